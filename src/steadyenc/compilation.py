"""How Numba is used: what is compiled, how it is cached, and how data reaches it."""

from __future__ import annotations

import functools
import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Integers = NDArray[Any]  # always signed: Numba's unsigned differences wrap around
Records = NDArray[Any]

# Kernels allocate nothing, so they can do without Numba's reference counting of arrays.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function into the kernels that call it. From Python it stays plain Python."""
    register: Any = register_jitable
    return cast(Function, register(no_cpython_wrapper=True, **_OPTIONS)(function))


def entry_point(function: Function) -> Function:
    """A kernel that Python calls. It is compiled at its first call and cached on disk."""
    # Numba notices edits to a cached function's own file only, not to the kernels that it calls.
    # It names cache files after the function, so the name takes in the whole package.
    function.__qualname__ += f"_{_package_digest(Path(inspect.getfile(function)).parent)}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder can be written to, so every run compiles
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


@functools.cache
def _package_digest(folder: Path) -> str:
    sources = sorted(folder.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


class _FirstCompilation(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce = announce
        self._has_announced = False

    def on_start(self, event: object) -> None:
        if not self._has_announced:
            self._has_announced = True
            self._announce()

    def on_end(self, event: object) -> None:
        pass


@contextmanager
def on_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if the block has to compile, and not if it finds the cache."""
    install: Any = event.install_listener
    with install("numba:compile", _FirstCompilation(announce)):
        yield


def record_type(layout: type) -> np.dtype[np.void]:
    """The NumPy record for a class of `Annotated[python type, NumPy type]` fields.

    Kernels pass a record as one pointer and know its arrays' shapes, which makes them quick both
    to compile and to run. The class itself serves the reader and the type checker.
    """
    fields = get_type_hints(layout, include_extras=True)
    return np.dtype([(name, *hint.__metadata__) for name, hint in fields.items()], align=True)
