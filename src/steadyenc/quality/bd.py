"""Bjøntegaard deltas between two rate-distortion curves, with the PCHIP fit that JVET uses.

The tests hold them to the `bjontegaard` package, whose SciPy and Matplotlib no user should need.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from steadyenc.video import Floats

Curve = Iterable[tuple[float, float]]  # bitrate and quality, in any order


def bd_rate_percent(anchor: Curve, test: Curve) -> float | None:
    """The change in bits at equal quality: below zero, `test` needs fewer.

    None if the curves share no range of quality.
    """
    gap = _mean_gap(*(_rising(curve)[::-1] for curve in (anchor, test)))
    return None if gap is None else 100 * math.expm1(gap)


def bd_quality(anchor: Curve, test: Curve) -> float | None:
    """The change in quality at equal bitrate. None if the curves share no range of bitrates."""
    return _mean_gap(_rising(anchor), _rising(test))


def _mean_gap(anchor: Floats, test: Floats) -> float | None:
    """Each is a row of x and a row of y. The mean is over the x that they share."""
    if min(anchor.shape[1], test.shape[1]) < 2:
        return None
    low, high = max(anchor[0, 0], test[0, 0]), min(anchor[0, -1], test[0, -1])
    if low >= high:
        return None
    return float((_area(test, low, high) - _area(anchor, low, high)) / (high - low))


def _area(curve: Floats, low: float, high: float) -> float:
    """Under the cubic pieces that pass through the points with PCHIP's slopes."""
    x, y = curve
    widths = np.diff(x)
    chords = np.diff(y) / widths
    slopes = _slopes(widths, chords)
    left, right = slopes[:-1], slopes[1:]
    square, cube = 3 * chords - 2 * left - right, left + right - 2 * chords

    def up_to(end: float) -> float:
        t = np.clip((end - x[:-1]) / widths, 0, 1)
        rise = t * (left / 2 + t * (square / 3 + t * cube / 4))
        return float(np.sum(widths * t * (y[:-1] + widths * rise)))

    return up_to(high) - up_to(low)


def _slopes(widths: Floats, chords: Floats) -> Floats:
    """Of a rising curve: weighted harmonic means inside, and a parabola's at each end."""
    if len(chords) == 1:
        return np.repeat(chords, 2)
    before, after = 2 * widths[1:] + widths[:-1], widths[1:] + 2 * widths[:-1]
    inside = (before + after) / (before / chords[:-1] + after / chords[1:])
    first, last = (
        max(chords[a] + (chords[a] - chords[b]) * widths[a] / (widths[a] + widths[b]), 0)
        for a, b in ((0, 1), (-1, -2))
    )
    return np.array([first, *inside, last])


def _rising(curve: Curve) -> Floats:
    """Log bitrates and qualities, without the points that a cheaper one equals or beats."""
    kept: list[tuple[float, float]] = []
    for rate, quality in sorted(curve, key=lambda point: (point[0], -point[1])):
        if rate > 0 and math.isfinite(quality) and (not kept or quality > kept[-1][1]):
            kept.append((math.log(rate), quality))
    return np.reshape(kept, (-1, 2)).T
