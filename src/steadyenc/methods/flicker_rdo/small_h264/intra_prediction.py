"""Intra prediction (clause 8.3): nine modes for a 4×4 block, four for a whole plane."""

from __future__ import annotations

import numpy as np

from steadyenc.compilation import Integers, kernel
from steadyenc.methods.flicker_rdo.small_h264.macroblock import (
    ABSENT,
    BLOCK_ORDER,
    LUMA,
    Macroblock,
    Site,
    clip,
    in_block,
    plane_size,
)

# The first three modes are common to all sizes. Chroma's are renumbered when they are written.
VERTICAL, HORIZONTAL, DC = range(3)
PLANE = 3
DOWN_LEFT, DOWN_RIGHT, VERTICAL_RIGHT, HORIZONTAL_DOWN, VERTICAL_LEFT, HORIZONTAL_UP = range(3, 9)

# A 4×4 block's edge is a line of 13 samples: up its left side, round the corner, and along the top
# to twice its width. Every mode picks from that line, from its 2-tap means, from its 3-tap means
# or from the mean of both sides, which `Slice.edge` holds one after the other.
_CORNER, _TWO_TAP, _THREE_TAP, _MEAN = 4, 13, 26, 39


def _pick(mode: int, y: int, x: int) -> int:
    """Where in the edge a predicted sample is found (clauses 8.3.1.2.1 to 8.3.1.2.9)."""

    def taps(phase: int) -> int:
        return _THREE_TAP if phase % 2 else _TWO_TAP

    return {
        VERTICAL: 5 + x,
        HORIZONTAL: 3 - y,
        DC: _MEAN,
        DOWN_LEFT: _THREE_TAP + 6 + x + y,
        DOWN_RIGHT: _THREE_TAP + 4 + x - y,
        VERTICAL_RIGHT: taps(y) + 4 + x - y // 2 if 2 * x - y >= -1 else _THREE_TAP + 5 - y,
        HORIZONTAL_DOWN: taps(x) + 3 - y + (x + 1) // 2 if 2 * y - x >= -1 else _THREE_TAP + 3 + x,
        VERTICAL_LEFT: taps(y) + 5 + x + (y + 1) // 2,
        HORIZONTAL_UP: taps(x) + 2 - y - x // 2 if x + 2 * y <= 5 else 0,
    }[mode]


_PICKS = np.array(
    [[[_pick(mode, y, x) for x in range(4)] for y in range(4)] for mode in range(9)], dtype=np.uint8
)
_BLOCK_NUMBERS = np.zeros((4, 4), dtype=np.int64)
_BLOCK_NUMBERS[tuple(BLOCK_ORDER.T)] = range(16)


@kernel
def _luma_sample(site: Site, trial: Macroblock, y: int, x: int) -> int:
    """By its place relative to the macroblock, which may be in a neighbour."""
    if y < 0:
        owner = site.above_left if x < 0 else site.above if x < 16 else site.above_right
    else:
        owner = site.left if x < 0 else trial
    sample: int = owner.samples[LUMA, y & 15, x & 15]
    return sample


@kernel
def _mean(left_sum: int, above_sum: int, has_left: bool, has_above: bool, log_size: int) -> int:
    if has_left and has_above:
        return (left_sum + above_sum + (1 << log_size)) >> (log_size + 1)
    if has_left or has_above:
        return ((left_sum if has_left else above_sum) + (1 << (log_size - 1))) >> log_size
    return 128


@kernel
def _has_above_right(site: Site, row: int, column: int) -> bool:
    if row == 0:
        return (site.above if column < 3 else site.above_right).kind != ABSENT
    return column < 3 and _BLOCK_NUMBERS[row - 1, column + 1] < _BLOCK_NUMBERS[row, column]


