"""What a ladder's page says first."""

from __future__ import annotations

from collections.abc import Iterator

from steadyenc.packaging.result import Ladder
from steadyenc.packaging.rungs import Rung, format_worst
from steadyenc.report.wording import Verdict
from steadyenc.units import format_bitrate, format_size


def ladder_verdict(ladder: Ladder, top_quality: float | None) -> Verdict:
    """`top_quality` is None for rungs that were given."""
    scored = [rung for rung in ladder if rung.worst_quality is not None]
    tops = list({rung.family: rung for rung in scored}.values())
    worst, lowest = min(rung.worst_quality or 0 for rung in tops), min(scored, key=_bps)
    subject = "The top rung" if len(tops) == 1 else "Every top rung"
    headline = f"{subject} keeps all its frames at VMAF {format_worst(worst)} or more"
    if top_quality is not None and worst < top_quality:
        shortfall = f"falls short of VMAF {top_quality:g}: its worst frame is {format_worst(worst)}"
        headline = f"{'The' if len(tops) == 1 else 'A'} top rung {shortfall}"
    count = f"{len(ladder)} rung{'s take' if len(ladder) > 1 else ' takes'}"
    sentences = [*_tops(tops), f"{count} {format_size(ladder.size_bytes)} with the other tracks."]
    if lowest not in tops:
        sentences.insert(-1, f"On the slowest link a viewer gets {_described(lowest)}.")
    return Verdict(headline, sentences)


def _tops(tops: list[Rung]) -> Iterator[str]:
    first, *others = tops
    yield f"The best {first.family} rung is {_described(first)}."
    for rung in others:
        share = _bps(rung) / _bps(first)
        yield f"With {rung.family} it is {_described(rung)}, which is {share:.0%} of those bits."


def _described(rung: Rung) -> str:
    bitrate = format_bitrate(_bps(rung))
    return f"{rung.size} at {bitrate}, whose worst frame scores {format_worst(rung.worst_quality)}"


def _bps(rung: Rung) -> int:
    return rung.average_bps or 0
