"""The names of what `measure` keeps among a frame's details. docs/formats.md describes them."""

from __future__ import annotations

from dataclasses import dataclass

from steadyenc.records import FrameRecord

STATIC_BLOCKS = "static_blocks"  # how many macroblocks a frame's flicker is the mean of
SOURCE_INDEX = "source_index"  # where it differs from the frame's own
SATURATION = "saturation"  # where it is low: the share of the source's that is left
# The square that differs most from the source, its error, and that of the frame's other squares.
SPOT_X, SPOT_Y, SPOT_ERROR, USUAL_ERROR = "spot_x", "spot_y", "spot_error", "usual_error"
SPOT_SIDE = 16
LEVEL_SHIFT, COLOUR_SHIFT = "level_shift", "colour_shift"  # where they are large enough to note
FROZEN, UNLIKE, SWAPPED_FIELDS = "frozen", "unlike", "swapped_fields"  # 1, or absent


@dataclass(frozen=True)
class Place:
    """A part of the upright source's picture, in pixels from its top left corner."""

    x: int
    y: int
    width: int = SPOT_SIDE
    height: int = SPOT_SIDE


def place_of(record: FrameRecord) -> Place | None:
    """Where the frame differs most from the source."""
    known = record.details
    return Place(int(known[SPOT_X]), int(known[SPOT_Y])) if SPOT_X in known else None


def source_index(record: FrameRecord) -> int:
    return int(record.details.get(SOURCE_INDEX, record.index))
