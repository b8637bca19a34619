"""Finds rungs that no player should choose, as another is both smaller and better."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from steadyenc.codecs.registry import DEFAULT_CODEC
from steadyenc.media.options import Notify
from steadyenc.packaging.rungs import Family, Rung, format_worst

# Two top rungs stop at the same quality, and differ by chance. Viewers see steps of 3.
TIED_VMAF = 0.5


def useful_rungs(rungs: Sequence[Rung], are_given: bool, notify: Notify) -> list[Rung]:
    """Rungs that the user gave all stay, and a beaten one only gets a note."""
    kept = list(rungs) if are_given else _without_beaten_families(rungs, notify)
    for rung in list(kept):
        if (better := _better_rung(rung, kept)) and are_given:
            notify(f"{_beaten(rung, better)}; it would be best left out")
        elif better:
            notify(f"left out a rung, as {_beaten(rung, better)}")
            kept.remove(rung)
    return kept


def doubtful_winners(rungs: Sequence[Rung]) -> list[Rung]:
    """Those that beat another only by a sample of their frames, which may miss the worst."""
    sampled = (rung for rung in rungs if rung.is_sampled)
    return [rung for rung in sampled if any(_better_rung(other, [rung]) for other in rungs)]


def _without_beaten_families(rungs: Sequence[Rung], notify: Notify) -> list[Rung]:
    """A player keeps to one codec, so without its best rung a codec would hold viewers back."""
    ranked, kept = sorted(rungs, key=lambda rung: rung.worst_quality or 0), list(rungs)
    for family, best in {rung.family: rung for rung in ranked}.items():
        others = [rung for rung in kept if rung.family != family]
        if better := _better_rung(best, others):
            notify(
                f"left out all {family} rungs, which players would prefer though"
                f" {_beaten(best, better)}; --codec {family.codec} alone makes them"
            )
            kept = others
    return kept


def _beaten(rung: Rung, better: Rung) -> str:
    return (
        f"{rung.name} (worst VMAF {format_worst(rung.worst_quality)}) is no better than the smaller"
        f" {better.name} ({format_worst(better.worst_quality)})"
    )


def _better_rung(rung: Rung, others: Iterable[Rung]) -> Rung | None:
    """Whatever plays HEVC or AV1 also plays H.264, but neither of those implies the other."""
    for other in others:
        # VMAF stops at 0, so two such scores rank nothing.
        if other == rung or rung.worst_quality is None or not other.worst_quality:
            continue
        plays_as_widely = other.family in (rung.family, Family(DEFAULT_CODEC, rung.is_hdr))
        margin = 0.0 if other.codec is rung.codec else TIED_VMAF
        is_as_good = other.worst_quality >= rung.worst_quality - margin
        if plays_as_widely and is_as_good and _bps(other) < _bps(rung):
            return other
    return None


def _bps(rung: Rung) -> int:
    return rung.average_bps or rung.bitrate_bps
