"""The verdict between two encodes: whether an eye could tell them apart, and at what price."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from steadyenc.quality.judges import JUDGES
from steadyenc.report.entrants import cpu_seconds_of, is_stock, method_of
from steadyenc.report.faults import MATTERS_OF_BITS
from steadyenc.report.findings import findings
from steadyenc.report.moments import LEAST_LOSS_STEPS, Mention, greatest_loss, steps_ahead
from steadyenc.report.statistics import Statistics
from steadyenc.report.wording import (
    SCALES,
    Verdict,
    capitalised,
    doubt,
    judges_of,
    leading_quality,
    listed,
    timestamp,
)
from steadyenc.units import format_bitrate

FIGURES = {"worst_5_percent": "worst frames", "mean": "means"}  # those that decide
LEAST_BITS_SHARE = 0.0005  # less is written as 0.0%
# Rules of thumb for a saving that would sway a choice between encodes that look the same.
TELLING_BITS_SHARE, TELLING_TIME_RATIO = 0.05, 1.5
STOCK_IS_BETTER = "the stock encoder is the better choice here"


class _Case(NamedTuple):
    """What can be seen to speak for one encode against another."""

    encode: Statistics
    figures: list[str]  # those in which some judge finds it a visible step ahead
    damage: list[str]  # that only the other has

    @property
    def has_lead(self) -> bool:
        return bool(self.figures or self.damage)


def _leads(first: Statistics, second: Statistics, figure: str) -> dict[str, float]:
    """By how many visible steps each judge finds the first ahead."""
    return {
        name: steps_ahead(
            name, *(getattr(e.summary.quality(name), figure) for e in (first, second))
        )
        for name in judges_of(first, second)
    }


def _case(encode: Statistics, other: Statistics) -> _Case:
    figures = [f for f in FIGURES if max(_leads(encode, other, f).values()) >= 1]
    # Two encodes on either side of a judge's limit may still look alike.
    alike = [name for name, steps in _leads(encode, other, "worst").items() if abs(steps) < 1]
    shared = {*MATTERS_OF_BITS, *(fault.kind for fault in findings(encode))}
    damage = [
        fault.phrase
        for fault in findings(other)
        if fault.kind not in shared
        and not (fault.kind in alike and fault.phrase.startswith(JUDGES[fault.kind].damage))
    ]
    return _Case(encode, figures, damage)


def ranked(encodes: Sequence[Statistics]) -> list[Statistics]:
    """The encode whose worst frames are furthest ahead, over all judges, comes first."""

    def standing(encode: Statistics) -> float:
        figures = ((JUDGES[n], encode.summary.qualities[n]) for n in judges_of(*encodes))
        return sum(judge.merit(own.worst_5_percent) / judge.visible_step for judge, own in figures)

    return sorted(encodes, key=standing, reverse=True)


def duel(first: Statistics, second: Statistics) -> Verdict:
    one, other, scale = first.about.name, second.about.name, SCALES[first.about.metric]
    ours, theirs = leading_quality(first), leading_quality(second)
    sentences = [
        f"By {scale.name}, the worst 5% of frames score {scale.number(ours.worst_5_percent)} with "
        f"{one} and {scale.number(theirs.worst_5_percent)} with {other}.",
        *(_leanings(first, second, figure) for figure in FIGURES),
        *(mention.sentence for mention in loss_mentions(first, second)),
        _costs(first, second),
    ]
    return Verdict(headline(first, second), sentences)


def headline(first: Statistics, second: Statistics) -> str:
    """One sentence. It calls no difference a win unless a judge finds it large enough to see."""
    if unpaired := doubt(first, second):
        return unpaired
    cases = [case for case in (_case(first, second), _case(second, first)) if case.has_lead]
    cases = [case for case in cases if case.damage] or cases  # damage outweighs any score
    one, other = first.about.name, second.about.name
    meets_stock = is_stock(second) and bool(method_of(first))
    extra = second.summary.bitrate_bps / first.summary.bitrate_bps - 1
    if len(cases) == 2:
        words = f"neither {one} nor {other} is better in every way, as each has a visible lead"
    elif cases:
        words = _win(cases[0], second if cases[0].encode is first else first)
        if meets_stock and cases[0].encode is second and extra < TELLING_BITS_SHARE:
            words = f"{STOCK_IS_BETTER}: {words}"
    else:
        words = f"there is no visible difference between {one} and {other}"
        words += ", except in single frames" * any(loss_mentions(first, second))
        is_quicker = cpu_seconds_of(first) >= TELLING_TIME_RATIO * cpu_seconds_of(second)
        if meets_stock and extra <= -TELLING_BITS_SHARE:
            words = f"{STOCK_IS_BETTER}: {words}"
        elif meets_stock and is_quicker and extra < TELLING_BITS_SHARE:
            words = f"{STOCK_IS_BETTER}, as it is quicker: {words}"
    price = f"; {_price(first, second)}" if abs(extra) >= TELLING_BITS_SHARE else ""
    return f"{capitalised(words)}{price}."


def _win(case: _Case, loser: Statistics) -> str:
    is_worst_alone = case.figures == ["worst_5_percent"] and not case.damage
    subject = "the worst moments look" if is_worst_alone else "the video looks"
    damage = f", which alone has {listed(case.damage)}" if case.damage else ""
    return f"{subject} better with {case.encode.about.name} than with {loser.about.name}{damage}"


def loss_mentions(first: Statistics, second: Statistics) -> Iterator[Mention]:
    """Where each is furthest behind the other, if that can be seen."""
    for encode, rival in ((first, second), (second, first)):
        if (loss := greatest_loss(encode, [rival])) and loss.is_visible:
            when, names = timestamp(loss.record.time_seconds), (encode.about.name, rival.about.name)
            words = f"At {when}, {' is furthest behind '.join(names)}: {loss.words}."
            yield Mention(words, encode, rival)


def _leanings(first: Statistics, second: Statistics, figure: str) -> str:
    """Every judge that is not at a tie, however small its difference."""
    leads, parts = _leads(first, second, figure), []
    for encode, sign in ((first, 1), (second, -1)):
        if names := [n for n, steps in leads.items() if sign * steps >= LEAST_LOSS_STEPS]:
            parts.append(f"with {encode.about.name} by {listed(SCALES[n].name for n in names)}")
    if not parts:
        return f"The {FIGURES[figure]} score alike by every judge."
    visible = [SCALES[name].name for name, steps in leads.items() if abs(steps) >= 1]
    seen = f"enough to see by {listed(visible)}" if visible else "by too little to see"
    return f"The {FIGURES[figure]} score better {', and '.join(parts)}; that is {seen}."


def _costs(first: Statistics, second: Statistics) -> str:
    ratio = cpu_seconds_of(second) and cpu_seconds_of(first) / cpu_seconds_of(second)
    time = f"{first.about.name} takes {ratio:.1f} times the CPU time of {second.about.name}"
    return f"As for cost, {_price(first, second)}{f', and {time}' if ratio else ''}."


def _price(first: Statistics, second: Statistics) -> str:
    cheaper, dearer = sorted((first, second), key=lambda encode: encode.summary.bitrate_bps)
    extra = dearer.summary.bitrate_bps / cheaper.summary.bitrate_bps - 1
    if extra < LEAST_BITS_SHARE:
        return f"both spend {format_bitrate(first.summary.bitrate_bps)}"
    share = f"{extra:.1%}" if extra < 0.1 else f"{extra:.0%}"
    return f"{dearer.about.name} spends {share} more bits"
