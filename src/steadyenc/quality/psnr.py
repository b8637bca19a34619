"""Peak signal-to-noise ratio of one plane."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from steadyenc.quality.measure import Landmarks, Measure, Pair, Scale
from steadyenc.quality.static_blocks import absolute_change
from steadyenc.video import Plane

# Identical planes have no finite PSNR. One wrong sample in an 8-bit 1080p plane gives 111 dB.
PSNR_CAP_DB = 100.0
PEAK_SQUARED = 255.0**2  # losses are squared errors on the 8-bit scale, at every depth
ERROR_NAMES = ("Y error", "U error", "V error")  # for `Pair.once`
# Strips stay in the cache. Fresh memory for a whole 1080p plane cost more than the sums.
STRIP_SAMPLES = 1 << 18


def squared_error(wanted: Plane, got: Plane) -> float:
    step = max(STRIP_SAMPLES // wanted.shape[1], 1)
    strips = (slice(top, top + step) for top in range(0, len(wanted), step))
    errors = np.concatenate([_row_errors(wanted[strip], got[strip]) for strip in strips])
    return float(errors.sum(dtype=np.float64))


def _row_errors(wanted: Plane, got: Plane) -> NDArray[np.float32]:
    # Single precision over one row errs by less than a millionth, at a third of the time.
    rows = absolute_change(wanted, got).astype(np.float32)
    return np.asarray(np.vecdot(rows, rows))


def decibels(mean_error: float, bit_depth: int = 8) -> float:
    if mean_error == 0:
        return PSNR_CAP_DB
    return min(10 * math.log10((2**bit_depth - 1) ** 2 / mean_error), PSNR_CAP_DB)


def psnr_db(wanted: Plane, got: Plane, bit_depth: int = 8) -> float:
    return decibels(squared_error(wanted, got) / wanted.size, bit_depth)


def mean_error(pair: Pair, plane: int) -> float:
    """The mean squared error of Y (0), U or V."""
    wanted, got = pair.source[plane], pair.shown[plane]
    return pair.once(ERROR_NAMES[plane], lambda: squared_error(wanted, got) / wanted.size)


def chroma_psnrs_db(pair: Pair, bit_depth: int) -> dict[str, float]:
    """Named as in a `FrameRecord`."""
    u, v = (decibels(mean_error(pair, plane), bit_depth) for plane in (1, 2))
    return {"psnr_u": u, "psnr_v": v}


class DecibelMeasure(Measure):
    """A measure of squared error against the peak."""

    unit = "dB"
    visible_step = 1.5  # a rule of thumb

    @classmethod
    def loss(cls, score: float) -> float:
        return float(PEAK_SQUARED * 10 ** (-score / 10))


class PsnrMeasure(DecibelMeasure):
    name, label, damage = "psnr", "PSNR", "error"
    limit, good = 30.0, 40.0  # rules of thumb
    landmarks = Landmarks(10, 70, 30, 42, 50)
    scale = Scale(0.157, 0.05, 11.3)

    def score(self, pair: Pair) -> float:
        return decibels(mean_error(pair, 0), self.video.bit_depth)

    @classmethod
    def record_field(cls) -> str:
        return "psnr_y"
