"""Codes the frames that others copy from as the average of what they will stand for.

A neighbour counts only where it differs by about the error that the first pass measured there. So
the filter takes out what the encoder would lose anyway, and leaves what the bits can keep. It looks
no further than its own GOP, whose frames are the only ones that copy from it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain

from steadyenc.methods.steady.motion.averaging import Average
from steadyenc.methods.steady.motion.compensation import aligned
from steadyenc.methods.steady.motion.search import Searchable, bordered, search
from steadyenc.video import BLOCK_SIZE, Frame, Picture, Plane

BLOCK_SIZES = BLOCK_SIZE, BLOCK_SIZE // 2, BLOCK_SIZE // 2  # by plane
# Tuned: of the neighbours one and two frames away, and the squared difference, in the frame's own
# errors, at which they count for nothing. Stronger settings lose in fast motion.
NEIGHBOUR_WEIGHTS, MOST_DIFFERENCE = (0.8, 0.4), 5.4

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


def filtered(
    frames: Iterator[Frame], errors_at: ErrorsAt, bit_depth: int
) -> Iterator[tuple[Frame, Picture]]:
    """Each frame with the picture to encode for it."""
    reach, held = len(NEIGHBOUR_WEIGHTS), dict[int, _Held]()
    for place, frame in enumerate(chain(frames, [None] * reach), -reach):
        if frame:
            held[place + reach] = _Held(frame)
        if own := held.get(place):
            errors = errors_at(place)
            others = [(abs(at - place), each) for at, each in held.items() if at != place]
            if errors is None or not others:
                yield own.frame, own.frame.picture
            else:
                yield own.frame, _averaged(own, others, errors, bit_depth)
        held.pop(place - reach, None)


def _averaged(
    own: _Held, others: list[tuple[int, _Held]], errors: Plane, bit_depth: int
) -> Picture:
    limits = errors * (MOST_DIFFERENCE * 4 ** (bit_depth - 8))
    averages = list(map(Average, own.planes, limits))
    for distance, other in others:
        vectors = search(own.luma, other.luma)
        for average, plane, size in zip(averages, other.planes, BLOCK_SIZES, strict=True):
            average.add(aligned(plane, vectors, size), NEIGHBOUR_WEIGHTS[distance - 1])
    pairs = zip(averages, own.frame.picture, strict=True)
    return Picture(*(average.result(plane.shape, 2**bit_depth - 1) for average, plane in pairs))
