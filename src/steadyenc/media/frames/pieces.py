"""A range of a source that travels by itself: its compressed packets, and how to decode them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile
from typing import Any, Protocol, cast

import av
from av.video.codeccontext import VideoCodecContext

from steadyenc.media.frames.reader import Reader
from steadyenc.media.inputs.feeds import FileFeed, Mark, Packet, Stamp, packet_of
from steadyenc.media.notices import Notices
from steadyenc.runtime.sent_once import Reused
from steadyenc.video import Frame, FrameSource

_FRAMES_AFTER = 1  # a frame's duration needs the next frame
_PACKETS_AFTER = 2  # some codecs give a packet's frame only once they have seen later packets
# Whatever a container may tell a decoder.
_DECODER_SETTINGS = (
    *("extradata", "width", "height", "pix_fmt", "codec_tag", "bits_per_coded_sample"),
    *("color_range", "color_primaries", "color_trc", "colorspace", "field_order", "reorder_depth"),
)

Extras = tuple[tuple[Any, bytes], ...]
StoredPacket = tuple[Stamp, bytes, Extras]


@dataclass(frozen=True)
class Packets:
    codec: str
    settings: dict[str, Any]
    stored: list[StoredPacket]

    def open(self) -> _MemoryFeed:
        return _MemoryFeed(self)


class _MemoryFeed:
    is_cut_short = False

    def __init__(self, packets: Packets) -> None:
        self._packets = packets
        self.decoder = self._new_decoder()

    def _new_decoder(self) -> VideoCodecContext:
        decoder = cast(VideoCodecContext, av.CodecContext.create(self._packets.codec, "r"))
        for name, value in self._packets.settings.items():
            setattr(decoder, name, value)
        return decoder

    def packets(self, mark: Mark | None) -> Iterator[tuple[Stamp, Packet]]:
        if self.decoder.is_open:
            self.decoder = self._new_decoder()
        first = mark.packet if mark else 0
        return (_restore(*stored) for stored in self._packets.stored if stored[0].number >= first)

    def close(self) -> None:
        """Nothing is open but memory."""


def store(stamp: Stamp, packet: Packet) -> StoredPacket:
    extras = tuple((extra.data_type, bytes(extra)) for extra in packet.iter_sidedata())
    return stamp, Reused(packet), extras


def packets_for(decoder: VideoCodecContext, stored: list[StoredPacket]) -> Packets:
    settings = {}
    for name in _DECODER_SETTINGS:
        with suppress(UnicodeDecodeError):  # a tag that is a number, such as raw video's
            if (value := getattr(decoder, name)) is not None:
                settings[name] = value
    return Packets(decoder.name, settings, stored)


def _restore(stamp: Stamp, data: bytes, extras: Extras) -> tuple[Stamp, Packet]:
    packet = packet_of(data, extras)
    packet.dts, packet.is_keyframe = stamp.dts, stamp.is_keyframe
    return stamp, packet


class TravellingFrames(FrameSource, Protocol):
    def close(self) -> None: ...


class Piece(Reader):
    """Frames `start` to `stop` of a source, under the same indices and at the same times."""

    def __init__(self, source: Reader, feed: FileFeed, start: int, stop: int) -> None:
        """The source must have been read past `stop`, or to its end."""
        index, timeline = source.index, source.timeline
        mark = source.mark_for(timeline.number_for(start, source.times))
        first = mark.frame if mark else 0
        end = min(source.last_decoded_for(stop - 1) + 1 + _FRAMES_AFTER, index.end)
        part = index.part(first, end)
        last_packet = max(part.packets) + _PACKETS_AFTER
        wanted = takewhile(lambda pair: pair[0].number <= last_packet, feed.packets(mark))
        packets = packets_for(feed.decoder, [store(*pair) for pair in wanted])
        super().__init__(
            source.name, packets.open, part, source.filters, timeline, source.conversion, Notices()
        )
        self.start, self.stop = start, stop
        self.frame_count = stop

    @property
    def estimated_frame_count(self) -> int:
        return self.stop - self.start

    def frames(self, start: int = 0, stop: int | None = None) -> Iterator[Frame]:
        """Those of the frames asked for that the piece holds."""
        return super().frames(max(start, self.start), stop)
