"""Outputs that appear under their names only when whole."""

from __future__ import annotations

import errno
import os
import sys
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from steadyenc.errors import OutputError
from steadyenc.runtime import windows

if sys.platform != "win32":
    import fcntl

_ENDING = ".steadyenc-part"
_UNLOCKED_GRACE_SECONDS = 0.5  # an empty file may be one whose maker has yet to lock it


def check_output(
    path: str | os.PathLike[str],
    overwrite: bool = False,
    inputs: Iterable[str | os.PathLike[str]] = (),
) -> None:
    """Refuse an output that could not be written, or would destroy something."""
    path = Path(path)
    windows.check_name(path)
    with output_errors(path):
        if path.is_dir():
            raise OutputError(f"the output {path} is a folder; name a file")
        if not path.parent.is_dir():
            raise OutputError(f"there is no folder {path.parent} for the output; create it first")
        if path.exists() and any(Path(name).exists() and path.samefile(name) for name in inputs):
            raise OutputError(f"the output {path} is the input; choose another name")
        if path.exists() and not path.is_file():
            raise OutputError(f"the output {path} is not an ordinary file; choose another name")
        if os.path.lexists(path) and not overwrite:
            raise exists_error(path)
        if not os.access(path.parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        if windows.is_held_open(path):
            raise OutputError(f"a program has {path} open; close it, or choose another name")


def exists_error(path: Path) -> OutputError:
    return OutputError(f"the output {path} exists; choose another name, or pass --overwrite")


@contextmanager
def output_errors(name: object) -> Iterator[None]:
    """Turn the system's complaints about an output into one line."""
    try:
        with windows.broken_pipes_named():
            yield
    except OSError as error:
        advice = {
            errno.ENOSPC: "the disk is full; free some space, or write elsewhere",
            errno.EPIPE: "the program reading it has closed the pipe; see why that one stopped",
        }.get(error.errno or 0, f"{(error.strerror or str(error)).lower()}; write elsewhere")
        raise OutputError(f"cannot write {name}: {advice}") from error


@contextmanager
def atomic_output(path: str | os.PathLike[str], overwrite: bool = False) -> Iterator[Path]:
    """Give a file to write, which takes the name `path` if the block ends without an error."""
    with output_errors(path), staged_output(Path(path), overwrite) as temporary:
        yield temporary


@contextmanager
def staged_output(path: Path, overwrite: bool) -> Iterator[Path]:
    """As atomic_output, for a long block whose own errors say nothing about this output."""
    check_output(path, overwrite)
    # Replace what a link points to, and keep the link.
    target = windows.unlimited(Path(os.path.realpath(path)))
    # A checksum stands for the name, which may already be as long as a name can be.
    prefix = f".{zlib.crc32(os.fsencode(os.path.normcase(target.name))):08x}-"
    temporary = target.with_name(f"{prefix}{os.urandom(4).hex()}{_ENDING}")
    _remove_abandoned(target.parent.glob(f"{prefix}*{_ENDING}"))
    try:
        with output_errors(path):
            claim = temporary.open("xb")
        with claim:
            with suppress(OSError):  # some network file systems have no locks
                _lock(claim.fileno())
            yield temporary
            with output_errors(path):
                os.fsync(claim.fileno())
                if sys.platform == "win32":
                    claim.close()  # an open file cannot be renamed there
                _put_in_place(temporary, target, overwrite)
        # A run that was killed just before this one began left a file too young to judge then.
        _remove_abandoned(target.parent.glob(f"{prefix}*{_ENDING}"))
    finally:
        with suppress(OSError):
            temporary.unlink()


def _lock(descriptor: int) -> None:
    """Mark a file as in use until this process ends, however it ends."""
    if sys.platform != "win32":  # there, an open file cannot be removed in the first place
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _remove_abandoned(temporaries: Iterable[Path]) -> None:
    for temporary in temporaries:
        with suppress(OSError):
            status = temporary.stat()
            if status.st_size or time.time() - status.st_mtime > _UNLOCKED_GRACE_SECONDS:
                with temporary.open("rb+") as file:
                    _lock(file.fileno())
                temporary.unlink()


def _put_in_place(temporary: Path, target: Path, overwrite: bool) -> None:
    if overwrite:
        with suppress(OSError):
            temporary.chmod(target.stat().st_mode)  # a private file stays private
        windows.replace(temporary, target)
    else:
        try:
            os.link(temporary, target)  # unlike a rename, this never replaces a newcomer
        except OSError:  # or the file system has no hard links
            if os.path.lexists(target):
                raise exists_error(target) from None
            windows.replace(temporary, target)
    sync_folder(target.parent)


def sync_folder(folder: Path) -> None:
    with suppress(OSError):  # not every system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
