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


def _temporary_name(target: Path) -> Path:
    return target.with_name(f"{hidden_name(target)}.part-{os.urandom(4).hex()}{target.suffix}")


@contextlib.contextmanager
def staged(path: Path, overwrite: bool = True) -> Iterator[Path]:
    """Give a hidden file beside `path` that takes its name on success and is removed otherwise."""
    target = Path(os.path.realpath(path))
    temporary = _temporary_name(target)
    with writing(path):
        _remove_abandoned(target)
        try:
            with temporary.open("xb") as held:
                _try_lock(held.fileno())
                yield temporary
                os.fsync(held.fileno())  # else a power cut could leave the name without its data
            if not overwrite and target.exists():
                raise _exists_error(path)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


def _remove_abandoned(target: Path) -> None:
    """Clear what a killed run left. A living run holds a lock on its own file."""
    prefix = f"{hidden_name(target)}.part-"
    with contextlib.suppress(OSError):
        for path in target.parent.iterdir():
            if path.name.startswith(prefix):
                with path.open("ab") as file:
                    is_abandoned = _try_lock(file.fileno())
                if is_abandoned:
                    path.unlink()


def _try_lock(descriptor: int) -> bool:
    if sys.platform == "win32":
        return True  # there, a file that is open cannot be removed
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
