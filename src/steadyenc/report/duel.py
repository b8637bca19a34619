"""The verdict between two encodes: who wins by which judge, and at what price."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from steadyenc.quality.judges import JUDGES
from steadyenc.report.faults import MATTERS_OF_BITS
from steadyenc.report.findings import findings
from steadyenc.report.moments import LEAST_LOSS_STEPS, greatest_loss
from steadyenc.report.statistics import Statistics
from steadyenc.report.wording import (
    SCALES,
    Verdict,
    doubt,
    judges_of,
    leading_quality,
    listed,
    timestamp,
)
from steadyenc.units import format_bitrate

CPU_SECONDS, WALL_SECONDS = "cpu_seconds", "wall_seconds"  # among the settings of an encode
MOST_NAMED_JUDGES = 2  # in a headline
LEAST_BITS_SHARE = 0.0005  # less is written as 0.0%


class Votes(NamedTuple):
    """The judges that prefer each of two encodes. The rest find a tie."""

    first: list[str]
    second: list[str]


def votes(first: Statistics, second: Statistics, figure: str = "worst_5_percent") -> Votes:
    result = Votes([], [])
    for name in judges_of(first, second):
        one, other = (getattr(each.summary.quality(name), figure) for each in (first, second))
        steps = JUDGES[name].merit(one - other) / JUDGES[name].visible_step
        if abs(steps) >= LEAST_LOSS_STEPS:
            (result.first if steps > 0 else result.second).append(SCALES[name].name)
    return result


def ranked(encodes: Sequence[Statistics]) -> list[Statistics]:
    """The encode whose worst frames get the most votes against all the others comes first."""

    def standing(encode: Statistics) -> tuple[int, float]:
        margin = sum(len(v.first) - len(v.second) for v in (votes(encode, e) for e in encodes))
        return margin, JUDGES[encode.about.metric].merit(leading_quality(encode).worst_5_percent)

    return sorted(encodes, key=standing, reverse=True)


def duel(first: Statistics, second: Statistics) -> Verdict:
    one, other, scale = first.about.name, second.about.name, SCALES[first.about.metric]
    ours, theirs = leading_quality(first), leading_quality(second)
    sentences = [
        f"By {scale.name}, the worst 5% of frames score {scale.number(ours.worst_5_percent)} with "
        f"{one} and {scale.number(theirs.worst_5_percent)} with {other}.",
        f"The means are {_preferences(first, second, votes(first, second, 'mean'))}.",
    ]
    if all(found := votes(first, second)):
        sentences.insert(0, f"The worst frames are {_preferences(first, second, found)}.")
    if loss := greatest_loss(first, [second]):
        when = timestamp(loss.record.time_seconds)
        sentences.append(f"At {when}, {one} is furthest behind {other}: {loss.words}.")
    own_seconds, other_seconds = (e.about.settings.get(CPU_SECONDS) for e in (first, second))
    if own_seconds and other_seconds:
        ratio = float(own_seconds) / float(other_seconds)
        sentences.append(f"Encoding with {one} takes {ratio:.1f} times the CPU time of {other}.")
    return Verdict(headline(first, second), sentences)


def headline(first: Statistics, second: Statistics) -> str:
    """Whatever it says of quality, it says of the bits too."""
    if unpaired := doubt(first, second):
        return unpaired
    found = votes(first, second)
    if found.second and not found.first:
        return headline(second, first)
    one, other, price = first.about.name, second.about.name, _price(first, second)
    if not found.first:
        quality = f"The worst frames of {one} and {other} are about equally good"
    elif found.second:
        tally = f"{len(found.first)} for {one} and {len(found.second)} for {other}"
        quality = f"The judges disagree on the worst frames, {tally}"
    else:
        count = len(judges_of(first, second))
        by = listed(found.first)
        if len(found.first) > MOST_NAMED_JUDGES:
            is_all = len(found.first) == count
            by = (
                "every judge"
                if is_all
                else f"{len(found.first)} of {count} judges, with none against"
            )
        quality = f"The worst frames are better with {one} than with {other}, by {by}"
    return " ".join(
        [*_damage_alone(first, second), *_damage_alone(second, first), f"{quality}; {price}."]
    )


def _preferences(first: Statistics, second: Statistics, found: Votes) -> str:
    sides = zip((first, second), found, strict=True)
    parts = [f"with {encode.about.name} by {listed(names)}" for encode, names in sides if names]
    return f"better {', and '.join(parts)}" if parts else "about equal"


def _price(first: Statistics, second: Statistics) -> str:
    cheaper, dearer = sorted((first, second), key=lambda encode: encode.summary.bitrate_bps)
    extra = dearer.summary.bitrate_bps / cheaper.summary.bitrate_bps - 1
    if extra < LEAST_BITS_SHARE:
        return f"both spend {format_bitrate(first.summary.bitrate_bps)}"
    share = f"{extra:.1%}" if extra < 0.1 else f"{extra:.0%}"
    return f"{dearer.about.name} spends {share} more bits than {cheaper.about.name}"


def _damage_alone(encode: Statistics, other: Statistics) -> list[str]:
    """Damage of a kind that the other is free of outweighs any lead in the scores."""
    shared = {finding.kind for finding in findings(other)}
    own = [f.phrase for f in findings(encode) if f.kind not in (*MATTERS_OF_BITS, *shared)]
    return [f"Only {encode.about.name} has {listed(own)}."] if own else []
