"""Tiny copies of the luma. They average coding noise away, and keep what tells frames apart."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from steadyenc.video import Plane

Thumbnail = NDArray[np.float32]  # square whatever the picture's shape, on the 8-bit scale

SIDE = 48
SAMPLES_PER_CELL = 4  # each way
# A guess with a wide margin: unrelated pictures differ by all their variance, and the worst
# encodes by under a tenth of it.
MOST_ALIKE_ERROR_SHARE = 0.25
FLAT_ERROR = 25.0  # flat pictures have no variance to go by: five levels apart is alike


def thumbnail(luma: Plane, bit_depth: int) -> Thumbnail:
    count = SIDE * SAMPLES_PER_CELL
    rows, columns = ((2 * np.arange(count) + 1) * size // (2 * count) for size in luma.shape)
    samples = luma[rows].take(columns, axis=1).astype(np.float32)
    strips = samples.reshape(SIDE, SAMPLES_PER_CELL, count).sum(axis=1)
    weight = 1 / (SAMPLES_PER_CELL**2 << bit_depth - 8)
    cells: Thumbnail = strips.reshape(SIDE, SIDE, -1) @ np.full(SAMPLES_PER_CELL, weight, "f4")
    return cells


def mean_squared_errors(one: Thumbnail, many: Thumbnail) -> NDArray[np.float32]:
    """Between one thumbnail and each of a stack."""
    differences = (many - one).reshape(-1, one.size)
    errors: NDArray[np.float32] = np.einsum("ij,ij->i", differences, differences) / one.size
    return errors


def are_alike(first: Thumbnail, second: Thumbnail) -> bool:
    """Whether they could be the same scene."""
    error = mean_squared_errors(first, second)[0]
    return bool(
        error <= FLAT_ERROR or error <= MOST_ALIKE_ERROR_SHARE * (first.var() + second.var())
    )
