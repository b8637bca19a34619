"""MP4's extended language box, and the flag that turns a track on (ISO/IEC 14496-12)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import BinaryIO

from steadyenc.media.boxes import Box, Place, places

_ROOM = b"?" * 13  # as long as the new box is without its tag
_VERSION_BYTES = 4
_HANDLER_NAME_OFFSET = 24
_MOST_READ_BYTES = 1024
_IS_ENABLED = 1


def _find(file: BinaryIO, parent: Place, kind: bytes, *inner: bytes) -> Iterator[Place]:
    for place in places(file, parent):
        if place.kind == kind:
            yield from _find(file, place, *inner) if inner else [place]


def _tracks(file: BinaryIO) -> list[Place]:
    movie = next((place for place in places(file) if place.kind == b"moov"), None)
    return list(_find(file, movie, b"trak")) if movie else []


def _content(file: BinaryIO, box: Place) -> bytes:
    file.seek(box.body)
    return file.read(min(box.end - box.body, _MOST_READ_BYTES))


def read_languages(file: BinaryIO) -> dict[int, str]:
    """By the place of each track."""
    return {
        place: _content(file, box)[_VERSION_BYTES:].rstrip(b"\0").decode("ascii", "replace")
        for place, track in enumerate(_tracks(file))
        for box in _find(file, track, b"mdia", b"elng")
    }


def placeholder(handler_name: str, tag: str) -> str:
    """A handler's name for the muxer to write, whose end `write_languages` makes into the box."""
    return f"{handler_name}{_ROOM.decode()}{tag}"


def write_languages(file: BinaryIO) -> None:
    for track in _tracks(file):
        for box in _find(file, track, b"mdia", b"hdlr"):
            start, room, tag = _content(file, box).rpartition(_ROOM)
            if not room:
                continue
            fields, name = start[:_HANDLER_NAME_OFFSET], start[_HANDLER_NAME_OFFSET:]
            # MP4 ends the name with a zero, and QuickTime begins it with its length.
            name = name + b"\0" if tag.endswith(b"\0") else bytes([len(name) - 1]) + name[1:]
            language = bytes(_VERSION_BYTES) + tag.rstrip(b"\0") + b"\0"
            file.seek(box.start)
            file.write(bytes(Box(b"hdlr", fields + name)) + bytes(Box(b"elng", language)))


def turn_subtitles_off(file: BinaryIO) -> None:
    """FFmpeg turns the first track of each kind on where none is."""
    for track in _tracks(file):
        handlers = (_content(file, box)[8:12] for box in _find(file, track, b"mdia", b"hdlr"))
        if next(handlers, b"") in (b"sbtl", b"text"):
            for box in _find(file, track, b"tkhd"):
                flags = _content(file, box)[3]
                file.seek(box.body + 3)
                file.write(bytes([flags & ~_IS_ENABLED]))
