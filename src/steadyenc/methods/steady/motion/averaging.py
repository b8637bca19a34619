"""Averages a plane with aligned neighbours, wherever they differ from it by little."""

from __future__ import annotations

import numpy as np

from steadyenc.compilation import entry_point
from steadyenc.methods.steady.motion.lanes import LANES, load, positive, spread, store
from steadyenc.methods.steady.motion.search import BORDER
from steadyenc.video import Plane

WINDOW = 5  # the side of the square over which a difference is judged
MARGIN = WINDOW // 2
# A shift of the whole window is a real change, such as a fade, and noise is not. Tuned.
SHIFT_WEIGHT = 3.0


class Average:
    """Of one bordered plane (equation 8 of docs/steady.md)."""

    def __init__(self, plane: Plane, limits: Plane) -> None:
        """At the mean squared difference in `limits`, a block takes nothing from a neighbour."""
        self._plane = plane
        size = (plane.shape[0] - 2 * BORDER) // len(limits)
        scales = (1 / (WINDOW**2 * limits)).astype(np.float32)
        self._scales = scales.repeat(size // LANES, 0).repeat(size // LANES, 1)
        self._pulls, self._weights = np.zeros((2, *plane.shape), np.float32)
        self._lines = np.zeros((2, plane.shape[1]), np.float32)

    def add(self, moved: Plane, weight: float) -> None:
        """`moved` is used up."""
        _subtract(self._plane, moved)
        _add(moved, self._scales, weight, self._lines, self._pulls, self._weights)

    def result(self, shape: tuple[int, ...], highest: int) -> Plane:
        inside = tuple(slice(BORDER, BORDER + side) for side in shape)
        mean = self._pulls[inside] / (self._weights[inside] + 1)
        mean += self._plane[inside]
        return np.asarray(np.rint(mean, out=mean).clip(0, highest, out=mean), self._plane.dtype)


@entry_point
def _subtract(plane: Plane, moved: Plane) -> None:
    """Leaves the differences, with zeros around them."""
    bottom, right = plane.shape[0] - BORDER, plane.shape[1] - BORDER
    for y in range(BORDER - MARGIN, bottom + MARGIN):
        for x in range(BORDER - LANES, right + LANES, LANES):
            if BORDER <= y < bottom and BORDER <= x < right:
                store(moved, y, x, load(moved, y, x) - load(plane, y, x))
            else:
                store(moved, y, x, spread(0))


@entry_point
def _add(
    differences: Plane, scales: Plane, most: float, lines: Plane, pulls: Plane, weights: Plane
) -> None:
    bottom, right = differences.shape[0] - BORDER, differences.shape[1] - BORDER
    for y in range(BORDER, bottom):
        for x in range(BORDER, right, LANES):
            squares = sums = spread(0)
            for step in range(WINDOW):
                difference = load(differences, y + step - MARGIN, x)
                squares, sums = squares + difference * difference, sums + difference
            store(lines, 0, x, squares)
            store(lines, 1, x, sums)
        for x in range(BORDER, right, LANES):
            squares = sums = spread(0)
            for step in range(WINDOW):
                squares = squares + load(lines, 0, x + step - MARGIN)
                sums = sums + load(lines, 1, x + step - MARGIN)
            scale = scales[(y - BORDER) // LANES, (x - BORDER) // LANES]
            misfit = squares + spread(SHIFT_WEIGHT / WINDOW**2) * sums * sums
            likeness = positive(spread(1) - misfit * spread(scale))
            weight = spread(most) * likeness * likeness
            store(weights, y, x, load(weights, y, x) + weight)
            store(pulls, y, x, load(pulls, y, x) + weight * load(differences, y, x))
