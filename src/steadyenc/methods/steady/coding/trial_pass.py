"""Codes a chunk with the real encoder at the planned lift, only to measure it again.

Levelling one metric closely takes better knowledge of each GOP than the first pass gives.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from steadyenc.analysis.layout import Gop
from steadyenc.methods.steady.coding.first_pass import FirstPassResult
from steadyenc.methods.steady.coding.real_pass import Handover, RealPassTask
from steadyenc.methods.steady.coding.setup import Setup
from steadyenc.methods.steady.coding.workplace import Workplace
from steadyenc.methods.steady.rate.allocation import GopPlan
from steadyenc.methods.steady.rate.gop_control import Terms


@dataclass(frozen=True)
class TrialResult(FirstPassResult):
    """Takes the first pass's place."""


@dataclass(frozen=True)
class TrialPassTask:
    setup: Setup
    gops: list[Gop]
    first_pass: FirstPassResult
    terms: Terms
    plans: list[GopPlan]

    def run(self, place: Workplace) -> TrialResult:
        # Steering would tie each GOP's figures to those of the one before.
        setup = replace(self.setup, exact_scores=False, deflicker=0.0)
        terms = replace(self.terms, goal=None, checks_levels=True)
        task = RealPassTask(setup, self.gops, self.first_pass, terms, self.plans, 0.0, Handover())
        coded, _ = task.run(place)
        return TrialResult(coded.stats, self.first_pass.blocks)
