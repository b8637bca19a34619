"""Steers the passes after the survey: plans each GOP, judges its take, and asks for another."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from steadyenc.control.steady import squeeze
from steadyenc.control.steady.budget import Account, Budget
from steadyenc.control.steady.gop_planner import Brief, GopPlanner, Knowledge, Outlook
from steadyenc.control.steady.judge import Judge
from steadyenc.control.steady.layout import Gop
from steadyenc.control.steady.orders import Order
from steadyenc.control.steady.relief import Passage
from steadyenc.control.steady.response import KIND_COUNT, Outcome
from steadyenc.control.steady.retakes import Retaker
from steadyenc.control.steady.stages import Stage

# Guesses, tried on the development clips.
LEVEL_SPAN = 0.6  # the furthest that one GOP's news may move the level
MOST_CLOSING_SPANS = 10
# How much of a GOP's surprise is expected of the next: at first, and in the long run. A survey is
# off in the same way throughout, while most of the surprise after a real take is chance.
SURVEY_LESSON_GAINS, LESSON_GAINS = (0.8, 0.25), (0.4, 0.12)
LARGEST_LESSON = 0.5
HELD_DOWN_SHORTFALL = 0.3  # only the buffer makes a plan leave its keyframe this far below
SAME_QP = 0.01


@dataclass(frozen=True)
class Terms:
    """What a chunk is held to."""

    level: float
    budget: Budget | None = None
    floor_level: float | None = None  # with a quality target: no frame may fall below this
    passage: Passage | None = None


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

    def level_gop(self, gop: Gop, known: Knowledge, take: Callable[[Order], Knowledge]) -> int:
        """Call `take` until one is good enough. Return which to keep, counted from 0."""
        self.account.begin_gop(self.level)
        expected = known.outcome.figures + self._lesson[:, known.outcome.kinds]
        planner = GopPlanner(
            self._brief, gop, replace(known, outcome=known.outcome.with_figures(expected))
        )
        self.level = self.account.level(self.level, LEVEL_SPAN)
        retaker = Retaker(len(gop), self._stage.tolerance)
        planned = self._plan(planner, retaker)
        takes: list[Outcome] = []
        while True:
            taken = take(self._order(planner, planned, retaker))
            if not takes:
                self._learn(planned, taken.outcome, known.is_survey)
            takes.append(taken.outcome)
            planner = GopPlanner(self._brief, gop, taken)
            outlook = self._revise_level(planner, known.is_survey)
            plan = partial(self._plan, planner, retaker)
            judge = Judge(planner, plan(), self.account, self.level, self._terms.floor_level)
            verdicts = [judge.verdict(outcome, self._is_final) for outcome in takes]
            best = min(range(len(takes)), key=lambda number: verdicts[number].rank)
            if len(takes) >= verdicts[best].takes_worth(self._stage, self.account.is_closing):
                break
            planned = retaker.next_plan(judge, takes, verdicts, plan)
            is_stuck = np.abs(planned.qps - taken.outcome.qps).max() < SAME_QP
            if is_stuck and not verdicts[best].runs_dry:  # there, softening goes on
                break
        self.account.end_gop(np.rint(takes[best].bits[planner.order]), planner.durations_seconds)
        self.outlooks.append(outlook)
        self.levels.append(self.level)
        return best

    def _order(self, planner: GopPlanner, planned: Outcome, retaker: Retaker) -> Order:
        is_held_down = planner.shortfalls(planned, self.level)[0] > HELD_DOWN_SHORTFALL
        tree = planner.known.tree
        return Order(planned.qps, planned.types, tree, retaker.softening, bool(is_held_down))

    def _revise_level(self, planner: GopPlanner, follows_survey: bool) -> Outlook:
        """A last GOP has no others to keep the level with, so it goes as far as its bits say."""
        for _ in range(MOST_CLOSING_SPANS if self.account.closing() else 1):
            outlook = planner.outlook(self.level)
            self.account.revise(outlook, follows_survey)
            self.level = self.account.level(self.level, LEVEL_SPAN)
            if abs(self.level - outlook.forecast.level) < LEVEL_SPAN / 2:
                break
        return outlook

    def _plan(self, planner: GopPlanner, retaker: Retaker) -> Outcome:
        lifts = None
        if self._terms.floor_level is not None:
            lifts = planner.lifts_to_reach(self.level, retaker.floor_margins)
        if passage := self.account.gop_passage(self.level):
            return squeeze.plan_within(planner, passage, retaker.buffer_margin, self.level, lifts)
        return planner.plan(self.level, lifts)

    def _learn(self, planned: Outcome, taken: Outcome, follows_survey: bool) -> None:
        kinds = np.array(taken.kinds)
        first_gain, least_gain = SURVEY_LESSON_GAINS if follows_survey else LESSON_GAINS
        gain = max(least_gain, first_gain / (1 + len(self.levels)))
        for kind in set(taken.kinds):
            chosen = kinds == kind
            surprise = (taken.figures - planned.figures)[:, chosen].mean(axis=1)
            surprise[0] = np.log(taken.bits[chosen].sum() / planned.bits[chosen].sum())
            self._lesson[:, kind] += gain * np.clip(surprise, -LARGEST_LESSON, LARGEST_LESSON)
