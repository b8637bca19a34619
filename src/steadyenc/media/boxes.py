"""The boxes of MP4 and MOV files (ISO/IEC 14496-12), for what FFmpeg does not pass on."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

_PARENTS = {b"moov", b"trak", b"edts", b"mdia", b"minf", b"stbl", b"tref", b"udta"}
_HEADER = struct.Struct(">I4s")
_DEEPEST = 5  # moov/trak/mdia/minf/stbl


class Place(NamedTuple):
    kind: bytes
    start: int
    body: int
    end: int


def places(file: BinaryIO, parent: Place | None = None) -> Iterator[Place]:
    """Of the outermost boxes or those in a parent, as far as they are whole."""
    start, length = (parent.body, parent.end) if parent else (0, file.seek(0, io.SEEK_END))
    while start + _HEADER.size <= length:
        file.seek(start)
        size, kind = _HEADER.unpack(file.read(_HEADER.size))
        size = int.from_bytes(file.read(8)) if size == 1 else size or length - start
        if not file.tell() <= start + size <= length:
            return
        yield Place(kind, start, file.tell(), start + size)
        start += size


@dataclass
class Box:
    kind: bytes
    data: bytes = b""
    children: list[Box] = field(default_factory=list)

    @classmethod
    def read(cls, file: BinaryIO, place: Place, depth: int = 0) -> Box:
        file.seek(place.body)
        data = file.read(place.end - place.body)
        if place.kind not in _PARENTS or depth == _DEEPEST:
            return cls(place.kind, data)
        inner = io.BytesIO(data)
        return cls(place.kind, children=[cls.read(inner, p, depth + 1) for p in places(inner)])

    def __bytes__(self) -> bytes:
        body = self.data + b"".join(map(bytes, self.children))
        return _HEADER.pack(_HEADER.size + len(body), self.kind) + body

    def all(self, *path: bytes) -> list[Box]:
        """The boxes that these kinds lead to, each inside the one before."""
        if not path:
            return [self]
        return [box for c in self.children if c.kind == path[0] for box in c.all(*path[1:])]

    def one(self, *path: bytes) -> Box:
        """Raises IndexError if there is none."""
        return self.all(*path)[0]

    def number(self, offset: int, size: int = 4) -> int:
        return int.from_bytes(self.data[offset : offset + size])

    def set_number(self, offset: int, value: int, size: int = 4) -> None:
        self.data = self.data[:offset] + value.to_bytes(size) + self.data[offset + size :]

    @property
    def time_bytes(self) -> int:
        """The width of its times and durations, which its version gives."""
        return 8 if self.number(0, 1) else 4

    @property
    def after_dates(self) -> int:
        """Where a movie's header has its time scale, and a track's header its ID."""
        return 4 + 2 * self.time_bytes


def _table(track: Box, *kinds: bytes) -> Box:
    return [box for box in track.one(b"mdia", b"minf", b"stbl").children if box.kind in kinds][0]  # noqa: RUF015


def _numbers(box: Box, count_offset: int, kind: str = ">u4", columns: int = 1) -> NDArray[np.int64]:
    count = box.number(count_offset) * columns
    return np.frombuffer(box.data, kind, count, count_offset + 4).astype(np.int64)


def chunk_offsets(track: Box) -> NDArray[np.int64]:
    box = _table(track, b"stco", b"co64")
    return _numbers(box, 4, ">u4" if box.kind == b"stco" else ">u8")


def set_chunk_offsets(track: Box, offsets: NDArray[np.int64], is_wide: bool) -> None:
    box = _table(track, b"stco", b"co64")
    box.kind = b"co64" if is_wide else b"stco"
    box.data = len(offsets).to_bytes(8) + offsets.astype(">u8" if is_wide else ">u4").tobytes()


def chunk_sizes(track: Box) -> NDArray[np.int64]:
    """Raises IndexError or ValueError where the tables do not agree."""
    firsts, counts, _ = _numbers(_table(track, b"stsc"), 4, columns=3).reshape(-1, 3).T
    chunks = np.arange(1, len(chunk_offsets(track)) + 1)
    samples = counts[np.searchsorted(firsts, chunks, side="right") - 1]
    sizes = _table(track, b"stsz")
    if each := sizes.number(4):
        if each == 1:
            raise ValueError("old QuickTime sound counts its samples, not their bytes")
        return samples * each
    ends = np.cumsum(_numbers(sizes, 8))[np.cumsum(samples) - 1]
    return np.diff(ends, prepend=0)
