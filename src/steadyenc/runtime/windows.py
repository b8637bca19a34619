"""Where Windows treats files differently. On other systems each function is plain or idle."""

from __future__ import annotations

import ctypes
import errno
import os
import re
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from steadyenc.errors import OutputError

MAX_PATH = 260  # characters, with the closing NUL
# From Microsoft's "Naming Files, Paths, and Namespaces". A colon would write a stream that hides
# inside another file, and a closing dot or space would be dropped.
_FORBIDDEN = re.compile(r'[<>:"|?*\x00-\x1f]|[. ]$')
_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[1-9¹²³]) *(\.|$)", re.IGNORECASE)
_SHARING_VIOLATION = 32
_FILE_BASIC_INFO = 0
_UNIX_EPOCH_TICKS = 116_444_736_000_000_000  # of 100 ns, since 1601
_PAUSES_SECONDS = (0.01, 0.05, 0.2, 0.5, 1, 2)  # an admitted guess at how long a scan takes


def check_name(path: Path) -> None:
    """Refuse an output that Windows would not store as a file of that name."""
    if sys.platform == "win32":
        for part in path.relative_to(path.anchor).parts:
            if part != ".." and (sign := _FORBIDDEN.search(part)):
                raise OutputError(f"Windows forbids the {sign[0]!r} in {path}; choose another name")
            if device := _DEVICE.match(part):
                raise OutputError(f"{device[1]} is a device on Windows; choose another name")
        if len(name := os.path.abspath(path)) >= MAX_PATH and not _allows_long_paths(name):  # noqa: PTH100
            raise OutputError(
                f"the path of {path} is too long for Windows' limit of {MAX_PATH - 1} characters; "
                "choose a shorter one, or turn on the system's LongPathsEnabled setting"
            )


def _allows_long_paths(name: str) -> bool:
    if sys.platform == "win32" and not name.startswith("\\\\?\\"):
        import winreg

        settings = r"SYSTEM\CurrentControlSet\Control\FileSystem"
        with suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, settings) as key:
            return bool(winreg.QueryValueEx(key, "LongPathsEnabled")[0])
        return False
    return True


def unlimited(path: Path) -> Path:
    """A spelling that is free of MAX_PATH, for work files, whose names outgrow the output's."""
    if sys.platform == "win32" and not (name := os.path.realpath(path)).startswith("\\\\?\\"):
        return Path("\\\\?\\" + re.sub(r"^\\\\", r"UNC\\", name))
    return path


def is_held_open(path: Path) -> bool:
    """Whether some program, such as a player, keeps this file from being replaced."""
    if sys.platform == "win32":
        try:
            path.rename(path)
        except OSError as error:
            return error.winerror == _SHARING_VIOLATION
    return False


def replace(source: Path, target: Path) -> None:
    """Waits a little for virus scanners and indexers, which open each new file for a moment."""
    for seconds in _PAUSES_SECONDS if sys.platform == "win32" else ():
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(seconds)
    source.replace(target)


@contextmanager
def broken_pipes_named() -> Iterator[None]:
    """Once its reader has left, standard output fails with "invalid argument", also in FFmpeg."""
    try:
        yield
    except Exception as error:
        if sys.platform == "win32" and getattr(error, "errno", None) == errno.EINVAL:
            import _winapi

            # An empty write gives the true cause, which Python raises as BrokenPipeError.
            try:
                _winapi.WriteFile(_winapi.GetStdHandle(_winapi.STD_OUTPUT_HANDLE), b"")
            except BrokenPipeError:
                raise
            except OSError:
                pass
        raise


def hide(folder: Path) -> None:
    """A leading dot hides nothing there. Not for files: a hidden one cannot be opened to write."""
    if sys.platform == "win32" and folder.name.startswith("."):
        ctypes.windll.kernel32.SetFileAttributesW(str(folder), stat.FILE_ATTRIBUTE_HIDDEN)


def is_hidden_or_junction(path: Path) -> bool:
    """What a walk of a tree leaves alone, such as the recycle bin. A junction is a link."""
    if sys.platform == "win32":
        with suppress(OSError):
            status = path.lstat()
            if status.st_file_attributes & stat.FILE_ATTRIBUTE_HIDDEN:
                return True
            if status.st_reparse_tag == stat.IO_REPARSE_TAG_MOUNT_POINT:
                return True
    return path.name.startswith(".")


def changed_ns(path: Path) -> int:
    """When the file or its dates last changed. On Windows, `st_ctime` is when it was created."""
    if sys.platform == "win32":
        import msvcrt

        # FILE_BASIC_INFO: the times of creation, access, writing and change, and the attributes.
        basic = (ctypes.c_int64 * 5)()
        with path.open("rb") as file:
            handle = ctypes.c_void_p(msvcrt.get_osfhandle(file.fileno()))
            if ctypes.windll.kernel32.GetFileInformationByHandleEx(
                handle, _FILE_BASIC_INFO, basic, ctypes.sizeof(basic)
            ):
                return int(basic[3] - _UNIX_EPOCH_TICKS) * 100
    return path.stat().st_ctime_ns
