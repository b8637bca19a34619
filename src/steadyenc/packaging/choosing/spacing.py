"""Where on the hull the rungs go: the top, the bottom, and even steps of quality between."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from steadyenc.encoding.picture_search.curves import SCALE_JUDGE, Curve, Hull
from steadyenc.packaging.rungs import Limits

USUAL_BOTTOM_BPS = 145_000  # the lowest rung of Apple's ladder
LEAST_BPS = 10_000  # below it, the segments' headers outweigh any saving
LEAST_SPAN = 2.5  # top over bottom, so that even a cheap video has somewhere to fall back to
MOST_QUALITY_STEP = 12.0  # twice the difference in VMAF that most viewers see
# Between neighbours. Nearer, players switch for nothing; further, they leave bandwidth unused.
BITRATE_RATIOS = (1.25, 2.7)
LEAST_MEAN_RATIO = 1.8  # the usual advice is 1.5 to 2, and each rung costs an encode
MOST_RUNGS = 8
LEAST_GAIN = 1.0  # of VMAF, for which doubling the bits is still worth it
GRID_RATIO = 2**0.25


def choose_bitrates(hull: Hull, limits: Limits) -> list[float]:
    """The highest first."""
    least_bps, most_bps = limits.least_bps or 0, limits.most_bps or math.inf
    top_bps = _top(hull, limits)
    usual_bps = max(min(USUAL_BOTTOM_BPS, top_bps / LEAST_SPAN), LEAST_BPS)
    bitrates = _spaced(hull, top_bps, min(least_bps or usual_bps, top_bps))
    figures = [bitrate if bitrate == most_bps else rounded(bitrate) for bitrate in bitrates]
    return [min(max(bitrate, least_bps), most_bps) for bitrate in figures]


def rounded(bitrate_bps: float) -> float:
    """To two figures; the trials know no more."""
    return float(f"{bitrate_bps:.2g}")


def _top(hull: Hull, limits: Limits) -> float:
    """The fewest bits that reach the top quality, or as near to it as more bits would come."""
    most_bps = limits.most_bps or math.inf
    least_bps = min(limits.least_bps or LEAST_BPS, most_bps)
    largest = hull.largest
    wanted = _climb(largest, limits.top_quality, most_bps)
    top_bps = max(min(largest.finest.bitrate_bps, most_bps), least_bps)
    while (lower := top_bps / GRID_RATIO**0.5) >= least_bps and largest.quality(lower) >= wanted:
        top_bps = lower
    return top_bps


def _climb(curve: Curve, top_quality: float, most_bps: float) -> float:
    """Try ever more bits while they help, and return the quality to stop at."""
    before = -math.inf
    while (quality := curve.finest.worst[SCALE_JUDGE]) < top_quality:
        if curve.finest.bitrate_bps >= most_bps:
            return top_quality
        if quality - before < LEAST_GAIN or not curve.try_finer():
            return quality - LEAST_GAIN
        before = quality
    return top_quality


def _spaced(hull: Hull, top_bps: float, bottom_bps: float) -> list[float]:
    nearest, widest = BITRATE_RATIOS
    if top_bps < nearest * bottom_bps:
        return [top_bps]
    point_count = math.ceil(math.log(top_bps / bottom_bps, GRID_RATIO)) + 1
    grid = np.geomspace(top_bps, bottom_bps, point_count)
    qualities = np.minimum.accumulate([hull.quality(float(bitrate)) for bitrate in grid])
    count = _rung_count(qualities[0] - qualities[-1], top_bps / bottom_bps)
    levels = np.linspace(qualities[0], qualities[-1], count)
    by_quality = np.interp(levels, qualities[::-1], np.log(grid[::-1]))
    by_bitrate = np.log(np.geomspace(top_bps, bottom_bps, count))
    # Where even steps of quality crowd some rungs and part others, they give way to even ratios.
    for share in np.linspace(0, 1, 11):
        inner = np.exp(by_quality + share * (by_bitrate - by_quality))[1:-1]
        bitrates = [top_bps, *inner.tolist(), bottom_bps]
        if all(nearest <= high / low <= widest for high, low in pairwise(bitrates)):
            break
    return bitrates


def _rung_count(quality_span: float, bitrate_span: float) -> int:
    most_steps = int(math.log(bitrate_span, LEAST_MEAN_RATIO))
    least_steps = math.ceil(math.log(bitrate_span, BITRATE_RATIOS[1]))
    steps = max(min(math.ceil(quality_span / MOST_QUALITY_STEP), most_steps), least_steps)
    return min(steps + 1, MOST_RUNGS)
