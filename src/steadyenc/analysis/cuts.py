"""Finds scene cuts from thumbnails, without looking ahead."""

from __future__ import annotations

from collections import deque

import numpy as np

from steadyenc.quality.static_blocks import block_sums
from steadyenc.video import Plane

THUMBNAIL_SIDE = 32  # of the shorter side, at least
SAMPLES_PER_SIDE = 4  # averaged into each thumbnail sample
SEARCH_SAMPLES = 3  # a pan or scroll of up to a tenth of the picture a frame is no cut

# Set between the cuts and the fastest motion of sport, film and screen clips.
LEAST_DIFFERENCE = 4.0  # mean, in 8-bit levels
LEAST_UNLIKENESS = 0.55  # the difference over the pictures' own contrast; unrelated ones give 1.4
SURE_UNLIKENESS = 0.8
LEAST_JUMP = 2.2  # either figure over the largest recent one
LEAST_GRAIN_JUMP = 3.0
REMEMBERED_FRAMES = 4
# A keyframe would code again all that stays, which is more than half its bits here.
MOST_KEPT_SHARE, SAME_LEVELS = 0.5, 1.0


def thumbnail(luma: Plane, bit_depth: int = 8) -> Plane:
    step = max(min(luma.shape) // (THUMBNAIL_SIDE * SAMPLES_PER_SIDE), 1)
    side = min(SAMPLES_PER_SIDE, *luma.shape)
    sums = block_sums(luma[::step, ::step].astype(np.float32), side)
    return sums / np.float32(side**2 * 2 ** (bit_depth - 8))


class CutDetector:
    """A cut is a change that is large, sudden, and not explained by a shift or by brightness."""

    def __init__(self, bit_depth: int = 8) -> None:
        self._bit_depth = bit_depth
        self._before: Plane | None = None
        self.grain = 0.0
        self._recent: deque[tuple[float, float]] = deque([(0.0, 0.0)], REMEMBERED_FRAMES)

    def push(self, luma: Plane) -> bool:
        """Whether this picture starts a new scene. The very first does not."""
        before, after = self._before, thumbnail(luma, self._bit_depth)
        grain_before, self.grain = self.grain, _grain(luma, self._bit_depth)
        self._before = after
        if before is None:
            return False
        difference = float(np.abs(after - before).mean())
        unlikeness = _unlikeness(before, after) if difference > LEAST_DIFFERENCE else 0.0
        most_difference, most_unlikeness = map(max, zip(*self._recent, strict=True))
        # After a fast pan the difference cannot jump, but the unlikeness can.
        is_sudden = difference > LEAST_JUMP * most_difference or (
            unlikeness > max(SURE_UNLIKENESS, LEAST_JUMP * most_unlikeness)
        )
        if difference > 0:  # repeated frames say nothing of how fast the scene moves
            self._recent.append((difference, unlikeness))
        elif len(self._recent) > 1:
            self._recent.popleft()
        # Thumbnails cannot tell snow from a smooth picture, but its grain can.
        smoother, rougher = sorted((grain_before, self.grain))
        is_new_texture = rougher > LEAST_GRAIN_JUMP * (smoother + LEAST_DIFFERENCE)
        is_new = is_new_texture or (is_sudden and unlikeness > LEAST_UNLIKENESS)
        return is_new and _kept_share(before, after) < MOST_KEPT_SHARE


def _kept_share(before: Plane, after: Plane) -> float:
    """Of the edges in the new picture, those that stand just as they did, as around a window."""
    is_same = np.abs(after - before) < SAME_LEVELS
    edges = np.abs(np.diff(after)) > LEAST_DIFFERENCE
    return np.count_nonzero(edges & is_same[:, 1:] & is_same[:, :-1]) / max(int(edges.sum()), 1)


def _grain(luma: Plane, bit_depth: int) -> float:
    """The mean step between neighbouring samples, in 8-bit levels."""
    rows = luma[:: max(len(luma) // THUMBNAIL_SIDE, 1)].astype(np.int16)
    return float(np.abs(np.diff(rows)).mean()) / (1 << bit_depth - 8)


def _unlikeness(before: Plane, after: Plane) -> float:
    brightness_step = abs(float(after.mean() - before.mean()))
    before, after = before - before.mean(), after - after.mean()
    contrast = float(np.abs(before).mean() + np.abs(after).mean()) / 2
    margin = min(SEARCH_SAMPLES, min(after.shape) // 4)
    middle = after[margin : after.shape[0] - margin, margin : after.shape[1] - margin]
    shifts = np.lib.stride_tricks.sliding_window_view(before, middle.shape)
    difference = float(np.abs(shifts - middle).mean(axis=(2, 3)).min())
    # Between two flat pictures only the brightness can tell.
    return (difference + brightness_step / 8) / (contrast + LEAST_DIFFERENCE / 2)
