"""Several encodes of one source, and the Bjøntegaard deltas between their methods."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TextIO

from steadyenc.quality.bd import bd_quality, bd_rate_percent
from steadyenc.report.statistics import Kind, Statistics, to_json, write_statistics
from steadyenc.report.wording import Verdict, leading_quality, side_by_side_verdict, verdict

FORMAT_NAME = "steadyenc-comparison"
FORMAT_VERSION = 1
LEAST_CURVE_POINTS = 4
STOCK_METHOD = "stock"


@dataclass(frozen=True)
class Delta:
    """A method against the stock encoder. None where the curves do not overlap."""

    method: str
    mean_rate_percent: float | None  # BD-rate: below zero, the method needs fewer bits
    worst_5_percent_rate_percent: float | None
    mean_quality: float | None  # BD-quality: above zero, the method scores higher
    worst_5_percent_quality: float | None


@dataclass(frozen=True)
class Comparison:
    rounds: tuple[tuple[Statistics, ...], ...]  # the encodes that were made, for each bitrate
    files: tuple[Statistics, ...] = ()  # those that were given

    @property
    def encodes(self) -> list[Statistics]:
        return [*(encode for made in self.rounds for encode in made), *self.files]

    @property
    def groups(self) -> list[tuple[Statistics, ...]]:
        """What stands side by side. Given files join each bitrate's encodes."""
        return [made + self.files for made in self.rounds] or [self.files]

    @property
    def curves(self) -> dict[str, tuple[Statistics, ...]]:
        """Each method's encodes, if there are enough bitrates for curves."""
        if len(self.rounds) < LEAST_CURVE_POINTS:
            return {}
        columns = zip(*self.rounds, strict=True)
        return {str(column[0].about.settings["method"]): column for column in columns}

    @cached_property
    def deltas(self) -> list[Delta]:
        curves = self.curves
        if not curves:
            return []
        stock_mean, stock_worst = _points(curves.pop(STOCK_METHOD))
        return [
            Delta(
                method,
                bd_rate_percent(stock_mean, mean),
                bd_rate_percent(stock_worst, worst),
                bd_quality(stock_mean, mean),
                bd_quality(stock_worst, worst),
            )
            for method, (mean, worst) in zip(curves, map(_points, curves.values()), strict=True)
        ]


def _points(encodes: tuple[Statistics, ...]) -> list[list[tuple[float, float]]]:
    """The rate-distortion curves of the mean and of the worst frames."""
    scored = [(encode.summary.bitrate_bps, leading_quality(encode)) for encode in encodes]
    return [
        [(rate, figures.mean) for rate, figures in scored],
        [(rate, figures.worst_5_percent) for rate, figures in scored],
    ]


def comparison_verdict(comparison: Comparison) -> Verdict:
    sentences = [
        f"For the same worst frames, {delta.method} needs "
        f"{_bits(delta.worst_5_percent_rate_percent)} than the stock encoder; "
        f"for the same mean, {_bits(delta.mean_rate_percent)}."
        for delta in comparison.deltas
        if delta.worst_5_percent_rate_percent is not None and delta.mean_rate_percent is not None
    ]
    if sentences:
        return Verdict(sentences[0], sentences[1:])
    group = comparison.groups[0]
    return side_by_side_verdict(group) if len(group) > 1 else verdict(group[0])


def _bits(percent: float) -> str:
    return f"{abs(percent):.1f}% {'more' if percent > 0 else 'fewer'} bits"


def write_comparison(file: TextIO, kind: Kind, comparison: Comparison) -> None:
    """The statistics of every encode, in one JSON document or one CSV table."""
    if kind == "csv":
        for number, encode in enumerate(comparison.encodes):
            write_statistics(file, kind, encode, csv_header=number == 0)
        return
    deltas = [asdict(delta) for delta in comparison.deltas]
    head = to_json({"format": FORMAT_NAME, "version": FORMAT_VERSION, "deltas": deltas})
    file.write(head.removesuffix("}") + ',\n"encodes": [\n')
    for number, encode in enumerate(comparison.encodes):
        file.write("," if number else "")
        write_statistics(file, kind, encode)
    file.write("]}\n")
