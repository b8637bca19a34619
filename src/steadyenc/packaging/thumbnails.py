"""Pictures for a player's seek bar: sheets of small frames, and a WebVTT index of them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from steadyenc.encoding.picture_search.sizes import Size, display_size
from steadyenc.media.subtitles.cues import Cue, Run, Words
from steadyenc.packaging.renditions import IMAGE_SUFFIX, ImageRendition, Segment
from steadyenc.packaging.subtitles import webvtt
from steadyenc.report.pictures import Pixels, jpeg, rgb
from steadyenc.video import Frame, Picture, VideoFormat

INDEX_NAME = "thumbnails.vtt"
INDEX_HEADER = "WEBVTT thumbnails by steadyenc\n"
# By the look of common players, and so that a sheet is some 50 to 150 kB.
LONGER_SIDE, TILES_PER_SIDE, QUANTISER = 240, 5, 6
INTERVALS_SECONDS = (1, 2, 5, 10)
AMPLE_TILES = 300  # a few pixels of a seek bar for each


@dataclass(frozen=True)
class Thumbnails:
    sheets: list[bytes]  # as JPEG
    tile: Size
    tile_count: int
    interval_seconds: int


class ThumbnailTaker:
    """Takes the frame in the middle of each interval, from frames that are read for other ends."""

    def __init__(self, video: VideoFormat, expected_seconds: float | None) -> None:
        fitting = (n for n in INTERVALS_SECONDS if (expected_seconds or 0) <= AMPLE_TILES * n)
        self._interval_seconds = next(fitting, INTERVALS_SECONDS[-1])
        scale = min(Fraction(LONGER_SIDE, max(display_size(video))), Fraction(1))
        self._tile = Size(*(max(round(side * scale), 1) for side in display_size(video)))
        self._video, self._count = video, 0
        self._tiles: list[Pixels] = []
        self._sheets: list[bytes] = []

    def passing(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        frame, intervals = None, Fraction(0)
        for frame in frames:
            intervals = (frame.time_seconds + frame.duration_seconds) / self._interval_seconds
            self._fill(frame.picture, math.ceil(intervals - Fraction(1, 2)))
            yield frame
        if frame:
            self._fill(frame.picture, math.ceil(intervals))

    def taken(self) -> Thumbnails:
        self._end_sheet()
        return Thumbnails(self._sheets, self._tile, self._count, self._interval_seconds)

    def _fill(self, picture: Picture, count: int) -> None:
        if count <= self._count:
            return
        whole = av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb(picture, self._video)), "rgb24")
        tile = np.asarray(whole.reformat(*self._tile, interpolation="AREA").to_ndarray(), np.uint8)
        for _ in range(self._count, count):
            if len(self._tiles) == TILES_PER_SIDE**2:
                self._end_sheet()
            self._tiles.append(tile)
        self._count = count

    def _end_sheet(self) -> None:
        (width, height), side = self._tile, TILES_PER_SIDE
        sheet = np.zeros((side * height, side * width, 3), np.uint8)
        for place, tile in enumerate(self._tiles):
            row, column = divmod(place, side)
            sheet[row * height :, column * width :][:height, :width] = tile
        self._sheets.append(jpeg(sheet, QUANTISER))
        self._tiles = []


def write_sheets(thumbnails: Thumbnails, folder: Path) -> ImageRendition:
    folder.mkdir()
    seconds = Fraction(thumbnails.interval_seconds * TILES_PER_SIDE**2)
    return ImageRendition(
        folder=folder,
        segments=[
            Segment(seconds, (folder / f"{number}{IMAGE_SUFFIX}").write_bytes(sheet))
            for number, sheet in enumerate(thumbnails.sheets, 1)
        ],
        tile=thumbnails.tile,
        tiles_per_side=TILES_PER_SIDE,
        tile_count=thumbnails.tile_count,
    )


def thumbnail_index(images: ImageRendition, end_seconds: Fraction) -> bytes:
    """Each cue names a region of a sheet. The last lasts to the end, as a held frame does."""
    (width, height), side, cues = images.tile, images.tiles_per_side, []
    step = round(1000 * images.segments[0].duration_seconds / side**2)
    for number in range(images.tile_count):
        sheet, place = divmod(number, side**2)
        row, column = divmod(place, side)
        end = step * (number + 1) if number + 1 < images.tile_count else 1000 * end_seconds
        address = f"{images.folder.name}/{sheet + 1}{IMAGE_SUFFIX}"
        region = f"{column * width},{row * height},{width},{height}"
        words = Words((Run(f"{address}#xywh={region}"),))
        cues.append(Cue(Fraction(step * number, 1000), Fraction(math.ceil(end), 1000), words))
    return webvtt(INDEX_HEADER, cues)
