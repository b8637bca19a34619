"""Finds the native libraries that PyAV's wheels bundle, and reads their memory."""

from __future__ import annotations

import ctypes
import functools
import importlib.util
from pathlib import Path

import numpy as np

from steadyenc.errors import EncoderError
from steadyenc.video import Plane

REINSTALL_ADVICE = "reinstall steadyenc so that it gets the PyAV wheel it is pinned to"


def bundled_path(name: str, package_folder: Path) -> Path:
    """Wheels keep libraries in av.libs (Linux, Windows) or av/.dylibs (macOS)."""
    for folder in (package_folder.parent / "av.libs", package_folder / ".dylibs"):
        for path in sorted(folder.glob(f"lib{name}[-.]*")):
            return path
    raise EncoderError(f"This PyAV does not bundle lib{name}; {REINSTALL_ADVICE}.")


@functools.cache
def load_bundled(name: str) -> ctypes.CDLL:
    spec = importlib.util.find_spec("av")
    if spec is None or spec.origin is None:
        raise EncoderError(f"PyAV is not installed; {REINSTALL_ADVICE}.")
    path = bundled_path(name, Path(spec.origin).parent)
    # PyAV loads the C++ runtime that x265 needs beside it on Windows and musl.
    importlib.import_module("av")
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise EncoderError(f"Cannot load {path.name} ({error}); {REINSTALL_ADVICE}.") from error


def plane_at(address: int, stride_bytes: int, shape: tuple[int, int], sample: type) -> Plane:
    """A view of a library's own memory, valid until the next call into it."""
    sample_bytes = np.dtype(sample).itemsize
    size_bytes = stride_bytes * (shape[0] - 1) + shape[1] * sample_bytes
    memory = (ctypes.c_char * size_bytes).from_address(address)
    return np.ndarray(shape, sample, memoryview(memory), strides=(stride_bytes, sample_bytes))
