"""The gate that a measurement must pass, from the options as people give them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from steadyenc.errors import SettingsError
from steadyenc.measuring.judging import (
    Judging,
    ScoringKeywords,
    parse_judge,
    parse_judging,
    split_list,
)
from steadyenc.quality.judges import JUDGES
from steadyenc.report.faults import FaultKind
from steadyenc.report.gate import FIGURES, Gate
from steadyenc.units import parse_choice, parse_number

Bars = str | float | Mapping[str, str | float] | Iterable[str]
ALLOWABLE = tuple(kind for kind in FaultKind if kind not in (FaultKind.SCORE, FaultKind.UNREADABLE))


@dataclass(frozen=True, kw_only=True)
class GateKeywords(ScoringKeywords):
    fail_under: Bars | None = None
    fail_on: str | None = None
    allow: str | Iterable[str] | None = None


def parse_gate(given: GateKeywords) -> tuple[Gate, Judging]:
    """Also the judges, which include any extra one that has a score to reach."""
    judging = parse_judging(given)
    bars = {}
    for word, score in _named_scores(given.fail_under):
        name = parse_judge(word, "--fail-under") if word else judging.leading
        if name not in judging.names and not JUDGES[name].is_extra:
            raise SettingsError(f"--fail-under names {name}, which will not run; see --metrics")
        JUDGES[name].check_installed()
        bars[name] = parse_number(score, "--fail-under", 0, JUDGES[name].highest)
    if given.fail_on is not None and not bars:
        raise SettingsError("--fail-on needs --fail-under, the score to reach")
    figure = parse_choice(tuple(FIGURES), given.fail_on or "worst", "--fail-on")
    words = (re.sub(r"[\s_]+", "-", str(word).lower()) for word in split_list(given.allow))
    allowed = {parse_choice(ALLOWABLE, w.replace("color", "colour"), "--allow") for w in words}
    if figure != "worst":  # whoever asks for that has accepted that single frames score less
        allowed.add(FaultKind.DIP)
    # A bar for one of these judges replaces the limit at which it would name a fault.
    allowed |= {kind for kind in (FaultKind.BANDING, FaultKind.TEXTURE) if kind in bars}
    judging = replace(judging, names=judging.names.union(bars), gated=frozenset(bars))
    return Gate(bars, figure, frozenset(allowed)), judging


def _named_scores(given: Bars | None) -> list[tuple[str, str | float]]:
    """A bare number has no name, and is for the leading judge."""
    if isinstance(given, Mapping):
        return list(given.items())
    values = [] if given is None else [given] if isinstance(given, str | float | int) else given
    # A comma before anything but a name is a decimal one.
    parts = (part for value in values for part in re.split(r",(?=\s*[A-Za-z])", str(value)))
    return [(word, score.strip()) for word, _, score in (part.rpartition("=") for part in parts)]
