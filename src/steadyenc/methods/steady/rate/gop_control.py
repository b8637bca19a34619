"""Has one GOP coded, and codes it again only if it breaks a limit or misses its target."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import dropwhile
from typing import NamedTuple, TypeVar

import numpy as np

from steadyenc.methods.steady.model.planner import HIGHEST_PLANNED_QP
from steadyenc.methods.steady.model.policy import Policy
from steadyenc.methods.steady.model.promise import LEAST_MARGIN_QP, lifted
from steadyenc.methods.steady.model.response import (
    LOG_BITS_PER_QP,
    MOST_TRIES,
    TRUSTED_QP,
    Response,
)
from steadyenc.methods.steady.model.stats import GopInput, GopStats, Ints
from steadyenc.methods.steady.rate.allocation import VBV_MARGIN, GopPlan, total_bits
from steadyenc.methods.steady.rate.feedback import MOST_FINER_QP, Bias, Budget, Feedback
from steadyenc.methods.steady.rate.floor_watch import MEMORY_FRAMES, FellShort, FloorWatch, nearness
from steadyenc.methods.steady.rate.vbv import VbvWindow
from steadyenc.quality.judges import SCALES
from steadyenc.video import Floats

# Guesses, tried on the tuning clips and on snow, fades and text within tight buffers.
MOST_ATTEMPTS_FOR_LIMITS = 16  # enough to soften a picture until it is flat, or to reach QP 0
LEVEL_TOLERANCE_QP = 0.7  # the root mean square by which frames may stray from their plan
LEAST_EXIT_SHARE = 0.7  # later GOPs can do with less than their share of the buffer, but not none
LEAST_FILL = 0.8  # of the buffer's room, in a GOP that the buffer holds down
MOST_VBV_MARGIN = 0.5
NEAR_MISS_SHARE = 0.9  # of an attempt's bits, that the buffer would have held
MOST_PASSED_ON_SHARE = 0.25  # of the later GOPs' bits, that one GOP's miss may give or take


@dataclass(frozen=True)
class Attempt:
    stats: GopStats
    packet_bits: Floats  # in decoding order
    shift_qp: float  # that feedback ended at
    softened_frames: int


@dataclass(frozen=True)
class Goal:
    """The bits of one sequence of GOPs."""

    bits: float
    tolerance_bits: float
    is_ceiling: bool = False
    is_to_be_filled: bool = True


@dataclass(frozen=True)
class RateState:
    """What a sequence has spent and learnt when a GOP begins."""

    spent_bits: float = 0.0
    shift_qp: float = 0.0
    fullness_bits: float | None = None  # of the buffer; None at the start of the stream
    bias: Bias = field(default_factory=Bias)
    gain_qp: float = 0.0  # how much better frames looked than the first pass foretold
    gain_frames: float = 1.0  # of evidence for that; the belief that it is none counts as one
    frame_count: int = 0


@dataclass(frozen=True)
class Terms:
    """What all GOPs of a sequence are held to."""

    policy: Policy
    goal: Goal | None
    checks_levels: bool


class _Verdict(NamedTuple):
    """The better attempt sorts first."""

    underflows: bool
    is_over: bool  # a size that may never be passed
    shortfall_qp: float
    missed_share: float  # of the bits, that no later GOP can make up
    stray_qp: float

    @property
    def attempts_worth(self) -> int:
        if self.underflows or self.is_over or self.shortfall_qp:
            return MOST_ATTEMPTS_FOR_LIMITS
        if self.missed_share:
            return MOST_TRIES
        return 3 if self.stray_qp > LEVEL_TOLERANCE_QP else 1


Coded = TypeVar("Coded", bound=Attempt)


class GopControl:
    def __init__(
        self,
        terms: Terms,
        state: RateState,
        gop: GopInput,
        plans: Sequence[GopPlan],
        window: VbvWindow | None,
    ) -> None:
        """`plans` are this GOP's and the later ones' of the sequence."""
        self._terms, self._state, self._gop, self._window = terms, state, gop, window
        self._policy, self._plans = terms.policy, plans
        self._first_model = terms.policy.response(gop.stats)
        self._shortfall_counts = np.zeros(len(gop.stats))
        self._vbv_margin, self._caution_bits = VBV_MARGIN, 0.0
        self._softening = np.zeros(len(gop.stats), int)

    def code(self, attempt: Callable[[Feedback, Ints], Coded]) -> tuple[Coded, RateState]:
        planned = self._plans[0].qps
        if self._terms.goal is None and self._terms.checks_levels:
            planned = self._policy.plan(self._first_model, self._gop, -self._state.gain_qp)
        attempts = [self._first_attempt(attempt, planned)]
        state, verdicts = self._learnt_from(attempts[0]), list[_Verdict]()
        while True:
            last, model = attempts[-1], self._policy.response(attempts[-1].stats)
            if self._terms.checks_levels:
                extra_lift_qp = state.gain_qp * (self._terms.goal is not None)
                planned = self._policy.plan(model, self._gop, extra_lift_qp)
            if self._shortfall_qp(last.stats):
                planned = self._mended(model) - last.shift_qp
            verdicts.append(self._verdict(last, model, planned))
            best = min(verdicts)
            if len(attempts) >= best.attempts_worth + self._further_tries(best):
                break
            feedback = self._for_another_attempt(attempts, verdicts, model, planned, state)
            feedback.is_plain = bool(best.shortfall_qp) and len(attempts) > 1
            is_stuck = np.allclose(feedback.qps, last.stats.qps, atol=0.01)
            if is_stuck and not best.underflows and not (best.shortfall_qp and len(attempts) < 3):
                break  # the QPs are at their limits
            attempts.append(attempt(feedback, self._softening))
        kept = attempts[verdicts.index(best)]
        return kept, replace(
            state,
            spent_bits=state.spent_bits + float(kept.packet_bits.sum()),
            shift_qp=kept.shift_qp,
            fullness_bits=self._window.fullness_after(kept.packet_bits) if self._window else None,
        )

    def _further_tries(self, best: _Verdict) -> int:
        """A size that is not filled has the whole video coded again, which is dearer than a GOP."""
        is_size = self._terms.goal is not None and self._terms.goal.is_ceiling
        return MOST_TRIES * bool(is_size and best.missed_share and not self._window)

    def _first_attempt(self, attempt: Callable[[Feedback, Ints], Coded], planned: Floats) -> Coded:
        """The first that runs to its end. One in which a frame falls short begins again at once."""
        state, model, budget = self._state, self._first_model, self._budget(self._state)
        if self._policy.quality is None:
            feedback = Feedback(model, planned, state.shift_qp, budget, self._window, VBV_MARGIN)
            return attempt(feedback, self._softening)
        headroom_qp = self._policy.above_promise(model.stats, self._gop.zone_scores)
        taste, expected_steps, restarts = self._policy.taste, -state.gain_qp, 0
        while True:
            may_stop = restarts < MOST_TRIES and self._window is None
            watch = FloorWatch(
                model, taste.metric, headroom_qp, expected_steps, may_stop, taste.may_relax
            )
            feedback = Feedback(model, planned, 0.0, None, self._window, VBV_MARGIN, watch=watch)
            try:
                return attempt(feedback, self._softening)
            except FellShort as short:
                wanted_qp, restarts = short.shortfall_qp + LEAST_MARGIN_QP, restarts + 1
                # Early on, the watch has not yet mended a bias. One that cannot relax takes half.
                bias_qp = wanted_qp * (short.place < MEMORY_FRAMES) / (1 if taste.may_relax else 2)
                expected_steps += bias_qp
                planned = planned - _steps_finer(model, short.place, wanted_qp - bias_qp)

    def _shortfall_qp(self, stats: GopStats) -> float:
        return max(-float(self._policy.above_promise(stats, self._gop.zone_scores).min()), 0.0)

    def _mended(self, model: Response) -> Floats:
        """A frame that falls short again does not answer as the model says, so its aim doubles."""
        headroom_qp = self._policy.above_promise(model.stats, self._gop.zone_scores)
        margins_qp = LEAST_MARGIN_QP * 2**self._shortfall_counts
        self._shortfall_counts += headroom_qp < 0
        return lifted(model, model.stats.qps, headroom_qp - margins_qp)

    def _learnt_from(self, first: Attempt) -> RateState:
        state, stats, model = self._state, first.stats, self._first_model
        metric = self._policy.taste.metric
        scale, foretold = SCALES[metric], model.stats_at(stats.qps).losses[metric]
        ratios = (foretold + scale.unseen) / (stats.losses[metric] + scale.unseen)
        gain_qp = float(np.median(np.log(ratios))) / scale.per_qp
        # Frames far above a promise, such as slides, say little of those that are near it.
        rooms_qp = self._policy.above_promise(stats, self._gop.zone_scores)
        evidence = float(nearness(np.nan_to_num(rooms_qp, posinf=0)).sum())
        share = evidence / (state.gain_frames + evidence)
        return replace(
            state,
            bias=state.bias.plus(stats.bits, model.bits(stats.qps), (stats.kinds == 0) * 1.0),
            gain_qp=state.gain_qp + (gain_qp - state.gain_qp) * share,
            gain_frames=state.gain_frames + evidence,
            frame_count=state.frame_count + len(stats),
        )

    def _budget(self, state: RateState) -> Budget | None:
        if (goal := self._terms.goal) is None:
            return None
        keyframe_bits = sum(plan.packet_bits[0] for plan in self._plans[1:])
        other_bits = sum(plan.packet_bits[1:].sum() for plan in self._plans[1:])
        saved_bits = sum(plan.packet_bits.sum() * plan.log_bits_per_qp for plan in self._plans[1:])
        frame_count = self._state.frame_count + sum(len(plan.qps) for plan in self._plans)
        new_scenes = list(dropwhile(lambda plan: not plan.follows_cut, self._plans))
        return Budget(
            self._due_bits(goal),
            np.array([keyframe_bits, other_bits], float),
            saved_bits / max(keyframe_bits + other_bits, 1),
            goal.tolerance_bits / 3,
            goal.bits / frame_count,
            state.bias,
            -math.inf if goal.is_to_be_filled else 0.0,
            total_bits(new_scenes) / total_bits(self._plans),
        )

    def _due_bits(self, goal: Goal) -> float:
        unused_bits = goal.is_ceiling * goal.tolerance_bits + self._caution_bits
        return goal.bits - unused_bits - self._state.spent_bits

    def _fair_bits(self, goal: Goal) -> float:
        """This GOP's share of what is left, by the plans."""
        return self._due_bits(goal) * total_bits(self._plans[:1]) / total_bits(self._plans)

    def _verdict(self, attempt: Attempt, model: Response, planned: Floats) -> _Verdict:
        goal, window, bits = self._terms.goal, self._window, float(attempt.packet_bits.sum())
        is_last = len(self._plans) == 1
        if window and not is_last:
            window = replace(window, exit_bits=LEAST_EXIT_SHARE * window.exit_bits)
        # How much better than now each frame would look under a plan made from this attempt.
        wanted = np.clip(planned + attempt.shift_qp, 0, HIGHEST_PLANNED_QP)
        gains_qp = -model.felt(wanted) * self._terms.checks_levels
        is_held_down = window is not None and not window.holds(
            attempt.stats.by_packet(model.bits(wanted))
        )
        shortfall_qp = stray_qp = missed_share = 0.0
        if window and is_held_down:
            most_bits = min(window.room_bits, self._due_bits(goal) if goal else math.inf)
            most_bits = min(most_bits, float(model.bits(wanted).sum()))
            missed_share = max(LEAST_FILL - bits / max(most_bits, 1), 0)
        else:
            stray_qp = float(np.sqrt(np.mean(np.where(gains_qp > 0, gains_qp, gains_qp / 2) ** 2)))
            shortfall_qp = self._shortfall_qp(attempt.stats)
        if goal and not is_held_down:
            missed_share = self._missed_share(goal, bits)
        return _Verdict(
            window is not None and not window.holds(attempt.packet_bits),
            bool(
                goal and goal.is_ceiling and is_last and self._state.spent_bits + bits > goal.bits
            ),
            shortfall_qp,
            missed_share,
            stray_qp,
        )

    def _missed_share(self, goal: Goal, bits: float) -> float:
        fair_bits = self._fair_bits(goal)
        later_bits = abs(self._due_bits(goal) - fair_bits)
        # Feedback cannot mend a keyframe, and a GOP that is little else is cheap to code again.
        passed_on_bits = MOST_PASSED_ON_SHARE * (1 - self._gop.stats.keyframe_share) * later_bits
        excess_bits = abs(bits - fair_bits) - goal.tolerance_bits - passed_on_bits
        return max(excess_bits / bits, 0.0) * goal.is_to_be_filled

    def _for_another_attempt(
        self,
        attempts: Sequence[Attempt],
        verdicts: Sequence[_Verdict],
        model: Response,
        planned: Floats,
        state: RateState,
    ) -> Feedback:
        last, verdict, goal, best = attempts[-1], verdicts[-1], self._terms.goal, min(verdicts)
        if goal and verdict.is_over:
            self._caution_bits += goal.tolerance_bits * (2 ** (len(verdicts) - 3))
        misses_bits = best.is_over or (best.missed_share and not best.shortfall_qp)
        if goal and misses_bits and not best.underflows:
            fair_bits = max(self._fair_bits(goal), 1)
            if self._window:
                fair_bits = min(fair_bits, self._window.room_bits / (1 + self._vbv_margin))
            if (between := _between(attempts, fair_bits)) is not None:
                return Feedback(model, between)
            if not self._window:
                step_qp = math.log(last.stats.bits.sum() / fair_bits) / _slope(attempts, model)
                return Feedback(model, last.stats.qps + step_qp)
        budget = self._budget(state)
        if len(attempts) > 1 and verdict.stray_qp > LEVEL_TOLERANCE_QP and not verdict.shortfall_qp:
            # Frames that stray twice answer more steeply than the model says, so go half the way.
            planned = (planned + last.stats.qps - last.shift_qp) / 2
        if verdict.underflows and self._window:
            shares = self._window.kept_shares(last.packet_bits)[last.stats.packets]
            self._softening = self._softening + (shares < 1) * np.any(
                (shares < 1) & (last.stats.qps > HIGHEST_PLANNED_QP - TRUSTED_QP / 2)
            )
            self._vbv_margin = min(2 * self._vbv_margin, MOST_VBV_MARGIN)
            # QPs that only rise mend a near miss most surely, and bring the attempts to an end.
            if len(verdicts) > 1 or shares.min() > NEAR_MISS_SHARE:
                planned, budget = last.stats.qps - last.shift_qp, None
        return Feedback(
            model, planned, last.shift_qp, budget, self._window, self._vbv_margin, False
        )


