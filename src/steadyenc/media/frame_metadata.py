"""What a decoded frame says about how it should look."""

from __future__ import annotations

import math
import struct
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import NamedTuple, cast

import av
import numpy as np
from av import VideoFrame
from av.video.plane import VideoPlane

from steadyenc.video import UNSPECIFIED, Colour, Picture, Plane, VideoFormat

BT709, BT601, BT2020 = 1, 6, 9
FULL_RANGE = 2  # FFmpeg's AVCOL_RANGE_JPEG
CHROMA_LOCATIONS = ("left", "center", "topleft", "top", "bottomleft", "bottom")  # by H.273
# The codes of H.273 that both encoders can signal.
_PRIMARIES = {1, *range(4, 13)}
_TRANSFERS = {1, *range(4, 19)}
_MATRICES = {1, *range(4, 15)}
_LUMA_WEIGHTS = {  # H.273, table 4
    BT709: (0.2126, 0.0722),
    5: (0.299, 0.114),
    BT601: (0.299, 0.114),
    7: (0.212, 0.087),
    BT2020: (0.2627, 0.0593),
}
_ONE = 1 << 16  # in a display matrix
_DOLBY_PROFILE_OFFSET = 4  # of vdr_rpu_profile in FFmpeg's AVDOVIRpuDataHeader

Matrix = tuple[int, ...]  # FFmpeg's display matrix: nine fixed-point numbers


class Orientation(NamedTuple):
    """Steps, in this order, that make a stored picture upright."""

    transposes: bool = False
    flips_columns: bool = False
    flips_rows: bool = False

    def size(self, size: tuple[int, int]) -> tuple[int, int]:
        """The same either way: of the upright picture from the stored one, or the reverse."""
        return (size[1], size[0]) if self.transposes else size

    def format(self, video: VideoFormat) -> VideoFormat:
        """Likewise."""
        aspect = 1 / video.pixel_aspect
        turned = replace(video, width=video.height, height=video.width, pixel_aspect=aspect)
        return turned if self.transposes else video

    def upright(self, picture: Picture) -> Picture:
        if not any(self):
            return picture
        rows, columns = (-1 if flips else 1 for flips in (self.flips_rows, self.flips_columns))
        planes = (plane.T if self.transposes else plane for plane in picture)
        return Picture(*(np.ascontiguousarray(plane[::rows, ::columns]) for plane in planes))

    @property
    def undone(self) -> Orientation:
        return Orientation(True, self.flips_rows, self.flips_columns) if self.transposes else self


def rows_of(plane: VideoPlane, sample_type: type[np.uint8] | type[np.uint16]) -> Plane:
    """A view of a plane's memory, which keeps its frame alive."""
    return np.frombuffer(cast(bytes, plane), sample_type).reshape(plane.height, -1)


def display_matrix(extras: dict[str, bytes]) -> Matrix | None:
    if "DISPLAYMATRIX" not in extras:
        return None
    matrix = struct.unpack_from("9i", extras["DISPLAYMATRIX"])
    return None if orientation_of(matrix) == Orientation() and is_square(matrix) else matrix


def orientation_of(matrix: Matrix | None) -> Orientation:
    """The nearest quarter turn. A point (x, y) is shown at (ax + cy, bx + dy)."""
    a, b, _, c, d = matrix[:5] if matrix else (1, 0, 0, 0, 1)
    if abs(b) + abs(c) > abs(a) + abs(d):
        return Orientation(True, c < 0, b < 0)
    return Orientation(False, a < 0, d < 0)


def plain_matrix(orientation: Orientation) -> Matrix:
    """The turn alone, with no stretch and no shift."""
    across, down = (-_ONE if flips else _ONE for flips in orientation[1:])
    a, b, c, d = (0, down, across, 0) if orientation.transposes else (across, 0, 0, down)
    return a, b, 0, c, d, 0, 0, 0, 1 << 30


def is_square(matrix: Matrix) -> bool:
    """Whether it turns by whole quarters, to within a degree."""
    return (math.degrees(math.atan2(matrix[1], matrix[0])) + 1) % 90 <= 2


