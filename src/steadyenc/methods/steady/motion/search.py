"""Finds where each 16×16 block of one picture lies in another."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from steadyenc.compilation import entry_point, kernel
from steadyenc.methods.steady.motion.lanes import LANES, load, spread, total
from steadyenc.video import BLOCK_SIZE, Plane

# By block row and column: down and across, in STEPS_PER_SAMPLE.
Vectors = NDArray[np.int16]
STEPS_PER_SAMPLE = 4  # as in H.264 and HEVC
BORDER = 24  # a block may leave the picture whole, with room for the interpolation's taps
REACH = BORDER - 8
SHRINK = 4  # of each side, for the search that finds large moves
FIRST_STRIDE = 8  # of that search, which so tries 32 samples of the picture at once
MOST_MOVES = 24  # bounds the work where nothing matches


class Searchable(NamedTuple):
    """A luma plane with a border, at full size and shrunk."""

    full: Plane
    small: Plane

    @classmethod
    def of(cls, luma: Plane) -> Searchable:
        full = bordered(luma)
        small = np.empty([(side - 2 * BORDER) // SHRINK for side in full.shape], luma.dtype)
        _shrink(full, small)
        return cls(full, bordered(small))


def bordered(plane: Plane, block_size: int = BLOCK_SIZE) -> Plane:
    """Filled up to whole blocks, and with the edge repeated all round."""
    shape = [side + -side % block_size + 2 * BORDER for side in plane.shape]
    wider, (bottom, right) = np.empty(shape, plane.dtype), (BORDER + side for side in plane.shape)
    wider[BORDER:bottom, BORDER:right] = plane
    wider[BORDER:bottom, :BORDER], wider[BORDER:bottom, right:] = plane[:, :1], plane[:, -1:]
    wider[:BORDER], wider[bottom:] = wider[BORDER], wider[bottom - 1]
    return wider


def search(picture: Searchable, reference: Searchable) -> Vectors:
    coarse, fine = (_no_motion(plane) for plane in (picture.small, picture.full))
    _search(picture.small, reference.small, np.zeros_like(coarse), FIRST_STRIDE, coarse)
    _search(picture.full, reference.full, coarse, 1, fine)
    return fine


def _no_motion(plane: Plane) -> Vectors:
    return np.zeros([*((side - 2 * BORDER) // BLOCK_SIZE for side in plane.shape), 2], np.int16)


@entry_point
def _shrink(full: Plane, small: Plane) -> None:
    for y in range(small.shape[0]):
        for x in range(small.shape[1]):
            sum_ = 0
            for row in range(SHRINK):
                for column in range(SHRINK):
                    at = np.uintp(BORDER + SHRINK * y + row), np.uintp(BORDER + SHRINK * x + column)
                    sum_ += full[at]
            small[y, x] = sum_ // SHRINK**2


@kernel
def _misfit(picture: Plane, reference: Plane, y: int, x: int, down: int, across: int) -> float:
    """The sum of squared differences, or infinity for a place past the border."""
    top, left = y + down, x + across
    spare_rows, spare_columns = reference.shape[0] - top, reference.shape[1] - left
    if min(top, left, min(spare_rows, spare_columns) - BLOCK_SIZE) < BORDER - REACH:
        return math.inf
    first = second = spread(0)
    for row in range(BLOCK_SIZE):
        one = load(picture, y + row, x) - load(reference, top + row, left)
        other = load(picture, y + row, x + LANES) - load(reference, top + row, left + LANES)
        first, second = first + one * one, second + other * other
    return float(total(first + second))


@kernel
def _fraction(before: float, at: float, after: float) -> int:
    """The lowest point of a parabola through three misfits, which cannot lie under zero."""
    curvature = (before + after) / 2 - at
    if not 0 < curvature < math.inf:
        return 0
    most = min(math.sqrt(at / curvature), 0.5)
    return math.floor(
        STEPS_PER_SAMPLE * min(max((before - after) / curvature / 4, -most), most) + 0.5
    )


@kernel
def _descend(
    picture: Plane, reference: Plane, y: int, x: int, start: tuple[float, int, int], stride: int
) -> tuple[int, int]:
    """Walks downhill in ever smaller strides."""
    least, down, across = start
    for _ in range(MOST_MOVES if least else 0):
        above = _misfit(picture, reference, y, x, down - stride, across)
        below = _misfit(picture, reference, y, x, down + stride, across)
        left = _misfit(picture, reference, y, x, down, across - stride)
        right = _misfit(picture, reference, y, x, down, across + stride)
        if min(above, below) < min(least, left, right):
            least, down = min(above, below), down + (stride if below < above else -stride)
        elif min(left, right) < least:
            least, across = min(left, right), across + (stride if right < left else -stride)
        elif stride > 1:
            stride //= 2
        else:
            return (
                STEPS_PER_SAMPLE * down + _fraction(above, least, below),
                STEPS_PER_SAMPLE * across + _fraction(left, least, right),
            )
    return STEPS_PER_SAMPLE * down, STEPS_PER_SAMPLE * across


@entry_point
def _search(picture: Plane, reference: Plane, coarse: Vectors, stride: int, found: Vectors) -> None:
    """Each block starts from the best of no motion, the coarse search, and three neighbours."""
    rows, columns, _ = found.shape
    for row in range(rows):
        for column in range(columns):
            y, x = BORDER + BLOCK_SIZE * row, BORDER + BLOCK_SIZE * column
            best = _misfit(picture, reference, y, x, row - row, row - row), 0, 0
            for turn in range(4 if best[0] else 0):
                field, scale = (coarse, SHRINK) if turn == 0 else (found, 1)
                at_row = max(row // scale - (turn > 1), 0)
                at_column = min(max(column // scale + (0, -1, 0, 1)[turn], 0), columns - 1)
                down = (scale * field[at_row, at_column, 0] + 2) // STEPS_PER_SAMPLE
                across = (scale * field[at_row, at_column, 1] + 2) // STEPS_PER_SAMPLE
                if (down != best[1] or across != best[2]) and (down or across):
                    misfit = _misfit(picture, reference, y, x, down, across)
                    if misfit < best[0]:
                        best = misfit, down, across
            found[row, column, 0], found[row, column, 1] = _descend(
                picture, reference, y, x, best, stride
            )
