"""Reads a finished file's packets, and names each promise that it breaks."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import av
from av.bitstream import BitStreamFilterContext

from steadyenc.choices import Codec
from steadyenc.codecs.headers import Claim
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.codecs.registry import spec_of
from steadyenc.codecs.spec import CodecSpec
from steadyenc.media.conformance.models import Arrival, BufferModel, LevelModel, frames_are
from steadyenc.media.inputs.feeds import demux
from steadyenc.records import decode_gaps
from steadyenc.units import format_bitrate
from steadyenc.vbv import BufferLimit
from steadyenc.video import VideoFormat

WITHOUT_DECODE_TIMES = "matroska,webm"  # FFmpeg's demuxer, which guesses them


@dataclass(frozen=True)
class _Stream:
    config: EncoderConfig
    claim: Claim | None
    arrivals: list[Arrival]
    tick_seconds: float


def check_stream(
    path: Path, buffer: BufferLimit | None = None, reorder_depth: int | None = None
) -> list[str]:
    """One line for each breach of the signalled level or of `buffer`, in a file that we wrote.

    Matroska stores no decode times, so they are taken to be as MP4 would have them, at
    `reorder_depth` or else at the stream's own. A raw stream has no times at all, and only its
    first frame is checked.
    """
    stream = _read(path, reorder_depth)
    if stream.claim is None:
        return ["the stream has no parameter sets"]
    breaches = list(_level_breaches(stream, stream.claim))
    if buffer:
        model = BufferModel(buffer, buffer.initial_bits, stream.tick_seconds)
        for arrival in stream.arrivals:
            model.take(arrival.decode_seconds, arrival.bits)
        if model.late_count:
            breaches.append(
                f"{frames_are(model.late_count)} late for a buffer of"
                f" {buffer.size_bits / 1000:.0f} kbit at {format_bitrate(buffer.maxrate_bps)}"
            )
    return breaches


def _level_breaches(stream: _Stream, claim: Claim) -> Iterator[str]:
    config = replace(stream.config, profile=claim.profile)
    for level in spec_of(config.codec).levels.levels(config):
        if (level.name, level.is_high_tier) == (claim.level, claim.is_high_tier):
            model = LevelModel(level, config, claim, stream.tick_seconds)
            for arrival in stream.arrivals:
                model.take(arrival)
            yield from model.breaches()
            break
    else:
        yield "the stream signals no level that the standard defines"
    gaps = _gaps([arrival.decode_seconds for arrival in stream.arrivals])
    if gaps and min(gaps) <= 0:
        yield "decode times do not rise from frame to frame"
    if claim.has_fixed_rate and gaps and max(gaps) - min(gaps) > 2.5 * stream.tick_seconds:
        yield "the stream claims a fixed frame rate, and its rate varies"


def _read(path: Path, reorder_depth: int | None) -> _Stream:
    # The prefix keeps FFmpeg from taking a name with a colon for an address.
    with av.open(f"file:{path}", options={"ignore_editlist": "1"}) as container:
        video = container.streams.video[0]
        context, tick = video.codec_context, float(video.time_base or 0)
        spec = spec_of(Codec(context.codec.canonical_name))
        is_timed = container.format.name != spec.containers.raw_muxer
        has_decode_times = container.format.name != WITHOUT_DECODE_TIMES
        claim, times, sizes = None, list[float](), []
        packets = (packet for packet in demux(container) if packet.stream_index == video.index)
        for packet in packets if is_timed else itertools.islice(packets, 1):
            times.append(tick * ((packet.dts if has_decode_times else packet.pts) or 0))
            sizes.append((8 * packet.size, 8 * spec.bitstream.largest_picture_bytes(bytes(packet))))
            if len(times) == 1:
                claim = _claim_of(packet, spec)
        if not has_decode_times:
            depth = context.reorder_depth if reorder_depth is None else reorder_depth
            times = _decode_times(sorted(times), depth)
        bit_depth = 10 if context.pix_fmt == "yuv420p10le" else 8
        shape = VideoFormat(context.width, context.height, _mean_rate(times), bit_depth)
    arrivals = [Arrival(time, *size) for time, size in zip(times, sizes, strict=True)]
    return _Stream(EncoderConfig(spec.codec, shape), claim, arrivals, tick)


def _claim_of(packet: av.Packet[av.VideoStream], spec: CodecSpec) -> Claim | None:
    in_band = BitStreamFilterContext(spec.headers.in_band_filter, packet.stream).filter(packet)
    return spec.claim(b"".join(map(bytes, in_band)))


def _decode_times(shown_seconds: list[float], depth: int) -> list[float]:
    gaps = decode_gaps(_gaps(shown_seconds), depth, math.inf)
    return list(itertools.accumulate(gaps, initial=0.0))[: len(shown_seconds)]


def _mean_rate(times: list[float]) -> Fraction:
    span_seconds = times[-1] - times[0] if times else 0.0
    return Fraction((len(times) - 1) / span_seconds) if span_seconds > 0 else Fraction(1)


def _gaps(times: list[float]) -> list[float]:
    return [later - earlier for earlier, later in itertools.pairwise(times)]
