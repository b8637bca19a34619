"""The files that a command will write, checked together before any work."""

from __future__ import annotations

import errno
import os
import sys
import tempfile
import zlib
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path

from steadyenc.errors import OutputError
from steadyenc.runtime.atomic import check_output
from steadyenc.runtime.atomic import output_errors as writing

__all__ = [
    "check_destinations",
    "check_standard_output",
    "file_identity",
    "hidden_name",
    "writing",
]

LONGEST_STEM_BYTES = 150  # leaves room for our additions within the usual 255


def check_destinations(
    inputs: Iterable[Path | int], outputs: Mapping[str, Path | None], overwrite: bool
) -> None:
    """Refuse outputs that would destroy something or cannot be written. Keys name the options."""
    taken = {file_identity(path): "the input" for path in inputs}
    for option, path in outputs.items():
        if path is None:
            continue
        if (identity := file_identity(path)) in taken:
            raise OutputError(
                f"{option} '{path}' is the same file as {taken[identity]}; choose another name"
            )
        taken[identity] = option
        check_output(path, overwrite)
        with writing(path):  # permissions do not tell the whole truth, least of all to root
            tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()


def check_standard_output() -> None:
    try:
        os.write(1, b"")
    except OSError as error:
        if error.errno == errno.EBADF:
            raise OutputError("standard output is closed; open it, or write to a file") from None


def file_identity(path: Path | int) -> Hashable:
    """Equal for two names of one file, through links of either kind, existing or not."""
    try:
        status = os.stat(path)  # noqa: PTH116 (or of an open file's descriptor)
    except OSError:
        name = os.path.realpath(str(path))
        return name if sys.platform == "linux" else name.casefold()  # as their usual disks do
    return status.st_dev, status.st_ino


def hidden_name(path: Path) -> str:
    """A name for what belongs to this output while it is made. No two outputs share one."""
    name = os.fsencode(path.name)
    if len(name) <= LONGEST_STEM_BYTES:
        return f".{path.name}"
    return f".{name[:LONGEST_STEM_BYTES].decode(errors='ignore')}-{zlib.crc32(name):08x}"
