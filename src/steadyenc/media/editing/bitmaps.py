"""The subtitles of discs and broadcasts, which are pictures on a canvas of their own."""

from __future__ import annotations

import re
import struct
import zlib
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, cast

import av
import numpy as np
from av.subtitles.subtitle import BitmapSubtitle

from steadyenc.media.editing.overlays import Rgba
from steadyenc.media.native import subtitle_palette
from steadyenc.media.subtitles.events import UNTIMED_CUE_SECONDS, StoredTrack
from steadyenc.video import VideoFormat

Size = tuple[int, int]

_BROADCAST_CANVAS = 720, 576  # DVB's, unless a segment says otherwise
_WIDEST_STANDARD = 720  # such a canvas covers the picture, whatever its shape
_UNSTATED_END = 2**32 - 1


class Bitmap(NamedTuple):
    left: int
    top: int
    size: Size
    indices: bytes  # compressed, as a film has thousands
    palette: bytes

    def pixels(self) -> Rgba:
        colours = np.frombuffer(self.palette, np.uint8).reshape(-1, 4)[:, [2, 1, 0, 3]].astype(int)
        colours[:, :3] = colours[:, :3] * colours[:, 3:] // 255
        indices = np.frombuffer(zlib.decompress(self.indices), np.uint8).reshape(self.size[::-1])
        return colours.astype(np.uint8).take(indices, axis=0, mode="clip")


class Display(NamedTuple):
    start: Fraction
    end: Fraction
    bitmaps: list[Bitmap]
    canvas: Size | None  # None: that of the video


def read_displays(track: StoredTrack) -> Iterator[Display]:
    """Each lasts until the next, or as long as it says."""
    decoder, canvas, held = track.open_decoder(), _stated_canvas(track), None
    for event in track.events:
        canvas = _canvas_in(track.codec, event.data) or canvas
        try:
            shown = decoder.decode2(event.packet())
        except av.FFmpegError:
            continue
        if shown is None:
            continue
        start = event.start + Fraction(shown.start_display_time, 1000)
        if held:
            yield held._replace(end=min(held.end, start))
        is_stated = 0 < shown.end_display_time < _UNSTATED_END
        length = Fraction(shown.end_display_time, 1000) if is_stated else event.length
        bitmaps = [
            _bitmap(part) for part in shown if isinstance(part, BitmapSubtitle) and part.planes
        ]
        end = event.start + (length or _UNSTATED_END)
        held = Display(start, end, bitmaps, canvas) if bitmaps else None
    if held:
        is_open = held.end - held.start > _UNSTATED_END / 2
        yield held._replace(end=held.start + UNTIMED_CUE_SECONDS) if is_open else held


def _bitmap(part: BitmapSubtitle) -> Bitmap:
    indices = zlib.compress(cast(bytes, part.planes[0]), 1)
    return Bitmap(part.x, part.y, (part.width, part.height), indices, subtitle_palette(part))


def _stated_canvas(track: StoredTrack) -> Size | None:
    if found := re.search(rb"size: *([1-9]\d*)x([1-9]\d*)", track.header):
        return int(found[1]), int(found[2])
    return _BROADCAST_CANVAS if track.codec == "dvb_subtitle" else None


def _canvas_in(codec: str, data: bytes) -> Size | None:
    """From Blu-ray's presentation segment, or DVB's display definition, which come first."""
    if codec == "hdmv_pgs_subtitle" and data[:1] == b"\x16" and len(data) >= 7:
        width, height = struct.unpack_from(">HH", data, 3)
        return (width, height) if width and height else None
    if codec == "dvb_subtitle" and data[:2] == b"\x0f\x14" and len(data) >= 11:
        width, height = struct.unpack_from(">HH", data, 7)
        return width + 1, height + 1
    return None


def draw_display(display: Display, whole: tuple[float, float], video: VideoFormat) -> Rgba:
    """`whole` is the size that the input would have in the output's pixels without any crop."""
    pixels, bounds = _merged(display.bitmaps)
    sides = np.array([video.width, video.height])
    canvas = np.array(display.canvas or whole, float)
    scale = np.array(whole) / canvas
    if canvas[0] > _WIDEST_STANDARD:  # the video may have lost its bars, which the canvas still has
        square = np.array([float(video.pixel_aspect), 1])
        scale = (scale * square).max() / square
    size = np.array(pixels.shape[1::-1]) * scale
    size = np.maximum((size * min(*(sides / size), 1)).round().astype(int), 1)
    corner = ((bounds - canvas / 2) * scale + sides / 2).round().astype(int)
    left, top = corner.clip(0, sides - size)  # what stood in the bars moves into the picture
    frame = av.VideoFrame.from_ndarray(pixels, "rgba")
    scaled = frame.reformat(int(size[0]), int(size[1]), interpolation="AREA").to_ndarray()
    drawn = np.zeros((video.height, video.width, 4), np.uint8)
    drawn[top : top + size[1], left : left + size[0]] = scaled
    return drawn


def _merged(bitmaps: Sequence[Bitmap]) -> tuple[Rgba, np.ndarray]:
    """All in one picture, so that they move together, and its corner."""
    corners = np.array([(bitmap.left, bitmap.top) for bitmap in bitmaps])
    first = corners.min(axis=0)
    width, height = (corners + [bitmap.size for bitmap in bitmaps]).max(axis=0) - first
    pixels = np.zeros((height, width, 4), np.uint8)
    for bitmap, (left, top) in zip(bitmaps, corners - first, strict=True):
        pixels[top : top + bitmap.size[1], left : left + bitmap.size[0]] = bitmap.pixels()
    return pixels, first
