"""What the present scene costs at any level, from its last keyframe and its recent P frames."""

from __future__ import annotations

import math
from collections.abc import Callable

from steadyenc.control.live.keyframes import KeyframeClock
from steadyenc.control.live.scale import BOTTOM_LEVEL, TOP_LEVEL, USUAL_LEVEL

STEPS_PER_DOUBLING = 6.0
KEYFRAME_STEPS_PER_DOUBLING = 8.5
_RECENT_SECONDS = 0.5
_FIRST_P_OVER_KEYFRAME = 0.07
_GUESS_FRAMES = 0.5
_BISECTIONS = 11  # to a twentieth of a step


def growth(level: float) -> float:
    """P frames' bits at this level, over their bits at the usual level."""
    return math.exp2((level - USUAL_LEVEL) / STEPS_PER_DOUBLING)


def highest_level(cost: Callable[[float], float], allowed: float) -> float:
    """The level at which a cost that rises with it reaches what is allowed."""
    low, high = BOTTOM_LEVEL, TOP_LEVEL
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if cost(middle) < allowed else (low, middle)
    return (low + high) / 2


class SceneCost:
    def __init__(self, clock: KeyframeClock, most_keyframe_bits: float) -> None:
        self._clock = clock
        self._most_keyframe_bits = most_keyframe_bits
        self._keyframe_bits, self._keyframe_level = 1.0, USUAL_LEVEL
        # Sums that forget: P frames' bits brought to the usual level, and their count.
        self._p_bits = self._p_frames = 1.0

    def intra_bits(self, level: float) -> float:
        doublings = (level - self._keyframe_level) / KEYFRAME_STEPS_PER_DOUBLING
        return self._keyframe_bits * math.exp2(doublings)

    def p_bits(self, level: float) -> float:
        return self._p_bits / self._p_frames * growth(level)

    def keyframe_excess_bits(self, level: float) -> float:
        """What a keyframe takes beyond a P frame, once the buffer has had its say."""
        return max(min(self.intra_bits(level), self._most_keyframe_bits) - self.p_bits(level), 0.0)

    def bps(self, level: float) -> float:
        p_bps = self.p_bits(level) / self._clock.frame_seconds
        return p_bps + self.keyframe_excess_bits(level) / self._clock.gop_seconds

    def learn_keyframe(self, bits: int, level: float, *, is_new_scene: bool) -> None:
        self._keyframe_bits, self._keyframe_level = bits, level
        if is_new_scene or self._clock.gop_seconds < 1.5 * self._clock.frame_seconds:
            self._p_frames = _GUESS_FRAMES
            self._p_bits = _GUESS_FRAMES * _FIRST_P_OVER_KEYFRAME * bits / growth(level)

    def learn_p_frame(self, bits: int, level: float) -> None:
        kept = math.exp(-self._clock.frame_seconds / _RECENT_SECONDS)
        self._p_bits = kept * self._p_bits + bits / growth(level)
        self._p_frames = kept * self._p_frames + 1
