"""The picture sizes that are worth a trial."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from steadyenc.video import VideoFormat

USUAL_SHORT_SIDES = (2160, 1440, 1080, 720, 540, 432, 360, 270, 180, 144)
MOST_SIDE_RATIO = 0.85  # a size nearer than this to the source's is not worth a trial


class Size(NamedTuple):
    width: int
    height: int

    @property
    def samples(self) -> int:
        return self.width * self.height

    def __str__(self) -> str:
        return f"{self.width}x{self.height}"


def display_size(video: VideoFormat) -> Size:
    """In square pixels, stretching the side that was squeezed."""
    aspect = video.pixel_aspect
    if aspect >= 1:
        return Size(round(video.width * aspect), video.height)
    return Size(video.width, round(video.height / aspect))


def shrinkage(video: VideoFormat, bound: int | Size) -> Fraction:
    """What the shown picture must be scaled by to meet the bound. A box turns with the picture."""
    sides = sorted(display_size(video))
    if isinstance(bound, int):
        return Fraction(bound, sides[0])
    return min(map(Fraction, sorted(bound), sides))


def size_within(video: VideoFormat, bound: int | Size) -> Size:
    """Square pixels, unless those would take more samples on a side than the source has."""
    scale = min(shrinkage(video, bound), Fraction(1))
    width, height = (max(2 * round(side * scale / 2), 2) for side in display_size(video))
    return Size(min(width, video.width), min(height, video.height))


def candidate_sides(video: VideoFormat) -> list[int]:
    """Bounds on the shorter side, the largest first."""
    largest = min(display_size(video))
    return [largest, *(side for side in USUAL_SHORT_SIDES if side <= MOST_SIDE_RATIO * largest)]


def candidate_sizes(video: VideoFormat) -> list[Size]:
    return [size_within(video, side) for side in candidate_sides(video)]