def is_yuv(frame: VideoFrame) -> bool:
    pixels = frame.format
    has_chroma = sum(not part.is_alpha for part in pixels.components) == 3
    return has_chroma and not (pixels.is_rgb or pixels.is_bayer or pixels.name.startswith("xyz"))


def is_full_range(frame: VideoFrame) -> bool:
    return frame.color_range == FULL_RANGE or frame.format.name.startswith("yuvj")


def colour_of(frame: VideoFrame, extras: dict[str, bytes]) -> Colour:
    """The colours of the frame once it is 4:2:0. RGB and grey become limited-range BT.709."""
    primaries = frame.color_primaries if frame.color_primaries in _PRIMARIES else UNSPECIFIED
    transfer = frame.color_trc if frame.color_trc in _TRANSFERS else UNSPECIFIED
    if is_yuv(frame) and frame.colorspace != 0:
        matrix = frame.colorspace if frame.colorspace in _MATRICES else UNSPECIFIED
        full_range = is_full_range(frame)
    else:
        matrix, full_range = BT2020 if primaries == BT2020 else BT709, False
        primaries = BT709 if primaries == UNSPECIFIED else primaries
        transfer = BT709 if transfer == UNSPECIFIED else transfer
    light = extras.get("CONTENT_LIGHT_LEVEL")
    return Colour(
        full_range,
        primaries,
        transfer,
        matrix,
        mastering_display=_mastering_display(extras.get("MASTERING_DISPLAY_METADATA")),
        content_light_nits=struct.unpack_from("2I", light) if light else None,
    )


def _mastering_display(data: bytes | None) -> str | None:
    """From AVMasteringDisplayMetadata: red, green, blue, white, least and most light, two flags."""
    if data is None:
        return None
    *numbers, has_primaries, has_light = struct.unpack_from("22i", data)
    # Phones write light levels that FFmpeg finds absurd. They are passed on as they are.
    if not (has_primaries or has_light):
        return None
    values = [Fraction(n, d or 1) for n, d in zip(numbers[::2], numbers[1::2], strict=True)]
    red, green, blue, white = (
        f"({round(x * 50_000)},{round(y * 50_000)})"
        for x, y in zip(values[0:8:2], values[1:8:2], strict=True)
    )
    least, most = (round(nits * 10_000) for nits in values[8:])
    return f"G{green}B{blue}R{red}WP{white}L({most},{least})"


def needs_dolby_decoder(extras: dict[str, bytes]) -> bool:
    """Profile 5 and its kin have no base picture that ordinary players can show."""
    data = extras.get("DOVI_METADATA")
    if data is None:
        return False
    (header,) = struct.unpack_from("N", data)
    return bool(data[header + _DOLBY_PROFILE_OFFSET] == 0)


def copy_colour_tags(model: object, target: object) -> None:
    """Between frames and decoders."""
    for tag in ("colorspace", "color_range", "color_primaries", "color_trc"):
        setattr(target, tag, getattr(model, tag))


def has_alpha(frame: VideoFrame) -> bool:
    if frame.format.has_palette:
        return bool(np.frombuffer(cast(bytes, frame.planes[1]), np.uint32).min() < 0xFF000000)
    return has_alpha_plane(frame.format.name)


@cache
def has_alpha_plane(pixel_format: str) -> bool:
    return any(part.is_alpha for part in av.VideoFormat(pixel_format).components)


def guessed_matrix(width: int, height: int) -> int:
    """What players take an unstated matrix to be."""
    return BT709 if width >= 1280 or height > 576 else BT601


def luma_weights(frame: VideoFrame) -> tuple[float, float]:
    """Of red and of blue."""
    guess = _LUMA_WEIGHTS[guessed_matrix(frame.width, frame.height)]
    return _LUMA_WEIGHTS.get(frame.colorspace, guess)


def chroma_location_of(frame: VideoFrame, stated: int | None) -> int:
    """Chroma stays where it is on each axis that is already subsampled, and is otherwise left."""
    pixels = frame.format
    if stated is None or not is_yuv(frame) or pixels.chroma_width(4) != 2:
        return 0
    return stated if pixels.chroma_height(4) == 2 else stated % 2
