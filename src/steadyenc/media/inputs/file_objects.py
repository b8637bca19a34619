"""Binary files that a caller has opened. They are read from where they stand, and left open."""

from __future__ import annotations

import io
import os
import stat
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO, TypeVar

from steadyenc.errors import InputError
from steadyenc.media.inputs.location import Location, locate
from steadyenc.media.inputs.options import SourceOptions

NAME = "the open file"
Result = TypeVar("Result")


def locate_open_file(file: BinaryIO, options: SourceOptions) -> Location:
    if isinstance(_attempt(lambda: file.read(0)), str):
        raise InputError(f'{NAME} is in text mode; open it with "rb"')
    name = getattr(file, "label", NAME)
    if not (hasattr(file, "seekable") and _attempt(file.seekable)):
        return Location(name, None, True, options, file, partial(_Stream, file))
    start = _attempt(file.tell)
    if not start and (path := _path_of(file)):
        return replace(locate(path, options), given=file)
    size = _attempt(lambda: file.seek(0, os.SEEK_END)) - start
    file.seek(start)
    if size <= 0:
        raise InputError(
            f"{NAME} is at its end; call seek(0) first" if start else f"{NAME} is empty"
        )
    view = partial(_View, file, start, size, threading.Lock())
    return Location(name, None, False, options, file, view)


def _attempt(call: Callable[[], Result]) -> Result:
    try:
        return call()
    except io.UnsupportedOperation as error:
        raise InputError(f'{NAME} cannot be read; open it with "rb"') from error
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"cannot read {NAME}: {error}") from error


def _path_of(file: BinaryIO) -> Path | None:
    """A plain file is read by name, so that it is safe from the output and a run can resume."""
    inner = getattr(file, "file", file)  # a named temporary file
    raw = getattr(inner, "raw", inner)
    if not isinstance(raw, io.FileIO) or isinstance(raw.name, int):
        return None
    file.flush()
    try:
        path, status = Path(os.fsdecode(raw.name)), os.fstat(raw.fileno())
        return (
            path if stat.S_ISREG(status.st_mode) and os.path.samestat(status, path.stat()) else None
        )
    except OSError:
        return None


class _Stream:
    def __init__(self, file: BinaryIO) -> None:
        self._read = getattr(file, "read1", file.read)  # gives what has come, as a live read needs
        self._has_failed = False

    def read(self, size: int) -> bytes:
        """PyAV can carry only one exception out of FFmpeg, which may try again."""
        if self._has_failed:
            return b""
        self._has_failed = True
        data = bytes(_attempt(lambda: self._read(size)))
        self._has_failed = False
        return data


class _View(_Stream):
    """Has a position of its own, as the decoders and the writer all read at once."""

    def __init__(self, file: BinaryIO, start: int, size: int, lock: threading.Lock) -> None:
        super().__init__(file)
        self._file, self._start, self._size, self._lock = file, start, size, lock
        self._position = 0
        self._read = self._read_here

    def _read_here(self, size: int) -> bytes:
        with self._lock:
            self._file.seek(self._start + self._position)
            data = self._file.read(size)
            self._file.seek(self._start)  # so that it can be opened again
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max((0, self._position, self._size)[whence] + offset, 0)
        return self._position

    def tell(self) -> int:
        return self._position
