"""Matroska's LanguageBCP47 and CodecID elements (RFC 9559, 5.1.4.1.20 and 5.1.4.1.21)."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

_SEGMENT, _TRACKS, _CLUSTER, _TRACK, _CRC = 0x18538067, 0x1654AE6B, 0x1F43B675, 0xAE, 0xBF
_LANGUAGE, _FULL_LANGUAGE, _CODEC = 0x22B59C, 0x22B59D, 0x86
_ROOM = "????"  # as long as the new element's identifier and size
_LONGEST_TAG = 64


class _Element(NamedTuple):
    identifier: int
    start: int  # of its content
    end: int


def _number(file: BinaryIO) -> tuple[int, int]:
    """With its length in bytes, which the leading zeros of the first tell."""
    first = file.read(1)
    length = 9 - int.from_bytes(first).bit_length()
    return int.from_bytes(first + file.read(length - 1)), length


def _children(file: BinaryIO, start: int, end: int) -> Iterator[_Element]:
    while start < end:
        file.seek(start)
        (identifier, _), (size, length) = _number(file), _number(file)
        if not (identifier and size) or identifier == _CLUSTER:
            return
        element = _Element(
            identifier, file.tell(), min(file.tell() + (size ^ 1 << 7 * length), end)
        )
        yield element
        start = element.end


def _find(file: BinaryIO, parent: _Element, identifier: int) -> list[_Element]:
    children = _children(file, parent.start, parent.end)
    return [child for child in children if child.identifier == identifier]


def _track_lists(file: BinaryIO) -> list[_Element]:
    segments = _find(file, _Element(0, 0, file.seek(0, 2)), _SEGMENT)
    return _find(file, segments[0], _TRACKS)[:1] if segments else []


def _text(file: BinaryIO, element: _Element) -> str:
    file.seek(element.start)
    data = file.read(min(element.end - element.start, _LONGEST_TAG))
    return data.rstrip(b"\0").decode("ascii", "replace")


def read_languages(file: BinaryIO) -> dict[int, str]:
    return _of_each_track(file, _FULL_LANGUAGE)


def read_codecs(file: BinaryIO) -> dict[int, str]:
    return _of_each_track(file, _CODEC)


def _of_each_track(file: BinaryIO, identifier: int) -> dict[int, str]:
    """By the track's place."""
    return {
        place: _text(file, element)
        for tracks in _track_lists(file)
        for place, track in enumerate(_find(file, tracks, _TRACK))
        for element in _find(file, track, identifier)
    }


def placeholder(code: str, tag: str) -> str:
    """A language for the muxer to write, which `write_languages` splits into the two elements."""
    return f"{code}{_ROOM}{tag}"


def write_languages(file: BinaryIO) -> None:
    for tracks in _track_lists(file):
        for track in _find(file, tracks, _TRACK):
            for element in _find(file, track, _LANGUAGE):
                code, _, tag = _text(file, element).partition(_ROOM)
                if tag:
                    file.seek(element.start - 1)
                    file.write(_sized(code) + _FULL_LANGUAGE.to_bytes(3) + _sized(tag))
        for checksum in _find(file, tracks, _CRC):
            file.seek(checksum.end)
            value = zlib.crc32(file.read(tracks.end - checksum.end))
            file.seek(checksum.start)
            file.write(value.to_bytes(4, "little"))


def _sized(text: str) -> bytes:
    return bytes([0x80 | len(text)]) + text.encode()
