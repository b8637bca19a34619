"""Chooses the grade that a bitrate can pay for, from what the past has cost.

The grade is the one at which the expected spending over a horizon pays off the debt. The near
future is expected to be like the present scene, and the far future like the whole past. So a cut
moves the grade only as far as it moves that expectation, and less as the stream grows older.
Nothing ties the grade to a usual one: a generous bitrate is spent from the first frames on.
"""

from __future__ import annotations

import math
from collections import deque

from steadyenc.analysis.keyframe_clock import KeyframeClock
from steadyenc.methods.live.costs import SceneCost, growth, highest_grade, highest_grade_near
from steadyenc.methods.live.grades import USUAL_CEILING, USUAL_GRADE, own_grade

# Tuned for the worst frames of clips from five seconds to a minute. A longer horizon or more
# patience makes frames more even, and a stream that stops early miss its bitrate by more.
_FIRST_HORIZON_SECONDS = 3.2  # later, the horizon is the time that has passed since then
_SCENE_SECONDS = 3.0  # how long a scene is expected to last
# In seconds of the bitrate: a debt of this size is repaid twice as fast.
_PATIENCE_SECONDS, _PATIENCE_PER_ELAPSED = 1.3, 0.08
_CREDIT_WEIGHT = 3.0  # how much faster credit is spent than debt is repaid
_LOAN_SHARE = 0.4  # of a GOP, still to run when the keyframe's loan should be repaid

# Admitted guesses.
_LONGEST_HORIZON_SECONDS = 30.0
_MOST_DEBT_SECONDS = 15.0  # more than this is forgotten, and so is more credit
_REMEMBERED_SPANS = 24
_SPANS_PER_HORIZON = 12
_CEILING_SECONDS = 0.5
# Shares of the bitrate.
_LEAST_ALLOWED_SHARE = 0.5
_PEAK_OVERBOOKING = 1.1
_CHEAP_SHARE = 0.25  # a cheaper scene rises above the grade until it takes this much
_DEAR_SHARE = 1.5  # any scene is expected to get at least this much if it needs it
_MOST_SHARE = 3.0  # one scene takes no more, so that snow does not starve what follows


