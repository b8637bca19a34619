"""One track through FFmpeg's MP4 muxer, cut into a CMAF header and a file for each fragment."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import av
from av.stream import Stream

from steadyenc.media.inputs.feeds import Packet
from steadyenc.media.output.flusher import flusher_for
from steadyenc.media.pyav import fraction
from steadyenc.packaging.renditions import HEADER_NAME, MEDIA_SUFFIX, Segment
from steadyenc.runtime.cancelling import raise_if_cancelled

BOX_HEADER = struct.Struct(">I4s")
MUXER_OPTIONS = {
    # With delay_moov, an edit list hides the delay of B frames. The muxer's own `cmaf` flag would
    # use negative offsets instead, which FFmpeg reads back a frame late.
    "movflags": "+frag_custom+delay_moov+default_base_moof+skip_trailer",
    "brand": "cmfc",
    "strict": "unofficial",  # for the boxes of 360°, 3D and Dolby Vision
}


def boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The type and bytes of each whole box at the start of `data`."""
    start = 0
    while start + BOX_HEADER.size <= len(data):
        size, kind = BOX_HEADER.unpack_from(data, start)
        if not BOX_HEADER.size <= size <= len(data) - start:
            return
        yield kind, data[start : start + size]
        start += size


def pts_of(packet: Packet) -> int:
    assert packet.pts is not None
    return packet.pts


class _Spool:
    """The file that the muxer writes to. It cannot fail, as a real one could inside FFmpeg."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def write(self, data: bytes) -> int:
        self._parts.append(bytes(data))
        return len(data)

    def take(self) -> dict[bytes, bytes]:
        data, self._parts = b"".join(self._parts), []
        return dict(boxes(data))


def write_fragments(
    original: Stream, runs: Iterable[Sequence[Packet]], end_ticks: int, folder: Path
) -> list[Segment]:
    """Each run of the stream's packets becomes a segment. Times are in the stream's own ticks."""
    folder.mkdir()
    spool, tick = _Spool(), fraction(original.time_base)
    starts, sizes = [], list[tuple[int, int]]()
    with av.open(spool, "w", "mp4", container_options=MUXER_OPTIONS) as output:
        stream = output.add_stream_from_template(original, opaque=True)
        stream.time_base = tick
        if isinstance(stream, av.VideoStream) and isinstance(original, av.VideoStream):
            stream.codec_context.sample_aspect_ratio = original.sample_aspect_ratio or Fraction(1)
            stream.codec_context.codec_tag = original.codec_context.codec_tag
        end_fragment = flusher_for(output, ends_fragments=True)
        for number, run in enumerate(runs, 1):
            raise_if_cancelled()
            starts.append(min(map(pts_of, run)))
            first_bytes = run[0].size
            for packet in run:
                packet.stream = stream
                output.mux_one(packet)
            end_fragment()
            found = spool.take()
            if number == 1:
                (folder / HEADER_NAME).write_bytes(found[b"ftyp"] + found[b"moov"])
            size_bytes = (folder / f"{number}{MEDIA_SUFFIX}").write_bytes(
                found[b"moof"] + found[b"mdat"]
            )
            sizes.append((size_bytes, len(found[b"moof"]) + BOX_HEADER.size + first_bytes))
    return [
        Segment((end - start) * tick, *size)
        for (start, end), size in zip(pairwise([*starts, end_ticks]), sizes, strict=True)
    ]


def add_brands(header: Path, brands: Iterable[str]) -> None:
    """To the list of those that the file is compatible with, which ends its first box."""
    found = dict(boxes(header.read_bytes()))
    content = found[b"ftyp"][BOX_HEADER.size :] + "".join(brands).encode()
    start = BOX_HEADER.pack(BOX_HEADER.size + len(content), b"ftyp")
    header.write_bytes(start + content + found[b"moov"])
