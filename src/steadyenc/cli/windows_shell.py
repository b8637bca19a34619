"""Does what a Unix shell and terminal would have done before the command starts."""

from __future__ import annotations

import ctypes
import glob
import sys
from collections.abc import Iterator, Sequence

_STANDARD_ERROR, _UNDERSTANDS_ESCAPES = -12, 4  # for GetStdHandle and SetConsoleMode


def expand_wildcards(arguments: Sequence[str]) -> Iterator[str]:
    """No Windows name holds * or ?, so those are always wildcards. Brackets stay text."""
    reads_patterns = "--image-sequence" in arguments
    for argument in arguments:
        is_pattern = not reads_patterns and bool({"*", "?"} & set(argument))
        found = glob.glob(argument.replace("[", "[[]")) if is_pattern else []  # noqa: PTH207
        yield from sorted(found) or [argument]


def allow_escapes() -> None:
    """The classic console prints the codes that redraw a line, unless it is told otherwise."""
    if sys.platform == "win32":
        kernel, mode = ctypes.windll.kernel32, ctypes.c_ulong()
        console = ctypes.c_void_p(kernel.GetStdHandle(_STANDARD_ERROR))
        if kernel.GetConsoleMode(console, ctypes.byref(mode)):
            kernel.SetConsoleMode(console, mode.value | _UNDERSTANDS_ESCAPES)
