"""Finds the native libraries that PyAV's wheels bundle, and reads their memory."""

from __future__ import annotations

import ctypes
import functools
import importlib
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from steadyenc.errors import EncoderError
from steadyenc.video import Plane

REINSTALL_ADVICE = "reinstall steadyenc so that it gets a PyAV wheel that it knows"
# The encoders are driven through their C structures, so only releases that were run will do.
OLDEST_PYAV, NEWEST_PYAV = "18.1.1", "19.1.0"
BUNDLED = ("avutil", "avcodec", "avformat", "x264", "x265", "SvtAv1Enc", "vmaf")  # that we call


def check_pyav() -> None:
    """Call this where PyAV is about to be loaded anyway, before any module that uses it."""
    advice = f"install it with: pip install 'av>={OLDEST_PYAV},<={NEWEST_PYAV}'"
    needed = f"PyAV {OLDEST_PYAV} up to {NEWEST_PYAV} is needed"
    try:
        found = importlib.import_module("av").__version__
    except ImportError as error:
        cause = str(error).strip().partition("\n")[0]
        raise EncoderError(f"{needed}, and it cannot be loaded ({cause}); {advice}") from error
    if not _release(OLDEST_PYAV) <= _release(found) <= _release(NEWEST_PYAV):
        raise EncoderError(f"{needed}, and this is {found}; {advice}")


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def bundled_path(name: str, package_folder: Path) -> Path:
    """Wheels keep libraries in av.libs (Linux, Windows) or av/.dylibs (macOS).

    Their names end in a version or a hash, and on Windows FFmpeg's own lack the "lib".
    """
    for folder in (package_folder.parent / "av.libs", package_folder / ".dylibs"):
        for path in sorted(folder.glob(f"*{name}[-.]*")):
            if path.name.removeprefix("lib").startswith(name):
                return path
    raise EncoderError(f"This PyAV does not bundle lib{name}; {REINSTALL_ADVICE}.")


@functools.cache
def load_bundled(name: str) -> ctypes.CDLL:
    check_pyav()  # which also loads the C++ runtime that x265 needs on Windows
    path = bundled_path(name, Path(importlib.import_module("av").__path__[0]))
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


@contextmanager
def scheduling_kept() -> Iterator[None]:
    """Run as root, SVT-AV1 gives the calling thread real-time priority, which children inherit."""
    if sys.platform != "linux":
        yield
        return
    policy, parameters = os.sched_getscheduler(0), os.sched_getparam(0)
    try:
        yield
    finally:
        if os.sched_getscheduler(0) != policy:
            os.sched_setscheduler(0, policy, parameters)