@kernel
def gather_edge(site: Site, trial: Macroblock, row: int, column: int) -> None:
    """Prepare for `predict_block`. What lies outside the picture is gathered but never picked."""
    edge, top, left = site.slice.edge, 4 * row, 4 * column
    for step in range(5):
        edge[step] = _luma_sample(site, trial, top + 3 - step, left - 1)
    reach = 8 if _has_above_right(site, row, column) else 4
    for step in range(8):
        x = left + clip(step, 0, reach - 1)
        edge[_CORNER + 1 + step] = _luma_sample(site, trial, top - 1, x)
    for step in range(13):
        before, after = edge[clip(step - 1, 0, 12)], edge[clip(step + 1, 0, 12)]
        edge[_TWO_TAP + step] = (edge[step] + after + 1) >> 1
        edge[_THREE_TAP + step] = (before + 2 * edge[step] + after + 2) >> 2
    left_sum = above_sum = 0
    for step in range(4):
        left_sum += edge[step]
        above_sum += edge[_CORNER + 1 + step]
    has_left = column > 0 or site.left.kind != ABSENT
    has_above = row > 0 or site.above.kind != ABSENT
    edge[_MEAN] = _mean(left_sum, above_sum, has_left, has_above, 2)


@kernel
def is_block_mode_allowed(site: Site, row: int, column: int, mode: int) -> bool:
    if mode == DC or site.slice.dc_only:
        return mode == DC
    has_left = column > 0 or site.left.kind != ABSENT
    has_above = row > 0 or site.above.kind != ABSENT
    needs_only_left = (mode == HORIZONTAL) | (mode == HORIZONTAL_UP)
    needs_only_above = (mode == VERTICAL) | (mode == DOWN_LEFT) | (mode == VERTICAL_LEFT)
    return (has_left | needs_only_above) & (has_above | needs_only_left)


@kernel
def predict_block(site: Site, trial: Macroblock, row: int, column: int, mode: int) -> None:
    edge, samples = site.slice.edge, trial.samples[LUMA]
    for y in range(4):
        for x in range(4):
            samples[in_block(row, column, y, x)] = edge[_PICKS[mode, y, x]]


@kernel
def is_plane_mode_allowed(site: Site, mode: int) -> bool:
    # These four modes need the same neighbours as their like in the first 4×4 block.
    return is_block_mode_allowed(site, 0, 0, DOWN_RIGHT if mode == PLANE else mode)


@kernel
def predict_plane(site: Site, trial: Macroblock, plane: int, mode: int) -> None:
    """Intra 16×16 luma (clause 8.3.3) or one chroma plane (clause 8.3.4)."""
    size = plane_size(plane)
    samples = trial.samples[plane]
    left, above = site.left.samples[plane, :, size - 1], site.above.samples[plane, size - 1]
    if mode == DC:
        _predict_means(site, samples, left, above, size)
    elif mode == PLANE:
        corner = site.above_left.samples[plane, size - 1, size - 1]
        _predict_slope(samples, left, above, corner, size)
    else:
        for y in range(size):
            for x in range(size):
                samples[y, x] = above[x] if mode == VERTICAL else left[y]


@kernel
def _predict_means(
    site: Site, samples: Integers, left: Integers, above: Integers, size: int
) -> None:
    """Luma has one mean. Chroma has four, and those off the diagonal prefer the nearer side."""
    has_left, has_above = site.left.kind != ABSENT, site.above.kind != ABSENT
    log_span = 4 if size == 16 else 2
    span = 1 << log_span
    for top in range(0, size, span):
        for start in range(0, size, span):
            left_sum = above_sum = 0
            for step in range(span):
                left_sum += left[top + step]
                above_sum += above[start + step]
            uses_left = has_left & ((start <= top) | (not has_above))
            uses_above = has_above & ((top <= start) | (not has_left))
            mean = _mean(left_sum, above_sum, uses_left, uses_above, log_span)
            for y in range(span):
                for x in range(span):
                    samples[top + y, start + x] = mean


@kernel
def _predict_slope(
    samples: Integers, left: Integers, above: Integers, corner: int, size: int
) -> None:
    centre = size // 2 - 1
    across = down = 0
    for step in range(1, centre + 2):
        across += step * (
            above[centre + step] - (above[centre - step] if step <= centre else corner)
        )
        down += step * (left[centre + step] - (left[centre - step] if step <= centre else corner))
    gain = 5 if size == 16 else 34
    slope_x, slope_y = (gain * across + 32) >> 6, (gain * down + 32) >> 6
    base = 16 * (left[size - 1] + above[size - 1])
    for y in range(size):
        for x in range(size):
            value = base + slope_x * (x - centre) + slope_y * (y - centre)
            samples[y, x] = clip((value + 16) >> 5, 0, 255)
