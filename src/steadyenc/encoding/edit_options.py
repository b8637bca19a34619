"""The options that cut and join the input, level its sound, and add a title and a poster."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from steadyenc import units
from steadyenc.encoding.arguments import FileName, parse_path, parsed
from steadyenc.errors import InputError, SettingsError
from steadyenc.media import SourceOptions, WriterOptions
from steadyenc.media.inputs.edits import FORCED_TRACK, Edit, TextEncodings
from steadyenc.media.languages import language_tag
from steadyenc.media.options import STANDARD_STREAM
from steadyenc.media.writer_options import DEFAULT_TRACK

Time = str | float | Fraction
Passages = str | Iterable[str | tuple[Time, Time | None]]

LOUDNESSES_LUFS = (-70, -5)  # as FFmpeg's loudnorm takes
POSTER_SUFFIXES = (".jpg", ".jpeg", ".png")
_DASH = r"\s*(?:[-–—]+>?|\.\.)\s*"


@dataclass(frozen=True, kw_only=True)
class SharedEditKeywords:
    """Those that a ladder takes too."""

    end: Time | None = None
    cut: Passages | None = None
    join: bool = False
    loudness: str | float | None = None
    poster: FileName | None = None
    poster_at: Time | None = None
    burn_subtitles: FileName | int | None = None
    subtitle_encoding: str | Iterable[str] | None = None


@dataclass(frozen=True, kw_only=True)
class EditKeywords(SharedEditKeywords):
    zone: str | Iterable[str | tuple[Time, Time | None, float]] | None = None
    title: str | None = None


class GivenZone(NamedTuple):
    start: Fraction  # on the input's clock
    end: Fraction | None
    quality: float


@dataclass(frozen=True)
class Editing:
    """What is left once the reader and the writer have their parts."""

    zones: tuple[GivenZone, ...] = ()
    poster: Path | None = None
    poster_seconds: Fraction | None = None  # on the input's clock


def split_inputs(source: Any, join: bool) -> tuple[Any, tuple[Path, ...]]:
    """The first input, and those that are joined to it."""
    names = list(source) if isinstance(source, list | tuple) else []
    if not (names and all(isinstance(name, str | os.PathLike) for name in names)):
        if join:
            raise SettingsError("--join makes one video of several files; give a list of them")
        return source, ()
    if not join:
        raise SettingsError("several inputs make one video only with --join; add it, or give one")
    if len(names) < 2 or STANDARD_STREAM in names:
        raise SettingsError("--join makes one video of several files; name two or more")
    return names[0], tuple(parse_path(name, "the input") for name in names[1:])


def with_edit(
    reading: SourceOptions, given: EditKeywords, joined: tuple[Path, ...], adds_files: bool
) -> SourceOptions:
    cuts = [_parse_passage(each, "--cut") for each in _each(given.cut)]
    duration = reading.duration_seconds
    if (end := parsed(given, "end", units.parse_time)) is not None:
        if duration is not None:
            raise SettingsError("--end and --duration both say where to stop; give only one")
        if end <= reading.start_seconds:
            raise SettingsError(
                f"--end {given.end} leaves nothing to encode; give a time after --start"
            )
        if cuts or joined:
            cuts.append((end, None))
        else:
            duration = end - reading.start_seconds
    burned = parsed(given, "burn_subtitles", _parse_burned)
    encodings = _parse_encodings(given.subtitle_encoding, adds_files or isinstance(burned, Path))
    edit = Edit(joined, tuple(cuts), burned, encodings, has_stated_end=bool(end and duration))
    return replace(reading, duration_seconds=duration, edit=edit)


def with_sound_and_title(writing: WriterOptions, given: EditKeywords) -> WriterOptions:
    loudness_lufs = parsed(given, "loudness", _parse_loudness)
    if loudness_lufs is not None and writing.audio == "none":
        raise SettingsError("--audio none leaves no sound for --loudness; give only one")
    return replace(writing, loudness_lufs=loudness_lufs, title=parsed(given, "title", _parse_title))


def parse_editing(given: EditKeywords) -> Editing:
    zones = sorted(map(_parse_zone, _each(given.zone)), key=lambda zone: zone.start)
    if any(earlier.end is None or earlier.end > later.start for earlier, later in pairwise(zones)):
        raise SettingsError("two of the passages of --zone overlap; give each moment one score")
    poster = parsed(given, "poster", parse_path)
    if poster and poster.suffix.lower() not in POSTER_SUFFIXES:
        raise SettingsError(
            f"--poster writes JPEG or PNG, not '{poster}'; end it with .jpg or .png"
        )
    if given.poster_at is not None and poster is None:
        raise SettingsError("--poster-at chooses the frame for --poster; name that file too")
    return Editing(tuple(zones), poster, parsed(given, "poster_at", units.parse_time))


def _each(value: Any) -> list[Any]:
    """One value, or several."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value)
    return [] if value is None else [value]


