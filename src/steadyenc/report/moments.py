"""Chooses the frames that are worth looking at: each judge's worst, and each encode's losses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from steadyenc.quality.judges import JUDGES
from steadyenc.records import FrameRecord
from steadyenc.report.details import source_index
from steadyenc.report.running_quality import MOMENT_COUNT, Moment
from steadyenc.report.statistics import Statistics
from steadyenc.report.summary import METRIC_FIELDS, score_of
from steadyenc.report.wording import SCALES, is_good, judges_of, listed

LEAST_LOSS_STEPS = 0.1  # of a visible step; less is a tie


class Loss(NamedTuple):
    """Where one encode is furthest behind another."""

    record: FrameRecord
    rival: Statistics
    judge: str  # the one that sees it most
    amount: float

    @property
    def words(self) -> str:
        return f"{SCALES[self.judge].name} is worse by {SCALES[self.judge].number(self.amount)}"


@dataclass
class Highlight:
    """A frame of the source, to be shown in every encode."""

    source_index: int
    time_seconds: float
    label: str  # in a few words
    subject: Statistics  # the encode to look at
    rival: Statistics | None = None  # what to hold it against; None is the source
    reasons: list[str] = field(default_factory=list)


def frames_by_source(encode: Statistics) -> dict[int, FrameRecord]:
    """The scored frames, by the frame of the source that each shows."""
    name = METRIC_FIELDS[encode.about.metric]
    return {source_index(f): f for f in encode.frames if score_of(f, name) is not None}


def worst_moments(encode: Statistics) -> list[tuple[Moment, dict[str, float]]]:
    """Each judge's worst frame, then the leading judge's other dips, with who chose each."""
    qualities, (leading, *others) = encode.summary.qualities, judges_of(encode)
    worst, *dips = qualities[leading].worst_moments
    # A judge of damage alone, such as banding, has no worst moment where it finds none.
    others = [n for n in others if JUDGES[n].higher_is_better or not is_good(n, qualities[n].worst)]
    chosen: dict[int, tuple[Moment, dict[str, float]]] = {}
    for name, moment in (
        (leading, worst),
        *((name, qualities[name].worst_moments[0]) for name in others),
        *((leading, dip) for dip in dips),
    ):
        chosen.setdefault(moment.index, (moment, {}))[1][name] = moment.score
    return list(chosen.values())[: max(MOMENT_COUNT, 1 + len(others))]


def greatest_loss(encode: Statistics, rivals: Sequence[Statistics]) -> Loss | None:
    """The frame where the judges together find it furthest behind any rival."""
    most_steps, found, own = LEAST_LOSS_STEPS, None, frames_by_source(encode)
    for rival in rivals:
        names, theirs = judges_of(encode, rival), frames_by_source(rival)
        for index in (index for index in own if index in theirs):
            steps = {name: _steps_behind(name, own[index], theirs[index]) for name in names}
            if (total := sum(steps.values())) > most_steps:
                name = max(steps, key=steps.__getitem__)
                scores = (score_of(f[index], METRIC_FIELDS[name]) or 0 for f in (own, theirs))
                amount = abs(next(scores) - next(scores))
                most_steps, found = total, Loss(own[index], rival, name, amount)
    return found


def _steps_behind(name: str, own: FrameRecord, other: FrameRecord) -> float:
    """Well above a good score, such as between 50 and 100 dB, there is nothing to see."""
    judge = JUDGES[name]
    first, second = (score_of(record, METRIC_FIELDS[name]) for record in (own, other))
    if first is None or second is None:
        return 0.0
    ceiling = judge.merit(judge.good) + 4 * judge.visible_step
    behind = min(judge.merit(second), ceiling) - judge.merit(first)
    return max(behind, 0.0) / judge.visible_step


def highlights(group: Sequence[Statistics], wanted_count: int) -> list[Highlight]:
    """Every encode's worst frame and greatest loss, and then other bad frames up to a count."""
    worst = [list(_worst_highlights(encode, len(group) == 1)) for encode in group]
    needed = [each[0] for each in worst] + list(_loss_highlights(group))
    ranked = sorted(
        ((rank, one) for each in worst for rank, one in enumerate(each[1:])), key=lambda x: x[0]
    )
    chosen: dict[int, Highlight] = {}
    for place, one in enumerate(chain(needed, (one for _, one in ranked))):
        if one.source_index in chosen:
            chosen[one.source_index].reasons += one.reasons
        elif place < len(needed) or len(chosen) < wanted_count:
            chosen[one.source_index] = one
    return list(chosen.values())


def _worst_highlights(encode: Statistics, is_alone: bool) -> Iterator[Highlight]:
    frames, name = {record.index: record for record in encode.records}, encode.about.name
    for moment, scores in worst_moments(encode):
        first = next(iter(scores))
        is_worst = moment == encode.summary.qualities[first].worst_moments[0]
        what = "worst" if is_worst else "a dip"
        by = listed(SCALES[judge].name for judge in scores)
        yield Highlight(
            source_index(frames[moment.index]),
            moment.time_seconds,
            SCALES[first].named_amount(moment.score)
            if is_alone
            else f"{what} of {name} by {SCALES[first].name}",
            encode,
            reasons=[f"{'The worst frame' if is_worst else 'A dip'} of {name} by {by}."],
        )


def _loss_highlights(group: Sequence[Statistics]) -> Iterator[Highlight]:
    for encode in group:
        if loss := greatest_loss(encode, [other for other in group if other is not encode]):
            name, record = encode.about.name, loss.record
            reason = f"Here {name} loses most, to {loss.rival.about.name}: {loss.words}."
            label = f"{name} loses most"
            yield Highlight(
                source_index(record), record.time_seconds, label, encode, loss.rival, [reason]
            )
