"""Pictures and their format: the values that every package passes around."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

# Rows of uint8, or of uint16 at 10 bits. Rows may be padded, and a plane may be read-only.
Plane = NDArray[Any]
Floats = NDArray[np.float64]

BLOCK_SIZE = 16  # a macroblock, and the grid of both encoders' QP offsets
UNSPECIFIED = 2  # H.273's code for unknown primaries, transfer and matrix
HDR_TRANSFERS = (16, 18)  # H.273: PQ and HLG


class Picture(NamedTuple):
    """A 4:2:0 picture of even width and height. Nobody changes one in place."""

    y: Plane
    u: Plane
    v: Plane


@dataclass(frozen=True)
class Colour:
    """How samples map to light, in the codes of H.273."""

    full_range: bool = False
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    matrix: int = UNSPECIFIED
    chroma_location: int = 0
    # As both encoders spell it: "G(x,y)B(x,y)R(x,y)WP(x,y)L(max,min)".
    mastering_display: str | None = None
    content_light_nits: tuple[int, int] | None = None  # MaxCLL, MaxFALL

    @property
    def is_hdr(self) -> bool:
        return self.transfer in HDR_TRANSFERS


@dataclass(frozen=True)
class VideoFormat:
    width: int
    height: int
    frame_rate: Fraction  # nominal; each frame carries its own time
    bit_depth: int = 8
    pixel_aspect: Fraction = Fraction(1)
    colour: Colour = field(default_factory=Colour)

    @property
    def luma_samples(self) -> int:
        return self.width * self.height

    @property
    def sample_type(self) -> type[np.uint8] | type[np.uint16]:
        return np.uint8 if self.bit_depth == 8 else np.uint16

    @property
    def picture_bytes(self) -> int:
        return self.luma_samples * 3 // 2 * np.dtype(self.sample_type).itemsize

    @property
    def block_grid(self) -> tuple[int, int]:
        """Rows and columns of 16×16 blocks, partial ones included."""
        return -(-self.height // BLOCK_SIZE), -(-self.width // BLOCK_SIZE)


@dataclass(frozen=True)
class Frame:
    """A source picture at its place on the output's timeline."""

    index: int  # display order, from 0
    time_seconds: Fraction
    duration_seconds: Fraction
    picture: Picture


class FrameSource(Protocol):
    """Frames in the output's form: trimmed, scaled, 4:2:0 and on its timeline."""

    @property
    def format(self) -> VideoFormat: ...

    @property
    def is_repeatable(self) -> bool:
        """False for a pipe, whose frames can be read only once, from the start."""

    @property
    def estimated_frame_count(self) -> int | None:
        """From the container, for progress alone."""

    def frames(self, start: int = 0, stop: int | None = None) -> Iterator[Frame]:
        """Exactly the frames of these indices. Several threads may each run their own."""


def in_bits(ratio: Fraction, bits: int) -> Fraction:
    """The nearest ratio whose terms both fit a header's fields."""
    if ratio > 1:
        return 1 / in_bits(1 / ratio, bits)
    most = 2**bits - 1
    return max(ratio.limit_denominator(most), Fraction(1, most))
