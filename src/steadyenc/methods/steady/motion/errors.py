"""Each block's squared error: of a reconstruction, or of the predictions that it could have had."""

from __future__ import annotations

import numpy as np

from steadyenc.compilation import entry_point
from steadyenc.methods.steady.motion.lanes import LANES, load, spread, total
from steadyenc.methods.steady.motion.search import BORDER
from steadyenc.video import Plane


def coding_errors(source: Plane, shown: Plane) -> Plane:
    """The mean squared error of each 8×8 block of two bordered planes."""
    errors = np.empty(_grid(source), np.float32)
    _coding_errors(source, shown, errors)
    return errors


def prediction_errors(source: Plane, before: Plane, after: Plane) -> Plane:
    """Likewise, by each of two aligned references, by their mean, and by the block's own mean."""
    errors = np.empty((4, *_grid(source)), np.float32)
    _prediction_errors(source, before, after, errors)
    return errors


def _grid(plane: Plane) -> list[int]:
    return [(side - 2 * BORDER) // LANES for side in plane.shape]


@entry_point
def _coding_errors(source: Plane, shown: Plane, errors: Plane) -> None:
    for row in range(errors.shape[0]):
        for column in range(errors.shape[1]):
            x, squares = BORDER + LANES * column, spread(0)
            for y in range(BORDER + LANES * row, BORDER + LANES * (row + 1)):
                error = load(source, y, x) - load(shown, y, x)
                squares = squares + error * error
            errors[row, column] = total(squares) / LANES**2


@entry_point
def _prediction_errors(source: Plane, before: Plane, after: Plane, errors: Plane) -> None:
    for row in range(errors.shape[1]):
        for column in range(errors.shape[2]):
            x, top = BORDER + LANES * column, BORDER + LANES * row
            forward = backward = both = sums = squares = spread(0)
            corner = spread(source[top, x])  # keeps the sums small, and so the variance exact
            for y in range(top, top + LANES):
                wanted = load(source, y, x)
                one, other = wanted - load(before, y, x), wanted - load(after, y, x)
                forward, backward = forward + one * one, backward + other * other
                both, wanted = both + (one + other) * (one + other), wanted - corner
                sums, squares = sums + wanted, squares + wanted * wanted
            mean = total(sums) / LANES**2
            errors[0, row, column] = total(forward) / LANES**2
            errors[1, row, column] = total(backward) / LANES**2
            errors[2, row, column] = total(both) / (4 * LANES**2)
            errors[3, row, column] = total(squares) / LANES**2 - mean * mean
