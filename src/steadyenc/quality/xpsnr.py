"""XPSNR of luma: squared error, weighed down where detail or motion hides it.

After Helmrich et al., "XPSNR: a low-complexity extension of the perceptually weighted peak
signal-to-noise ratio", ICASSP 2020. FFmpeg's filter, which the tests compare it with, takes frames
only in order.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import ClassVar

import numpy as np

from steadyenc.choices import Effort
from steadyenc.quality.flicker import STRIPE_SAMPLES
from steadyenc.quality.measure import Landmarks, MeasureOptions, Pair, Scale
from steadyenc.quality.psnr import ERROR_NAMES, DecibelMeasure, decibels
from steadyenc.quality.static_blocks import absolute_change
from steadyenc.video import Floats, Plane, VideoFormat

UHD_SAMPLES = 3840 * 2160  # at which a block's side is 128
LEAST_SAMPLES = 2025  # at which it is 4
MOST_SMOOTHED_SAMPLES = 640 * 480
MOST_FULL_SIZE_SAMPLES = 2048 * 1152  # larger pictures have their activity taken at half size
LEAST_SECOND_ORDER_RATE = 32  # frames a second
TEMPORAL_GAIN = 2  # the paper's γ


class XpsnrMeasure(DecibelMeasure):
    name, label, damage = "xpsnr", "XPSNR", "visible error"
    limit, good = 25.0, 35.0  # guesses: it reads about 5 dB under PSNR
    landmarks = Landmarks(10, 70, 25, 35, 45)
    scale, is_cheap = Scale(0.145, 0.05, 29.0), True
    strides: ClassVar = {Effort.FAST: 17, Effort.NORMAL: 5, Effort.THOROUGH: 1}

    def __init__(self, video: VideoFormat, options: MeasureOptions) -> None:
        super().__init__(video, options)
        size_ratio = math.sqrt(video.luma_samples / UHD_SAMPLES)
        self._side = 4 * int(32 * size_ratio + 0.5)
        self._usual_activity = math.sqrt(2 ** (2 * video.bit_depth - 5) / size_ratio)
        self._step = 2 if video.luma_samples > MOST_FULL_SIZE_SAMPLES else 1
        self.earlier_frames = 2 if video.frame_rate >= LEAST_SECOND_ORDER_RATE else 1
        rows = max(STRIPE_SAMPLES // (video.width * self._side), 1) * self._side
        self._stripes = [slice(top, top + rows) for top in range(0, video.height, rows)]
        whole = np.ones((video.height, video.width), np.uint8)
        inner = np.pad(whole[self._step : -self._step, self._step : -self._step], self._step)
        self._areas, self._inner_areas = (_block_sums(part, self._side) for part in (whole, inner))

    @classmethod
    def size_needed(cls, video: VideoFormat, options: MeasureOptions) -> str | None:
        is_small = video.luma_samples < LEAST_SAMPLES or min(video.width, video.height) < 4
        return "46x46" if is_small else None

    def score(self, pair: Pair) -> float:
        wanted, got, samples = pair.source.y, pair.shown.y, self.video.luma_samples
        errors = np.concatenate([self._errors(wanted[rows], got[rows]) for rows in self._stripes])
        pair.once(ERROR_NAMES[0], lambda: float(errors.sum()) / samples)  # spares PSNR the work
        weighted = float((errors * self.weights(wanted, pair.neighbours.earlier)).sum())
        return decibels(weighted / samples, self.video.bit_depth)

    def weights(self, luma: Plane, earlier: Sequence[Plane]) -> Floats:
        """How much an error shows in each block. Frames before the first count as black."""
        sums = [self._activities(luma, earlier, rows) for rows in self._stripes]
        spatial, temporal = map(np.concatenate, zip(*sums, strict=True))
        activity = spatial / np.maximum(self._inner_areas, 1)
        activity += TEMPORAL_GAIN * temporal / self._areas
        weights: Floats = self._usual_activity / np.maximum(
            activity, 2 ** (self.video.bit_depth - 6)
        )
        return _smoothed(weights) if luma.size <= MOST_SMOOTHED_SAMPLES else weights

    def _errors(self, wanted: Plane, got: Plane) -> Floats:
        errors = absolute_change(wanted, got)
        squares = np.square(errors, dtype=np.uint16 if errors.itemsize == 1 else np.uint32)
        return _block_sums(squares, self._side)

    def _activities(
        self, luma: Plane, earlier: Sequence[Plane], rows: slice
    ) -> tuple[Floats, Floats]:
        """The spatial and the temporal sums of one stripe's blocks."""
        step, above = self._step, min(self._step, rows.start)
        samples = luma[rows.start - above : rows.stop + step].astype(np.int16)
        detail = _high_pass(samples) if step == 1 else _halving_high_pass(samples)
        count = len(luma[rows])
        detail, change = detail[above // step :][: count // step], samples[above:][:count]
        gains = (1,) if self.earlier_frames == 1 else (2, -1)
        for gain, before in zip(gains, earlier, strict=False):
            plane = before[rows].astype(np.int16)
            change -= plane if gain == 1 else gain * plane
        if step == 2:
            change = change[::2] + change[1::2]
            change = change[:, ::2] + change[:, 1::2]
        side = self._side // step
        return _block_sums(_magnitudes(detail), side), _block_sums(_magnitudes(change), side)


def _magnitudes(values: Plane) -> Plane:
    magnitudes: Plane = np.abs(values, out=values)
    return magnitudes


def _block_sums(values: Plane, side: int) -> Floats:
    """Over blocks, with the partial ones at the edges."""
    whole_rows = len(values) // side * side
    whole, width = values[:whole_rows], values.shape[1]
    # Four activities fit in 16 bits, where sums are several times as fast.
    fold = 4 if values.dtype == np.int16 and side % 4 == 0 else 1
    if fold > 1:
        whole = whole.view(np.uint16).reshape(-1, fold, width).sum(1, np.uint16)
    strips = [whole.reshape(-1, side // fold, width).sum(1, np.int32)]
    if whole_rows < len(values):
        strips.append(values[whole_rows:].sum(0, np.int32, keepdims=True))
    starts = np.arange(0, values.shape[1], side)
    sums: Floats = np.add.reduceat(np.concatenate(strips).astype(np.float64), starts, axis=1)
    return sums


def _high_pass(samples: Plane) -> Plane:
    """16 times each sample, less its [1 2 1] × [1 2 1] blur; 0 on the border."""
    width, flat = samples.shape[1], samples.reshape(-1)  # one long row is the fastest to add
    blur = flat[:-width] + flat[width:]
    blur = blur[:-width] + blur[width:]
    blur = blur[:-1] + blur[1:]
    detail = samples * np.int16(16)
    inner = detail.reshape(-1)[width + 1 : -width - 1]
    inner -= blur[:-1]
    inner -= blur[1:]
    detail[[0, -1]] = detail[:, [0, -1]] = 0
    return detail


def _halving_high_pass(samples: Plane) -> Plane:
    """The paper's symmetric 6×6 filter, at every second sample each way; 0 on the border."""

    def rings(values: Plane) -> list[Plane]:
        """Sums of the rows that lie 0, 1 and 2 outside each pair of rows."""
        count = len(values) - 4
        return [values[2 - n :][:count:2] + values[3 + n :][: count - 1 : 2] for n in range(3)]

    detail = np.zeros((samples.shape[0] // 2, samples.shape[1] // 2), np.int32)
    for rows, gains in zip(rings(samples), ((12, -3, -1), (-3, -2, -1), (-1, -1, 0)), strict=True):
        for columns, gain in zip(rings(rows.T), gains, strict=True):
            detail[1:-1, 1:-1] += np.multiply(columns.T, gain, dtype=np.int32)
    return detail


def _smoothed(weights: Floats) -> Floats:
    """In raster order, no block stays above all three of its left, right and upper neighbours."""
    rows: list[list[float]] = np.pad(weights, ((1, 0), (1, 1))).tolist()
    for above, row in pairwise(rows):
        for x in range(1, len(row) - 1):
            weight = row[x]
            if weight > row[x - 1] and weight > row[x + 1] and weight > above[x]:
                row[x] = max(row[x - 1], row[x + 1], above[x])
    return np.array(rows)[1:, 1:-1]
