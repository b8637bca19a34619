"""Figures in plain words, for the terminal and the page alike."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from steadyenc.quality.judges import JUDGES
from steadyenc.report.faults import FaultKind
from steadyenc.report.running_quality import QualitySummary
from steadyenc.report.statistics import Statistics
from steadyenc.units import format_clock

_TIME = r"\b\d+(?::\d\d){1,2}\.\d{3}\b"  # as `timestamp` writes it
MOMENT = re.compile(f"{_TIME}(?: to {_TIME})?")


@dataclass(frozen=True)
class Scale:
    """How one judge's scores are written."""

    name: str
    unit: str
    decimals: int
    better: str  # "higher" or "lower"

    def number(self, value: float | None) -> str:
        return "-" if value is None else f"{value:.{self.decimals}f}"

    def amount(self, value: float) -> str:
        """As "91.20 VMAF" or "38.10 dB"."""
        return f"{self.number(value)} {self.unit}"

    def named_amount(self, value: float) -> str:
        """As "VMAF 91.20" or "XPSNR 38.10 dB"."""
        return f"{self.name} {self.number(value) if self.unit == self.name else self.amount(value)}"


SCALES = {
    name: Scale(j.label, j.unit or j.label, j.decimals, "higher" if j.higher_is_better else "lower")
    for name, j in JUDGES.items()
}


class Verdict(NamedTuple):
    headline: str
    sentences: list[str]


timestamp = partial(format_clock, decimals=3)


def listed(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def leading_quality(statistics: Statistics) -> QualitySummary:
    """The figures of the judge that these statistics show first."""
    figures = statistics.summary.quality(statistics.about.metric)
    if figures is None:
        raise ValueError(f"{statistics.about.metric} was not measured")
    return figures


def judges_of(*encodes: Statistics) -> list[str]:
    """Those that scored all of these, the leading one first."""
    names = [name for name in JUDGES if all(encode.summary.quality(name) for encode in encodes)]
    return sorted(names, key=lambda name: name != encodes[0].about.metric)


def is_unpaired(encode: Statistics) -> bool:
    return any(fault.kind is FaultKind.OTHER_VIDEO for fault in encode.mismatches)


def doubt(*encodes: Statistics) -> str | None:
    """A headline to give in place of a verdict, if the frames could not be paired."""
    for encode in encodes:
        if is_unpaired(encode):
            return f"No verdict: {encode.about.name} does not match the source frame for frame."
    return None


def is_past_limit(name: str, score: float) -> bool:
    return JUDGES[name].merit(score) < JUDGES[name].merit(JUDGES[name].limit)


def is_good(name: str, score: float) -> bool:
    return JUDGES[name].merit(score) >= JUDGES[name].merit(JUDGES[name].good)
