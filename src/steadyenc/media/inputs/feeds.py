"""Feeds: the numbered packets of one video stream, and a decoder for them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import chain
from typing import Any, NamedTuple, Protocol, TypeAlias, cast

import av
from av.container import InputContainer
from av.packet import PacketSideData, packet_sidedata_type_from_literal
from av.video.codeccontext import VideoCodecContext
from av.video.stream import VideoStream

from steadyenc.codecs.embedding import SideData
from steadyenc.errors import InputError
from steadyenc.media.frame_metadata import copy_colour_tags
from steadyenc.media.inputs.integrity import Inspector, lacks_last_sample
from steadyenc.media.inputs.location import Location, choose_video
from steadyenc.media.pyav import fraction
from steadyenc.runtime.cancelling import raise_if_cancelled

Packet: TypeAlias = "av.Packet[Any]"

# These have no index, and their times may be missing or jump; a byte position is exact.
_SOUGHT_BY_POSITION = {"mpegts", "mpeg", "mpegvideo", "h264", "hevc", "m4v"}
_MOST_FAILED_READS = 100
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own ones ignore WebM's alpha


class Stamp(NamedTuple):
    """What the container says of a packet. Numbers count from the feed's entry."""

    number: int
    pts: int | None
    dts: int | None
    duration: int
    position: int | None
    size: int
    is_keyframe: bool
    is_hidden: bool  # by an edit list: needed for decoding, never shown
    is_corrupt: bool
    side_data: SideData | None = None  # only from a pipe, as a file's can be read again


class Mark(NamedTuple):
    """A keyframe that decoding can start from, and how to know its packet again."""

    frame: int
    packet: int
    time: int  # in the stream's time base
    position: int
    size: int


class Feed(Protocol):
    decoder: VideoCodecContext
    is_cut_short: bool  # known once the packets have run out

    def packets(self, mark: Mark | None) -> Iterator[tuple[Stamp, Packet]]:
        """From the mark's packet on, or from the entry."""

    def close(self) -> None: ...


def stamp_of(number: int, packet: Packet) -> Stamp:
    return Stamp(
        number,
        packet.pts,
        packet.dts,
        packet.duration or 0,
        packet.pos,
        packet.size,
        packet.is_keyframe,
        packet.is_discard,
        packet.is_corrupt,
    )


def packet_of(data: bytes, extras: Iterable[tuple[Any, bytes]] = ()) -> Packet:
    """`extras` are its side data, each under the name of its kind."""
    packet: Packet = av.Packet(len(data))  # allocated by FFmpeg, with the padding decoders need
    packet.update(data)
    for kind, content in extras:
        make: Any = PacketSideData  # PyAV's stubs lack its constructor
        extra = make(packet_sidedata_type_from_literal(kind), len(content))
        extra.update(content)
        packet.set_sidedata(extra)
    return packet


def decoder_for(stream: VideoStream, location: Location) -> VideoCodecContext:
    decoder = own = stream.codec_context
    tags = {name.lower(): value for name, value in stream.metadata.items()}
    if tags.get("alpha_mode", "0") != "0" and own.name in _ALPHA_DECODERS:
        decoder = cast(VideoCodecContext, av.CodecContext.create(_ALPHA_DECODERS[own.name], "r"))
        decoder.width, decoder.height = own.width, own.height
        copy_colour_tags(own, decoder)
    if location.pictures and location.pictures.example:
        copy_colour_tags(location.pictures.example, decoder)
    if location.options.without_grain and not decoder.is_open:
        decoder.options = {"export_side_data": "film_grain"}
    return decoder


def demux(container: InputContainer) -> Iterator[Packet]:
    """Every packet that can be read. Demuxers often recover after failing on a damaged one."""
    failures = 0
    while failures < _MOST_FAILED_READS:
        try:
            for packet in container.demux():
                raise_if_cancelled()
                if packet.size:
                    if failures:
                        packet.is_corrupt, failures = True, 0
                    yield packet
            return
        except (av.FFmpegError, IndexError):  # the latter when a stream appears in mid-file
            failures += 1


class FileFeed:
    """The entry is the file's start, or the keyframe before a time."""

    def __init__(self, location: Location, entry: int | None = None) -> None:
        self._location = location
        self._entry = entry
        self.is_cut_short = False
        self._open()

    def _open(self) -> None:
        self.container = self._location.open()
        try:
            self.stream = choose_video(self.container, self._location)
        except InputError:
            self.container.close()
            raise
        self.decoder = decoder_for(self.stream, self._location)
        self._is_fresh = True

    def close(self) -> None:
        self.container.close()

    def packets(self, mark: Mark | None) -> Iterator[tuple[Stamp, Packet]]:
        """May replace the decoder, so take that only after this call."""
        if mark and (found := self._seek(mark)):
            # A seek resets only the stream's own decoder.
            self.decoder = decoder_for(self.stream, self._location)
            return self._numbered(mark.packet, *found)
        self._rewind()
        if self._entry is not None:
            with suppress(av.FFmpegError):
                self.container.seek(self._entry, stream=self.stream)
        packets = self._numbered(0, None, demux(self.container))
        # Reading in order up to the mark still saves decoding.
        return (pair for pair in packets if mark is None or pair[0].number >= mark.packet)

    def _rewind(self) -> None:
        if not self._is_fresh:
            self.close()
            self._open()
        self._is_fresh = False

    def _seek(self, mark: Mark) -> tuple[Packet, Iterator[Packet]] | None:
        if mark.position < 0:
            return None
        self._is_fresh = False
        by_position = self.container.format.name in _SOUGHT_BY_POSITION
        one_second = int(1 / (fraction(self.stream.time_base) or 1))
        for goal in [mark.position] if by_position else [mark.time, mark.time - 5 * one_second]:
            try:
                self.container.seek(goal, stream=self.stream, unsupported_byte_offset=by_position)
            except av.FFmpegError:
                continue
            packets = demux(self.container)
            for packet in packets:
                if packet.stream_index != self.stream.index or packet.pos is None:
                    continue
                # An edit list can play the same bytes twice, so the time must match too.
                is_on_time = by_position or mark.time in (packet.pts, packet.dts)
                if (packet.pos, packet.size) == (mark.position, mark.size) and is_on_time:
                    return packet, packets
                if packet.pos > mark.position:
                    break
        return None

    def _numbered(
        self, number: int, first: Packet | None, rest: Iterator[Packet]
    ) -> Iterator[tuple[Stamp, Packet]]:
        video, inspector = self.stream.index, Inspector(self.container, self.stream)
        for packet in chain([first] if first else [], rest):
            follows_a_hole = inspector.follows_a_hole(packet)
            if packet.stream_index == video:
                stamp = stamp_of(number, packet)
                yield stamp._replace(is_corrupt=True) if follows_a_hole else stamp, packet
                number += 1
        self.is_cut_short = inspector.ends_early()

    def rough_end(self) -> Fraction | None:
        """By the headers, some of which guess, and some of which count the sound too."""
        stream, container = self.stream, self.container
        if stream.duration and stream.time_base:
            return ((stream.start_time or 0) + stream.duration) * fraction(stream.time_base)
        if container.duration:
            return Fraction((container.start_time or 0) + container.duration, av.time_base)
        return None

    def stated_end(self) -> Fraction | None:
        """MP4 measures packets in coding order, so only the track knows its last frame's end."""
        stream = self.stream
        if not self.container.format.name.startswith("mov,") or not self.decoder.has_b_frames:
            return None
        if lacks_last_sample(self.container, stream) or not (stream.duration and stream.time_base):
            return None
        return self.rough_end()
