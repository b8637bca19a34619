"""Measures a source's grain, and chooses the strength at which SVT-AV1 describes it.

Grain is what a block does not share with its best match in the frame before. Detail that moves in
ways no match can follow looks the same, but seldom covers the whole picture, as grain does.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from steadyenc.video import BLOCK_SIZE, Plane

GRID_SIDE, SEARCH_SAMPLES = 10, 8
QUIET_PERCENTILE = 25  # of the blocks
MID_TONES = (24, 228)  # bars and burnt-out skies have no grain, even in a grainy film
LEAST_DEVIATION = 1.5  # in 8-bit levels; most clean camera clips measure less
STRENGTH_PER_DEVIATION = 6.0  # the player then draws about half of it; the encode keeps a part
MOST_GRAIN = 50
LEAST_GRAIN_SIDE = 64  # a superblock; on smaller pictures, SVT-AV1's noise model corrupts memory


def grain_deviation(before: Plane, luma: Plane, bit_depth: int) -> float:
    """The grain's standard deviation in 8-bit levels, from two frames that follow each other."""
    level, reach = 1 << bit_depth - 8, BLOCK_SIZE + SEARCH_SAMPLES
    tops, lefts = (
        np.linspace(SEARCH_SAMPLES, side - reach, GRID_SIDE, dtype=int) for side in luma.shape
    )
    deviations = []
    for top in tops:
        for left in lefts:
            block = luma[top : top + BLOCK_SIZE, left : left + BLOCK_SIZE].astype(np.float32)
            if MID_TONES[0] < block.mean() / level < MID_TONES[1]:
                area = before[top - SEARCH_SAMPLES : top + reach, left - SEARCH_SAMPLES :]
                deviations.append(_unshared(block, area[:, : reach + SEARCH_SAMPLES]) / level)
    return float(np.percentile(deviations, QUIET_PERCENTILE)) if deviations else 0.0


def _unshared(block: Plane, area: Plane) -> float:
    differences = sliding_window_view(area, block.shape) - block
    return float(np.sqrt(differences.var(axis=(2, 3)).min() / 2))  # both frames have grain


def strength_for(before: Plane, luma: Plane, bit_depth: int) -> int:
    if min(luma.shape) < LEAST_GRAIN_SIDE:
        return 0
    deviation = grain_deviation(before, luma, bit_depth)
    if deviation < LEAST_DEVIATION:
        return 0
    return min(round(STRENGTH_PER_DEVIATION * deviation), MOST_GRAIN)
