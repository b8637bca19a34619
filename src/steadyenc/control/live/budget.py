"""Chooses the level that a bitrate can pay for, from what the past has cost."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from steadyenc.control.live.costs import SceneCost, growth, highest_level
from steadyenc.control.live.keyframes import KeyframeClock
from steadyenc.control.live.scale import USUAL_LEVEL

_SHORTEST_HORIZON_SECONDS = 1.5
_LONGEST_HORIZON_SECONDS = 30.0
_HORIZON_PER_ELAPSED = 0.5
_SCENE_SECONDS = 3.0
_SPAN_SECONDS = 0.5
_REMEMBERED_SPANS = 120
_LEAST_SHARE = 0.3
_LEAST_ALLOWED_SHARE = 0.5
_MOST_SHARE = 3.0
_SAWTOOTH_CENTRE = 0.3
_FIRST_TRUST = 0.5
_MOST_PRIOR_STEPS = 10.0
_SETTLING_SECONDS = 0.3
_SMOOTHING_SECONDS = 0.15


class Budget:
    def __init__(
        self, bitrate_bps: float, peak_bps: float, scene: SceneCost, clock: KeyframeClock
    ) -> None:
        self._bitrate_bps = bitrate_bps
        self._least_bps = _LEAST_SHARE * bitrate_bps
        self._most_bps = min(peak_bps, _MOST_SHARE * bitrate_bps)
        self._scene, self._clock = scene, clock
        self._elapsed_seconds = self._spent_bits = 0.0
        self._spans: deque[float] = deque(maxlen=_REMEMBERED_SPANS)
        self._span_end_seconds = _SPAN_SECONDS
        self._level = USUAL_LEVEL

    def level(self, *, is_new_scene: bool) -> float:
        level = self._affordable_level(is_new_scene)
        doubt = (1 - _FIRST_TRUST) * math.exp(-self._elapsed_seconds / _SETTLING_SECONDS)
        level -= doubt * min(max(level - USUAL_LEVEL, -_MOST_PRIOR_STEPS), _MOST_PRIOR_STEPS)
        if not is_new_scene:
            kept = math.exp(-self._clock.frame_seconds / _SMOOTHING_SECONDS)
            level += kept * (self._level - level)
        self._level = level
        lowest = highest_level(self._scene.bps, self._least_bps)
        highest = highest_level(self._scene.bps, _MOST_SHARE * self._bitrate_bps)
        return min(max(level, lowest), highest)

    def spend(self, bits: int, elapsed_seconds: float, level: float) -> None:
        """`elapsed_seconds` runs from the start of the stream to the end of this frame."""
        self._elapsed_seconds = elapsed_seconds
        earned_bits = self._bitrate_bps * elapsed_seconds
        most_bits = self._bitrate_bps * _LONGEST_HORIZON_SECONDS / 2
        self._spent_bits += bits
        self._spent_bits = min(
            max(self._spent_bits, earned_bits - most_bits), earned_bits + most_bits
        )
        if elapsed_seconds >= self._span_end_seconds:
            self._spans.append(self._scene.bps(level) / growth(level))
            self._span_end_seconds = elapsed_seconds + _SPAN_SECONDS

    def _affordable_level(self, is_new_scene: bool) -> float:
        horizon = _HORIZON_PER_ELAPSED * self._elapsed_seconds
        horizon = min(max(horizon, _SHORTEST_HORIZON_SECONDS), _LONGEST_HORIZON_SECONDS)
        debt_bits = self._spent_bits - self._bitrate_bps * self._elapsed_seconds
        if math.isfinite(self._clock.gop_seconds):
            share_left = self._clock.seconds_to_keyframe / self._clock.gop_seconds
            share_left = 0.0 if is_new_scene else share_left
            debt_bits -= self._scene.keyframe_excess_bits(self._level) * (
                share_left - _SAWTOOTH_CENTRE
            )
        allowed_bps = self._bitrate_bps - debt_bits / horizon
        allowed_bps = max(allowed_bps, _LEAST_ALLOWED_SHARE * self._bitrate_bps)
        if not self._spans:
            return highest_level(self._scene.bps, allowed_bps)
        scenes = horizon / _SCENE_SECONDS
        present = (1 - math.exp(-scenes)) / scenes
        spans = np.array(self._spans)

        def expected_bps(level: float) -> float:
            past = np.minimum(np.maximum(spans * growth(level), self._least_bps), self._most_bps)
            return present * self._scene.bps(level) + (1 - present) * float(past.sum()) / len(past)

        return highest_level(expected_bps, allowed_bps)
