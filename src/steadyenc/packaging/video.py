"""Cuts an encoded rung into segments."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import av

from steadyenc.codecs.registry import spec_of
from steadyenc.media import open_source
from steadyenc.media.inputs.feeds import Packet
from steadyenc.packaging.fragments import FragmentWriter
from steadyenc.packaging.renditions import VideoRendition
from steadyenc.packaging.rungs import Rung


def segment_video(
    encoded: Path, rung: Rung, frame_rate: Fraction, end_seconds: Fraction, folder: Path
) -> VideoRendition:
    with open_source(encoded) as source:
        video = replace(source.format, frame_rate=frame_rate)
    spec = spec_of(rung.codec)
    with av.open(f"file:{encoded}") as container, FragmentWriter(folder) as writer:
        original = container.streams.video[0]
        assert original.time_base is not None
        time_scale, record = original.time_base.denominator, original.codec_context.extradata
        stream = writer.output.add_stream_from_template(original, opaque=True)
        stream.time_base = original.time_base
        stream.codec_context.sample_aspect_ratio = video.pixel_aspect
        stream.codec_context.codec_tag = original.codec_context.codec_tag
        end_ticks = round(end_seconds * time_scale)
        for packet in _retimed(container.demux(original), end_ticks):
            packet.stream = stream
            writer.write(packet)
    return VideoRendition(
        folder=folder,
        segments=writer.segments(end_ticks, time_scale),
        time_scale=time_scale,
        codecs=spec.headers.codecs_parameter(record or b"", video),
        video=video,
        family=f"{rung.codec} {rung.is_hdr}",
    )


def _retimed(packets: Iterator[Packet], end_ticks: int) -> Iterator[Packet]:
    """Players stall at a hole, so the first frame is shown from 0 and the last until the end."""
    segment = [next(packets)]
    lag = _pts(segment[0]) - (segment[0].dts or 0)
    segment[0].pts = 0
    for packet in (packet for packet in packets if packet.size):
        if packet.is_keyframe:
            yield from _timed(segment, _pts(packet), lag)
            segment = []
        segment.append(packet)
    yield from _timed(segment, end_ticks, lag)


def _pts(packet: Packet) -> int:
    assert packet.pts is not None
    return packet.pts


def _timed(segment: list[Packet], end_ticks: int, lag: int) -> Iterator[Packet]:
    times = _decode_times([_pts(packet) for packet in segment], lag)
    for packet, (dts, next_dts) in zip(segment, pairwise([*times, end_ticks - lag]), strict=True):
        packet.dts, packet.duration = dts, max(next_dts - dts, 1)
        yield packet


def _decode_times(times: Sequence[int], lag: int) -> list[int]:
    """For one segment's times on screen, given in coding order.

    Players place a segment by its first decoding time. So at a variable rate too, decoding must
    start exactly `lag` before the segment does.
    """
    due = [min(slot - lag, time) for slot, time in zip(sorted(times), times, strict=True)]
    for place in reversed(range(len(due) - 1)):
        due[place] = min(due[place], due[place + 1] - 1)
    return due
