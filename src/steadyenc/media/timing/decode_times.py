"""Decoding times for frames that arrive in coding order with only their times on screen."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import av


class Sample(NamedTuple):
    """Times are in ticks."""

    data: bytes
    is_keyframe: bool
    pts: int
    duration: int
    dts: int = 0

    def packet(self, stream: av.VideoStream, tick: Fraction) -> av.Packet[Any]:
        packet: av.Packet[Any] = av.Packet(self.data)
        packet.stream, packet.time_base, packet.is_keyframe = stream, tick, self.is_keyframe
        packet.pts, packet.dts, packet.duration = self.pts, self.dts, self.duration
        return packet


class DecodeTimes:
    """The nth frame is decoded when frame n - depth is shown, as in x264.

    So the gaps between decoding times are those of `records.decode_gaps`, by which methods keep
    the buffer. Matroska stores no decoding times, and its readers infer the same ones.
    """

    def __init__(self, depth: int, period: int) -> None:
        self._depth = depth
        self._step = period
        self._held: Sample | None = None
        self._shown: list[int] = []  # times on screen that are yet to serve as decoding times
        self._end = 0
        self._latest: int | None = None

    def add(self, sample: Sample) -> Iterator[Sample]:
        if self._latest is None:
            self._step = min(self._step, sample.duration)
            self._shown = [sample.pts - n * self._step for n in range(self._depth, 0, -1)]
        dts = heapq.heappushpop(self._shown, sample.pts)
        self._latest = dts = dts if self._latest is None else max(dts, self._latest + 1)
        self._end = max(self._end, sample.pts + sample.duration)
        timed = sample._replace(dts=dts, pts=max(sample.pts, dts))
        if not self._depth:
            yield timed
            return
        ready, self._held = self._held, timed
        if ready:
            yield ready

    def finish(self) -> Iterator[Sample]:
        """MP4 adds up a track's length by decoding times, so the last sample makes up the rest."""
        last, self._held = self._held, None
        if last:
            lag = self._depth * self._step
            dts = max(last.dts, last.pts - lag)  # later decoding never harms the buffer
            yield last._replace(dts=dts, duration=max(self._end - dts - lag, 1))
