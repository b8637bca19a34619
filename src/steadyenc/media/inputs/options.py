"""What callers may ask of a source."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from os import PathLike
from typing import Any, BinaryIO

from steadyenc.media.filters.options import BLACK, Cropping, Deinterlace, Denoise, Rgb, Scan
from steadyenc.media.inputs.edits import Edit

# A name, "-" for standard input, an open binary file, or NumPy or PyAV frames.
Input = str | PathLike[str] | BinaryIO | Iterable[Any]

_RATE_LEEWAY = 1.1  # containers round a rate, and a short file's is only a rough mean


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
    # The picture is deinterlaced, cropped, denoised, turned and scaled, in that order.
    deinterlace: Deinterlace = Deinterlace.AUTO
    most_field_rate: float = 0  # up to this many a second, `auto` makes a frame of every field
    crop: Cropping = None  # of the picture as a player shows the input
    denoise: Denoise | None = None
    rotate_degrees: int = 0  # clockwise, after the input's own rotation
    fit: int | None = None  # the most pixels on the shorter side
    background: Rgb = BLACK  # under transparent pixels
    image_sequence: bool = False  # the name is a pattern, a folder, or the first of the images
    input_rate: Fraction | None = None  # of images, and of frames from Python
    array_format: str | None = None  # of NumPy frames, in FFmpeg's words; None goes by the shape
    scan: Scan | None = None  # what an earlier opening found, which spares this one the survey
    without_grain: bool = False  # leave out the film grain that a decoder is asked to add
    edit: Edit = field(default_factory=Edit)  # with one, `duration_seconds` counts what is kept
    may_seek: bool = True  # to the start; times say nothing of the place where a clock jumps

    def for_encode_at(self, frame_rate: Fraction) -> SourceOptions:
        """To be held against an encode, which may have a frame for each field of this source."""
        return replace(self, most_field_rate=_RATE_LEEWAY * frame_rate)
