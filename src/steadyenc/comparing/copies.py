"""Finds the copy of each video of a folder in another folder, whichever program made it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from steadyenc.encoding.library.contents import read_contents
from steadyenc.encoding.library.record import Record
from steadyenc.encoding.names import MARK

Name = Callable[[Path], str]  # from a path inside its folder


def _stem(path: Path) -> str:
    return str(path.with_suffix(""))


# An original's name and a copy's that must agree, the surest first. For a.mov these find a.mov,
# a.mov.mp4, a.mp4 and a.steady.mp4.
NAMINGS: tuple[tuple[Name, Name], ...] = (
    (str, str),
    (str, _stem),
    (_stem, _stem),
    (lambda path: _stem(path) + MARK, _stem),
)


def find_copies(videos: Sequence[Path], originals: Path, record: Record) -> dict[Path, Path]:
    """By the record of the copies' folder, and then by name. No copy serves two videos."""
    found = {
        video: record.path(entry.output)
        for video in videos
        if (entry := record.entry_for(video)) and record.path(entry.output).exists()
    }
    copies = read_contents(record.folder, originals).videos
    for own_name, copy_name in NAMINGS:
        for fold in (str, str.casefold):
            taken = set(found.values())
            free = _by_name((c for c in copies if c not in taken), record.folder, copy_name, fold)
            for video in (video for video in videos if video not in found):
                if copy := free.pop(fold(own_name(video.relative_to(originals))), None):
                    found[video] = copy
    return found


def _by_name(
    paths: Iterable[Path], folder: Path, name: Name, fold: Callable[[str], str]
) -> dict[str, Path]:
    return {fold(name(path.relative_to(folder))): path for path in paths}
