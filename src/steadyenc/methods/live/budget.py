"""Chooses the grade that a bitrate can pay for, from what the past has cost.

The grade is the one at which the expected spending over a horizon pays off the debt. The near
future is expected to be like the present scene, and the far future like the whole past. So a cut
moves the grade only as far as it moves that expectation, and less as the stream grows older.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, replace

from steadyenc.analysis.keyframe_clock import KeyframeClock
from steadyenc.methods.live.costs import SceneCost, growth, highest_grade, highest_grade_near
from steadyenc.methods.live.grades import USUAL_CEILING, USUAL_GRADE, own_grade


@dataclass(frozen=True)
class Pacing:
    """How evenness is traded against keeping to the bitrate over a few seconds."""

    shortest_horizon_seconds: float
    horizon_per_elapsed: float
    scene_seconds: float  # how long a scene is expected to last
    settling_seconds: float  # of the bitrate, spent before the first guess fades
    patience_per_elapsed: float
    loan_share: float  # of a GOP, still to run when the keyframe's loan should be repaid
    credit_weight: float  # how much faster credit is spent than debt is repaid


# These and the next two were searched for by replaying the frame costs of 18 clips at three
# bitrates each. Equal PSNR costs far more unequal bits than equal VMAF, and so needs more time.
PROMPT = Pacing(3.2, 0.3, 3.0, 0.15, 0.06, 0.4, 3.0)
PATIENT = Pacing(8.0, 1.3, 3.0, 0.5, 0.14, 0.22, 0.6)
_PATIENCE_SECONDS = 1.3  # of the bitrate: a debt of this size is repaid twice as fast
_FIRST_DOUBT = 0.55
# A hard opening is thereby paid for later, and not by making its own frames the stream's worst.
# Tuned with benchmarks/quality.py on the tuning clips.
SLOW_TO_SETTLE = replace(PROMPT, settling_seconds=1.5)

# Admitted guesses.
_LONGEST_HORIZON_SECONDS = 30.0
_MOST_DEBT_SECONDS = 15.0  # more than this is forgotten, and so is more credit
_REMEMBERED_SPANS = 24
_SPANS_PER_HORIZON = 12
_CEILING_SECONDS = 0.5
_MOST_STEPS_BELOW_GUESS, _MOST_STEPS_ABOVE_GUESS = 20.0, 8.0  # at first
_EVIDENCE_PER_SECOND = 0.2
# Shares of the bitrate.
_LEAST_ALLOWED_SHARE = 0.5
_PEAK_OVERBOOKING = 1.1
_CHEAP_SHARE = 0.25  # a scene this cheap may rise above the grade
_MOST_CHEAP_STEPS = 8.0  # up to this far above its grade at the usual QP
_DEAR_SHARE = 1.5  # any scene is expected to get at least this much if it needs it
_MOST_SHARE = 3.0  # one scene takes no more, so that snow does not starve what follows


class Budget:
    def __init__(
        self,
        bitrate_bps: float,
        peak_bps: float,
        scene: SceneCost,
        clock: KeyframeClock,
        pacing: Pacing,
    ) -> None:
        self._pacing = pacing
        self._bitrate_bps, self._peak_bps = bitrate_bps, peak_bps
        self._cheap_bps = _CHEAP_SHARE * bitrate_bps
        self._dear_bps = min(max(peak_bps, _DEAR_SHARE * bitrate_bps), _MOST_SHARE * bitrate_bps)
        self._scene, self._clock = scene, clock
        self._debt_bits = self._elapsed_seconds = self._evidence_seconds = 0.0
        # Of each stretch of the past: its bits a second at the usual grade, and its ceiling.
        self._spans: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED_SPANS)
        self._span_seconds = 0.0
        self._scene_ceiling, self._scene_seconds = USUAL_CEILING, 0.0
        self._grade = USUAL_GRADE

    def grade(self, ceiling: float, guess: float, fair: float, *, is_new_scene: bool) -> float:
        """The own grade for the next frame.

        While little is known it leans toward `guess`. `fair` is the scene's grade at a usual QP.
        """
        self._follow_ceiling(ceiling, is_new_scene)
        if not self._elapsed_seconds:
            self._scene.assume(self._bitrate_bps, guess)
        self._grade = self._leaning(self._affordable_grade(is_new_scene), guess)
        grade = own_grade(self._grade, ceiling)
        if self._scene.bps(grade) < self._cheap_bps:
            free = min(highest_grade(self._scene.bps, self._cheap_bps), fair + _MOST_CHEAP_STEPS)
            return max(grade, free)
        if self._scene.bps(grade) > (most_bps := _MOST_SHARE * self._bitrate_bps):
            return highest_grade(self._scene.bps, most_bps)
        return grade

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
        self._evidence_seconds += bits / self._bitrate_bps + _EVIDENCE_PER_SECOND * seconds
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
        seconds = self._pacing.horizon_per_elapsed * self._elapsed_seconds
        return min(max(seconds, self._pacing.shortest_horizon_seconds), _LONGEST_HORIZON_SECONDS)

    def _follow_ceiling(self, ceiling: float, is_new_scene: bool) -> None:
        if is_new_scene:  # its motion is not known yet
            self._scene_seconds = 0.0
            return
        frame_seconds = self._clock.frame_seconds
        self._scene_seconds = min(self._scene_seconds, _CEILING_SECONDS) + frame_seconds
        self._scene_ceiling += frame_seconds / self._scene_seconds * (ceiling - self._scene_ceiling)

    def _leaning(self, grade: float, guess: float) -> float:
        evidence = self._evidence_seconds / self._pacing.settling_seconds
        doubt = _FIRST_DOUBT * math.exp(-min(evidence, 20))
        # A cheap start, such as a fade from black, is no reason to aim for the top.
        gap = min(grade - guess, _MOST_STEPS_ABOVE_GUESS * _FIRST_DOUBT / doubt)
        return guess + gap - doubt * max(gap, -_MOST_STEPS_BELOW_GUESS)

    def _allowed_bps(self, is_new_scene: bool) -> float:
        debt_bits, clock = self._debt_bits, self._clock
        if math.isfinite(clock.gop_seconds):
            # A keyframe borrows from its P frames. That loan is no debt to lower the grade for.
            share_left = 0.0 if is_new_scene else clock.seconds_to_keyframe / clock.gop_seconds
            grade = own_grade(self._grade, self._scene_ceiling)
            loan_bits = self._scene.keyframe_excess_bits(grade)
            debt_bits -= loan_bits * (share_left - self._pacing.loan_share)
        # A small debt can wait for an easier scene; a large one cannot.
        pacing, horizon_seconds = self._pacing, self._horizon_seconds
        patience_seconds = _PATIENCE_SECONDS + pacing.patience_per_elapsed * self._elapsed_seconds
        urgency = 1 + (debt_bits / self._bitrate_bps / patience_seconds) ** 2
        debt_bits *= urgency * (pacing.credit_weight if debt_bits < 0 else 1)
        allowed_bps = self._bitrate_bps - debt_bits / horizon_seconds
        # Credit that the peak rate will never let out must not lift the grade.
        most_bps = min(_PEAK_OVERBOOKING * self._peak_bps, self._dear_bps / _PEAK_OVERBOOKING)
        return min(max(allowed_bps, _LEAST_ALLOWED_SHARE * self._bitrate_bps), most_bps)

    def _affordable_grade(self, is_new_scene: bool) -> float:
        scenes = self._horizon_seconds / self._pacing.scene_seconds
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
