"""Non-local means (Buades et al., 2005) over a sample's neighbours in space and time.

A neighbour counts where the 3×3 patch around it differs no more than noise would, so edges and
things that move are left alone. The bundled FFmpeg has no hqdn3d, and its nlmeans takes only
8 bits and does not look at other frames.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from av import VideoFrame

from steadyenc.media.filters.interface import Filter, Reach, Render, Window
from steadyenc.media.filters.options import Denoise
from steadyenc.media.filters.planes import Unpacker, depth_of, frame_like, planes_of
from steadyenc.video import Plane

# The noise that each strength is meant for, as a standard deviation in 8-bit codes.
NOISE_LEVELS = {Denoise.LIGHT: 1.5, Denoise.MEDIUM: 3.0, Denoise.STRONG: 6.0}
_FRAMES_EACH_WAY = 2
_PATCH_DISTANCE = 9 * 1.13  # the expected sum of nine absolute differences, for noise of 1
_MOST_BITS = 10  # with the weights below, sums then fit in 16 bits
_FULL_WEIGHT = 8
_BAND_SAMPLES = 1 << 15  # worked on at a time, to stay in the processor's cache
_BORDER = 2  # one for a neighbour, and one for its patch


@dataclass(frozen=True)
class Denoiser(Filter):
    strength: Denoise
    is_live: bool = False

    @property
    def reach(self) -> Reach:
        return Reach(_FRAMES_EACH_WAY, 0 if self.is_live else _FRAMES_EACH_WAY)

    def start(self) -> Render:
        return partial(self._render, Unpacker())

    def _render(self, unpacker: Unpacker, window: Window, place: int) -> VideoFrame:
        before, after = self.reach
        others = (window.beside(0, step) for step in range(-before, after + 1) if step)
        frames = [
            unpacker.plain(frame, _MOST_BITS) for frame in (window.at(0), *filter(None, others))
        ]
        noise = NOISE_LEVELS[self.strength] * 2 ** (depth_of(frames[0]) - 8)
        stacks = zip(*map(planes_of, frames), strict=True)
        return frame_like(frames[0], [_denoise_plane(stack, noise) for stack in stacks])


def _denoise_plane(planes: Sequence[Plane], noise: float) -> Plane:
    """The first plane, helped by the same plane of other frames.

    Rows are laid end to end, as NumPy is much faster along one axis. The border keeps them apart.
    """
    height, width = planes[0].shape
    row = width + 2 * _BORDER
    padded = [np.pad(plane, _BORDER, mode="edge").ravel() for plane in planes]
    result = np.empty(height * row, np.int16)
    for start in range(0, len(result), _BAND_SAMPLES):
        count = min(_BAND_SAMPLES, len(result) - start - 2 * _BORDER)
        if count <= 0:
            break
        own, *others = (p[start : start + count + 4 * row + 4].astype(np.int16) for p in padded)
        length, first = count + 2 * row + 2, row + 1  # of the band and its patches
        shifted = [own[first + shift :][:length] for shift in (-row, -1, 1, row)]
        neighbours = [*shifted, *(other[first:][:length] for other in others)]
        result[start : start + count] = _weighted_mean(own[first:][:length], neighbours, row, noise)
    return result.reshape(height, row)[:, :width]


def _weighted_mean(own: Plane, neighbours: Sequence[Plane], row: int, noise: float) -> Plane:
    """Weights fall from full, at the distance that noise explains, to none at twice that."""
    step = max(round(_PATCH_DISTANCE * noise / _FULL_WEIGHT), 1)
    inner = slice(row + 1, -row - 1)
    total, weights = np.zeros_like(own[inner]), np.full_like(own[inner], _FULL_WEIGHT)
    least, most = total.copy(), weights.copy()  # NumPy is faster with arrays than with numbers
    for neighbour in neighbours:
        difference = neighbour - own
        size = np.abs(difference)
        columns = size[: -2 * row] + size[row:-row] + size[2 * row :]
        weight = 2 * _FULL_WEIGHT - (columns[:-2] + columns[1:-1] + columns[2:]) // step
        np.minimum(np.maximum(weight, least, out=weight), most, out=weight)
        weights += weight
        total += weight * difference[inner]
    mean: Plane = own[inner] + np.rint(total.astype(np.float32) / weights).astype(np.int16)
    return mean
