"""Moves the frame before a keyframe along the motion, so that a pan is steered as a still is."""

from __future__ import annotations

import numpy as np

from steadyenc.methods.deflicker import Predecessor, changes
from steadyenc.methods.steady.motion.compensation import aligned
from steadyenc.methods.steady.motion.search import BORDER, Searchable, bordered, search
from steadyenc.video import BLOCK_SIZE, Plane


def followed(before: Predecessor, luma: Plane, bit_depth: int) -> Predecessor:
    """Each block that then fits the new frame at least twice as well is moved to its new place."""
    vectors = search(Searchable.of(luma), Searchable.of(before.source))
    inside = tuple(slice(BORDER, BORDER + side) for side in luma.shape)

    def moved(plane: Plane) -> Plane:
        values = np.rint(aligned(bordered(plane), vectors)[inside])
        return np.asarray(values.clip(0, 2**bit_depth - 1), luma.dtype)

    source, shown = moved(before.source), moved(before.shown)
    is_moving = 2 * changes(source, luma, bit_depth) < changes(before.source, luma, bit_depth)
    by_sample = is_moving.repeat(BLOCK_SIZE, 0).repeat(BLOCK_SIZE, 1)[: len(luma), : luma.shape[1]]
    return before._replace(
        source=np.where(by_sample, source, before.source),
        shown=np.where(by_sample, shown, before.shown),
    )
