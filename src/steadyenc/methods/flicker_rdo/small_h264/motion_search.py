"""Finds a macroblock's motion: a walk downhill in ever smaller steps, to a quarter sample."""

from __future__ import annotations

from steadyenc.compilation import Integers, kernel
from steadyenc.methods.flicker_rdo.small_h264.bits import signed_code_number, unsigned_length
from steadyenc.methods.flicker_rdo.small_h264.inter_prediction import (
    LONGEST_MOTION,
    predict_moved_luma,
    predicted_motion,
)
from steadyenc.methods.flicker_rdo.small_h264.macroblock import LUMA, Macroblock, Site, clip

_STEPS = (32, 16, 8, 4, 2, 1)  # quarter samples
_DIRECTIONS = ((-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, -1), (-1, 1), (1, 1))


@kernel
def search_motion(site: Site, trial: Macroblock, reference: Integers) -> None:
    """Set the trial's motion, starting from the better of none and the predicted one."""
    best_x, best_y = predicted_motion(site)
    best_cost = _motion_cost(site, trial, reference, best_x, best_y)
    still_cost = _motion_cost(site, trial, reference, 0, 0)
    if still_cost < best_cost:
        best_cost, best_x, best_y = still_cost, 0, 0
    for step in _STEPS:
        has_moved = True
        while has_moved:
            has_moved, centre_x, centre_y = False, best_x, best_y
            for right, down in _DIRECTIONS:
                x = clip(centre_x + step * right, -LONGEST_MOTION, LONGEST_MOTION)
                y = clip(centre_y + step * down, -LONGEST_MOTION, LONGEST_MOTION)
                cost = _motion_cost(site, trial, reference, x, y)
                if cost < best_cost:
                    best_cost, best_x, best_y, has_moved = cost, x, y, True
    trial.motion_x, trial.motion_y = best_x, best_y


@kernel
def _motion_cost(site: Site, trial: Macroblock, reference: Integers, x: int, y: int) -> float:
    """Absolute error plus √λ times the vector's bits, as in the reference encoder."""
    trial.motion_x, trial.motion_y = x, y
    predict_moved_luma(site, trial, reference)
    source, samples = site.target.source[LUMA], trial.samples[LUMA]
    error = 0
    for row in range(16):
        for column in range(16):
            error += abs(source[row, column] - samples[row, column])
    predicted_x, predicted_y = predicted_motion(site)
    bits = unsigned_length(signed_code_number(x - predicted_x))
    bits += unsigned_length(signed_code_number(y - predicted_y))
    cost: float = error + site.slice.lagrangian**0.5 * bits
    return cost
