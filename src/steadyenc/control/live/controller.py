"""The live controller. For each frame: `plan`, then `review` each take of a keyframe, `learn`."""

from __future__ import annotations

import math
from dataclasses import dataclass

from steadyenc.choices import HIGHEST_QP, LOWEST_QP, Metric
from steadyenc.control.buffer import BufferLimit
from steadyenc.control.live.budget import Budget
from steadyenc.control.live.costs import (
    KEYFRAME_STEPS_PER_DOUBLING,
    STEPS_PER_DOUBLING,
    SceneCost,
    highest_level,
)
from steadyenc.control.live.keyframes import KeyframeClock
from steadyenc.control.live.leveller import Leveller
from steadyenc.control.live.scale import TOP_LEVEL, USUAL_LEVEL, level_for_target

_KEYFRAME_LIFT = 0.5
_KEYFRAME_SHARE_OF_BUFFER = 0.85
_RESERVE_SHARE_OF_BUFFER = 0.15
_BUFFER_HORIZON_SECONDS = 1.0
_REFINEMENT_SHARE_OF_LEVEL = 0.25
_LONG_FRAME = 2.5
_MOST_LONG_FRAME_LIFT = 24.0
_LEAST_MARGIN = 0.5
_MARGIN_PER_MISS = 2.0
_MISS_MEMORY = 0.95


@dataclass(frozen=True)
class Slot:
    """What is known of a frame before it is coded."""

    time_seconds: float
    duration_seconds: float
    is_keyframe: bool
    is_new_scene: bool
    buffer_bits: float = math.inf
    level_rise: float = 0.0  # that the frame will get whatever its QP


@dataclass(frozen=True)
class Outcome:
    qp: float
    bits: int
    level: float
    psnr_db: float
    is_keyframe: bool


@dataclass(frozen=True)
class QualityGoal:
    metric: Metric
    least_score: float


