"""The verdict on one encode."""

from __future__ import annotations

from collections.abc import Sequence

from steadyenc.report.faults import MATTERS_OF_BITS, UNEVEN, Fault, FaultKind
from steadyenc.report.findings import dip_depth, findings
from steadyenc.report.statistics import Statistics
from steadyenc.report.wording import (
    SCALES,
    Verdict,
    doubt,
    is_good,
    is_past_limit,
    leading_quality,
    listed,
    timestamp,
)


def verdict(statistics: Statistics) -> Verdict:
    scale, figures = SCALES[statistics.about.metric], leading_quality(statistics)
    found, worst = findings(statistics), figures.worst_moments[0]
    extreme = "lowest" if scale.better == "higher" else "highest"
    when = timestamp(worst.time_seconds)
    is_sampled = statistics.summary.is_sampled(statistics.about.metric)
    sample = f" of the {figures.frame_count} frames that were scored" if is_sampled else ""
    sentences = [
        *(finding.sentence for finding in found),
        f"A typical frame scores {scale.amount(figures.median)}, and the worst 5% of frames "
        f"score {scale.number(figures.worst_5_percent)}.",
        f"The {extreme}{sample} is {scale.number(worst.score)}, at {when}.",
    ]
    if (buffer := statistics.summary.buffer) and not buffer.underflow_count:
        sentences.append("The buffer never underflows.")
    return Verdict(doubt(statistics) or _headline(statistics, found), sentences)


def _headline(statistics: Statistics, found: Sequence[Fault]) -> str:
    def phrases(*kinds: FaultKind) -> list[str]:
        return [finding.phrase for finding in found if finding.kind in kinds]

    if damage := phrases(*set(FaultKind).difference(MATTERS_OF_BITS)):
        return f"Damaged: {listed(damage)}."
    if uneven := phrases(*UNEVEN, FaultKind.UNDERFLOW):
        return f"Uneven: {listed(uneven)}."
    name, figures = statistics.about.metric, leading_quality(statistics)
    if is_past_limit(name, figures.median):
        return "Steady, but poor throughout: it needs more bits or a smaller picture."
    if phrases(FaultKind.POOR):
        return f"Steady, but the judges disagree: {SCALES[name].name} passes what others find poor."
    depth = dip_depth(name, figures)
    if depth >= 2 and is_good(name, figures.worst):
        return "Good throughout: quality varies, but even the worst frame scores well."
    if depth >= 1:
        return "Mostly steady: a sharp eye may catch the dips."
    return "Steady: no moment falls far below the rest."
