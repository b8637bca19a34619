"""Lays a picture with transparency over a plain colour."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from av import VideoFrame

from steadyenc.media.filters.interface import Filter, Render, Window
from steadyenc.media.filters.options import Rgb
from steadyenc.media.filters.planes import (
    Unpacker,
    depth_of,
    frame_like,
    has_plain_planes,
    planes_of,
)
from steadyenc.media.frame_metadata import has_alpha, is_full_range, is_yuv, luma_weights


@dataclass(frozen=True)
class Background(Filter):
    colour: Rgb
    on_transparent: Callable[[], None] | None = field(default=None, compare=False, repr=False)

    def start(self) -> Render:
        return partial(self._render, Unpacker())

    def _render(self, unpacker: Unpacker, window: Window, place: int) -> VideoFrame:
        frame = window.at(0)
        if not has_alpha(frame) or (has_plain_planes(frame.format) and _is_opaque(frame)):
            return frame
        layouts = ("yuva444p", "yuv444p") if is_yuv(frame) else ("gbrap", "gbrp")
        with_alpha, without = (name + "16le" * (depth_of(frame) > 8) for name in layouts)
        unpacked = unpacker.to(frame, with_alpha)
        if _is_opaque(unpacked):
            return frame
        if self.on_transparent:
            self.on_transparent()
        *planes, alpha = planes_of(unpacked)
        opacity = alpha / np.float32(2 ** depth_of(unpacked) - 1)
        blended = [
            (plane - np.float32(under)) * opacity + np.float32(under + 0.5)
            for plane, under in zip(planes, self._samples_for(unpacked), strict=True)
        ]
        return frame_like(unpacked, blended, without)

    def _samples_for(self, frame: VideoFrame) -> tuple[float, float, float]:
        """The colour in the frame's own planes (H.273, 8.3)."""
        red, green, blue = (value / 255 for value in self.colour)
        peak, gain = 2 ** depth_of(frame) - 1, 2 ** (depth_of(frame) - 8)
        if not is_yuv(frame):
            return green * peak, blue * peak, red * peak
        red_weight, blue_weight = luma_weights(frame)
        luma = red_weight * red + (1 - red_weight - blue_weight) * green + blue_weight * blue
        u, v = (blue - luma) / (2 - 2 * blue_weight), (red - luma) / (2 - 2 * red_weight)
        if is_full_range(frame):
            return luma * peak, min(128 * gain + u * peak, peak), min(128 * gain + v * peak, peak)
        return (16 + 219 * luma) * gain, (128 + 224 * u) * gain, (128 + 224 * v) * gain


def _is_opaque(frame: VideoFrame) -> bool:
    return bool(planes_of(frame)[-1].min() == 2 ** depth_of(frame) - 1)
