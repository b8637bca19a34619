"""Files of subtitles, which are added to the output or drawn into it."""

from __future__ import annotations

import io
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import av
from av.container import InputContainer
from av.stream import Disposition
from av.subtitles.stream import SubtitleStream

from steadyenc.errors import InputError
from steadyenc.media.inputs.edits import TextEncodings
from steadyenc.media.inputs.feeds import demux
from steadyenc.media.inputs.location import unreadable
from steadyenc.media.languages import language_code, language_tag
from steadyenc.media.pyav import fraction
from steadyenc.media.subtitles.cue_lists import is_webvtt, read_cue_list
from steadyenc.media.subtitles.events import Event, StoredTrack

MOST_BYTES = 256 * 2**20  # heavily typeset ASS reaches tens of megabytes
_BITMAP_DEMUXERS = {".sup": "sup", ".idx": "vobsub"}  # Blu-ray's and DVD's
# With a script, a region or both.
_LANGUAGE = r"[A-Za-z]+([-_]([Hh]an[st]|Latn|Cyrl|Arab))?([-_]([A-Za-z]{2}|\d{3}))?"
_FLAGS = {
    "forced": Disposition.forced,
    "default": Disposition.default,
    "sdh": Disposition.hearing_impaired,
    "cc": Disposition.hearing_impaired,
}


class SubtitleFile(NamedTuple):
    track: StoredTrack  # in UTF-8, at the times of a player
    # From the file's name, under the names that a stream gives them.
    metadata: dict[str, str]
    disposition: Disposition
    template: SubtitleStream | None  # of ASS, which holds its styles


def open_subtitle_file(path: Path, encodings: TextEncodings, video_name: str = "") -> SubtitleFile:
    if bitmap_file(path):
        raise InputError(
            f"{path} holds pictures, and only text can be added; draw it in with --burn-subtitles"
        )
    text = StoredTrack(str(path), path.name, "", b"", encodings.of(path)).decode_text(_read(path))
    if not text.strip():
        raise InputError(f"{path} is empty; save its subtitles again")
    template, header = None, b""
    if re.search(r"^\s*\[Script Info\]", text, re.IGNORECASE | re.MULTILINE):
        template, events = _read_ass(text, path)
        codec, header = "ass", template.codec_context.extradata or b""
    else:
        codec = "webvtt" if is_webvtt(text) or path.suffix.lower() == ".vtt" else "subrip"
        events = read_cue_list(text, str(path), codec == "webvtt")
    if not events:
        raise InputError(
            f"{path} holds no SubRip, WebVTT or ASS subtitles; convert it to one of them"
        )
    track = StoredTrack(str(path), path.name, codec, header, "utf-8", events)
    return SubtitleFile(track, *_labels(path, Path(video_name).stem), template)


def bitmap_file(path: Path) -> Path | None:
    """The file to open if these subtitles are pictures. A DVD's .sub is read through its .idx."""
    if path.suffix == ".sub" and path.with_suffix(".idx").exists():
        return path.with_suffix(".idx")
    return path if path.suffix.lower() in _BITMAP_DEMUXERS else None


def open_bitmap_file(path: Path) -> StoredTrack:
    """Its first track. FFmpeg finds the .sub that belongs to an .idx by itself."""
    try:
        with av.open(f"file:{path}", "r", _BITMAP_DEMUXERS[path.suffix.lower()]) as container:
            streams = container.streams.subtitles
            events = _events(container) if streams else []
            if events:
                track = StoredTrack.of(streams[0], 0, str(path), None)
                return replace(track, name=str(path), events=events)
    except av.FFmpegError:
        pass
    raise InputError(
        f"{path} holds no Blu-ray or DVD subtitles; an .idx needs its .sub in the same folder"
    )


def _events(container: InputContainer) -> list[Event]:
    stream = container.streams.subtitles[0]
    packets = (packet for packet in demux(container) if packet.stream_index == stream.index)
    return [Event.of(packet, (packet.pts or 0) * fraction(stream.time_base)) for packet in packets]


def _read(path: Path) -> bytes:
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"{path} is over {MOST_BYTES >> 20} MiB, too large for subtitles")
        return path.read_bytes()
    except OSError as error:
        raise InputError(unreadable(path, error)) from error


def _read_ass(text: str, path: Path) -> tuple[SubtitleStream, list[Event]]:
    lines = [line.strip() for line in re.split(r"\r*\n|\r", text)]
    container = av.open(io.BytesIO("\n".join(lines).encode()), "r", "ass")
    stream = container.streams.subtitles[0]
    # The demuxer keeps a line that it cannot read with the header.
    for line in (stream.codec_context.extradata or b"").decode().split("\n"):
        if line.startswith("Dialogue:") and not re.match(r"[^,]*,([^,]*),\1,", line):
            raise InputError(
                f"cannot read line {lines.index(line) + 1} of {path}, {line[:60]!r}: "
                "write its times as 0:01:02.50,0:01:04.00, the earlier first"
            )
    return stream, _events(container)


def _labels(path: Path, video_stem: str) -> tuple[dict[str, str], Disposition]:
    """As players do, from a name such as film.en.srt, film.de.forced.srt or 2_English.srt."""
    words = path.stem.split(".")
    flags = Disposition(0)
    while len(words) > 1 and (flag := _flag(words)):
        flags |= flag
        words.pop()
    # The last word of a title, as in cat.srt or Catch.The.Man.srt, is often a code by chance.
    last = re.sub(r"^\d+_", "", words[-1])
    is_title = ".".join(words) == video_stem or (last.istitle() and len(last) <= 3)
    tag = language_tag(last) if not is_title and re.fullmatch(_LANGUAGE, last) else None
    return {"language": tag} if tag else {}, flags


def _flag(words: list[str]) -> Disposition | None:
    last = words[-1].lower()
    if last == "hi" and len(words) > 2 and language_code(words[-2]):  # alone, it is Hindi
        return Disposition.hearing_impaired
    return _FLAGS.get(last)
