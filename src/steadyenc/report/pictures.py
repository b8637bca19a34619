"""The page's pictures: cut out at full size, as shrinking would hide the faults, and kept small."""

from __future__ import annotations

import base64
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import av
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from steadyenc.media.av_frames import image_bytes, to_av_frame
from steadyenc.media.frame_metadata import BT601, BT709
from steadyenc.quality.static_blocks import absolute_change, block_change, block_sums
from steadyenc.quality.tone_mapping import ToneMap, tone_map
from steadyenc.video import BLOCK_SIZE, Colour, Floats, Picture, VideoFormat

Pixels = NDArray[np.uint8]  # rows of RGB
Region = tuple[slice, slice]  # rows and columns of luma

LARGEST_SIDE = 960  # as wide as the page shows a picture
LARGEST_AREA, LEAST_AREA, AREA_STEP = 960 * 544, 320 * 180, 0.7
JPEG_QUANTISERS = (1, 2, 3, 5, 8, 16)  # the first is near 50 dB, far above any fault on show
FINE_QUANTISERS = 2  # so many of them hide no fault
# By H.273's matrices. For BT.2020's, BT.709's is the nearest that all can show.
MATRICES = {1: BT709, 5: BT601, 6: BT601, 9: BT709, 10: BT709}
LEAST_HD_HEIGHT = 720  # players take untagged video from here up for BT.709


@dataclass(frozen=True)
class Cutout:
    """One region of several pictures, as text for the page."""

    addresses: list[str]
    aspect: float
    is_detail: bool  # not the whole picture
    focus: tuple[float, float]  # of the heaviest spot, as shares of the width and the height


