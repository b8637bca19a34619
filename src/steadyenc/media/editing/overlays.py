"""Lays drawn subtitles over pictures."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from av import VideoFrame
from numpy.typing import NDArray

from steadyenc.media.av_frames import pixel_format
from steadyenc.media.editing.fitting import scaler_tags
from steadyenc.media.filters.graph import Chain
from steadyenc.media.filters.planes import planes_of
from steadyenc.video import Frame, Picture, Plane, VideoFormat

Rgba = NDArray[np.uint8]  # rows of pixels, with the colours already multiplied by their opacity

_GRAPHICS_WHITE = {16: 0.58, 18: 0.75}  # BT.2408's signal levels in PQ and HLG
_ROUNDING_SECONDS = Fraction(1, 1000)  # of a cue's times


class Patch(NamedTuple):
    left: int  # both even
    top: int
    colours: Picture  # as they would be over black
    opacity: NDArray[np.uint8]

    def over(self, picture: Picture, video: VideoFormat) -> Picture:
        gain = 1 << video.bit_depth - 8
        black = 0 if video.colour.full_range else 16 * gain
        clear = 1 - self.opacity / np.float32(255)
        rows, columns = clear.shape
        halved = clear.reshape(rows // 2, 2, columns // 2, 2).mean(axis=(1, 3))

        def blend(plane: Plane, colours: Plane, share: Plane, step: int, zero: int) -> Plane:
            plane = plane.copy()
            part = plane[self.top // step :, self.left // step :][: len(share), : share.shape[1]]
            mixed = colours + (part - np.float32(zero)) * share + 0.5
            part[:] = mixed.clip(0, 256 * gain - 1)
            return plane

        chroma = (blend(picture[n], self.colours[n], halved, 2, 128 * gain) for n in (1, 2))
        return Picture(blend(picture.y, self.colours.y, clear, 1, black), *chroma)


def patches_of(canvas: Rgba, video: VideoFormat) -> list[Patch]:
    """What is drawn on a canvas of the picture's size: a patch for each band of rows."""
    is_drawn = np.asarray(canvas[..., 3].reshape(video.height // 2, 2, -1, 2).any(axis=(1, 3)))
    edges = np.flatnonzero(np.diff(is_drawn.any(axis=1), prepend=False, append=False))
    patches = []
    for top, bottom in edges.reshape(-1, 2):
        columns = np.flatnonzero(is_drawn[top:bottom].any(axis=0))
        part = canvas[2 * top : 2 * bottom, 2 * columns[0] : 2 * columns[-1] + 2]
        patches.append(Patch(2 * columns[0], 2 * top, _as_video(part, video), part[..., 3].copy()))
    return patches


def _as_video(part: Rgba, video: VideoFormat) -> Picture:
    white = _GRAPHICS_WHITE.get(video.colour.transfer, 1.0)
    frame = VideoFrame.from_ndarray((part[..., :3] * white + 0.5).astype(np.uint8), "rgb24")
    scale = f"flags=area+accurate_rnd+full_chroma_inp:{scaler_tags(video, 'out')}"
    (converted,) = Chain(frame, [("scale", scale), ("format", pixel_format(video))]).push(frame)
    return Picture(*(plane.copy() for plane in planes_of(converted)))


@dataclass(frozen=True)
class Overlays:
    video: VideoFormat
    spans: Sequence[tuple[Fraction, Fraction]]  # on the output's timeline, in order and apart
    draw: Callable[[int], list[Patch]]  # by the span's place

    def _latest(self, time: Fraction) -> int:
        return bisect_right(self.spans, time + _ROUNDING_SECONDS, key=lambda span: span[0]) - 1

    def burn(self, frame: Frame) -> Frame:
        place, picture = self._latest(frame.time_seconds), frame.picture
        if place >= 0 and frame.time_seconds + _ROUNDING_SECONDS < self.spans[place][1]:
            for patch in self.draw(place):
                picture = patch.over(picture, self.video)
        return replace(frame, picture=picture)

    def between(self, start: Fraction, end: Fraction) -> Overlays:
        """Already drawn, for another machine, which may have other fonts."""
        places = range(max(self._latest(start), 0), self._latest(end) + 1)
        drawn = [self.draw(place) for place in places]
        return Overlays(self.video, [self.spans[place] for place in places], drawn.__getitem__)
