"""The in-loop deblocking filter (clause 8.7), with the default offsets."""

from __future__ import annotations

import numpy as np

from steadyenc.compilation import (
    Integers,
    Records,
    entry_point,
    kernel,
)
from steadyenc.methods.flicker_rdo.small_h264.macroblock import (
    ABSENT,
    LUMA,
    PCM,
    Macroblock,
    clip,
    is_inter,
    plane_size,
)
from steadyenc.methods.flicker_rdo.small_h264.transform import CHROMA_QP

# Tables 8-16 and 8-17, by QP; all are zero below 16.
# fmt: off
_ALPHA = np.array([0] * 16 + [
    4, 4, 5, 6, 7, 8, 9, 10, 12, 13, 15, 17, 20, 22, 25, 28, 32, 36,
    40, 45, 50, 56, 63, 71, 80, 90, 101, 113, 127, 144, 162, 182, 203, 226, 255, 255,
])
_BETA = np.array([0] * 16 + [
    2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 6, 6, 7, 7, 8, 8, 9, 9,
    10, 10, 11, 11, 12, 12, 13, 13, 14, 14, 15, 15, 16, 16, 17, 17, 18, 18,
])
_LARGEST_CHANGE = np.array([(0, 0, 0)] * 17 + [  # for strengths 1, 2 and 3
    (0, 0, 1), (0, 0, 1), (0, 0, 1), (0, 0, 1), (0, 1, 1), (0, 1, 1), (1, 1, 1), (1, 1, 1),
    (1, 1, 1), (1, 1, 1), (1, 1, 2), (1, 1, 2), (1, 1, 2), (1, 1, 2), (1, 2, 3), (1, 2, 3),
    (2, 2, 3), (2, 2, 4), (2, 3, 4), (2, 3, 4), (3, 3, 5), (3, 4, 6), (3, 4, 6), (4, 5, 7),
    (4, 5, 8), (4, 6, 9), (5, 7, 10), (6, 8, 11), (6, 8, 13), (7, 10, 14), (8, 11, 16),
    (9, 12, 18), (10, 13, 20), (11, 15, 23), (13, 17, 25),
])
# fmt: on
_STRONGEST = 4


@entry_point
def deblock(macroblocks: Records, plane: int, samples: Integers) -> None:
    """Filter a plane, given as one long row, in place. `macroblocks` has its absent border."""
    size = plane_size(plane)
    rows, columns = macroblocks.shape[0] - 2, macroblocks.shape[1] - 2
    width = columns * size
    for row in range(rows):
        for column in range(columns):
            current = macroblocks[row + 1, column + 1]
            corner = size * (row * width + column)
            for across, along, neighbour in (
                (1, width, macroblocks[row + 1, column]),
                (width, 1, macroblocks[row, column + 1]),
            ):
                for offset in range(4 if neighbour.kind == ABSENT else 0, size, 4):
                    before = current if offset else neighbour
                    qp = (_filter_qp(before, plane) + _filter_qp(current, plane) + 1) >> 1
                    for line in range(size):
                        edge, part = 4 * offset // size, 4 * line // size
                        strength = _strength(before, current, across == 1, edge, part)
                        if strength:
                            at = corner + offset * across + line * along
                            _filter_line(samples, at, across, strength, qp, plane == LUMA)


@kernel
def _filter_qp(macroblock: Macroblock, plane: int) -> int:
    qp = 0 if macroblock.kind == PCM else macroblock.qp
    return qp if plane == LUMA else CHROMA_QP[qp]


@kernel
def _strength(before: Macroblock, after: Macroblock, is_upright: bool, edge: int, part: int) -> int:
    """Clause 8.7.2.1, for a quarter of one of the macroblock's four luma edges."""
    if not (is_inter(before) and is_inter(after)):
        return 3 if edge else _STRONGEST
    first = (LUMA, part, edge - 1) if is_upright else (LUMA, edge - 1, part)
    second = (LUMA, part, edge) if is_upright else (LUMA, edge, part)
    if before.level_counts[first] or after.level_counts[second]:
        return 2
    moves_apart = (
        abs(before.motion_x - after.motion_x) >= 4 or abs(before.motion_y - after.motion_y) >= 4
    )
    return 1 if moves_apart else 0


@kernel
def _filter_line(
    samples: Integers, at: int, step: int, strength: int, qp: int, is_luma: bool
) -> None:
    """One line across an edge: p1, p0 | q0, q1, with q0 at `at` (clause 8.7.2.3)."""
    p1, p0, q0, q1 = samples[at - 2 * step], samples[at - step], samples[at], samples[at + step]
    alpha, beta = _ALPHA[qp], _BETA[qp]
    if abs(p0 - q0) >= alpha or abs(p1 - p0) >= beta or abs(q1 - q0) >= beta:
        return
    p2, q2 = samples[at - 3 * step], samples[at + 2 * step]
    p_is_smooth, q_is_smooth = is_luma & (abs(p2 - p0) < beta), is_luma & (abs(q2 - q0) < beta)
    if strength == _STRONGEST:
        is_small_step = abs(p0 - q0) < (alpha >> 2) + 2
        _filter_side_strongly(samples, at - step, -step, q0, q1, p_is_smooth & is_small_step)
        _filter_side_strongly(samples, at, step, p0, p1, q_is_smooth & is_small_step)
        return
    limit = _LARGEST_CHANGE[qp, strength - 1]
    inner_limit = limit + (p_is_smooth + q_is_smooth if is_luma else 1)
    change = clip((4 * (q0 - p0) + p1 - q1 + 4) >> 3, -inner_limit, inner_limit)
    samples[at - step], samples[at] = clip(p0 + change, 0, 255), clip(q0 - change, 0, 255)
    middle = (p0 + q0 + 1) >> 1
    if p_is_smooth:
        samples[at - 2 * step] = p1 + clip((p2 + middle - 2 * p1) >> 1, -limit, limit)
    if q_is_smooth:
        samples[at + step] = q1 + clip((q2 + middle - 2 * q1) >> 1, -limit, limit)


@kernel
def _filter_side_strongly(
    samples: Integers, at: int, step: int, q0: int, q1: int, reaches_far: bool
) -> None:
    """Clause 8.7.2.4, named for the p side; the q side is its mirror image."""
    p0, p1, p2, p3 = samples[at], samples[at + step], samples[at + 2 * step], samples[at + 3 * step]
    if reaches_far:
        samples[at] = (p2 + 2 * p1 + 2 * p0 + 2 * q0 + q1 + 4) >> 3
        samples[at + step] = (p2 + p1 + p0 + q0 + 2) >> 2
        samples[at + 2 * step] = (2 * p3 + 3 * p2 + p1 + p0 + q0 + 4) >> 3
    else:
        samples[at] = (2 * p1 + p0 + q1 + 2) >> 2