def _steps_finer(model: Response, place: int, wanted_qp: float) -> Floats:
    """For a frame that fell short, and for those after it that go in before its score is known.

    The frames coded before it then come out just as they did.
    """
    steps_qp = np.zeros(len(model.stats))
    steps_qp[place : place + MEMORY_FRAMES] = wanted_qp
    steps_qp[place] = min(wanted_qp / model.felt_by_qp[place, place], wanted_qp + MOST_FINER_QP)
    return steps_qp


def _slope(attempts: Sequence[Attempt], model: Response) -> float:
    """Log bits saved by a step of all QPs. A screen's keyframe may save a quarter of the usual."""
    usual, both = max(model.log_bits_per_qp, LOG_BITS_PER_QP), [a.stats for a in attempts[-2:]]
    moved_qp = np.average(both[-1].qps - both[0].qps, weights=both[-1].bits)
    if abs(moved_qp) < 1 / 2:  # too little to measure by
        return usual
    measured = math.log(both[0].bits.sum() / both[-1].bits.sum()) / moved_qp
    return float(np.clip(measured, usual / MOST_TRIES, usual))


def _between(attempts: Sequence[Attempt], bits: float) -> Floats | None:
    """The first QPs of the latest attempt over these bits, and the rest of the latest under them.

    Known sizes are a better guide than the model, or than a mean of QPs: as noise leaves the dead
    zone, its bits grow several times as fast as the model says.
    """
    under = next((each.stats for each in reversed(attempts) if each.stats.bits.sum() < bits), None)
    over = next((each.stats for each in reversed(attempts) if each.stats.bits.sum() > bits), None)
    if under is None or over is None:
        return None
    excess_bits = under.bits.sum() + np.cumsum(over.bits - under.bits) - bits
    join = int(np.argmax(excess_bits > 0))
    shares = (np.arange(len(under)) < join).astype(float)
    log_ends = under.log_bits[join], over.log_bits[join]  # a keyframe may make all the difference
    shares[join] = np.interp(math.log(over.bits[join] - excess_bits[join]), log_ends, (0, 1))
    return np.asarray(under.qps + shares * (over.qps - under.qps))
