"""Files to be written: checked before the work, and put under their names only when whole."""

from __future__ import annotations

import contextlib
import os
import stat
import sys
import zlib
from collections.abc import Hashable, Iterable, Iterator, Mapping
from pathlib import Path

from steadyenc.errors import OutputError

LONGEST_STEM_BYTES = 150  # leaves room for our additions within the usual 255


def check_destinations(
    inputs: Iterable[Path], outputs: Mapping[str, Path | None], overwrite: bool
) -> None:
    """Refuse outputs that would destroy something or cannot be written. Keys name the options."""
    taken = {_identity(path): "the input" for path in inputs}
    for option, path in outputs.items():
        if path is None:
            continue
        if (identity := _identity(path)) in taken:
            raise OutputError(
                f"{option} '{path}' is the same file as {taken[identity]}; choose another name"
            )
        taken[identity] = option
        with writing(path):
            _check_writable(path, overwrite)


def _identity(path: Path) -> Hashable:
    """Equal for two names of one file, through links of either kind, existing or not."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return os.path.normcase(os.path.realpath(str(path).replace("\0", "")))
    return status.st_dev, status.st_ino


def _check_writable(path: Path, overwrite: bool) -> None:
    if "\0" in str(path):
        raise OutputError(f"cannot write {str(path)!r}: a name cannot hold a null character")
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise OutputError(f"cannot write '{path}': there is no folder '{target.parent}'")
    with contextlib.suppress(FileNotFoundError):
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "not an ordinary file"
            raise OutputError(f"cannot write '{path}': it is {kind}; give a file's name")
        if not overwrite:
            raise _exists_error(path)
        if not os.access(target, os.W_OK):
            raise OutputError(f"cannot write '{path}': it is read-only; choose another name")
    # Permissions do not tell of read-only mounts and the like; only trying does.
    probe = _temporary_name(target)
    probe.touch(exist_ok=False)
    probe.unlink(missing_ok=True)


def _exists_error(path: Path) -> OutputError:
    return OutputError(f"'{path}' exists; choose another name, or add --overwrite to replace it")


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusals, such as a full disk, into one line that names the file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OutputError(f"cannot write '{path}': {error.strerror or error}") from error


def hidden_name(path: Path) -> str:
    """A name for what belongs to this output while it is made. No two outputs share one."""
    name = os.fsencode(path.name)
    if len(name) <= LONGEST_STEM_BYTES:
        return f".{path.name}"
    return f".{name[:LONGEST_STEM_BYTES].decode(errors='ignore')}-{zlib.crc32(name):08x}"


def _temporary_name(target: Path, suffix: str = "") -> Path:
    return target.with_name(f"{hidden_name(target)}.part-{os.urandom(4).hex()}{suffix}")


@contextlib.contextmanager
def staged(path: Path, overwrite: bool = True) -> Iterator[Path]:
    """Give a hidden file beside `path` that takes its name on success and is removed otherwise."""
    with scratch_beside(path) as temporary:
        yield temporary
        publish(temporary, path, overwrite)


@contextlib.contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """An empty hidden file with the same suffix, removed at the end unless it was published."""
    target = Path(os.path.realpath(path))
    temporary = _temporary_name(target, path.suffix)
    with writing(path):
        _remove_abandoned(target)
        try:
            temporary.touch(exist_ok=False)
            with _locked(temporary):
                yield temporary
        finally:
            temporary.unlink(missing_ok=True)


def publish(temporary: Path, path: Path, overwrite: bool) -> None:
    with temporary.open("r+b") as file:
        os.fsync(file.fileno())  # else a power cut could leave the name without its data
    if not overwrite and path.exists():
        raise _exists_error(path)
    temporary.replace(os.path.realpath(path))


def _remove_abandoned(target: Path) -> None:
    """Clear what a killed run left. A living run holds a lock on its own file."""
    prefix = f"{hidden_name(target)}.part-"
    with contextlib.suppress(OSError):
        for path in target.parent.iterdir():
            if path.name.startswith(prefix):
                with _locked(path) as is_abandoned:
                    if is_abandoned:
                        path.unlink()


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[bool]:
    """Whether the lock was had. Never on Windows, where it would stop the file being renamed."""
    if sys.platform == "win32":
        yield False
        return
    import fcntl

    with path.open("r+b") as file:
        is_held = False
        with contextlib.suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_held = True
        yield is_held