class LiveController:
    def __init__(
        self, goal: float | QualityGoal, buffer: BufferLimit | None, clock: KeyframeClock
    ) -> None:
        """The goal is a bitrate in bits a second, or a quality."""
        self.aim = USUAL_LEVEL
        self._buffer, self._clock = buffer, clock
        size_bits = buffer.size_bits if buffer else math.inf
        peak_bps = buffer.maxrate_bps if buffer else math.inf
        self._scene = SceneCost(clock, _KEYFRAME_SHARE_OF_BUFFER * size_bits)
        self._leveller = Leveller()
        self._goal = (
            goal if isinstance(goal, QualityGoal) else Budget(goal, peak_bps, self._scene, clock)
        )
        self._start_seconds: float | None = None
        self._last: Outcome | None = None
        self._squared_miss = 0.5

    def plan(self, slot: Slot) -> int:
        self._leveller.foresee(slot.level_rise)
        if self._last is None:
            return _whole(self._leveller.keyframe_ease - self.aim)
        self.aim = self._goal_level(self._last.psnr_db, is_new_scene=False)
        if slot.is_keyframe:
            return self._keyframe_qp(slot)
        level = min(self.aim, self._sustainable_level(slot)) + self._long_frame_lift(slot)
        return _whole(max(self._leveller.ease - min(level, TOP_LEVEL), self._safe_qp(slot)))

    def review(self, slot: Slot, take: Outcome) -> int:
        """The QP that this keyframe should have had."""
        self._learn_keyframe(take, slot.is_new_scene)
        if slot.is_new_scene:
            self.aim = self._goal_level(take.psnr_db, is_new_scene=True)
        return self._keyframe_qp(slot)

    def learn(self, slot: Slot, outcome: Outcome, renewal: float) -> None:
        if outcome.is_keyframe or slot.is_new_scene:
            self._learn_keyframe(outcome, slot.is_new_scene)
        else:
            self._leveller.learn_p_frame(outcome.qp, outcome.level, renewal)
            self._scene.learn_p_frame(outcome.bits, self._leveller.ease - outcome.qp)
        if self._start_seconds is None:
            self._start_seconds = slot.time_seconds
        if isinstance(self._goal, Budget):
            elapsed_seconds = slot.time_seconds + slot.duration_seconds - self._start_seconds
            self._goal.spend(outcome.bits, elapsed_seconds, self.aim)
        miss = min(max(self.aim - outcome.level, 0.0), 3.0)
        self._squared_miss += (1 - _MISS_MEMORY) * (2 * miss**2 - self._squared_miss)
        self._last = outcome

    def _learn_keyframe(self, take: Outcome, is_new_scene: bool) -> None:
        self._leveller.learn_keyframe(take.qp, take.level, is_new_scene=is_new_scene)
        self._scene.learn_keyframe(
            take.bits, take.level - _KEYFRAME_LIFT, is_new_scene=is_new_scene
        )

    def _goal_level(self, psnr_db: float, *, is_new_scene: bool) -> float:
        if isinstance(self._goal, Budget):
            return self._goal.level(is_new_scene=is_new_scene)
        margin = _LEAST_MARGIN + _MARGIN_PER_MISS * math.sqrt(self._squared_miss)
        level = level_for_target(self._goal.metric, self._goal.least_score, psnr_db)
        return min(level + margin, TOP_LEVEL)

    def _keyframe_qp(self, slot: Slot) -> int:
        level = min(self.aim, self._sustainable_level(slot)) + self._long_frame_lift(slot)
        fitting = highest_level(
            self._scene.intra_bits, _KEYFRAME_SHARE_OF_BUFFER * slot.buffer_bits
        )
        return _whole(
            self._leveller.keyframe_ease - min(min(level, fitting) + _KEYFRAME_LIFT, TOP_LEVEL)
        )

    def _long_frame_lift(self, slot: Slot) -> float:
        """A frame that stays on screen earns more bits, and is looked at for longer."""
        length = slot.duration_seconds / (_LONG_FRAME * self._clock.frame_seconds)
        if length <= 1 or not isinstance(self._goal, Budget):
            return 0.0
        return min(STEPS_PER_DOUBLING * math.log2(length), _MOST_LONG_FRAME_LIFT)

    def _sustainable_level(self, slot: Slot) -> float:
        """The level that leaves the buffer a reserve, and the next keyframe its bits."""
        if self._buffer is None:
            return TOP_LEVEL
        clock, scene = self._clock, self._scene
        wait_seconds = 0.0 if slot.is_keyframe else clock.seconds_to_keyframe
        seconds = max(_BUFFER_HORIZON_SECONDS, slot.duration_seconds)
        seconds = min(seconds, max(wait_seconds, 0.3)) if wait_seconds else seconds
        keyframes = seconds / max(wait_seconds, seconds) + max(seconds / clock.gop_seconds - 1, 0)
        frames = 1 + max(seconds - slot.duration_seconds, 0) / clock.frame_seconds

        def bits(level: float) -> float:
            return frames * scene.p_bits(level) + keyframes * scene.keyframe_excess_bits(level)

        reserve_bits = _RESERVE_SHARE_OF_BUFFER * self._buffer.size_bits
        inflow_bits = self._buffer.maxrate_bps * seconds
        return highest_level(
            bits, max(slot.buffer_bits - reserve_bits + inflow_bits, inflow_bits / 2)
        )

    def _safe_qp(self, slot: Slot) -> float:
        """A fall in QP refines the whole picture at once, for up to the keyframes' difference."""
        assert self._last is not None
        spare = _REFINEMENT_SHARE_OF_LEVEL * slot.buffer_bits
        fall = math.log2(1 + spare / self._scene.intra_bits(self._last.level))
        whole_picture_level = highest_level(self._scene.intra_bits, 2.5 * spare)
        return min(
            self._last.qp - KEYFRAME_STEPS_PER_DOUBLING * fall,
            self._leveller.keyframe_ease - whole_picture_level,
        )


def _whole(qp: float) -> int:
    return round(min(max(qp, LOWEST_QP), HIGHEST_QP))
