"""Codes the frames that others copy from as the average of what they will stand for.

A neighbour counts only where it differs by about the error that the first pass measured there. So
the filter takes out what the encoder would lose anyway, and leaves what the bits can keep. It looks
no further than its own GOP, whose frames are the only ones that copy from it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain

import numpy as np

from steadyenc.methods.steady.motion.averaging import Average
from steadyenc.methods.steady.motion.compensation import aligned
from steadyenc.methods.steady.motion.search import Searchable, bordered, search
from steadyenc.video import BLOCK_SIZE, Floats, Frame, Picture, Plane

BLOCK_SIZES = BLOCK_SIZE, BLOCK_SIZE // 2, BLOCK_SIZE // 2  # by plane
# Tuned: of the neighbours one and two frames away, and the squared difference, in the frame's own
# errors, at which they count for nothing. Stronger settings lose in fast motion.
NEIGHBOUR_WEIGHTS, MOST_DIFFERENCE = (0.8, 0.4), 5.4
# Video that was compressed before has its sharpest frames where we put ours, and blurred copies of
# them between. Neighbours that lack this share of a plane's sharpness count for nothing. Tuned.
MOST_BLUR = 0.08

# For a place in the GOP: each plane's expected error by macroblock, or None to leave the frame be.
ErrorsAt = Callable[[int], Plane | None]


class _Held:
    def __init__(self, frame: Frame) -> None:
        self.frame = frame

    @cached_property
    def luma(self) -> Searchable:
        return Searchable.of(self.frame.picture.y)

    @cached_property
    def planes(self) -> list[Plane]:
        return [self.luma.full, *map(bordered, self.frame.picture[1:], BLOCK_SIZES[1:])]

    @cached_property
    def sharpness(self) -> Floats:
        """Each plane's mean curvature along every fourth row. Never 0."""
        bends = (np.diff(plane[::4].astype(np.int16), 2) for plane in self.frame.picture)
        return np.array([(np.abs(each).sum() + 1) / max(each.size, 1) for each in bends])


def filtered(
    frames: Iterator[Frame], errors_at: ErrorsAt, bit_depth: int
) -> Iterator[tuple[Frame, Picture]]:
    """Each frame with the picture to encode for it."""
    reach, held = len(NEIGHBOUR_WEIGHTS), dict[int, _Held]()
    before: _Held | None = None  # the last frame that others copy from
    for place, frame in enumerate(chain(frames, [None] * reach), -reach):
        if frame:
            held[place + reach] = _Held(frame)
        if own := held.get(place):
            errors = errors_at(place)
            others = [(abs(at - place), each) for at, each in held.items() if at != place]
            if errors is None or place + 1 not in held:  # nothing follows the last frame
                yield own.frame, own.frame.picture
            else:
                trusts = _trusts([each for _, each in others], own, before)
                yield own.frame, _averaged(own, others, trusts, errors, bit_depth)
                before = own
        held.pop(place - reach, None)


def _trusts(neighbours: list[_Held], own: _Held, before: _Held | None) -> Floats:
    """By plane. Sharpness that the last such frame had too will be wanted again by the next."""
    if before is None:
        return np.ones(len(BLOCK_SIZES))
    lasting = np.minimum(own.sharpness, before.sharpness)
    blur = 1 - np.mean([each.sharpness for each in neighbours], axis=0) / lasting
    return np.asarray(np.clip(1 - blur / MOST_BLUR, 0, 1))


def _averaged(
    own: _Held, others: list[tuple[int, _Held]], trusts: Floats, errors: Plane, bit_depth: int
) -> Picture:
    limits = errors * (MOST_DIFFERENCE * 4 ** (bit_depth - 8))
    averages = list(map(Average, own.planes, limits))
    for distance, other in others if trusts.any() else ():
        vectors = search(own.luma, other.luma)
        weights = trusts * NEIGHBOUR_WEIGHTS[distance - 1]
        for number in np.flatnonzero(weights):
            moved = aligned(other.planes[number], vectors, BLOCK_SIZES[number])
            averages[number].add(moved, weights[number])
    pairs = zip(averages, own.frame.picture, strict=True)
    return Picture(*(average.result(plane.shape, 2**bit_depth - 1) for average, plane in pairs))
