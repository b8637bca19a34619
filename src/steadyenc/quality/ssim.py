"""Structural similarity of one plane, by FFmpeg's filter: 8×8 windows, every 4 samples.

Its assembly is about 45 times as fast as the same sums in NumPy.
"""

from __future__ import annotations

import threading
from fractions import Fraction
from typing import ClassVar

import av
import numpy as np

from steadyenc.choices import Effort
from steadyenc.quality.measure import Landmarks, Measure, Pair, Scale
from steadyenc.quality.static_blocks import padded_to
from steadyenc.video import Plane

WINDOW_SIDE = 8

_per_thread = threading.local()


class _Filter:
    """For planes of one size and depth, and one thread."""

    def __init__(self, height: int, width: int, bit_depth: int) -> None:
        self.form = height, width, bit_depth
        self._pixels = "gray" if bit_depth == 8 else f"gray{bit_depth}le"
        self._graph, self._count = av.filter.Graph(), 0
        self._graph.threads = 1
        meter, form = self._graph.add("ssim"), av.VideoFormat(self._pixels)
        self._inputs = [
            self._graph.add_buffer(width=width, height=height, format=form, time_base=Fraction(1))
            for _ in range(2)
        ]
        for number, start in enumerate(self._inputs):
            start.link_to(meter, 0, number)
        meter.link_to(self._graph.add("buffersink"))
        self._graph.configure()

    def score(self, wanted: Plane, got: Plane) -> float:
        self._count += 1
        for start, samples in zip(self._inputs, (got, wanted), strict=True):
            frame = av.VideoFrame(samples.shape[1], samples.shape[0], self._pixels)
            rows = np.frombuffer(memoryview(frame.planes[0]), samples.dtype)
            rows.reshape(frame.height, -1)[:, : frame.width] = samples
            frame.pts = self._count
            start.push(frame)
        return float(self._graph.vpull().metadata["lavfi.ssim.Y"])


def ssim(wanted: Plane, got: Plane, bit_depth: int = 8) -> float:
    wanted, got = padded_to(wanted, WINDOW_SIDE), padded_to(got, WINDOW_SIDE)
    form = wanted.shape[0], wanted.shape[1], bit_depth
    meter: _Filter | None = getattr(_per_thread, "filter", None)
    if meter is None or meter.form != form:
        meter = _per_thread.filter = _Filter(*form)
    return meter.score(wanted, got)


class SsimMeasure(Measure):
    name, label, damage = "ssim", "SSIM", "lost structure"
    decimals, highest = 4, 1.0
    limit, good, visible_step = 0.88, 0.97, 0.015  # rules of thumb
    landmarks = Landmarks(0.1, 1, 0.9, 0.98, 0.997)
    scale, is_cheap = Scale(0.127, 1e-4, 0.0228), True
    strides: ClassVar = {Effort.FAST: 11, Effort.NORMAL: 5, Effort.THOROUGH: 1}

    def score(self, pair: Pair) -> float:
        return ssim(pair.source.y, pair.shown.y, self.video.bit_depth)
