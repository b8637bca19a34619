"""Cuts an encoded rung into segments."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import av
from av.packet import PktSideDataT

from steadyenc.codecs.registry import spec_of
from steadyenc.media import open_source
from steadyenc.media.inputs.feeds import Packet
from steadyenc.media.metadata.picture import hide_poorer_box
from steadyenc.media.native import stream_side_data
from steadyenc.media.pyav import fraction
from steadyenc.packaging.features import FeatureFinder
from steadyenc.packaging.fragments import add_brands, pts_of, write_fragments
from steadyenc.packaging.renditions import HEADER_NAME, VideoRendition
from steadyenc.packaging.rungs import Rung

SPATIAL: tuple[PktSideDataT, ...] = ("spherical", "stereo_3d")


def segment_video(
    encoded: Path, rung: Rung, frame_rate: Fraction, end_seconds: Fraction, folder: Path
) -> VideoRendition:
    with open_source(encoded) as source:
        video = replace(source.format, frame_rate=frame_rate)
    with av.open(f"file:{encoded}") as container:
        stream = container.streams.video[0]
        time_scale, finder = fraction(stream.time_base).denominator, FeatureFinder(stream)
        end_ticks = round(end_seconds * time_scale)

        def runs() -> Iterator[list[Packet]]:
            for run in _gops(container.demux(stream), end_ticks):
                finder.look_at(run)
                yield run

        segments = write_fragments(stream, runs(), end_ticks, folder)
        record = stream.codec_context.extradata or b""
        shown = {kind: data for kind in SPATIAL if (data := stream_side_data(stream, kind))}
    hide_poorer_box(folder / HEADER_NAME, shown)
    add_brands(folder / HEADER_NAME, finder.found().brands)
    return VideoRendition(
        folder=folder,
        segments=segments,
        time_scale=time_scale,
        codecs=spec_of(rung.codec).headers.codecs_parameter(record, video),
        video=video,
        family=rung.family,
        features=finder.found(),
    )


def _gops(packets: Iterator[Packet], end_ticks: int) -> Iterator[list[Packet]]:
    """Players stall at a hole, so the first frame is shown from 0 and the last until the end."""
    gop = [next(packets)]
    lag = pts_of(gop[0]) - (gop[0].dts or 0)
    gop[0].pts = 0
    for packet in (packet for packet in packets if packet.size):
        if packet.is_keyframe:
            yield list(_timed(gop, pts_of(packet), lag))
            gop = []
        gop.append(packet)
    yield list(_timed(gop, end_ticks, lag))


def _timed(segment: list[Packet], end_ticks: int, lag: int) -> Iterator[Packet]:
    times = _decode_times([pts_of(packet) for packet in segment], lag)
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
