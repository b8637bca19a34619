"""What every long public function does for its caller: cancelling, errors in Python's words, and
a form that can be awaited."""

from __future__ import annotations

import functools
import inspect
import re
import threading
from collections.abc import Callable, Coroutine, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any, ParamSpec, TypeVar

from steadyenc.errors import SettingsError, SteadyencError
from steadyenc.runtime.cancelling import cancellable, cancelled_by

Parameters = ParamSpec("Parameters")
Value = TypeVar("Value")

# Quoted text is the user's own, or a command to type, so it is matched only to be passed over.
FLAG = re.compile(r"(?<!\w)'[^']*'|`[^`]*`|(?<![^\s(])(--[a-z][a-z-]*|-o)(?![^\s,;:)]|:\S)")
RENAMED_FLAGS = {
    "-o": "output",
    "--encoder-option": "encoder_options",
    "--no-stereo": "stereo=False",
    "--keep-metadata": "strip_metadata=False",
    "--no-vmaf": "vmaf=False",
}
MOST_NUMBERS = 32  # more than any option takes, such as a list of bitrates

_keeps_flags = False


@dataclass(frozen=True, kw_only=True)
class CallerKeywords:
    progress: Callable[[str, float], None] | None = None
    notify: Callable[[str], None] | None = None
    cancel: threading.Event | None = None


@contextmanager
def errors_with_flags() -> Iterator[None]:
    """For the command line, in whose words all messages are written. It holds on every thread."""
    global _keeps_flags
    _keeps_flags = True
    try:
        yield
    finally:
        _keeps_flags = False


def with_keywords(message: str, parameters: Mapping[str, inspect.Parameter]) -> str:
    """--work-dir becomes `work_dir`, and --overwrite becomes `overwrite=True`."""

    def keyword(match: re.Match[str]) -> str:
        if not (flag := match[1]):
            return match[0]
        name = RENAMED_FLAGS.get(flag) or flag[2:].replace("-", "_")
        if name not in parameters and f"{name}s" in parameters:
            name += "s"
        is_switch = name in parameters and str(parameters[name].annotation).startswith("bool")
        return f"`{name}=True`" if is_switch else f"`{name}`"

    return FLAG.sub(keyword, message)


def long_call(function: Callable[Parameters, Value]) -> Callable[Parameters, Value]:
    """For a public function with the keywords `progress` and `cancel`, which is honoured here."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*values: Parameters.args, **named: Parameters.kwargs) -> Value:
        try:
            given = signature.bind(*values, **named).arguments
        except TypeError as error:
            raise TypeError(f"{function.__name__}() {error}") from None
        try:
            _check_kinds(given, signature.parameters)
            with cancelled_by(given.get("cancel")):
                named["progress"] = cancellable(given.get("progress"))
                return function(*values, **named)
        except SteadyencError as error:
            if not _keeps_flags:
                error.args = (with_keywords(str(error), signature.parameters),)
            raise

    return call


def _check_kinds(given: Mapping[str, Any], parameters: Mapping[str, inspect.Parameter]) -> None:
    """A parser quotes the value that it refuses, and pictures must never get that far."""
    cancel = given.get("cancel")
    if cancel is not None and not hasattr(cancel, "is_set"):
        raise SettingsError(f"`cancel` takes a threading.Event, not a {type(cancel).__name__}")
    for name, value in given.items():
        if parameters[name].annotation != "Input" and _holds_pictures(value):
            raise SettingsError(
                f"`{name}` cannot take arrays or bytes; only the `source` of encode() takes frames"
            )


def _holds_pictures(value: object) -> bool:
    if isinstance(value, list | tuple):
        numbers = sum(isinstance(each, Real) for each in value)
        return numbers > MOST_NUMBERS or any(map(_holds_pictures, value))
    if (dimensions := getattr(value, "ndim", 0)) == 1:
        return getattr(value, "size", 0) > MOST_NUMBERS
    return isinstance(value, bytes | bytearray) or dimensions > 1


def awaitable(
    function: Callable[Parameters, Value],
) -> Callable[Parameters, Coroutine[Any, Any, Value]]:
    """A long call on a thread of its own, which ends before its cancelled task does."""

    @functools.wraps(function)
    async def call(*values: Parameters.args, **named: Parameters.kwargs) -> Value:
        import asyncio  # the command line never needs these
        from concurrent.futures import ThreadPoolExecutor
        from contextvars import copy_context

        stop = threading.Event()

        def work() -> Value:
            with cancelled_by(stop):
                return function(*values, **named)

        # Not the loop's own pool, which a few long encodes would fill.
        pool = ThreadPoolExecutor(1, "steadyenc")
        running = asyncio.wrap_future(pool.submit(copy_context().run, work))
        pool.shutdown(wait=False)
        try:
            await asyncio.wait([running])
        except asyncio.CancelledError:
            stop.set()
            while not running.done():
                with suppress(asyncio.CancelledError):
                    await asyncio.wait([running])
            running.exception()  # or the loop would log it as never seen
            raise
        return running.result()

    call.__name__ = call.__qualname__ = f"{function.__name__}_async"
    call.__doc__ = f"`{function.__name__}` for asyncio. Cancelling its task cancels the work."
    return call
