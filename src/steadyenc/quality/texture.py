"""Texture: error against local contrast at three scales, in luma and in colour.

A cheap stand-in for SSIMULACRA2, on its scale. Like it, this is strictest with smoothed or blotched
flat areas and with shifted colour, and goes by the worst places more than by the mean. It knows
nothing of motion.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from steadyenc.choices import Effort
from steadyenc.quality.measure import Landmarks, Measure, Pair, Scale
from steadyenc.quality.static_blocks import padded_to
from steadyenc.video import Picture, Plane

SCALE_COUNT = 3  # a half, a quarter and an eighth of the luma's size
LEAST_SIDE = 32  # one window of 4×4 at the coarsest scale
UNSEEN_VARIANCE = 15.0  # contrast that hides nothing, in squared 8-bit levels
# Of luma and then of chroma, by scale. Fitted to SSIMULACRA2 by benchmarks/fit_texture.py.
WEIGHTS = (4983.0, 14381.0, 34460.0, 0.0, 1878.0, 3346.0)


class TextureMeasure(Measure):
    name, label, damage = "texture", "Texture", "smoothed texture"
    limit, good, visible_step = 50.0, 80.0, 5.0  # SSIMULACRA2's "medium" and "very high"
    landmarks = Landmarks(1.5, 100, 50, 70, 90)
    scale, is_cheap = Scale(0.073, 1.0, 36.4), True
    strides: ClassVar = {Effort.FAST: 17, Effort.NORMAL: 7, Effort.THOROUGH: 1}

    def score(self, pair: Pair) -> float:
        pair = self.as_seen(pair)
        errors = masked_errors(pair.source, pair.shown, self.video.bit_depth)
        return 100 - math.sqrt(np.dot(WEIGHTS, errors))


def masked_errors(source: Picture, shown: Picture, bit_depth: int) -> list[float]:
    """In the order of `WEIGHTS`."""
    unseen = UNSEEN_VARIANCE * 4 ** (bit_depth - 8)
    halved = (
        _halved(padded_to(picture.y, LEAST_SIDE).astype(np.uint16)) for picture in (source, shown)
    )
    luma = _by_scale(next(halved), next(halved), unseen)
    blue, red = (
        _by_scale(padded_to(wanted, LEAST_SIDE // 2), padded_to(got, LEAST_SIDE // 2), unseen, 1)
        for wanted, got in zip(source[1:], shown[1:], strict=True)
    )
    return [*luma, *map(sum, zip(blue, red, strict=True))]


def _by_scale(wanted: Plane, got: Plane, unseen: float, skipped: int = 0) -> Iterator[float]:
    wanted = wanted.astype(np.float32)
    error = got - wanted
    for scale in range(SCALE_COUNT):
        halves = _halved(wanted), _halved(error)
        if scale < skipped:  # chroma's finest scale got no weight in any fit
            yield 0.0
        else:
            masked = _variances(error, halves[1]) / (_variances(wanted, halves[0]) + unseen)
            yield math.sqrt(np.square(masked).mean())
        wanted, error = halves


def _variances(values: Plane, halved: Plane) -> Plane:
    """Within windows of 4×4."""
    variances: Plane = _halved(_halved(np.square(values))) - np.square(_halved(halved))
    return variances


def _halved(values: Plane) -> Plane:
    even = values[: len(values) // 2 * 2, : values.shape[1] // 2 * 2]
    rows = even[::2] + even[1::2]
    means: Plane = (rows[:, ::2] + rows[:, 1::2]) * np.float32(0.25)
    return means
