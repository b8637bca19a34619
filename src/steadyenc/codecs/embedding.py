"""Data that travels with a frame inside the bitstream: captions and dynamic HDR metadata.

All but Dolby Vision's are ITU-T T.35 messages, which are the same bytes in every codec.
H.264 and HEVC wrap them in SEI units, and AV1 in metadata OBUs.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from steadyenc.codecs.annex_b import START_CODE, escaped, join_units, unescaped

_T35_PAYLOAD_TYPE = 4  # in SEI, and also among AV1's metadata types
_STOP_BYTE = b"\x80"
_DOLBY_RPU_HEADER = b"\x7c\x01"  # HEVC's unspecified unit type 62
_OBU_FRAME_HEADER, _OBU_METADATA, _OBU_FRAME = 3, 5, 6
_OBU_HAS_EXTENSION, _OBU_HAS_SIZE = 4, 2


class SideData(NamedTuple):
    messages: tuple[bytes, ...] = ()  # each from its T.35 country code on
    dolby_rpu: bytes = b""  # a whole NAL unit

    def __bool__(self) -> bool:
        return bool(self.messages or self.dolby_rpu)


class Embedding(Protocol):
    @property
    def holds_dolby_rpu(self) -> bool: ...

    def insert(self, data: bytes, side_data: SideData) -> bytes:
        """One frame's packet, with the side data in its proper place."""


@dataclass(frozen=True)
class SeiEmbedding:
    sei_type: int
    header_bytes: int
    unit_type: Callable[[int], int]  # from a unit's first byte
    slice_types: range
    sei_header: Callable[[bytes], bytes]  # from the header of the slice that it goes with
    holds_dolby_rpu: bool

    def insert(self, data: bytes, side_data: SideData) -> bytes:
        if side_data.messages:
            starts = re.finditer(b"\0?\0\0\1", data)
            first = next(s for s in starts if self.unit_type(data[s.end()]) in self.slice_types)
            header = self.sei_header(data[first.end() : first.end() + self.header_bytes])
            units = join_units(header + _sei_body(message) for message in side_data.messages)
            data = data[: first.start()] + units + data[first.start() :]
        return data + START_CODE + side_data.dolby_rpu if side_data.dolby_rpu else data

    def extract(self, units: Iterable[bytes | memoryview]) -> SideData:
        messages: list[bytes] = []
        rpu = b""
        for unit in units:
            if self.holds_dolby_rpu and unit[:2] == _DOLBY_RPU_HEADER:
                rpu = bytes(unit).rstrip(b"\0")
            elif len(unit) and self.unit_type(unit[0]) == self.sei_type:
                body = unescaped(bytes(unit[self.header_bytes :]))
                messages += _sei_messages(body)
        return SideData(tuple(messages), rpu)


def _sei_body(message: bytes) -> bytes:
    """H.264 7.3.2.3.1."""
    full_bytes, rest = divmod(len(message), 255)
    plain = bytes([_T35_PAYLOAD_TYPE, *full_bytes * [255], rest]) + message + _STOP_BYTE
    return escaped(plain)


def _sei_messages(body: bytes) -> Iterator[bytes]:
    header = re.compile(rb"(\xff*[^\xff])(\xff*[^\xff])")  # each number is the sum of its bytes
    position = 0
    while found := header.match(body, position):
        position = found.end() + sum(found[2])
        if sum(found[1]) == _T35_PAYLOAD_TYPE and position <= len(body):
            yield body[found.end() : position]


class _Obu(NamedTuple):
    kind: int
    start: int
    payload: slice


class ObuEmbedding:
    holds_dolby_rpu = False

    def insert(self, data: bytes, side_data: SideData) -> bytes:
        """Just before the frame that is shown, which is the last of its temporal unit."""
        *_, shown = (obu for obu in _obus(data) if obu.kind in (_OBU_FRAME, _OBU_FRAME_HEADER))
        units = b"".join(map(_metadata_obu, side_data.messages))
        return data[: shown.start] + units + data[shown.start :]

    def extract(self, data: bytes) -> SideData:
        bodies = (data[obu.payload] for obu in _obus(data) if obu.kind == _OBU_METADATA)
        kind = bytes([_T35_PAYLOAD_TYPE])
        return SideData(tuple(b.rstrip(b"\0")[1:-1] for b in bodies if b.startswith(kind)))


def _metadata_obu(message: bytes) -> bytes:
    body = bytes([_T35_PAYLOAD_TYPE]) + message + _STOP_BYTE
    *low, high = (len(body) >> shift & 0x7F for shift in range(0, len(body).bit_length(), 7))
    return bytes([_OBU_METADATA << 3 | _OBU_HAS_SIZE, *(0x80 | n for n in low), high]) + body


def _obus(data: bytes) -> Iterator[_Obu]:
    """AV1 5.3. A damaged packet gives as many as can be made out."""
    leb128 = re.compile(rb"[\x80-\xff]{0,7}[\x00-\x7f]")
    start = 0
    while start < len(data):
        header = data[start]
        position, end = start + 1 + bool(header & _OBU_HAS_EXTENSION), len(data)
        if header & _OBU_HAS_SIZE and (size := leb128.match(data, position)):
            position = size.end()
            end = position + sum((byte & 0x7F) << 7 * n for n, byte in enumerate(size[0]))
        yield _Obu(header >> 3 & 0xF, start, slice(position, end))
        start = end


H264_SEI = SeiEmbedding(6, 1, lambda byte: byte & 0x1F, range(1, 6), lambda _: b"\x06", False)
# An SEI unit takes its slice's temporal layer.
HEVC_SEI = SeiEmbedding(
    39, 2, lambda byte: byte >> 1 & 0x3F, range(32), lambda h: b"\x4e" + h[1:], True
)
AV1_METADATA = ObuEmbedding()
