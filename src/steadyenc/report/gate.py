"""Passes or fails an encode, by the scores that it must reach and by every fault that is found."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from steadyenc.quality.judges import JUDGES
from steadyenc.report.faults import Fault, FaultKind, Outcome
from steadyenc.report.findings import findings
from steadyenc.report.statistics import Statistics
from steadyenc.report.verdict import verdict
from steadyenc.report.wording import SCALES, timestamp

# What --fail-on takes. Each names a figure of the summary, and says it in words.
FIGURES = {
    "worst": ("worst", "the worst frame scores"),
    "worst-1": ("worst_1_percent", "the worst 1% of frames score"),
    "worst-5": ("worst_5_percent", "the worst 5% of frames score"),
    "mean": ("mean", "the mean is"),
}


@dataclass(frozen=True)
class Gate:
    bars: Mapping[str, float] = field(default_factory=dict)  # the score to reach, by judge
    figure: str = "worst"
    allowed: frozenset[FaultKind] = frozenset()

    def outcome(self, statistics: Statistics) -> Outcome:
        faults = [*self._low_scores(statistics), *findings(statistics)]
        return self.adding(Outcome(verdict(statistics).headline, ()), faults)

    def adding(self, outcome: Outcome, more: Iterable[Fault]) -> Outcome:
        faults = [*outcome.reasons, *outcome.allowed, *more]
        return Outcome(
            outcome.headline,
            tuple(fault for fault in faults if fault.kind not in self.allowed),
            tuple(fault for fault in faults if fault.kind in self.allowed),
        )

    def _low_scores(self, statistics: Statistics) -> Iterator[Fault]:
        figure, words = FIGURES[self.figure]
        for name, bar in self.bars.items():
            judge, figures = JUDGES[name], statistics.summary.qualities[name]
            score, worst = getattr(figures, figure), figures.worst_moments[0]
            if judge.merit(score) < judge.merit(bar):
                side = "under" if judge.higher_is_better else "over"
                by = f" by {judge.label}" if judge.unit else ""
                phrase = f"{words} {SCALES[name].amount(score)}{by}, {side} {bar:g}"
                evidence = f"it is worst at {timestamp(worst.time_seconds)}"
                yield Fault(FaultKind.SCORE, phrase, evidence, worst.time_seconds, worst.place)


def failure_words(outcome: Outcome) -> str:
    """One line, with the way to let each fault through."""
    kinds = dict.fromkeys(f.kind for f in outcome.reasons if f.kind is not FaultKind.SCORE)
    way = f" (--allow {','.join(kinds)} would accept that)" if kinds else ""
    return f"failed: {'; '.join(fault.phrase for fault in outcome.reasons)}{way}"