def _parse_passage(value: Any, option: str) -> tuple[Fraction, Fraction | None]:
    """FROM-TO. An empty FROM is the beginning, and an empty TO or "end" is the end."""
    sides = re.split(_DASH, value.strip()) if isinstance(value, str) else _each(value)
    if len(sides) != 2 or sides == ["", ""]:
        example = "31:10-36:00" + "=80" * (option == "--zone")
        raise SettingsError(
            f"{option} {value!r} is not a passage; write it as {example}, with one {option} each"
        )
    start = units.parse_time(sides[0] or 0, option)
    end = None if sides[1] in ("", "end", None) else units.parse_time(sides[1], option)
    if end is not None and end <= start:
        raise SettingsError(
            f"{option} {value} does not end after it starts; give the earlier time first"
        )
    return start, end


def _parse_zone(value: Any) -> GivenZone:
    parts: list[Any] = (
        value.split("=") if isinstance(value, str) else [_each(value)[:2], *_each(value)[2:]]
    )
    if len(parts) != 2:
        raise SettingsError(
            f"--zone {value!r} needs a passage and a score; write it as 58:00-1:02:30=80"
        )
    return GivenZone(
        *_parse_passage(parts[0], "--zone"), units.parse_number(parts[1], "--zone", 0, 100)
    )


def _parse_loudness(value: str | float, option: str) -> float:
    text = re.sub(r"(?i)\s*(lufs|lkfs)$", "", re.sub("^[−–]", "-", str(value).strip()))
    if re.fullmatch(r"[\d.,]+", text):
        raise SettingsError(f"{option} {value} is above full scale; give it with its minus, as -16")
    return units.parse_number(text, option, *LOUDNESSES_LUFS)


def _parse_title(value: str, option: str) -> str:
    if not isinstance(value, str) or re.search(r"[\0\ud800-\udfff]", value):
        raise SettingsError(f"{option} {value!r} is not text that a file can hold; type it again")
    return value


def _parse_burned(value: FileName | int, option: str) -> Path | int | str:
    word = str(value).strip().lower()
    if isinstance(value, str | os.PathLike) and os.path.isfile(value):  # noqa: PTH113 (never raises)
        return Path(value)
    if word.isdecimal():
        return int(word)
    is_word = isinstance(value, str) and re.fullmatch(r"[\w-]+", word)
    if is_word and (track := word if word in (FORCED_TRACK, DEFAULT_TRACK) else language_tag(word)):
        return track
    raise InputError(
        f"{option} {value} is no file, track number or language; check the name, or give forced"
    )


def _parse_encodings(value: str | Iterable[str] | None, has_files: bool) -> TextEncodings:
    """A name alone is for the files of subtitles if there are any, and else for the tracks."""
    named = {}
    for text in _each(value):
        subject, _, name = (part.strip() for part in str(text).rpartition("="))
        try:
            b"a".decode(name, "ignore")
        except (LookupError, ValueError):
            raise SettingsError(
                f"--subtitle-encoding {name!r} is unknown; give a name such as windows-1252, "
                "windows-1251, shift_jis or gb18030"
            ) from None
        named[Path(subject).name] = name
    alone = named.pop("", None)
    return TextEncodings(alone, None if has_files else alone, tuple(named.items()))
