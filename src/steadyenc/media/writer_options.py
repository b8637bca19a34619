"""What callers may ask of a writer."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from steadyenc.choices import Codec
from steadyenc.errors import InputError, SettingsError
from steadyenc.media.languages import language_tag
from steadyenc.vbv import BufferLimit

DEFAULT_TRACK = "default"
# Numbers among the tracks of one kind, from 0; language tags; or DEFAULT_TRACK. None is all.
TrackChoice = tuple[int | str, ...] | None


@dataclass(frozen=True)
class WriterOptions:
    codec: Codec
    reorder_depth: int = 0
    audio: Literal["copy", "none"] | int = "copy"  # a number: bits a second for each track
    live: bool = False
    overwrite: bool = False
    # Called with the finished file's size. If it raises, the file never takes its name.
    approve: Callable[[int], None] | None = None
    audio_tracks: TrackChoice = None
    subtitle_tracks: TrackChoice = None
    added_subtitles: tuple[Path, ...] = ()
    stereo: bool = False  # mix down what has more than two channels
    strip_metadata: bool = False  # keep only the tags that playing needs
    other_tracks: bool = True  # keep further video, data, and sound that cannot be decoded
    loudness_lufs: float | None = None
    title: str | None = None
    verify: bool = False  # decode the whole file before it takes its name
    buffer: BufferLimit | None = None  # that `verify` holds the video against


def parse_tracks(value: str | int | Iterable[str | int], option: str) -> TrackChoice:
    """From "0,2", "eng, fr", "German", "default", "all" or "none", or a list of such."""
    parts = [value] if isinstance(value, str | int) else list(value)
    words = [word for part in parts for word in re.findall(r"[^\s,;]+", str(part).lower())]
    if words == ["all"]:
        return None
    if words == ["none"] or not parts:
        return ()
    return tuple(dict.fromkeys(_parse_track(word, option) for word in words or [""]))


def _parse_track(word: str, option: str) -> int | str:
    if word.isdecimal():
        return int(word)
    if choice := word if word == DEFAULT_TRACK else language_tag(word):
        return choice
    raise SettingsError(
        f"{option} {word!r} is no track number or language; give a list such as 0,2 or eng,fr, "
        "or one of default, all and none"
    )


def parse_subtitle_files(
    value: str | os.PathLike[str] | Iterable[str | os.PathLike[str]], option: str
) -> tuple[Path, ...]:
    names = [value] if isinstance(value, str | os.PathLike) else value
    paths = tuple(map(Path, names))
    for path in paths:
        if not os.path.isfile(path):  # noqa: PTH113 (Path raises for a name that is too long)
            raise InputError(f"there is no file {path} for {option}; check the name")
    return paths
