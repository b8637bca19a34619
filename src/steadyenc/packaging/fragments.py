"""One track through FFmpeg's MP4 muxer, cut into a CMAF header and a file for each fragment."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Self

import av

from steadyenc.media.inputs.feeds import Packet
from steadyenc.packaging.renditions import HEADER_NAME, MEDIA_SUFFIX, Segment

BOX_HEADER = struct.Struct(">I4s")
# With delay_moov, an edit list hides the delay of B frames. The muxer's own `cmaf` flag would use
# negative offsets instead, which FFmpeg reads back a frame late.
MOVFLAGS = "+delay_moov+default_base_moof+skip_trailer"
LEAST_SEGMENT_SECONDS = Fraction(1, 10)


def boxes(data: bytes | bytearray) -> Iterator[tuple[bytes, bytes]]:
    """The type and bytes of each whole box at the start of `data`."""
    start = 0
    while start + BOX_HEADER.size <= len(data):
        size, kind = BOX_HEADER.unpack_from(data, start)
        if not BOX_HEADER.size <= size <= len(data) - start:
            return
        yield kind, bytes(data[start : start + size])
        start += size


def _sample_count(moof: bytes) -> int:
    traf = dict(boxes(moof[BOX_HEADER.size :]))[b"traf"]
    runs = (box for kind, box in boxes(traf[BOX_HEADER.size :]) if kind == b"trun")
    return sum(int.from_bytes(run[12:16]) for run in runs)  # after the version and flags


class _Cutter:
    """The file that the muxer writes to."""

    def __init__(self, folder: Path) -> None:
        self.fragments: list[tuple[int, int]] = []  # bytes and samples
        self._folder = folder
        self._unread = bytearray()
        self._boxes: dict[bytes, bytes] = {}

    def write(self, data: bytes) -> int:
        self._unread += data
        for kind, box in list(boxes(self._unread)):
            del self._unread[: len(box)]
            self._boxes[kind] = box
            if kind == b"moov":
                self._save(HEADER_NAME)
            elif kind == b"mdat":
                count = _sample_count(self._boxes[b"moof"])
                size_bytes = self._save(f"{len(self.fragments) + 1}{MEDIA_SUFFIX}")
                self.fragments.append((size_bytes, count))
        return len(data)

    def _save(self, name: str) -> int:
        content, self._boxes = b"".join(self._boxes.values()), {}
        return (self._folder / name).write_bytes(content)


class FragmentWriter:
    """Add one stream to `output`. Fragments start at keyframes, or else are this long."""

    def __init__(self, folder: Path, fragment_seconds: Fraction | None = None) -> None:
        options = {"movflags": f"{MOVFLAGS}+frag_keyframe", "brand": "cmfc"}
        if fragment_seconds:
            options |= {"movflags": MOVFLAGS, "frag_duration": str(int(fragment_seconds * 10**6))}
        folder.mkdir()
        self.folder = folder
        self.times: list[int] = []  # on screen, in ticks and in coding order
        self._cutter = _Cutter(folder)
        self.output = av.open(self._cutter, "w", "mp4", container_options=options)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.output.close()

    def write(self, packet: Packet) -> None:
        """The packet's time base must be its stream's."""
        assert packet.pts is not None
        self.times.append(packet.pts)
        self.output.mux_one(packet)

    def segments(self, end_ticks: int, time_scale: int) -> list[Segment]:
        """Once it is closed."""
        starts, first = [], 0
        for _, count in self._cutter.fragments:
            starts.append(min(self.times[first : first + count]))
            first += count
        return [
            Segment(Fraction(end - start, time_scale), *fragment)
            for (start, end), fragment in zip(
                pairwise([*starts, end_ticks]), self._cutter.fragments, strict=True
            )
        ]


def without_stub(segments: list[Segment], folder: Path) -> list[Segment]:
    """Joins a last segment of a few samples to the one before; it is not worth a request."""
    if len(segments) < 2 or segments[-1].duration_seconds >= LEAST_SEGMENT_SECONDS:
        return segments
    *others, before, stub = segments
    kept, gone = (folder / f"{len(others) + number}{MEDIA_SUFFIX}" for number in (1, 2))
    kept.write_bytes(kept.read_bytes() + gone.read_bytes())
    gone.unlink()
    seconds = before.duration_seconds + stub.duration_seconds
    counts = before.size_bytes + stub.size_bytes, before.sample_count + stub.sample_count
    return [*others, Segment(seconds, *counts)]
