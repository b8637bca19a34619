"""What a file will take apart from its video, learnt by muxing everything else for nothing."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import BinaryIO, cast

import numpy as np

from steadyenc.choices import Codec, Structure
from steadyenc.codecs import TRIAL_SIDE, open_encoder
from steadyenc.codecs.interface import EncoderConfig, FrameRequest
from steadyenc.media.containers import (
    TS_PACKET_BYTES,
    TS_PAYLOAD_BYTES,
    Container,
    framed_bytes,
    packet_bytes,
)
from steadyenc.media.metadata.frame_data import FrameData
from steadyenc.media.metadata.picture import plan_picture_metadata
from steadyenc.media.notices import Notices
from steadyenc.media.output.muxer import Muxer
from steadyenc.media.output.writer import muxer_errors
from steadyenc.media.sources.source import Source
from steadyenc.media.tracks.selection import opened_input
from steadyenc.media.writer_options import WriterOptions
from steadyenc.video import Picture, VideoFormat

_HEADER_ALLOWANCE_BYTES = 256  # real parameter sets may be longer than the stand-ins
_STAND_IN_QP = 40


@dataclass(frozen=True)
class Overhead:
    """The file takes at most `fixed_bytes` and the `stored_bytes` of each frame.

    That holds with `side_bytes` as `side_bytes_per_frame` gives it.
    """

    fixed_bytes: int
    frame_count: int


class Nowhere(io.RawIOBase):
    """A file that remembers only its length."""

    def __init__(self) -> None:
        self.length = self._position = 0

    def writable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def write(self, data: object) -> int:
        count = len(cast(bytes, data))
        self._position += count
        self.length = max(self.length, self._position)
        return count

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.length)[whence]
        return self._position


def side_bytes_per_frame(source: Source, container: Container, codec: Codec) -> int:
    """What captions and dynamic HDR metadata add to a frame, which a rate must leave room for."""
    with opened_input(source) as opened:
        picture = plan_picture_metadata(
            source, opened.streams[source.stream_index], container, codec
        )
    with closing(
        FrameData(source, codec, picture.keeps_dolby_vision, lambda *_: None)
    ) as frame_data:
        return frame_data.mean_bytes()


def measure_overhead(source: Source, container: Container, options: WriterOptions) -> Overhead:
    """Reads the source to its end, if that has not been done, and converts its sound once."""
    frame_count, codec = source.count_frames(), options.codec
    stand_ins = [(data, packet_bytes(data, codec, container)) for data in _stand_ins(codec)]
    tape, video_bytes = Nowhere(), 0
    # Only what passes the foreseen counts here.
    side_bytes = -frame_count * side_bytes_per_frame(source, container, codec)
    with muxer_errors(f"{source.name} as {container.label}"):
        muxer = Muxer(
            cast(BinaryIO, tape), container, source, replace(options, live=False), Notices()
        )
        with closing(muxer):
            for place, (time, duration) in enumerate(_coding_order(source, options.reorder_depth)):
                data, bare_size = stand_ins[bool(place)]
                size = muxer.write(data, time, duration, is_keyframe=not place)
                video_bytes += framed_bytes(size, False, container)
                side_bytes += size - bare_size
            muxer.finish()
            muxer.report()  # so that sound that cannot be decoded is refused before the encode
    if container is Container.TS:
        side_bytes = side_bytes * TS_PACKET_BYTES // TS_PAYLOAD_BYTES
    if container.codec:
        return Overhead(side_bytes, frame_count)
    side_bytes += muxer.graft.most_bytes
    return Overhead(tape.length - video_bytes + side_bytes + _HEADER_ALLOWANCE_BYTES, frame_count)


def _coding_order(source: Source, reorder_depth: int) -> Iterator[tuple[Fraction, Fraction]]:
    """With B frames, every pair is swapped: the order that makes MP4's tables longest."""
    times = source.frame_times()
    yield next(times)
    for first in times:
        second = next(times, None) if reorder_depth else None
        yield from [second, first] if second else [first]


@cache
def _stand_ins(codec: Codec) -> list[bytes]:
    """A keyframe and another frame, as small as frames are."""
    shape = VideoFormat(TRIAL_SIDE, TRIAL_SIDE, Fraction(25))
    sides = (TRIAL_SIDE, TRIAL_SIDE // 2, TRIAL_SIDE // 2)
    black = Picture(*(np.zeros((side, side), np.uint8) for side in sides))
    requests = (FrameRequest(index, black, _STAND_IN_QP) for index in range(2))
    with open_encoder(EncoderConfig(codec, shape, "veryfast", Structure.LOW_DELAY)) as encoder:
        return [frame.data for frame in encoder.encode_all(requests)]