def block_errors(source: Picture, shown: Picture) -> Floats:
    """Each whole macroblock's squared error. A chroma sample counts for the four that it covers."""
    chroma = sum(
        block_sums(np.square(absolute_change(*planes), dtype=np.int32), BLOCK_SIZE // 2)
        for planes in zip(source[1:], shown[1:], strict=True)
    )
    return block_change(source.y, shown.y) + 4 * chroma


def cut_out(
    pictures: Sequence[Picture], video: VideoFormat, weights: Floats, most_bytes_each: int
) -> Cutout:
    """The region whose macroblocks weigh most. It gets smaller before its JPEGs get coarser."""
    wholes = [rgb(picture, video) for picture in pictures]
    area: float = min(LARGEST_AREA, video.luma_samples)
    while True:
        region = heaviest_region(weights, video, area)
        parts = [pixels[region] for pixels in wholes]
        addresses = _fitting(parts, JPEG_QUANTISERS[:FINE_QUANTISERS], most_bytes_each)
        if addresses or area <= LEAST_AREA:
            height, width, _ = parts[0].shape
            aspect, is_detail = video.pixel_aspect * width / height, parts[0].size < wholes[0].size
            addresses = addresses or data_addresses(parts, most_bytes_each)
            return Cutout(addresses, float(aspect), is_detail, _focus(weights, region))
        area *= AREA_STEP


def heaviest_region(weights: Floats, video: VideoFormat, area: float) -> Region:
    """Of about so many pixels, and of the picture's shape."""
    if (share := area / video.luma_samples) >= 1 or not weights.size:
        return slice(0, video.height), slice(0, video.width)
    rows, columns = (max(1, int(side * share**0.5)) for side in weights.shape)
    strips = sliding_window_view(weights, rows, axis=0).sum(axis=-1)
    totals = sliding_window_view(strips, columns, axis=1).sum(axis=-1)
    top, left = divmod(int(totals.argmax()), totals.shape[1])
    return (
        slice(top * BLOCK_SIZE, (top + rows) * BLOCK_SIZE),
        slice(left * BLOCK_SIZE, (left + columns) * BLOCK_SIZE),
    )


def _focus(weights: Floats, region: Region) -> tuple[float, float]:
    if not weights.size:
        return 0.5, 0.5
    inside = weights[tuple(slice(s.start // BLOCK_SIZE, s.stop // BLOCK_SIZE) for s in region)]
    row, column = divmod(int(inside.argmax()), inside.shape[1])
    return (column + 0.5) / inside.shape[1], (row + 0.5) / inside.shape[0]


def displayed(picture: Picture, video: VideoFormat) -> Picture:
    """At 8 bits, and HDR as the judges see it."""
    if video.colour.is_hdr and video.bit_depth > 8:
        return tone_map(picture, ToneMap.of(video.colour), 8)
    if video.bit_depth == 8:
        return picture
    return Picture(*(np.minimum(plane + 2 >> 2, 255).astype(np.uint8) for plane in picture))


def display_format(video: VideoFormat) -> VideoFormat:
    """Of `displayed` pictures, with the matrix that a player would take."""
    usual = BT709 if min(video.width, video.height) >= LEAST_HD_HEIGHT else BT601
    colour = Colour(video.colour.full_range, matrix=MATRICES.get(video.colour.matrix, usual))
    return replace(
        video, bit_depth=8, colour=Colour(matrix=BT709) if video.colour.is_hdr else colour
    )


def rgb(picture: Picture, video: VideoFormat) -> Pixels:
    shown = display_format(video)
    frame = to_av_frame(displayed(picture, video), shown).reformat(
        format="rgb24",
        src_colorspace="itu709" if shown.colour.matrix == BT709 else "itu601",
        src_color_range="JPEG" if shown.colour.full_range else "MPEG",
    )
    return np.asarray(frame.to_ndarray(), np.uint8)


def flicker_picture(source: Picture, video: VideoFormat, strengths: Floats) -> Pixels:
    """A dark grey picture, with each block lit from dark through orange to pale yellow.

    Brightness rises all the way, so the map reads without colour.
    """
    step = -(-max(video.width, video.height) // LARGEST_SIDE)
    height, width = (blocks * BLOCK_SIZE for blocks in strengths.shape)
    backdrop = rgb(source, video)[:height:step, :width:step]
    rows, columns = (
        np.arange(size) * blocks // size
        for size, blocks in zip(backdrop.shape[:2], strengths.shape, strict=True)
    )
    strengths = np.clip(strengths, 0, 1)
    ramp = [(0, 0, 0), (170, 85, 0), (190, 175, 100)]  # added to a grey of at most 64
    lights = np.dstack(
        [np.interp(strengths, (0, 0.5, 1), part) for part in zip(*ramp, strict=True)]
    )
    pixels: Pixels = backdrop[..., 1:2] // 4 + lights.astype(np.uint8)[rows][:, columns]
    return pixels


def data_addresses(pictures: Sequence[Pixels], most_bytes_each: int) -> list[str]:
    """Pictures as text for the page, all at the one best quality that fits."""
    while True:
        limit = math.inf if min(pictures[0].shape[:2]) <= BLOCK_SIZE else most_bytes_each
        if addresses := _fitting(pictures, JPEG_QUANTISERS, limit):
            return addresses
        pictures = [pixels[::2, ::2] for pixels in pictures]


def _fitting(
    pictures: Sequence[Pixels], quantisers: Sequence[int], most_bytes_each: float
) -> list[str] | None:
    for quantiser in quantisers:
        texts = (base64.b64encode(jpeg(pixels, quantiser)).decode() for pixels in pictures)
        fitting = list(takewhile(lambda text: len(text) <= most_bytes_each, texts))
        if len(fitting) == len(pictures):
            return [f"data:image/jpeg;base64,{text}" for text in fitting]
    return None


def jpeg(pixels: Pixels, quantiser: int) -> bytes:
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), "rgb24")
    return image_bytes(frame, "mjpeg", "yuvj444p", dict.fromkeys(("qmin", "qmax"), str(quantiser)))
