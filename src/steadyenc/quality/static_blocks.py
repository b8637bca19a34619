"""Finds the macroblocks that hardly changed since the picture before."""

from __future__ import annotations

import numpy as np

from steadyenc.video import BLOCK_SIZE, Floats, Plane

STATIC_CHANGE = 500.0  # Chun et al.'s ε: a macroblock's sum of squared changes, at 8 bits


def block_sums(values: Plane, size: int = BLOCK_SIZE) -> Plane:
    """Sums over whole blocks, in the type of the values. Partial blocks are left out."""
    rows, columns = values.shape[0] // size, values.shape[1] // size
    whole = values[: rows * size, : columns * size]
    strips = whole.reshape(rows, size, columns * size).sum(axis=1, dtype=values.dtype)
    sums: Plane = strips[:, ::size].copy()
    for column in range(1, size):  # far faster than a sum along a short last axis
        sums += strips[:, column::size]
    return sums


def absolute_change(before: Plane, after: Plane) -> Plane:
    change: Plane = np.maximum(before, after)
    change -= np.minimum(before, after)
    return change


def block_energy(differences: Plane, bit_depth: int = 8) -> Floats:
    """Each whole macroblock's sum of squares, on the 8-bit scale."""
    squares = np.square(differences, dtype=np.int32)
    return np.asarray(block_sums(squares) / 4 ** (bit_depth - 8), np.float64)


def block_change(before: Plane, after: Plane, bit_depth: int = 8) -> Floats:
    """The left side of Chun et al.'s equation 2, for each whole macroblock."""
    return block_energy(absolute_change(before, after), bit_depth)


def padded_to_blocks(luma: Plane) -> Plane:
    """With partial macroblocks filled out, so that block figures lie on the grid of QP offsets."""
    padding = [(0, -side % BLOCK_SIZE) for side in luma.shape]
    return np.pad(luma, padding, "symmetric") if np.any(padding) else luma


def block_deviation(luma: Plane, bit_depth: int = 8) -> Floats:
    """Each whole macroblock's standard deviation on the 8-bit scale, from a quarter of it."""
    samples, side = luma[::2, ::2].astype(np.float32), BLOCK_SIZE // 2
    means, squares = (block_sums(values, side) / side**2 for values in (samples, samples**2))
    return np.asarray(np.sqrt(np.maximum(squares - means**2, 0)) / 2 ** (bit_depth - 8), np.float64)


def padded_to(plane: Plane, least_side: int) -> Plane:
    """Mirrored at the right and the bottom, for a judge whose windows would not fit."""
    if min(plane.shape) >= least_side:
        return plane
    return np.pad(plane, [(0, max(least_side - side, 0)) for side in plane.shape], "symmetric")
