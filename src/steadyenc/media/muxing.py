"""One output container: its video stream, its timestamps and the streams carried beside it."""

from __future__ import annotations

import heapq
import io
import math
from collections.abc import Callable
from fractions import Fraction
from typing import BinaryIO

import av
from av.video.stream import VideoStream

from steadyenc.choices import Codec
from steadyenc.media.annex_b import is_parameter_set, join_units, split_units
from steadyenc.media.carrying import Carrier
from steadyenc.media.containers import Container
from steadyenc.media.feeds import Packet
from steadyenc.media.flushing import flusher_for
from steadyenc.media.notices import Notices
from steadyenc.media.options import WriterOptions
from steadyenc.media.source import Source

_ENCODERS = {Codec.H264: "libx264", Codec.HEVC: "libx265"}
_USUAL_TIME_SCALE = 90_000
_FINEST_TIME_SCALE = 1_000_000  # MP4 counts a frame's ticks in 31 bits: half an hour at this
_COARSEST_TIME_SCALE = 10_000
_PROGRESSIVE = 1  # FFmpeg's AV_FIELD_PROGRESSIVE
_TS_DELAY_MICROSECONDS = 700_000  # as FFmpeg's command line: how long a decoder may buffer


def time_scale(frame_rate: Fraction, container: Container) -> int:
    """Ticks a second: where the container has a choice, a frame lasts a whole number."""
    if container is Container.TS or frame_rate.numerator > _FINEST_TIME_SCALE:
        return _USUAL_TIME_SCALE
    both = math.lcm(frame_rate.numerator, _USUAL_TIME_SCALE)
    if both <= _FINEST_TIME_SCALE:
        return both
    return frame_rate.numerator * -(-_COARSEST_TIME_SCALE // frame_rate.numerator)


def _muxer_options(container: Container, is_live: bool, is_file: bool) -> dict[str, str]:
    options = {"flush_packets": "1", "max_interleave_delta": "1"} if is_live else {}
    if container.is_quicktime:
        fragments = "+frag_keyframe+empty_moov+delay_moov+default_base_moof"
        # Moving the index to the front reopens the file by name, and changes no size.
        options["movflags"] = fragments if is_live else "+faststart" if is_file else "-faststart"
    elif container is Container.TS:
        options["max_delay"] = str(_TS_DELAY_MICROSECONDS)
        if is_live:  # a stated length lets the receiver pass a packet on without the next
            options |= {"omit_video_pes_length": "0", "pes_payload_size": "0"}
    return options


class DecodeTimes:
    """The nth frame is decoded when the frame `depth` places earlier in display order is shown."""

    def __init__(self, depth: int, step: int) -> None:
        self._depth = depth
        self._step = step
        self._waiting: list[int] = []
        self._latest: int | None = None

    def next(self, pts: int) -> int:
        if self._latest is None:
            self._waiting = [pts - back * self._step for back in range(self._depth, 0, -1)]
        dts = heapq.heappushpop(self._waiting, pts)
        self._latest = dts if self._latest is None else max(dts, self._latest + 1)
        return self._latest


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
        self._is_pipe = not source.is_repeatable
        self._scale = time_scale(source.format.frame_rate, container)
        step = max(round(self._scale / source.format.frame_rate), 1)
        self._decode_times = DecodeTimes(options.reorder_depth, step)
        self._parameter_sets: list[bytes] | None = None
        self._strips = container.has_header
        self._flush: Callable[[], None] | None = None
        self._carrier = Carrier(source, container, options, notices)
        settings = _muxer_options(container, options.live, is_file=isinstance(target, str))
        self._output = av.open(target, "w", container.value, container_options=settings)
        try:
            self._video = self._add_video(source)
            self._carrier.add_streams(self._output, self._video)
        except BaseException:
            self.close()
            raise

    def _add_video(self, source: Source) -> VideoStream:
        # A stream made from a template describes itself fully, yet never opens its encoder.
        with av.open(io.BytesIO(), "w", "null") as scratch:
            template = scratch.add_stream(_ENCODERS[self._options.codec])
            assert isinstance(template, VideoStream)
            stream = self._output.add_stream_from_template(template, opaque=True)
        shape, colour, context = source.format, source.format.colour, stream.codec_context
        stream.time_base = context.time_base = Fraction(1, self._scale)
        context.width, context.height = shape.width, shape.height
        context.pix_fmt = "yuv420p" if shape.bit_depth == 8 else "yuv420p10le"
        context.framerate, context.sample_aspect_ratio = shape.frame_rate, shape.pixel_aspect
        context.field_order, context.reorder_depth = _PROGRESSIVE, self._options.reorder_depth
        context.color_range, context.colorspace = 1 + colour.full_range, colour.matrix
        context.color_primaries, context.color_trc = colour.primaries, colour.transfer
        if self._container.is_quicktime and self._options.codec == Codec.HEVC:
            context.codec_tag = "hvc1"  # Apple's players refuse hev1
        stream.set_display_matrix(source.display_matrix)
        return stream

    @property
    def has_started(self) -> bool:
        return self._parameter_sets is not None

    def write(self, data: bytes, time: Fraction, duration: Fraction, is_keyframe: bool) -> None:
        packet: Packet = av.Packet(self._payload(data))
        pts = round(time * self._scale)
        dts = self._decode_times.next(pts)
        packet.stream, packet.time_base = self._video, Fraction(1, self._scale)
        packet.pts, packet.dts, packet.is_keyframe = max(pts, dts), dts, is_keyframe
        packet.duration = max(round((time + duration) * self._scale) - pts, 1)
        is_immediate = self._options.live and self._is_pipe
        for other in self._carrier.packets_until(None if is_immediate else dts * packet.time_base):
            self._output.mux_one(other)
        self._output.mux_one(packet)
        if self._flush:
            self._flush()

    def _payload(self, data: bytes) -> bytes:
        """Parameter sets go into the header, unless they change on the way."""
        if self.has_started and not self._strips:
            return data
        codec, units = self._options.codec, split_units(data)
        sets = [unit for unit in units if is_parameter_set(unit, codec)]
        if self._parameter_sets is None:
            self._start(sets)
        elif sets and sets != self._parameter_sets:
            self._strips = False
        if not self._strips:
            return data
        return join_units(unit for unit in units if not is_parameter_set(unit, codec))

    def _start(self, parameter_sets: list[bytes]) -> None:
        if self._strips:
            self._video.codec_context.extradata = join_units(parameter_sets)
        self._output.start_encoding()
        self._parameter_sets = parameter_sets
        if self._options.live and not self._container.codec:
            self._flush = flusher_for(self._output)

    def finish(self, is_whole: bool = True) -> None:
        """After an interruption, the other streams end where the video does."""
        for packet in self._carrier.remaining_packets() if is_whole else ():
            self._output.mux_one(packet)
        for packet in self._carrier.last_packets():
            self._output.mux_one(packet)
        self.close()

    def close(self) -> None:
        self._flush = None
        self._carrier.close()
        self._output.close()
