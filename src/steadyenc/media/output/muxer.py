"""One output container: its video stream, its timestamps and the streams carried beside it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from fractions import Fraction
from typing import BinaryIO

import av
from av.audio.stream import AudioStream
from av.video.stream import VideoStream

from steadyenc.codecs.registry import spec_of
from steadyenc.errors import OutputError
from steadyenc.media.av_frames import describe
from steadyenc.media.containers import Container, packet_bytes
from steadyenc.media.inputs.feeds import Packet
from steadyenc.media.metadata.frame_data import FrameData
from steadyenc.media.metadata.picture import (
    NAMES,
    SECOND_VIEW,
    PictureMetadata,
    plan_picture_metadata,
)
from steadyenc.media.native import set_container_aspect
from steadyenc.media.notices import Notices
from steadyenc.media.options import GraveLoss, Loss
from steadyenc.media.output.carrier import Carrier
from steadyenc.media.output.flusher import flusher_for
from steadyenc.media.output.header import Header
from steadyenc.media.sources.source import Source
from steadyenc.media.timing.decode_times import DecodeTimes, Sample
from steadyenc.media.tracks.selection import opened_input, precedence
from steadyenc.media.tracks.templates import add_video
from steadyenc.media.writer_options import WriterOptions

_USUAL_TIME_SCALE = 90_000
_FINEST_TIME_SCALE = 1_000_000  # MP4 counts a frame's ticks in 31 bits: half an hour at this
_COARSEST_TIME_SCALE = 10_000
_PROGRESSIVE = 1  # FFmpeg's AV_FIELD_PROGRESSIVE
_TS_DELAY_MICROSECONDS = 700_000  # as FFmpeg's command line: how long a decoder may buffer
_NEVER_SECONDS = "1000000"


def time_scale(frame_rate: Fraction, container: Container) -> int:
    """Ticks a second: where the container has a choice, a frame lasts a whole number."""
    if container is Container.TS or frame_rate.numerator > _FINEST_TIME_SCALE:
        return _USUAL_TIME_SCALE
    both = math.lcm(frame_rate.numerator, _USUAL_TIME_SCALE)
    if both <= _FINEST_TIME_SCALE:
        return both
    return frame_rate.numerator * -(-_COARSEST_TIME_SCALE // frame_rate.numerator)


def muxer_options(container: Container, is_live: bool, is_file: bool) -> dict[str, str]:
    options = {"flush_packets": "1", "max_interleave_delta": "1"} if is_live else {}
    options["fflags"] = "+bitexact"  # or Matroska draws random identifiers
    if container.is_quicktime:
        options["strict"] = "unofficial"  # for the boxes of 360°, 3D and Dolby Vision
        fragments = "+frag_every_frame+delay_moov+default_base_moof+skip_trailer"
        # Moving the index to the front reopens the file by name, and changes no size.
        options["movflags"] = fragments if is_live else "+faststart" if is_file else "-faststart"
    elif container is Container.TS:
        options |= {"max_delay": str(_TS_DELAY_MICROSECONDS), "pcr_period": "1"}  # on each frame
        if is_live:  # a stated length lets the receiver pass a packet on without the next
            options |= {"omit_video_pes_length": "0", "pes_payload_size": "0"}
        else:  # as in HLS: tables before each keyframe alone, which saves 30 kbit/s
            options |= {"pat_period": _NEVER_SECONDS, "sdt_period": _NEVER_SECONDS}
    return options


class Muxer:
    def __init__(
        self,
        target: str | BinaryIO,
        container: Container,
        source: Source,
        options: WriterOptions,
        notices: Notices,
    ) -> None:
        self._container = container
        self._options = options
        self._source = source
        self._notices = notices
        self._scale = time_scale(source.format.frame_rate, container)
        step = max(round(self._scale / source.format.frame_rate), 1)
        self._decode_times = DecodeTimes(options.reorder_depth, step)
        self._spec = spec_of(options.codec)
        self._end = Fraction(0)
        self._parameter_sets: list[bytes] | None = None
        self._strips = container.has_header
        self._flush: Callable[[], None] | None = None
        self._listeners: dict[int, Callable[[Packet], None]] = {}
        self._video_listener: Callable[[bytes], None] = lambda data: None
        settings = muxer_options(container, options.live, is_file=isinstance(target, str))
        with ExitStack() as stack:
            self.input = opened = stack.enter_context(opened_input(source))
            self._output = av.open(target, "w", container.value, container_options=settings)
            stack.callback(self._output.close)
            video = opened.streams[source.stream_index]
            picture = plan_picture_metadata(source, video, container, options.codec)
            self._video = self._add_video(source, picture)
            header = Header(source, opened, self._output, container, options, notices)
            self._carrier = Carrier(header)
            self.fates, self.inventory, self.graft = header.fates, header.inventory, header.graft
            self.inventory.side_data = picture.kept
            for name, reason in picture.lost.items():
                self._lose(name, reason)
            self._frame_data = FrameData(
                source, options.codec, picture.keeps_dolby_vision, self._lose
            )
            stack.enter_context(closing(self._frame_data))
            self._closing = stack.pop_all()

    def _lose(self, name: str, reason: str) -> None:
        self.inventory.named_losses.add(name)
        loss = GraveLoss if name == SECOND_VIEW else Loss
        self._notices.say(loss(f"not kept from {self._source.name}: {name}, as {reason}"), name)

    def _add_video(self, source: Source, picture: PictureMetadata) -> VideoStream:
        stream = add_video(source.format, self._options.codec, self._output, picture.kept)
        shape, context = source.format, stream.codec_context
        stream.time_base = Fraction(1, self._scale)
        describe(context, shape)
        context.framerate = shape.frame_rate
        context.field_order, context.reorder_depth = _PROGRESSIVE, self._options.reorder_depth
        if shape.pixel_aspect != 1 or "stereo_3d" in picture.kept:
            set_container_aspect(stream, shape.pixel_aspect)
        if self._container.is_quicktime and (tag := self._spec.containers.quicktime_tag):
            context.codec_tag = tag
        stream.set_display_matrix(source.display_matrix)
        return stream

    @property
    def has_started(self) -> bool:
        return self._parameter_sets is not None

    def picture_metadata(self) -> list[str]:
        """The names of what is kept with the video. Ask this instead of writing."""
        return sorted(
            {*(NAMES[kind] for kind in self.inventory.side_data), *self._frame_data.kinds()}
        )

    def subtitle_losses(self) -> set[str]:
        """What converting them will cost. Ask this instead of writing."""
        return self._carrier.rehearse_subtitles()

    def listen_to_sound(self, listener: Callable[[Packet], None]) -> AudioStream | None:
        """Show the listener each packet of the track that a player starts with, and return it."""
        stream = max(self._output.streams.audio, key=precedence, default=None)
        if stream is not None:
            self._listeners[stream.index] = listener
        return stream

    def listen_to_video(self, listener: Callable[[bytes], None]) -> VideoStream:
        """Show the listener each frame's data, once it has its captions and HDR metadata."""
        self._video_listener = listener
        return self._video

    def write(self, data: bytes, time: Fraction, duration: Fraction, is_keyframe: bool) -> int:
        """Returns the packet's size, with the side data that it has been given."""
        data = self._frame_data.add_to(data, time, duration)
        self._video_listener(data)
        pts, end = round(time * self._scale), round((time + duration) * self._scale)
        sample = Sample(self._payload(data), is_keyframe, pts, max(end - pts, 1))
        self.inventory.video.offered.add(time, Fraction(0))
        self._end = max(self._end, time + duration)
        self._write_samples(self._decode_times.add(sample))
        return packet_bytes(data, self._options.codec, self._container)

    def _write_samples(self, samples: Iterable[Sample]) -> None:
        tick = Fraction(1, self._scale)
        # A live pipe's sound goes out as it arrives, since its video may be paused.
        is_immediate = self._options.live and not self._source.is_repeatable
        for sample in samples:
            time = sample.dts * tick
            for other in self._carrier.packets_until(None if is_immediate else time):
                self._mux(other)
            for made in self._carrier.made_until(time):
                self._mux(made)
            self._mux(sample.packet(self._video, tick))
            if self._flush:
                self._flush()

    def _mux(self, packet: Packet) -> None:
        if listener := self._listeners.get(packet.stream_index):
            listener(packet)
        try:
            self._output.mux_one(packet)
        except av.InvalidDataError:  # about an earlier packet, which has just left the queue
            self._notices.say(Loss(f"left out damaged sound packets of {self._source.name}"))

    def _payload(self, data: bytes) -> bytes:
        """Parameter sets go into the header, unless they change on the way."""
        if self.has_started and not self._strips:
            return data
        sets = self._spec.bitstream.parameter_sets(data)
        if self._parameter_sets is None:
            self._start(sets)
        elif sets and sets != self._parameter_sets:
            if self._container in self._spec.containers.fixed_parameter_sets:
                raise OutputError(
                    f"the encoder changed its parameter sets midway, which {self._spec.label} in "
                    f"{self._container.label} cannot hold; "
                    "leave out the -x options, or write a raw stream"
                )
            self._strips = False
        return self._spec.bitstream.sample(data) if self._strips else data

    def _start(self, parameter_sets: list[bytes]) -> None:
        if self._strips:
            self._video.codec_context.extradata = self._spec.bitstream.join(parameter_sets)
        self._output.start_encoding()
        self._parameter_sets = parameter_sets
        if self._options.live and not self._container.codec:
            # An MP4 fragment states its frame's length, which as a rule only the next one tells.
            is_known = self._container.is_quicktime and self._source.has_fixed_rate
            self._flush = flusher_for(self._output, is_known or self._container.is_matroska)

    def finish(self, is_whole: bool = True) -> None:
        """After an interruption, the other streams end where the video does."""
        self._write_samples(self._decode_times.finish())
        for packet in self._carrier.remaining_packets() if is_whole else ():
            self._mux(packet)
        for packet in self._carrier.last_packets(self._end, is_whole):
            self._mux(packet)
        self._carrier.note_new_streams()
        self.close()

    def report(self) -> None:
        """Once it has finished whole: name what was left out, and refuse sound that is empty."""
        self._carrier.report()

    def close(self) -> None:
        self._flush = None
        self._closing.close()
