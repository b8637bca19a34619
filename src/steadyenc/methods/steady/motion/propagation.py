"""Measures how much of each block's error later frames inherit (equation 6 of docs/steady.md).

x264's own tree guesses that from half-size source pictures, and cannot know what was skipped. Here
it comes from the reconstructions of a real encode.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from steadyenc.compilation import entry_point
from steadyenc.methods.steady.motion.compensation import aligned
from steadyenc.methods.steady.motion.errors import prediction_errors
from steadyenc.methods.steady.motion.search import STEPS_PER_SAMPLE, Searchable, Vectors, search
from steadyenc.video import BLOCK_SIZE, Plane

LEAST_BITS = 0.02  # about what a skipped block costs


class Link(NamedTuple):
    """What the blocks of one frame take from one of its references."""

    place: int
    reference_place: int
    vectors: Vectors
    shares: Plane  # of the reference's error, by macroblock


def by_macroblock(values: Plane) -> Plane:
    """The means of 8×8 blocks in fours."""
    rows = values[::2] + values[1::2]
    means: Plane = (rows[:, ::2] + rows[:, 1::2]) / 4
    return means


def links_of(
    place: int, source: Searchable, errors: Plane, references: dict[int, Searchable], unseen: float
) -> tuple[list[Link], Plane]:
    """Also a figure that goes as the bits that each macroblock needed, by rate-distortion theory.

    `errors` are the frame's own, and `references` the one or two reconstructions that it copies.
    """
    vectors = [search(source, each) for each in references.values()]
    moved = [aligned(each.full, v) for each, v in zip(references.values(), vectors, strict=True)]
    moved = moved or [np.zeros(source.full.shape, np.float32)]
    forward, backward, both, flat = prediction_errors(source.full, moved[0], moved[-1]) + unseen
    best, errors = np.minimum(np.minimum(forward, backward), both), errors + unseen
    inherited = np.minimum(errors / best, 1) * (best < flat + errors)
    from_before = np.where(both <= best, 0.5, forward < backward) if len(vectors) == 2 else 1.0
    shares = inherited * from_before, inherited * (1 - from_before)
    links = [
        Link(place, at, found, by_macroblock(share).astype(np.float32))
        for at, found, share in zip(references, vectors, shares, strict=False)
    ]
    bits = np.log2(np.maximum(np.minimum(best, flat) / errors, 1))
    return links, by_macroblock(bits) + LEAST_BITS


def importance(weights: Plane, links: Sequence[Link]) -> Plane:
    """Each block's weight, plus those of all that inherit from it. Links are in coding order."""
    totals = weights.astype(np.float32)
    for link in reversed(links):
        _pass_back(totals[link.place] * link.shares, link.vectors, totals[link.reference_place])
    return totals


@entry_point
def _pass_back(amounts: Plane, vectors: Vectors, totals: Plane) -> None:
    """A moved block overlaps four of the reference's, which share its amount by area."""
    rows, columns = amounts.shape
    side = BLOCK_SIZE * STEPS_PER_SAMPLE
    for row in range(rows):
        for column in range(columns):
            top, down = divmod(side * row + vectors[row, column, 0], side)
            left, across = divmod(side * column + vectors[row, column, 1], side)
            for corner in range(4):
                y, x = top + corner // 2, left + corner % 2
                height = down if corner // 2 else side - down
                width = across if corner % 2 else side - across
                if 0 <= y < rows and 0 <= x < columns:
                    totals[y, x] += amounts[row, column] * (height * width / side**2)
