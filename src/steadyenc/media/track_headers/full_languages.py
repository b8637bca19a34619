"""Languages with a script or a region, as zh-Hant and pt-BR, in and out of MKV and MP4.

To write one, the muxer is given a longer text than it needs. In the finished file, that room is
rewritten in place, so nothing moves.
"""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from av.container import InputContainer
from av.stream import Disposition, Stream

from steadyenc.media.containers import Container
from steadyenc.media.languages import language_of, language_tag
from steadyenc.media.track_headers import matroska, mp4

_FORMATS = {"matroska": matroska, "webm": matroska, "mov": mp4, "mp4": mp4}
_HANDLER_NAMES = {"audio": "SoundHandler", "subtitle": "SubtitleHandler", "video": "VideoHandler"}
_LONGEST_HANDLER_NAME = 48  # characters, so that QuickTime's count of bytes holds the placeholder


def read_full_languages(container: InputContainer, path: Path) -> None:
    """Puts them into the streams' tags."""
    if (kind := _FORMATS.get(container.format.name.split(",")[0])) is None:
        return
    with suppress(OSError), path.open("rb") as file:
        stated = kind.read_languages(file)
        tracks = (s for s in container.streams if Disposition.attached_pic not in s.disposition)
        for place, stream in enumerate(tracks):
            tag = language_tag(stated[place]) if "-" in stated.get(place, "") else None
            if tag and language_of(stream.metadata) in (tag.split("-")[0], "und"):
                stream.metadata["language"] = tag


def make_room(stream: Stream, tag: str, container: Container) -> None:
    tags = stream.metadata
    if container.is_matroska:
        tags["language"] = matroska.placeholder(tags["language"], tag)
    else:
        name = tags.get("handler_name") or _HANDLER_NAMES[stream.type]
        tags["handler_name"] = mp4.placeholder(name[:_LONGEST_HANDLER_NAME], tag)


def finish_track_headers(path: Path, container: Container, shows_subtitles: bool) -> None:
    with path.open("r+b") as file:
        (matroska if container.is_matroska else mp4).write_languages(file)
        if container.is_quicktime and not shows_subtitles:
            mp4.turn_subtitles_off(file)