class LiveBudget:
    def __init__(
        self,
        bitrate_bps: float,
        peak_bps: float,
        scene: SceneCost,
        clock: KeyframeClock,
        slowness: float,
    ) -> None:
        """`slowness` stretches the horizon."""
        self._slowness = slowness
        self._bitrate_bps, self._peak_bps = bitrate_bps, peak_bps
        self._cheap_bps = _CHEAP_SHARE * bitrate_bps
        self._dear_bps = min(max(peak_bps, _DEAR_SHARE * bitrate_bps), _MOST_SHARE * bitrate_bps)
        self._scene, self._clock = scene, clock
        self._debt_bits = self._elapsed_seconds = 0.0
        # Of each stretch of the past: its bits a second at the usual grade, and its ceiling.
        self._spans: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED_SPANS)
        self._span_seconds = 0.0
        self._scene_ceiling, self._scene_seconds = USUAL_CEILING, 0.0
        self._grade = USUAL_GRADE

    def grade(self, ceiling: float, *, is_new_scene: bool) -> float:
        """The own grade for the next frame."""
        self._follow_ceiling(ceiling, is_new_scene)
        self._grade = self._affordable_grade(is_new_scene)
        grade = own_grade(self._grade, ceiling)
        bps = self._scene.bps(grade)
        bounded_bps = min(max(bps, self._cheap_bps), _MOST_SHARE * self._bitrate_bps)
        return grade if bps == bounded_bps else highest_grade(self._scene.bps, bounded_bps)

    def spend(self, bits: int, elapsed_seconds: float, grade: float, *, is_extreme: bool) -> None:
        """`elapsed_seconds` runs from the start of the stream to the end of this frame.

        An extreme frame is lossless, as black is, or at QP 51, as snow is. Neither tells what
        pictures will cost, and what could not be avoided is not taken from the scenes that follow.
        """
        is_first, seconds = not self._elapsed_seconds, elapsed_seconds - self._elapsed_seconds
        self._elapsed_seconds = elapsed_seconds
        most_bits = _MOST_DEBT_SECONDS * self._bitrate_bps
        debt_bits = self._debt_bits + bits - self._bitrate_bps * seconds
        if is_extreme:
            forgiven_above_bits = _PATIENCE_SECONDS * self._bitrate_bps
            debt_bits = min(debt_bits, max(self._debt_bits, forgiven_above_bits))
        self._debt_bits = min(max(debt_bits, -most_bits), most_bits)
        if is_first or is_extreme:
            return
        self._span_seconds += seconds
        if self._span_seconds >= self._horizon_seconds / _SPANS_PER_HORIZON:
            self._spans.append((self._scene.bps(grade) / growth(grade), self._scene_ceiling))
            self._span_seconds = 0.0

    @property
    def has_idle_credit(self) -> bool:
        """Whether there is more than the peak rate could let out over the horizon."""
        return -self._debt_bits > (self._peak_bps - self._bitrate_bps) * self._horizon_seconds

    @property
    def _horizon_seconds(self) -> float:
        seconds = max(_FIRST_HORIZON_SECONDS, self._elapsed_seconds - _FIRST_HORIZON_SECONDS)
        return min(self._slowness * seconds, _LONGEST_HORIZON_SECONDS)

    def _follow_ceiling(self, ceiling: float, is_new_scene: bool) -> None:
        if is_new_scene:  # its motion is not known yet
            self._scene_seconds = 0.0
            return
        frame_seconds = self._clock.frame_seconds
        self._scene_seconds = min(self._scene_seconds, _CEILING_SECONDS) + frame_seconds
        self._scene_ceiling += frame_seconds / self._scene_seconds * (ceiling - self._scene_ceiling)

    def _allowed_bps(self, is_new_scene: bool) -> float:
        debt_bits, clock = self._debt_bits, self._clock
        if math.isfinite(clock.gop_seconds):
            # A keyframe borrows from its P frames. That loan is no debt to lower the grade for.
            share_left = 0.0 if is_new_scene else clock.seconds_to_keyframe / clock.gop_seconds
            grade = own_grade(self._grade, self._scene_ceiling)
            loan_bits = self._scene.keyframe_excess_bits(grade)
            debt_bits -= loan_bits * (share_left - _LOAN_SHARE)
        # A small debt can wait for an easier scene; a large one cannot.
        patience_seconds = _PATIENCE_SECONDS + _PATIENCE_PER_ELAPSED * self._elapsed_seconds
        urgency = 1 + (debt_bits / self._bitrate_bps / patience_seconds) ** 2
        urgency *= _CREDIT_WEIGHT if debt_bits < 0 else 1
        allowed_bps = self._bitrate_bps - urgency * debt_bits / self._horizon_seconds
        # Credit that the peak rate will never let out must not lift the grade.
        most_bps = min(_PEAK_OVERBOOKING * self._peak_bps, self._dear_bps / _PEAK_OVERBOOKING)
        return min(max(allowed_bps, _LEAST_ALLOWED_SHARE * self._bitrate_bps), most_bps)

    def _affordable_grade(self, is_new_scene: bool) -> float:
        scenes = self._horizon_seconds / _SCENE_SECONDS
        present = (1 - math.exp(-scenes)) / scenes if self._spans else 1.0
        cheap_bps, dear_bps = self._cheap_bps, self._dear_bps

        def expected_bps(grade: float) -> float:
            scene_bps = self._scene.bps(own_grade(grade, self._scene_ceiling))
            past_bps = sum(
                min(max(usual_bps * growth(own_grade(grade, ceiling)), cheap_bps), dear_bps)
                for usual_bps, ceiling in self._spans
            )
            past_bps /= max(len(self._spans), 1)
            return present * min(scene_bps, _MOST_SHARE * dear_bps) + (1 - present) * past_bps

        return highest_grade_near(expected_bps, self._allowed_bps(is_new_scene), self._grade)
