"""What callers may ask of a source and of a writer."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from steadyenc.choices import Codec

Notify = Callable[[str], None]

STANDARD_STREAM = "-"


def silent(line: str) -> None:
    """Take a notice that nobody will read."""


@dataclass(frozen=True)
class RawVideo:
    """What a file of bare pictures cannot say about itself."""

    width: int
    height: int
    frame_rate: Fraction
    pixel_format: str = "yuv420p"


@dataclass(frozen=True)
class SourceOptions:
    start_seconds: Fraction = Fraction(0)
    duration_seconds: Fraction | None = None
    # Width and height as displayed, after rotation. A missing side keeps the shape.
    scale: tuple[int | None, int | None] | None = None
    frame_rate: Fraction | None = None
    bit_depth: int | None = None
    sdr: bool = False
    video_stream: int | None = None  # among the video streams, from 0; cover art is not counted
    raw: RawVideo | None = None
    upright: bool = False  # turn the pixels, rather than leave that to a display matrix
    live: bool = False  # never read past the frame that is handed out


@dataclass(frozen=True)
class WriterOptions:
    codec: Codec
    reorder_depth: int = 0
    audio: Literal["copy", "none"] | int = "copy"  # a number: AAC at these bits a second a track
    live: bool = False
    overwrite: bool = False
    # Called with the finished file's size. If it raises, the file is not published.
    approve: Callable[[int], None] | None = None
