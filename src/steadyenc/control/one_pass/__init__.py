"""One-pass methods, one a file: `my_idea.py` with a `CONTROLLER` class is `--method my-idea`."""

from __future__ import annotations

import importlib
import pkgutil
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from steadyenc.control.controller import Controller


def method_names() -> tuple[str, ...]:
    """Found without importing them, so that `--help` stays quick."""
    modules = (module.name for module in pkgutil.iter_modules(__path__))
    return tuple(sorted(name.replace("_", "-") for name in modules if not name.startswith("_")))


def controller_class(method: str) -> type[Controller]:
    module = importlib.import_module(f"{__name__}.{method.replace('-', '_')}")
    found: type[Controller] = module.CONTROLLER
    return found
