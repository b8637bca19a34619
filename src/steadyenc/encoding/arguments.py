"""How a public function takes its keywords, and what all their parsers share.

Each `*_options.py` holds one group: a dataclass of keywords as users give them, and the parser that
turns those into typed values. Nothing past `parsing.py` sees a user's text.
"""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import ParamSpec, TypeVar

from steadyenc import units
from steadyenc.errors import SettingsError
from steadyenc.runtime.public_calls import long_call

FileName = str | os.PathLike[str]
Parameters = ParamSpec("Parameters")
Given = TypeVar("Given")
Value = TypeVar("Value")


def takes(
    keywords: Callable[Parameters, Given],
) -> Callable[[Callable[[Given], Value]], Callable[Parameters, Value]]:
    """Make a public `long_call` of a function of one dataclass, with its fields as parameters."""

    def decorate(function: Callable[[Given], Value]) -> Callable[Parameters, Value]:
        returned = inspect.signature(function).return_annotation
        signature = inspect.signature(keywords).replace(return_annotation=returned)

        @functools.wraps(function)
        def public(*values: Parameters.args, **named: Parameters.kwargs) -> Value:
            return function(keywords(*values, **named))

        public.__signature__ = signature  # type: ignore[attr-defined]
        return long_call(public)

    return decorate


def flag(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"


def parsed(
    given: object, name: str, parse: Callable[..., Value | None], *range: float
) -> Value | None:
    value = getattr(given, name)
    return None if value is None else parse(value, flag(name), *range)


def chosen(given: object, name: str, choices: Iterable[units.Name]) -> units.Name | None:
    return parsed(given, name, functools.partial(units.parse_choice, choices))


def parse_path(value: FileName, option: str) -> Path:
    name = os.fspath(value) if isinstance(value, str | os.PathLike) else None
    if not isinstance(name, str) or not name or "\0" in name:
        raise SettingsError(f"{option} {name or value!r} is not a file's name; give one")
    return Path(name)
