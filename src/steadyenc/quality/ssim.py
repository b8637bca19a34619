"""Structural similarity of one plane, on FFmpeg's windows: 8×8, every 4 samples, unweighted."""

from __future__ import annotations

import numpy as np

from steadyenc.analysis.static_blocks import block_sums
from steadyenc.video import Floats, Plane

STEP = 4
WINDOW_SAMPLES = 64
# Wang et al. 2004, scaled to window sums as in FFmpeg's filter.
LUMINANCE_CONSTANT = 0.01**2 * WINDOW_SAMPLES
CONTRAST_CONSTANT = 0.03**2 * WINDOW_SAMPLES * (WINDOW_SAMPLES - 1)


def ssim(wanted: Plane, got: Plane, bit_depth: int = 8) -> float:
    if short := [max(2 * STEP - side, 0) for side in wanted.shape if min(wanted.shape) < 2 * STEP]:
        wanted, got = (np.pad(p, [(0, n) for n in short], "symmetric") for p in (wanted, got))
    first, second = wanted.astype(np.int32), got.astype(np.int32)
    first_sum, second_sum = _window_sums(first), _window_sums(second)
    squares = first_sum**2 + second_sum**2
    product = first_sum * second_sum
    variances = WINDOW_SAMPLES * _window_sums(first * first + second * second) - squares
    covariance = WINDOW_SAMPLES * _window_sums(first * second) - product
    peak_squared = (2**bit_depth - 1) ** 2
    luminance, contrast = LUMINANCE_CONSTANT * peak_squared, CONTRAST_CONSTANT * peak_squared
    above = (2 * product + luminance) * (2 * covariance + contrast)
    return float(np.mean(above / ((squares + luminance) * (variances + contrast))))


def _window_sums(values: Plane) -> Floats:
    quarters = block_sums(values, STEP)
    halves = quarters[:-1] + quarters[1:]
    return np.asarray(halves[:, :-1] + halves[:, 1:], np.float64)
