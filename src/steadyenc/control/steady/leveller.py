"""Steers the passes after the survey: plans each GOP, judges its take, and asks for another."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from steadyenc.control.steady import squeeze
from steadyenc.control.steady.budget import PLANNED_BUFFER_MARGIN, Account, Budget
from steadyenc.control.steady.gop_planner import (
    BITS_SLOPE_PER_QP,
    Brief,
    GopPlanner,
    Knowledge,
    Outlook,
)
from steadyenc.control.steady.layout import Gop
from steadyenc.control.steady.orders import Order
from steadyenc.control.steady.planner import HIGHEST_PLANNED_QP
from steadyenc.control.steady.relief import Passage
from steadyenc.control.steady.response import KIND_COUNT, Outcome
from steadyenc.control.steady.stages import Stage
from steadyenc.video import Floats

LEVEL_SPAN = 0.6  # the furthest that one GOP's news may move the level
ABSORBED_LEVEL_CHANGE = 0.04  # later GOPs make up for an error if it moves them less than this
LESSON_GAIN = 0.25  # how much of one GOP's surprise is expected of the next, in the long run
FLOOR_MARGIN = 0.025  # frames are aimed this far above a quality target: about their scatter
HELD_DOWN_SHORTFALL = 0.3  # only the buffer makes a plan leave its keyframe this far below
MOST_TAKES_FOR_BITS = 3
MOST_TAKES_TO_CLOSE = 5
MOST_TAKES_FOR_FLOOR = 5
MOST_TAKES_TO_FILL = 6
MOST_TAKES_FOR_LIMITS = 16  # enough to soften a picture until it is flat


@dataclass(frozen=True)
class Terms:
    """What a chunk is held to."""

    level: float
    budget: Budget | None = None
    floor_level: float | None = None  # with a quality target: no frame may fall below this
    passage: Passage | None = None


@dataclass(frozen=True)
class Verdict:
    """Ordered so that the better take sorts first."""

    breaks_limit: bool  # the buffer runs dry, or a size is passed
    floor_shortfall: float
    bits_excess: float  # the error that nothing later can absorb, as a share of the GOP's bits
    distance: float
    idle_share: float = 0.0  # of the buffer's room, in a take that the buffer holds down

    @property
    def rank(self) -> tuple[float, ...]:
        error = self.distance + 2 * self.bits_excess
        return self.breaks_limit, self.idle_share, self.floor_shortfall, error


class Leveller:
    def __init__(
        self,
        brief: Brief,
        stage: Stage,
        terms: Terms,
        gops: Sequence[Gop],
        knowledge: Sequence[Knowledge],
        is_final: bool,
    ) -> None:
        self._brief, self._stage, self._terms, self._is_final = brief, stage, terms, is_final
        self.level = terms.level
        outlooks = [
            GopPlanner(brief, gop, known).outlook(self.level)
            for gop, known in zip(gops, knowledge, strict=True)
        ]
        self.account = Account(outlooks, terms.budget, terms.passage, is_final)
        self._lesson = np.zeros((3, KIND_COUNT))  # the surprise in each figure, by kind of frame
        self.outlooks: list[Outlook] = []
        self.levels: list[float] = []

    def level_gop(
        self, gop: Gop, known: Knowledge, take: Callable[[Order], Knowledge]
    ) -> tuple[int, Verdict]:
        """Call `take` until one is good enough. Return which to keep, counted from 0."""
        self.account.begin_gop()
        expected = known.outcome.with_figures(
            known.outcome.figures + self._lesson[:, known.outcome.kinds]
        )
        planner = GopPlanner(self._brief, gop, replace(known, outcome=expected))
        self.level = self.account.level(self.level, LEVEL_SPAN)
        pressure = _Pressure(len(gop))
        planned = self._plan(planner, pressure)
        takes: list[Outcome] = []
        while True:
            taken = take(self._order(planner, planned, pressure))
            if not takes:
                self._learn(planned, taken.outcome)
            takes.append(taken.outcome)
            planner = GopPlanner(self._brief, gop, taken)
            outlook = self._revise_level(planner)
            ideal = self._plan(planner, pressure)
            verdicts = [self._judge(planner, outcome, ideal) for outcome in takes]
            best = min(range(len(takes)), key=lambda number: verdicts[number].rank)
            if len(takes) >= self._takes_worth(verdicts[best]):
                break
            planned = self._plan_retake(planner, pressure, takes, verdicts[-1], ideal)
        self.account.end_gop(takes[best].bits[planner.order], planner.durations_seconds)
        self.outlooks.append(outlook)
        self.levels.append(self.level)
        return best, verdicts[best]

    def _order(self, planner: GopPlanner, planned: Outcome, pressure: _Pressure) -> Order:
        is_held_down = planner.shortfalls(planned, self.level)[0] > HELD_DOWN_SHORTFALL
        tree = planner.known.tree
        return Order(planned.qps, planned.types, tree, pressure.softening, bool(is_held_down))

    def _revise_level(self, planner: GopPlanner) -> Outlook:
        outlook = planner.outlook(self.level)
        self.account.revise(outlook)
        self.level = self.account.level(self.level, LEVEL_SPAN)
        return outlook

    def _plan(self, planner: GopPlanner, pressure: _Pressure) -> Outcome:
        lifts = None
        if self._terms.floor_level is not None:
            lifts = planner.lifts_to_reach(self.level, pressure.floor_margins)
        if passage := self.account.gop_passage(self.level):
            return squeeze.plan_within(planner, passage, pressure.buffer_margin, self.level, lifts)
        return planner.plan(self.level, lifts)

    def _learn(self, planned: Outcome, taken: Outcome) -> None:
        kinds = np.array(taken.kinds)
        for kind in set(taken.kinds):
            chosen = kinds == kind
            surprise = (taken.figures - planned.figures)[:, chosen].mean(axis=1)
            surprise[0] = np.log(taken.bits[chosen].sum() / planned.bits[chosen].sum())
            self._lesson[:, kind] += max(LESSON_GAIN, 0.8 / (1 + len(self.levels))) * np.clip(
                surprise, -0.5, 0.5
            )

    def _wanted_bits(self, ideal: Outcome) -> float:
        budget = self.account.budget
        if budget and self.account.is_closing and self.account.passage is None:
            return max(budget.bits - budget.is_ceiling * budget.tolerance_bits, 1.0)
        return float(ideal.bits.sum())

    def _judge(self, planner: GopPlanner, taken: Outcome, ideal: Outcome) -> Verdict:
        distance = planner.distance(taken, ideal, self.level)
        if not self._is_final:
            return Verdict(False, 0.0, 0.0, distance)
        bits, budget = float(taken.bits.sum()), self.account.budget
        is_over = bool(
            budget and budget.is_ceiling and self.account.is_closing and bits > budget.bits
        )
        error_bits = abs(bits - self._wanted_bits(ideal))
        excess_bits = error_bits - self.account.leeway_bits(self.level, ABSORBED_LEVEL_CHANGE)
        shortfall = 0.0
        if (floor_level := self._terms.floor_level) is not None:
            # A frame that the buffer or the lowest QP holds down is not helped by another take.
            is_within_reach = planner.shortfalls(ideal, floor_level) <= 0
            shortfall = float(
                np.maximum(planner.shortfalls(taken, floor_level), 0) @ is_within_reach
            )
        breaks_limit = is_over or self._runs_dry(planner, taken)
        passage = self.account.gop_passage(self.level)
        idle = squeeze.unused_share(planner, taken, passage, self.level) if passage else 0.0
        return Verdict(breaks_limit, shortfall, max(excess_bits, 0) / bits, distance, idle)

    def _runs_dry(self, planner: GopPlanner, taken: Outcome) -> bool:
        passage = self.account.gop_passage(self.level)
        if passage and self.account.has_later_gops:
            # Later GOPs can do with somewhat less than their share, but not with nothing.
            passage = replace(passage, exit_bits=0.7 * passage.exit_bits)
        bits = np.rint(taken.bits[planner.order])
        return passage is not None and not passage.holds(bits, planner.durations_seconds)

    def _takes_worth(self, verdict: Verdict) -> int:
        if verdict.breaks_limit:
            return MOST_TAKES_FOR_LIMITS
        if verdict.idle_share:
            return MOST_TAKES_TO_FILL
        if verdict.floor_shortfall:
            return MOST_TAKES_FOR_FLOOR
        if verdict.bits_excess and self.account.is_closing:
            return MOST_TAKES_TO_CLOSE
        if verdict.bits_excess:
            return min(MOST_TAKES_FOR_BITS, self._stage.most_takes + 1)
        return self._stage.most_takes if verdict.distance > self._stage.tolerance else 1

    def _plan_retake(
        self,
        planner: GopPlanner,
        pressure: _Pressure,
        takes: Sequence[Outcome],
        verdict: Verdict,
        ideal: Outcome,
    ) -> Outcome:
        taken = takes[-1]
        passage = self.account.gop_passage(self.level)
        if passage and self._is_final:
            are_dry = [self._runs_dry(planner, each) for each in takes]
            if any(are_dry) and not all(are_dry) and (are_dry[-1] or verdict.idle_share):
                # Sizes can jump with QP, so halve the way between the latest take of each kind.
                other = takes[len(takes) - 1 - are_dry[::-1].index(not are_dry[-1])]
                return planner.response.predict((taken.qps + other.qps) / 2)
            if are_dry[-1]:
                pressure.press_buffer(taken, squeeze.kept_shares(planner, taken, passage) < 1)
                return squeeze.pushed_to_fit(planner, taken, passage, pressure.buffer_margin)
            if verdict.idle_share:
                return ideal
        if verdict.floor_shortfall and self._terms.floor_level is not None:
            is_short = planner.shortfalls(taken, self._terms.floor_level) > 0
            pressure.floor_margins += FLOOR_MARGIN * (len(takes) - 1) * (0.5 + is_short)
            return self._plan(planner, pressure)
        is_level = len(takes) > 1 or verdict.distance <= self._stage.tolerance
        if is_level and (verdict.bits_excess or verdict.breaks_limit):
            # New plans would stir up new errors, so only the bits are put right.
            wanted_bits = self._wanted_bits(ideal) * (
                1 - 0.005 * max(len(takes) - 3, 0) ** 2 * verdict.breaks_limit
            )
            return planner.response.predict(_shifted_qps(planner, takes, wanted_bits))
        return ideal


class _Pressure:
    """What a GOP's failed takes have taught about the room it needs."""

    def __init__(self, frame_count: int) -> None:
        self.floor_margins = np.full(frame_count, FLOOR_MARGIN)
        self.buffer_margin = PLANNED_BUFFER_MARGIN
        self.softening: NDArray[np.int_] = np.zeros(frame_count, np.int_)

    def press_buffer(self, taken: Outcome, is_too_large: NDArray[np.bool_]) -> None:
        is_at_limit = taken.qps > HIGHEST_PLANNED_QP - 3
        if np.any(is_too_large & is_at_limit):
            self.softening = self.softening + is_too_large
        self.buffer_margin = min(1.5 * self.buffer_margin, 0.5)


def _shifted_qps(planner: GopPlanner, takes: Sequence[Outcome], wanted_bits: float) -> Floats:
    """The last take's QPs, all moved by one amount. Two such takes show the true slope."""
    last = takes[-1]
    slope = -float(last.bits @ planner.response.bits_by_qp.sum(axis=1) / last.bits.sum())
    if len(takes) > 1 and np.ptp(step := last.qps - takes[-2].qps) < 1e-6 < abs(step[0]):
        measured = np.log(takes[-2].bits.sum() / last.bits.sum()) / step[0]
        slope = float(np.clip(measured, 0.6 * slope, 2.5 * slope))
    shift = np.log(last.bits.sum() / wanted_bits) / max(slope, BITS_SLOPE_PER_QP / 4)
    return np.clip(last.qps + float(np.clip(shift, -6, 6)), 0, HIGHEST_PLANNED_QP)
