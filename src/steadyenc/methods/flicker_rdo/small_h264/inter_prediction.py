"""Inter prediction (clause 8.4) of whole macroblocks from the picture before."""

from __future__ import annotations

import numpy as np

from steadyenc.compilation import Integers, kernel
from steadyenc.methods.flicker_rdo.small_h264.macroblock import (
    ABSENT,
    LUMA,
    Macroblock,
    Site,
    clip,
    is_inter,
)
from steadyenc.video import Picture

LONGEST_MOTION = 255  # quarter samples; within the vertical range of every level (table A-1)
_MARGIN = 68  # luma samples around a reference: the longest motion, and the filter's three
_FIRST_CHROMA = 4


def make_reference(picture: Picture) -> Integers:
    """Six planes with repeated borders: luma at its four half-sample phases, then U and V."""
    whole = np.pad(picture.y, _MARGIN, mode="edge").astype(np.int16)
    reference = np.zeros((6, *whole.shape), dtype=np.int16)
    across = _six_taps(whole.T).T
    reference[0] = whole
    reference[1, :, 2:-3] = ((across + 16) >> 5).clip(0, 255)
    reference[2, 2:-3] = ((_six_taps(whole) + 16) >> 5).clip(0, 255)
    reference[3, 2:-3, 2:-3] = ((_six_taps(across.astype(np.int32)) + 512) >> 10).clip(0, 255)
    for index, plane in enumerate(picture[1:], _FIRST_CHROMA):
        padded = np.pad(plane, _MARGIN // 2, mode="edge")
        reference[index, : padded.shape[0], : padded.shape[1]] = padded
    return reference


def _six_taps(rows: Integers) -> Integers:
    """32 times the values halfway between rows (clause 8.4.2.2.1)."""
    outer, middle, inner = rows[:-5] + rows[5:], rows[1:-4] + rows[4:-1], rows[2:-3] + rows[3:-2]
    halfway: Integers = outer - 5 * middle + 20 * inner
    return halfway


@kernel
def predict_moved_luma(site: Site, trial: Macroblock, reference: Integers) -> None:
    """A quarter sample is the mean of the two nearest half samples."""
    y, x = (
        4 * (site.top + _MARGIN) + trial.motion_y,
        4 * (site.left_edge + _MARGIN) + trial.motion_x,
    )
    first_y, first_x, second_y, second_x = y >> 1, x >> 1, (y + 1) >> 1, (x + 1) >> 1
    if (first_y + first_x) & 1 == 0:  # of four equally near, the two that were filtered once
        first_x, second_x = second_x, first_x
    first = reference[2 * (first_y & 1) + (first_x & 1)]
    second = reference[2 * (second_y & 1) + (second_x & 1)]
    samples = trial.samples[LUMA]
    for row in range(16):
        first_row = first[(first_y >> 1) + row, first_x >> 1 :]
        second_row = second[(second_y >> 1) + row, second_x >> 1 :]
        for column in range(16):
            samples[row, column] = (first_row[column] + second_row[column] + 1) >> 1


@kernel
def predict_moved_chroma(site: Site, trial: Macroblock, reference: Integers, plane: int) -> None:
    """Bilinear, in eighths of a sample (clause 8.4.2.2.2)."""
    whole = reference[_FIRST_CHROMA + plane - 1]
    top = (site.top + _MARGIN) // 2 + (trial.motion_y >> 3)
    left = (site.left_edge + _MARGIN) // 2 + (trial.motion_x >> 3)
    down, right = trial.motion_y & 7, trial.motion_x & 7
    for row in range(8):
        for column in range(8):
            y, x = top + row, left + column
            upper = (8 - right) * whole[y, x] + right * whole[y, x + 1]
            lower = (8 - right) * whole[y + 1, x] + right * whole[y + 1, x + 1]
            trial.samples[plane, row, column] = ((8 - down) * upper + down * lower + 32) >> 6


@kernel
def predicted_motion(site: Site) -> tuple[int, int]:
    """Clause 8.4.1.3, for one reference picture: the only moving neighbour's, or the median."""
    a, b = site.left, site.above
    c = site.above_right if site.above_right.kind != ABSENT else site.above_left
    if is_inter(a) + is_inter(b) + is_inter(c) == 1:  # the other two are zero
        return a.motion_x + b.motion_x + c.motion_x, a.motion_y + b.motion_y + c.motion_y
    return _median(a.motion_x, b.motion_x, c.motion_x), _median(a.motion_y, b.motion_y, c.motion_y)


@kernel
def _median(a: int, b: int, c: int) -> int:
    return clip(c, a, b) if a < b else clip(c, b, a)


@kernel
def skip_motion(site: Site) -> tuple[int, int]:
    """Clause 8.4.1.1."""
    for neighbour in (site.left, site.above):
        is_still = is_inter(neighbour) and neighbour.motion_x == 0 and neighbour.motion_y == 0
        if is_still or neighbour.kind == ABSENT:
            return 0, 0
    return predicted_motion(site)
