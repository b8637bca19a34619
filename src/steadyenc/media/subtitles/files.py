"""Files of subtitles that are added to the output."""

from __future__ import annotations

import io
import re
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
from av.container import InputContainer
from av.stream import Disposition
from av.subtitles.stream import SubtitleStream

from steadyenc.errors import InputError
from steadyenc.media.inputs.feeds import Packet, demux
from steadyenc.media.inputs.location import unreadable
from steadyenc.media.languages import language_code
from steadyenc.media.pyav import LENIENT_TAGS, fraction

MOST_BYTES = 256 * 2**20  # heavily typeset ASS reaches tens of megabytes
_FORMATS = "srt,webvtt,ass"
_LANGUAGE = r"[A-Za-z]+([-_]([A-Za-z]{2}|Han[st]|\d{3}))?"  # with a region or a script
_FLAGS = {
    "forced": Disposition.forced,
    "default": Disposition.default,
    "sdh": Disposition.hearing_impaired,
    "cc": Disposition.hearing_impaired,
}


class SubtitleFile(NamedTuple):
    container: InputContainer  # in memory; the stream lives as long as it does
    stream: SubtitleStream  # labelled from the file's name
    cues: list[tuple[Fraction, Packet]]  # by their time in a player


def open_subtitle_file(path: Path, video_name: str = "") -> SubtitleFile:
    container = _open(path)
    stream = container.streams.subtitles[0]
    cues = [((p.pts or 0) * fraction(p.time_base), p) for p in demux(container)]
    if not cues:
        raise InputError(f"{path} holds no subtitles; check the file")
    try:
        for _, packet in cues:
            bytes(packet).decode()
    except UnicodeDecodeError:
        raise InputError(
            f"{path} is not UTF-8, so its letters would be a guess; save it as UTF-8"
        ) from None
    _label(stream, path, Path(video_name).stem)
    return SubtitleFile(container, stream, cues)


def _open(path: Path) -> InputContainer:
    try:
        data = path.read_bytes() if path.stat().st_size <= MOST_BYTES else b""
    except OSError as error:
        raise InputError(unreadable(path, error)) from error
    options = {"format_whitelist": _FORMATS, "protocol_whitelist": "none"}
    try:
        container: InputContainer = av.open(
            io.BytesIO(data), "r", container_options=options, **LENIENT_TAGS
        )
    except (av.FFmpegError, OSError) as error:
        raise InputError(
            f"{path} is not a file of SubRip, WebVTT or ASS subtitles; convert it to one of them"
        ) from error
    return container


def _label(stream: SubtitleStream, path: Path, video_stem: str) -> None:
    """As players do, from a name such as film.en.srt, film.de.forced.srt or 2_English.srt."""
    words = path.stem.split(".")
    flags = Disposition(0)
    while len(words) > 1 and (flag := _flag(words)):
        flags |= flag
        words.pop()
    stream.disposition = flags
    # The last word of a title, as in cat.srt or Catch.The.Man.srt, is often a code by chance.
    last = re.sub(r"^\d+_", "", words[-1])
    is_title = ".".join(words) == video_stem or (last.istitle() and len(last) <= 3)
    if not is_title and re.fullmatch(_LANGUAGE, last) and (code := language_code(last)):
        stream.metadata["language"] = code


def _flag(words: list[str]) -> Disposition | None:
    last = words[-1].lower()
    if last == "hi" and len(words) > 2 and language_code(words[-2]):  # alone, it is Hindi
        return Disposition.hearing_impaired
    return _FLAGS.get(last)
