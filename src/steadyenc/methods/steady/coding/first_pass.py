"""Codes a chunk cheaply, near the QP that it will need, to learn what frames cost and lack."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from steadyenc.analysis.layout import Gop
from steadyenc.choices import HIGHEST_QP
from steadyenc.methods.steady.coding.first_encode import Blocks, Found, code_first_pass
from steadyenc.methods.steady.coding.gop_source import GopSource
from steadyenc.methods.steady.coding.loop import GopLoop
from steadyenc.methods.steady.coding.setup import Setup
from steadyenc.methods.steady.coding.workplace import Workplace
from steadyenc.methods.steady.model.first_qp import FIRST_QP_RANGE, guessed_bits, within_range
from steadyenc.methods.steady.model.hopeless import HOPELESS_SHARE, is_hopeless
from steadyenc.methods.steady.model.promise import qp_for_quality
from steadyenc.methods.steady.model.response import (
    LOG_BITS_PER_QP,
    MOST_TRIES,
    TRUSTED_QP,
)
from steadyenc.methods.steady.model.stats import GopInput, GopStats

PRIOR_SHARE = 0.1  # of the chunk's bits: what the guess counts for against the evidence


@dataclass(frozen=True)
class FirstPassResult:
    stats: list[GopStats]  # as the real encoder is expected to give them
    blocks: list[Blocks]


@dataclass(frozen=True)
class FirstPassTask:
    setup: Setup
    gops: list[Gop]
    guessed_qp: float
    mean_rate_bps: float | None  # None when the target is a quality
    has_others: bool = False  # chunks

    @property
    def _is_each_alone(self) -> bool:
        """A single metric's floor brings each GOP to its own QP. Else all stay near one."""
        return self.mean_rate_bps is None and not self.setup.all_judges

    @property
    def _shares_quality(self) -> bool:
        """Whether the hardest of several chunks will set the QP for them all."""
        return self.has_others and self.mean_rate_bps is None and self.setup.all_judges

    def run(self, place: Workplace) -> FirstPassResult:
        setup, found = self.setup, list[Found]()
        judges = setup.first_pass_judges()
        with closing(GopSource(place.source)) as source:
            code = partial(code_first_pass, setup, GopLoop(judges, source, place))
            base_qp = self.guessed_qp
            for gop in self.gops:
                found.append(code(gop, base_qp))
                base_qp = self._wanted_qp([stats for stats, _ in found])
                if self._is_each_alone:
                    found[-1] = self._near_enough(gop, found[-1], base_qp, partial(code, gop))
            if not self._is_each_alone:  # the one QP for them all is known only now
                found = self._settled(found, code)
        return FirstPassResult([stats for stats, _ in found], [blocks for _, blocks in found])

    def _settled(self, found: list[Found], code: Callable[[Gop, float], Found]) -> list[Found]:
        """Grain leaves the dead zone all at once, so a step may overshoot and need a bracket."""
        base_qp = float(np.mean([stats.base_qp for stats, _ in found]))
        errors_qp: dict[float, float] = {}
        for _ in range(MOST_TRIES):
            error_qp = self._wanted_qp([stats for stats, _ in found]) - base_qp
            is_near = bool(errors_qp) and abs(error_qp) < TRUSTED_QP
            errors_qp[base_qp] = error_qp
            base_qp, is_bracketed = (base_qp + error_qp, False) if is_near else _next_qp(errors_qp)
            leeway_qp = 1.0 if is_bracketed else TRUSTED_QP
            found = [
                self._near_enough(gop, each, base_qp, partial(code, gop), leeway_qp)
                for gop, each in zip(self.gops, found, strict=True)
            ]
            if is_near:
                break
        return found

    def _near_enough(
        self,
        gop: Gop,
        found: Found,
        base_qp: float,
        code: Callable[[float], Found],
        leeway_qp: float = TRUSTED_QP,
    ) -> Found:
        """The GOP is coded again if the real pass will be too far off for the model."""
        stats = found[0]
        wanted_bits = stats.bits.sum() * math.exp(LOG_BITS_PER_QP * (stats.base_qp - base_qp))
        # Another chunk may need a finer QP than this one. The real pass will know.
        waits = self._shares_quality and base_qp > stats.base_qp
        is_due = is_far(stats, base_qp, leeway_qp) and not waits
        if is_due and wanted_bits < self._most_bits(gop, stats):
            found = code(base_qp)
            wanted_bits = found[0].bits.sum()
        most_bits = self._most_bits(gop, found[0])
        return _at_bits(most_bits, found, code) if wanted_bits >= most_bits else found

    def _most_bits(self, gop: Gop, stats: GopStats) -> float:
        limit, rate_bps = self.setup.buffer, self.mean_rate_bps
        bits = limit.maxrate_bps * gop.seconds + limit.size_bits / 2 if limit else math.inf
        if rate_bps and is_hopeless(stats, rate_bps * gop.seconds):
            return min(bits, HOPELESS_SHARE * rate_bps * gop.seconds)
        return bits

    def _wanted_qp(self, seen: Sequence[GopStats]) -> float:
        wanted_qp = self._unbounded_qp(seen)
        if self._shares_quality:
            wanted_qp = min(wanted_qp, self.guessed_qp + TRUSTED_QP / 2)
        return within_range(wanted_qp)

    def _unbounded_qp(self, seen: Sequence[GopStats]) -> float:
        setup = self.setup
        if setup.quality is not None:
            inputs = [
                GopInput(
                    stats, gop.durations_seconds, gop.durations_seconds, np.full(len(gop), np.nan)
                )
                for stats, gop in zip(seen, self.gops, strict=False)
            ]
            return qp_for_quality(
                inputs[-1:] if self._is_each_alone else inputs, setup.metric, setup.quality
            )
        guesses = [guessed_bits(gop, setup.encoder.format, self.guessed_qp) for gop in self.gops]
        found_bits = sum(
            stats.bits.sum() * math.exp(LOG_BITS_PER_QP * (stats.base_qp - self.guessed_qp))
            for stats in seen
        )
        prior_bits = PRIOR_SHARE * sum(guesses[len(seen) :])
        ratio = (found_bits + prior_bits) / (sum(guesses[: len(seen)]) + prior_bits)
        return self.guessed_qp + math.log(ratio) / LOG_BITS_PER_QP


