"""What a folder holds: its videos, their sidecars, and all else."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from steadyenc.encoding.library.record import RECORD_NAME
from steadyenc.errors import InputError
from steadyenc.runtime.destinations import file_identity
from steadyenc.runtime.windows import is_hidden_or_junction


def _suffixes(endings: str) -> frozenset[str]:
    return frozenset(f".{ending}" for ending in endings.split())


# By name alone: FFmpeg would also open every photo, and every song that has a cover.
VIDEO_SUFFIXES = _suffixes(
    """264 265 360 3g2 3gp 3gp2 3gpp amv asf avi dav dif divx dv dvr-ms f4v flv h264 h265 hevc insv
    ivf lrf lrv m1v m2p m2t m2ts m2v m4v mjpeg mjpg mk3d mkv mod mov mp4 mpe mpeg mpg mqv mts mxf
    nut obu ogm ogv osv qt rm rmvb tod tp trp ts vob vro webm wmv wtv y4m"""
)
SIDECAR_SUFFIXES = _suffixes(
    """aae ass cpi edl gpx idx json lrc mks moi modd moff nfo sbv scc smi srt ssa sub sup thm ttml
    txt usf vtt xml xmp"""
)
_LITTER = {".ds_store", "desktop.ini", "thumbs.db", RECORD_NAME}  # which nobody would miss
_SONY_ENDING = "m01.xml"  # C0001.MP4 has C0001M01.XML


@dataclass
class Contents:
    videos: list[Path] = field(default_factory=list)
    others: list[Path] = field(default_factory=list)  # with all that is hidden, and linked folders
    unreadable: list[tuple[Path, InputError]] = field(default_factory=list)  # folders


def read_contents(folder: Path, excluded: Path | None = None) -> Contents:
    """In order of name. Links to folders are not followed."""
    contents, hidden = Contents(), set[Path]()
    excluded_identity = excluded and file_identity(excluded)

    def note(error: OSError) -> None:
        if Path(error.filename) in hidden:  # such as another user's bin
            contents.others.append(Path(error.filename))
        else:
            cause = InputError(f"cannot read this folder: {str(error.strerror).lower()}")
            contents.unreadable.append((Path(error.filename), cause))

    for name, folders, files in os.walk(folder, onerror=note):
        parent = Path(name)
        inner = [
            p
            for p in map(parent.joinpath, sorted(folders))
            if file_identity(p) != excluded_identity
        ]
        contents.others += [path for path in inner if _is_link(path)]
        folders[:] = [path.name for path in inner if not _is_link(path)]
        hidden |= {path for path in inner if parent in hidden or is_hidden_or_junction(path)}
        for path in map(parent.joinpath, sorted(files)):
            is_shown = parent not in hidden and not is_hidden_or_junction(path)
            is_file = path.is_file() or not path.exists()  # a broken link is reported as a video
            if is_shown and is_file and path.suffix.lower() in VIDEO_SUFFIXES:
                contents.videos.append(path)
            elif path.name.lower() not in _LITTER:
                contents.others.append(path)
    return contents


def _is_link(folder: Path) -> bool:
    """Or a junction on Windows, which `os.walk` would follow."""
    return folder.resolve() != folder.parent.resolve() / folder.name


class Sidecars:
    """Finds the files that share a video's name, reading each folder only once."""

    def __init__(self) -> None:
        self._by_folder: dict[Path, dict[str, list[Path]]] = {}

    def of(self, video: Path) -> list[Path]:
        if video.parent not in self._by_folder:
            self._by_folder[video.parent] = _by_stem(video.parent.glob("*"))
        by_stem = self._by_folder[video.parent]
        names = video.stem.lower(), video.name.lower()
        return list(dict.fromkeys(path for name in names for path in by_stem.get(name, [])))


def _by_stem(paths: Iterable[Path]) -> dict[str, list[Path]]:
    """a.en.srt is listed under both a.en and a, but a.jpg.xmp beside a.jpg under that alone."""
    found: dict[str, list[Path]] = {}
    paths = sorted(paths)
    owners = {path.name.lower() for path in paths if path.suffix.lower() not in SIDECAR_SUFFIXES}
    for path in paths:
        if path.suffix.lower() in SIDECAR_SUFFIXES and path.is_file():
            name = path.name.lower()
            stems = [name[:place] for place, letter in enumerate(name) if letter == "."]
            stems = [stem for stem in stems if stem in owners and "." in stem][-1:] or stems
            for stem in stems + [name.removesuffix(_SONY_ENDING)] * name.endswith(_SONY_ENDING):
                found.setdefault(stem, []).append(path)
    return found


def sidecar_beside(sidecar: Path, video: Path, output: Path) -> Path:
    """a.mov.xmp follows a.mp4 as a.mp4.xmp, and a.en.srt keeps its name."""
    if sidecar.name.lower().startswith(f"{video.name.lower()}."):
        return output.with_name(output.name + sidecar.name[len(video.name) :])
    return output.with_name(output.stem + sidecar.name[len(video.stem) :])
