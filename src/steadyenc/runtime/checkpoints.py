"""Finished work on disk: files that are whole, checked, and tied to one input and its settings."""

from __future__ import annotations

import hashlib
import os
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from steadyenc.errors import OutputError, SettingsError
from steadyenc.runtime import windows
from steadyenc.runtime.atomic import output_errors, sync_folder

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

FORMAT_VERSION = 3
MAGIC = b"steadyenc checkpoint"
HEADER = struct.Struct(f"<{len(MAGIC)}sI32s")  # then the version, and a SHA-256
SUFFIX, UNFINISHED_SUFFIX = ".checkpoint", ".unfinished"
LOCK_NAME = "lock"
KEY_DIGITS = 16


class Checkpoints:
    """The files of one job in a folder. `identity` is all that their content depends on."""

    def __init__(self, folder: Path, identity: str) -> None:
        self.folder = folder  # as the user knows it
        self._folder = windows.unlimited(folder)
        self.damaged_count = 0
        self.has_earlier_work = False  # whether anything that was loaded is from another run
        self._key = hashlib.sha256(f"{FORMAT_VERSION} {identity}".encode()).hexdigest()

    def remove_others(self) -> bool:
        """Remove the files of other jobs, and tell whether there were any."""
        with output_errors(self.folder):
            self._folder.mkdir(parents=True, exist_ok=True)
            others = [
                path
                for path in self._folder.glob(f"*{SUFFIX}")
                if not path.name.startswith(self._key[:KEY_DIGITS])
            ]
            for path in others:
                path.unlink()
        return bool(others)

    def save(self, name: str, data: bytes) -> None:
        path = self._path(name)
        unfinished = path.with_suffix(UNFINISHED_SUFFIX)
        try:
            with output_errors(f"checkpoints in {self.folder}"):
                with unfinished.open("wb") as file:
                    file.write(self._header(name, data))
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())  # or a power cut could lose the old file too
                windows.replace(unfinished, path)
                sync_folder(self._folder)
        finally:
            with suppress(OSError):
                unfinished.unlink()

    def load(self, name: str) -> bytes | None:
        """None if the file is missing or damaged."""
        try:
            with self._path(name).open("rb") as file:
                header, data = file.read(HEADER.size), file.read()
        except FileNotFoundError:
            return None
        except OSError:
            header = data = b""
        if header == self._header(name, data):
            self.has_earlier_work |= self._is_from_earlier_run(self._path(name))
            return data
        self.damaged_count += 1
        return None

    def remove(self, name: str) -> None:
        with suppress(OSError):
            self._path(name).unlink()

    def _is_from_earlier_run(self, path: Path) -> bool:
        with suppress(OSError):
            return path.stat().st_mtime_ns <= (self._folder / LOCK_NAME).stat().st_mtime_ns
        return True

    def _path(self, name: str) -> Path:
        return self._folder / f"{self._key[:KEY_DIGITS]}-{name}{SUFFIX}"

    def _header(self, name: str, data: bytes) -> bytes:
        digest = hashlib.sha256(f"{self._key} {name} ".encode())
        digest.update(data)
        return HEADER.pack(MAGIC, FORMAT_VERSION, digest.digest())


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keeps other runs out of the folder. Its checkpoints outlast only a block that fails."""
    with output_errors(f"work files in {folder}"):
        folder = windows.unlimited(folder)
        lock = _take_lock(folder)
        windows.hide(folder)
    spent = [f"*{UNFINISHED_SUFFIX}"]
    try:
        yield
        spent.append(f"*{SUFFIX}")
    except SettingsError:  # the same command could only fail again
        spent.append(f"*{SUFFIX}")
        raise
    finally:
        with suppress(OSError), lock:
            for path in [path for pattern in spent for path in folder.glob(pattern)]:
                path.unlink()
            if sys.platform == "win32":
                lock.close()  # an open file cannot be removed there
            (folder / LOCK_NAME).unlink()
            folder.rmdir()


def _take_lock(folder: Path) -> BinaryIO:
    path = folder / LOCK_NAME
    while True:
        folder.mkdir(parents=True, exist_ok=True)
        # A run that is just ending removes both the file and the folder.
        with suppress(FileNotFoundError):
            lock = path.open("ab")
            if _is_held_by_another(lock):
                lock.close()
                raise OutputError(
                    "another run is writing this output; wait for it, or choose another name"
                )
            if os.path.samestat(os.fstat(lock.fileno()), path.stat()):
                with suppress(PermissionError):
                    path.touch()  # marks the start of this run
                return lock


def _is_held_by_another(lock: BinaryIO) -> bool:
    """Otherwise it is now ours until it is closed, or this process ends in any way."""
    try:
        if sys.platform == "win32":
            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # any other error is a file system without locks
        return isinstance(error, BlockingIOError | PermissionError)
    return False
