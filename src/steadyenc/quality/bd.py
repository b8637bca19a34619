"""Bjøntegaard deltas between two rate-distortion curves, with the PCHIP fit that JVET uses."""

from __future__ import annotations

import math
from collections.abc import Iterable

Curve = Iterable[tuple[float, float]]  # bitrate and quality, in any order


def bd_rate_percent(anchor: Curve, test: Curve) -> float | None:
    """The change in bits at equal quality: below zero, `test` needs fewer.

    None if the curves share no range of quality.
    """
    return _delta("bd_rate", 1, anchor, test)


def bd_quality(anchor: Curve, test: Curve) -> float | None:
    """The change in quality at equal bitrate. None if the curves share no range of bitrates."""
    return _delta("bd_psnr", 0, anchor, test)


def _delta(function_name: str, axis: int, anchor: Curve, test: Curve) -> float | None:
    curves = [_rising(anchor), _rising(test)]
    if any(len(curve) < 2 for curve in curves):
        return None
    if max(curve[0][axis] for curve in curves) >= min(curve[-1][axis] for curve in curves):
        return None
    import bjontegaard  # here, as it loads SciPy and Matplotlib

    columns = [list(column) for curve in curves for column in zip(*curve, strict=True)]
    function = getattr(bjontegaard, function_name)
    return float(function(*columns, "pchip", require_matching_points=False, min_overlap=0))


def _rising(curve: Curve) -> list[tuple[float, float]]:
    """Without the points that a cheaper one equals or beats: no function passes through those."""
    kept: list[tuple[float, float]] = []
    for rate, quality in sorted(curve, key=lambda point: (point[0], -point[1])):
        if rate > 0 and math.isfinite(quality) and (not kept or quality > kept[-1][1]):
            kept.append((rate, quality))
    return kept
