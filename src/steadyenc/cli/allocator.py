"""Suits glibc's allocator to encoders that come and go. It affects the whole process."""

from __future__ import annotations

import ctypes
import os
import sys
from contextlib import suppress

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8  # from malloc.h
# x264's frames at 720p fit. Larger ones would leave holes too small to use again.
LARGEST_POOLED_BYTES = 8 << 20
MOST_IDLE_BYTES = 1 << 30


def pool_memory() -> None:
    """Each GOP's encoder has new threads. In one pool they reuse the pages of the one before."""
    if sys.platform != "linux":
        return
    with suppress(AttributeError, OSError, ValueError):  # another C library
        os.confstr("CS_GNU_LIBC_VERSION")
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_ARENA_MAX, 1)
        mallopt(M_MMAP_THRESHOLD, LARGEST_POOLED_BYTES)
        mallopt(M_TRIM_THRESHOLD, MOST_IDLE_BYTES)
