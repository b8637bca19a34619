"""What this machine, or this container, lets a process use."""

from __future__ import annotations

import ctypes
import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

CONTROL_GROUP = Path("/sys/fs/cgroup")

_is_pooled = threading.Event()


def core_count() -> int:
    if sys.platform == "win32":
        import psutil

        return len(psutil.Process().cpu_affinity())
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    with suppress(OSError, ValueError):  # no control group, or "max"
        quota, period = map(int, (CONTROL_GROUP / "cpu.max").read_text().split())
        return min(cores or 1, math.ceil(quota / period))
    return cores or 1


@contextmanager
def confined(count: int) -> Iterator[int]:
    """Holds this thread, and those that it starts, to so many cores, where the system can.

    They are the one that it is on and the next ones, so that several processes spread out.
    """
    if sys.platform != "linux" or _is_pooled.is_set() or count >= len(os.sched_getaffinity(0)):
        yield count
        return
    allowed = sorted(os.sched_getaffinity(0))
    current = ctypes.CDLL(None).sched_getcpu()
    os.sched_setaffinity(0, sorted(allowed, key=lambda core: core < current)[:count])
    try:
        yield count
    finally:
        os.sched_setaffinity(0, allowed)


@contextmanager
def pooled(count: int) -> Iterator[None]:
    """Lets encodes on several threads share so many cores. Confined, two often take the same."""
    with confined(count):
        _is_pooled.set()
        try:
            yield
        finally:
            _is_pooled.clear()


def memory_bytes() -> int:
    if sys.platform == "win32":
        import psutil

        return psutil.virtual_memory().total
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):
        return min(installed, int((CONTROL_GROUP / "memory.max").read_text()))
    return installed
