"""Has one GOP coded, and codes it again only if it breaks a limit or misses its target."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np

from steadyenc.methods.steady.model.floors import Floors, least_headroom
from steadyenc.methods.steady.model.planner import HIGHEST_PLANNED_QP
from steadyenc.methods.steady.model.policy import Policy
from steadyenc.methods.steady.model.response import LOG_BITS_PER_QP, Response
from steadyenc.methods.steady.model.stats import GopStats, Ints
from steadyenc.methods.steady.rate.allocation import VBV_MARGIN, GopInput, GopPlan, total_bits
from steadyenc.methods.steady.rate.feedback import Bias, Budget, FalseStart, Feedback
from steadyenc.methods.steady.rate.vbv import VbvWindow
from steadyenc.video import Floats

# Guesses, tried on the tuning clips and on snow, fades and text within tight buffers.
MOST_ATTEMPTS_FOR_LIMITS = 16  # enough to soften a picture until it is flat
MOST_ATTEMPTS_FOR_FLOORS, MOST_ATTEMPTS_FOR_BITS = 5, 4
LEVEL_TOLERANCE_QP = 0.7  # the root mean square by which frames may stray from their plan
FLOOR_MARGIN_QP = 0.4  # frames are aimed this far above a quality target: about their scatter
LEAST_EXIT_SHARE = 0.7  # later GOPs can do with less than their share of the buffer, but not none
LEAST_FILL = 0.8  # of the buffer's room, in a GOP that the buffer holds down
MARGIN_GROWTH, MOST_VBV_MARGIN = 1.6, 0.5
NEAR_MISS_SHARE = 0.9  # of an attempt's bits, that the buffer would have held
SOFTENING_QP = HIGHEST_PLANNED_QP - 3
MOST_CLOSING_SHARE = 0.3  # of its own bits, that a small last GOP is moved to meet a bitrate
MOST_PASSED_ON_SHARE = 0.25  # of the later GOPs' bits, that one GOP's miss may give or take
MOST_NUDGE_QP = 0.5  # too little to show in the worst frames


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
    reserve_share: float = 0.0


@dataclass(frozen=True)
class RateState:
    """What a sequence has spent and learnt when a GOP begins."""

    spent_bits: float = 0.0
    shift_qp: float = 0.0
    fullness_bits: float | None = None  # of the buffer; None at the start of the stream
    bias: Bias = field(default_factory=Bias)
    gain_qp: float = 0.0  # how much better frames looked than the first pass foretold
    frame_count: int = 0


@dataclass(frozen=True)
class Terms:
    """What all GOPs of a sequence are held to."""

    policy: Policy
    goal: Goal | None
    least_floors: Floors  # with a quality target, no frame may fall below these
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
        if self.underflows or self.is_over:
            return MOST_ATTEMPTS_FOR_LIMITS
        if self.shortfall_qp:
            return MOST_ATTEMPTS_FOR_FLOORS
        if self.missed_share:
            return MOST_ATTEMPTS_FOR_BITS
        return 2 if self.stray_qp > LEVEL_TOLERANCE_QP else 1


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
        self._margins_qp = np.full(len(gop.stats), FLOOR_MARGIN_QP * bool(terms.least_floors))
        self._vbv_margin, self._caution_bits = VBV_MARGIN, 0.0
        self._softening = np.zeros(len(gop.stats), int)

    def code(self, attempt: Callable[[Feedback, Ints], Coded]) -> tuple[Coded, RateState]:
        planned = self._plans[0].qps
        if self._terms.goal is None:
            planned = self._plan(self._first_model, -self._state.gain_qp)
        attempts = [self._first_attempt(attempt, planned)]
        state, verdicts = self._learnt_from(attempts[0]), list[_Verdict]()
        while True:
            last, model = attempts[-1], self._policy.response(attempts[-1].stats)
            if self._terms.checks_levels:
                planned = self._plan(model, state.gain_qp * (self._terms.goal is not None))
            verdicts.append(self._verdict(last, model, planned))
            best = min(verdicts)
            if len(attempts) >= best.attempts_worth:
                break
            feedback = self._for_another_attempt(attempts, verdicts, model, planned, state)
            if np.allclose(feedback.qps, last.stats.qps, atol=0.01) and not best.underflows:
                break  # the QPs are at their limits
            attempts.append(attempt(feedback, self._softening))
        kept = attempts[verdicts.index(best)]
        return kept, replace(
            state,
            spent_bits=state.spent_bits + float(kept.packet_bits.sum()),
            shift_qp=kept.shift_qp,
            fullness_bits=self._window.fullness_after(kept.packet_bits) if self._window else None,
        )

    def _first_attempt(self, attempt: Callable[[Feedback, Ints], Coded], planned: Floats) -> Coded:
        def feedback_from(state: RateState) -> Feedback:
            budget, model = self._budget(state), self._first_model
            return Feedback(model, planned, state.shift_qp, budget, self._window, VBV_MARGIN, True)

        feedback = feedback_from(self._state)
        feedback.may_start_again = self._state.frame_count == 0
        try:
            return attempt(feedback, self._softening)
        except FalseStart:
            state = replace(self._state, bias=feedback.bias(self._state.bias))
            return attempt(feedback_from(state), self._softening)

    def _learnt_from(self, first: Attempt) -> RateState:
        state, stats, model = self._state, first.stats, self._first_model
        foretold = self._policy.headroom(self._gop.stats) - model.felt(stats.qps)
        gain_qp = float(np.median(self._policy.headroom(stats) - foretold))
        count = state.frame_count + len(stats)
        return replace(
            state,
            bias=state.bias.plus(stats.bits, model.bits(stats.qps), (stats.kinds == 0) * 1.0),
            gain_qp=state.gain_qp + (gain_qp - state.gain_qp) * len(stats) / count,
            frame_count=count,
        )

    def _plan(self, model: Response, extra_lift_qp: float) -> Floats:
        headroom_qp = self._policy.headroom(model.stats, extra_lift_qp) - self._margins_qp
        return self._policy.plan(model, self._gop.durations_seconds, headroom_qp)

    def _budget(self, state: RateState) -> Budget | None:
        if (goal := self._terms.goal) is None:
            return None
        keyframe_bits = sum(plan.packet_bits[0] for plan in self._plans[1:])
        other_bits = sum(plan.packet_bits[1:].sum() for plan in self._plans[1:])
        saved_bits = sum(plan.packet_bits.sum() * plan.log_bits_per_qp for plan in self._plans[1:])
        frame_count = self._state.frame_count + sum(len(plan.qps) for plan in self._plans)
        return Budget(
            self._due_bits(goal) - self._caution_bits,
            np.array([keyframe_bits, other_bits], float),
            saved_bits / max(keyframe_bits + other_bits, 1),
            goal.tolerance_bits / 3,
            goal.bits / frame_count,
            state.bias,
            -math.inf if goal.is_to_be_filled else 0.0,
            goal.reserve_share,
        )

    def _due_bits(self, goal: Goal) -> float:
        return goal.bits - goal.is_ceiling * goal.tolerance_bits - self._state.spent_bits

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
            if floors := self._terms.least_floors:
                shortfall_qp = float(np.maximum(-least_headroom(attempt.stats, floors), 0).max())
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
        excess_bits = (
            abs(bits - fair_bits) - goal.tolerance_bits - MOST_PASSED_ON_SHARE * later_bits
        )
        is_slight = excess_bits > MOST_CLOSING_SHARE * bits and bits < 0.05 * goal.bits
        return 0.0 if is_slight or not goal.is_to_be_filled else max(excess_bits / bits, 0.0)

    def _for_another_attempt(
        self,
        attempts: Sequence[Attempt],
        verdicts: Sequence[_Verdict],
        model: Response,
        planned: Floats,
        state: RateState,
    ) -> Feedback:
        last, verdict, budget = attempts[-1], verdicts[-1], self._budget(state)
        goal, best = self._terms.goal, min(verdicts)
        misses_only_bits = bool(best.missed_share or best.is_over) and not best.underflows
        if goal and misses_only_bits and len(verdicts) < MOST_ATTEMPTS_FOR_BITS:
            fair_bits = self._fair_bits(goal)
            if self._window:
                fair_bits = min(fair_bits, self._window.room_bits / (1 + self._vbv_margin))
            if (between := _between(attempts, fair_bits)) is not None:
                return Feedback(model, between)
            if (nudged := _nudged(model, fair_bits)) is not None:
                return Feedback(model, nudged)
            if len(attempts) > 1 and not self._window:  # feedback has failed twice on one side
                step_qp = math.log(model.stats.bits.sum() / max(fair_bits, 1)) / LOG_BITS_PER_QP
                return Feedback(model, last.stats.qps + step_qp)
        if verdict.is_over and self._terms.goal:
            self._caution_bits += self._terms.goal.tolerance_bits * (2 ** (len(verdicts) - 3))
            budget = self._budget(state)
        if verdict.shortfall_qp:
            is_short = least_headroom(last.stats, self._terms.least_floors) < 0
            self._margins_qp += FLOOR_MARGIN_QP * (len(verdicts) - 1) * (0.25 + is_short)
            planned = self._plan(model, 0.0)
        if verdict.underflows and self._window:
            shares = self._window.kept_shares(last.packet_bits)[last.stats.packets]
            self._softening = self._softening + (shares < 1) * np.any(
                (shares < 1) & (last.stats.qps > SOFTENING_QP)
            )
            self._vbv_margin = min(MARGIN_GROWTH * self._vbv_margin, MOST_VBV_MARGIN)
            # QPs that only rise mend a near miss most surely, and bring the attempts to an end.
            if len(verdicts) > 1 or shares.min() > NEAR_MISS_SHARE:
                planned, budget = last.stats.qps - last.shift_qp, None
        return Feedback(
            model, planned, last.shift_qp, budget, self._window, self._vbv_margin, False
        )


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


def _nudged(model: Response, bits: float) -> Floats | None:
    """The known QPs with their second half moved to meet these bits, if a small move will do.

    The first half then comes out the same, and adds no new scatter to the size.
    """
    qps = model.stats.qps
    is_late = np.arange(len(qps)) >= len(qps) / 2
    known_bits = model.stats.bits.sum()
    bits_per_qp = known_bits - model.bits(qps + is_late).sum()
    if abs(known_bits - bits) >= MOST_NUDGE_QP * bits_per_qp:
        return None
    return np.asarray(qps + is_late * (known_bits - bits) / bits_per_qp)