def is_far(stats: GopStats, base_qp: float, leeway_qp: float = TRUSTED_QP) -> bool:
    """The model errs most on a GOP that is mostly its keyframe, and that is cheap to redo."""
    return abs(base_qp - stats.base_qp) >= leeway_qp / (1 + (stats.keyframe_share > 0.5))


def _next_qp(errors_qp: dict[float, float]) -> tuple[float, bool]:
    """From how far each QP so far asked to move: the next, and whether it lies between two."""
    low = max((qp for qp, error in errors_qp.items() if error > 0), default=None)
    high = min((qp for qp, error in errors_qp.items() if error < 0), default=None)
    if low is None or high is None:
        return sum(list(errors_qp.items())[-1]), False
    return low + (high - low) * errors_qp[low] / (errors_qp[low] - errors_qp[high]), True


def _at_bits(bits: float, found: Found, code: Callable[[float], Found]) -> Found:
    """The encode of one GOP that comes nearest to these bits."""
    tried, errors_qp = {found[0].base_qp: found}, dict[float, float]()
    while True:
        errors_qp[found[0].base_qp] = math.log(found[0].bits.sum() / bits) / LOG_BITS_PER_QP
        nearest_qp = min(errors_qp, key=lambda qp: abs(errors_qp[qp]))
        qp = round(min(max(_next_qp(errors_qp)[0], FIRST_QP_RANGE[0]), HIGHEST_QP))
        if abs(errors_qp[nearest_qp]) < TRUSTED_QP or qp in tried or len(tried) > MOST_TRIES:
            return tried[nearest_qp]
        found = tried[qp] = code(qp)
