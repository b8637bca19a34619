"""Looks in a frame for damage that compression does not do, and that judges average away.

Encoders give up fine detail first and keep local means, so these signs go by the means of small
cells. All figures are in 8-bit levels. `report/damage.py` says how much of each is a fault.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from steadyenc.quality.static_blocks import block_sums
from steadyenc.report import details
from steadyenc.video import Picture, Plane

Cells = NDArray[np.float32]  # by plane, row and column

CELL_SIDE = 4  # in luma samples
HALF_SPOT_CELLS = details.SPOT_SIDE // CELL_SIDE // 2  # spots overlap by half
USUAL_PERCENTILE = 90  # of the spots: compression spreads its error, and a glitch does not
LEAST_NOTED_SHIFT = 1.0
MOST_FITTED_SPOTS = 2_000
ROW_SAMPLE_STEP = 8
SWAPPED_ERROR_SHARE = 0.5  # a guess; coding noise alone never fits the swapped rows better
LEAST_SWAPPED_ERROR = 1.0


def inspect(source: Picture, shown: Picture, bit_depth: int) -> dict[str, float]:
    """The details of a frame's record. A picture that is smaller than a spot has none."""
    if min(source.y.shape) < details.SPOT_SIDE:
        return {}
    wanted = _cells(source, bit_depth)
    errors = _cells(shown, bit_depth) - wanted
    found = _worst_spot(errors) | _shifts(wanted, errors)
    if _are_rows_swapped(source.y, shown.y, bit_depth):
        found[details.SWAPPED_FIELDS] = 1
    return found


def _cells(picture: Picture, bit_depth: int) -> Cells:
    sides = CELL_SIDE, CELL_SIDE // 2, CELL_SIDE // 2
    means = [
        block_sums(plane.astype(np.uint16), side) / np.float32(side**2 << bit_depth - 8)
        for plane, side in zip(picture, sides, strict=True)
    ]
    return np.array(means, np.float32)


def _spot_means(cells: Cells) -> Cells:
    """Of one plane."""
    halves = block_sums(cells, HALF_SPOT_CELLS)
    rows = halves[:-1] + halves[1:]
    means: Cells = (rows[:, :-1] + rows[:, 1:]) / (2 * HALF_SPOT_CELLS) ** 2
    return means


def _worst_spot(errors: Cells) -> dict[str, float]:
    squares = _spot_means(np.square(errors).sum(axis=0))
    row, column = divmod(int(squares.argmax()), squares.shape[1])
    rank = (squares.size - 1) * USUAL_PERCENTILE // 100
    return {
        details.SPOT_X: column * details.SPOT_SIDE // 2,
        details.SPOT_Y: row * details.SPOT_SIDE // 2,
        details.SPOT_ERROR: round(float(squares.max()) ** 0.5, 1),
        details.USUAL_ERROR: round(float(np.partition(squares.ravel(), rank)[rank]) ** 0.5, 1),
    }


def _shifts(wanted: Cells, errors: Cells) -> dict[str, float]:
    """The part of the error that follows from the source's colour alone, by least squares.

    That is what a wrong range, a wrong matrix, a tint or swapped planes leave.
    """
    colours, misses = (np.array([_spot_means(p).ravel() for p in c]) for c in (wanted, errors))
    step = -(-colours.shape[1] // MOST_FITTED_SPOTS)
    terms = np.vstack([colours[:, ::step] - 128, np.ones_like(colours[0, ::step])]).T
    fitted = terms @ np.linalg.lstsq(terms, misses[:, ::step].T)[0]
    luma, blue, red = np.square(fitted).mean(axis=0).tolist()
    shifts = {details.LEVEL_SHIFT: luma**0.5, details.COLOUR_SHIFT: (blue + red) ** 0.5}
    return {name: round(shift, 1) for name, shift in shifts.items() if shift >= LEAST_NOTED_SHIFT}


def _are_rows_swapped(source: Plane, shown: Plane, bit_depth: int) -> bool:
    """Whether each field lies on the other's rows."""
    wanted, got = (
        plane[:, ::ROW_SAMPLE_STEP].astype(np.float32).reshape(len(plane) // 2, 2, -1)
        for plane in (source, shown)
    )
    straight, swapped = (float(np.square(wanted - rows).mean()) for rows in (got, got[:, ::-1]))
    is_plain = straight > LEAST_SWAPPED_ERROR * 4 ** (bit_depth - 8)
    return is_plain and swapped < SWAPPED_ERROR_SHARE * straight
