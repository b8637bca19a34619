"""Chooses the frames that are worth looking at: each judge's worst, and each encode's losses."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from steadyenc.quality.judges import JUDGES
from steadyenc.records import FrameRecord
from steadyenc.report.details import source_index
from steadyenc.report.running_quality import MOMENT_COUNT, Moment
from steadyenc.report.statistics import Statistics
from steadyenc.report.summary import METRIC_FIELDS, score_of
from steadyenc.report.wording import MOMENT, SCALES, is_good, judges_of, listed
from steadyenc.units import parse_time

LEAST_LOSS_STEPS = 0.1  # of a visible step; less is a tie
LABEL_LENGTH = 44  # in letters, as many as a phone has room for


class Loss(NamedTuple):
    """Where one encode is furthest behind another."""

    record: FrameRecord
    rival: Statistics
    judge: str  # the one that sees it most
    amount: float
    is_visible: bool  # by a whole step, and in a frame that is less than good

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
    names: list[str] = field(default_factory=list)  # the times by which the page mentions it


class Mention(NamedTuple):
    """A sentence of the page, which may name moments of one encode."""

    sentence: str
    subject: Statistics
    rival: Statistics | None = None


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
    most, found, own = (False, LEAST_LOSS_STEPS), None, frames_by_source(encode)
    for rival in rivals:
        names, theirs = judges_of(encode, rival), frames_by_source(rival)
        for index in (index for index in own if index in theirs):
            scores = dict(_both_scores(names, theirs[index], own[index]))
            steps = {name: max(steps_ahead(name, *pair), 0) for name, pair in scores.items()}
            visible = [n for n in steps if steps[n] >= 1 and not is_good(n, scores[n][1])]
            if (rank := (bool(visible), sum(steps.values()))) > most:
                name = max(visible or steps, key=steps.__getitem__)
                amount = abs(scores[name][0] - scores[name][1])
                most, found = rank, Loss(own[index], rival, name, amount, bool(visible))
    return found


def _both_scores(
    names: Iterable[str], first: FrameRecord, second: FrameRecord
) -> Iterator[tuple[str, tuple[float, float]]]:
    for name in names:
        one, other = (score_of(record, METRIC_FIELDS[name]) for record in (first, second))
        if one is not None and other is not None:
            yield name, (one, other)


def steps_ahead(name: str, score: float, other: float) -> float:
    """In visible steps. Well above a good score, as between 50 and 100 dB, nothing can be seen."""
    judge = JUDGES[name]
    ceiling = judge.merit(judge.good) + 4 * judge.visible_step
    return (
        min(judge.merit(score), ceiling) - min(judge.merit(other), ceiling)
    ) / judge.visible_step


def highlights(
    group: Sequence[Statistics], wanted_count: int, mentions: Iterable[Mention] = ()
) -> list[Highlight]:
    """Every encode's worst frame and greatest loss, every moment that is mentioned, and then other
    bad frames up to a count. The first two encodes come first, as the verdict is about them."""
    worst = [list(_worst_highlights(encode, len(group) == 1)) for encode in group]
    firsts = [each[0] for each in worst]
    named = list(_mentioned(mentions))
    needed = [*firsts[:2], *named, *firsts[2:], *_loss_highlights(group)]
    ranked = sorted(
        ((rank, one) for each in worst for rank, one in enumerate(each[1:])), key=lambda x: x[0]
    )
    chosen: dict[int, Highlight] = {}
    for place, one in enumerate(chain(needed, (one for _, one in ranked))):
        if known := chosen.get(one.source_index):
            known.reasons += [reason for reason in one.reasons if reason not in known.reasons]
            known.names += one.names
        elif place < len(needed) or len(chosen) < wanted_count:
            chosen[one.source_index] = one
    # Of one encode, the faults come before all else, since the first moments are those that play.
    leading = [one.source_index for one in named] if len(group) == 1 else []
    return [chosen[index] for index in dict.fromkeys([*leading, *chosen])]


def _mentioned(mentions: Iterable[Mention]) -> Iterator[Highlight]:
    for sentence, subject, rival in mentions:
        for moment in MOMENT.findall(sentence):
            name = moment.split()[0]
            seconds = float(parse_time(name, "a moment"))
            frames = frames_by_source(subject).values()
            record = min(frames, key=lambda frame: abs(frame.time_seconds - seconds))
            label = f"{subject.about.name} falls behind" if rival else _opening(sentence)
            index, time = source_index(record), record.time_seconds
            yield Highlight(index, time, label, subject, rival, [sentence], [name])


def _opening(sentence: str) -> str:
    """What it says before its first time, as "A glitch"."""
    words = re.sub(r"(?:,? (?:is|most))? (?:at|from) $", "", MOMENT.split(sentence)[0])
    return textwrap.shorten(words, LABEL_LENGTH, placeholder="…")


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
