"""Figures over several clips, each of which has a run for every target."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from statistics import fmean, median

from steadyenc.quality.bd import Curve, bd_quality, bd_rate_percent

from .runs import Run

Curves = list[list[Run]]  # by clip, then by target
MISSING = "–"


def every(curves: Curves) -> list[Run]:
    return [run for curve in curves for run in curve]


def mean_spread(curves: Curves, score: str) -> float:
    return fmean(run.spread(score) for run in every(curves))


def median_miss(curves: Curves) -> float:
    return median(abs(run.miss_percent) for run in every(curves))


def mean_accuracy(curves: Curves) -> float:
    return 100 - fmean(abs(run.miss_percent) for run in every(curves))


def cpu_seconds(curves: Curves) -> float:
    return sum(run.cpu_seconds for run in every(curves))


def bd_rate(anchor: Curves, test: Curves, score: str) -> float | None:
    return _mean_delta(bd_rate_percent, anchor, test, score)


def bd_score(anchor: Curves, test: Curves, score: str) -> float | None:
    return _mean_delta(bd_quality, anchor, test, score)


def _mean_delta(
    delta: Callable[[Curve, Curve], float | None], anchor: Curves, test: Curves, score: str
) -> float | None:
    """None if any clip's curves do not overlap, as a mean of the others would mislead."""

    def points(runs: Iterable[Run]) -> Curve:
        return [(run.bitrate_bps, run.mean(score)) for run in runs]

    deltas = [delta(points(a), points(b)) for a, b in zip(anchor, test, strict=True)]
    known = [value for value in deltas if value is not None]
    return fmean(known) if len(known) == len(deltas) else None


def number(value: float | None, form: str, unit: str = "") -> str:
    form = form.replace(".", "z.")  # no negative zero
    return MISSING if value is None else f"{value:{form}}{unit}".replace("-", "−")


def change(value: float, anchor: float) -> str:
    return number(100 * (value / anchor - 1), "+.0f", "%")


def with_change(value: float | None, anchor: float, form: str) -> str:
    if value is None or value == anchor:
        return number(value, form)
    return f"{number(value, form)} ({change(value, anchor)})"
