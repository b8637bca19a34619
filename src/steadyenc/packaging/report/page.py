"""Scores every frame of every rung, and writes the page."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from steadyenc.choices import Metric
from steadyenc.measuring.judging import Judging
from steadyenc.measuring.session import Measured, Session
from steadyenc.packaging.choosing.rung_choice import TrialCurve
from steadyenc.packaging.report.verdict import ladder_verdict
from steadyenc.packaging.result import Ladder
from steadyenc.packaging.rung_encoder import EncodedRung
from steadyenc.packaging.rungs import Family, Rung
from steadyenc.packaging.settings import LadderSettings
from steadyenc.packaging.stages import part_of
from steadyenc.report.charts import Chart, Line, Panel
from steadyenc.report.rendering import render_page
from steadyenc.report.running_quality import QualitySummary
from steadyenc.report.statistics import About
from steadyenc.report.timeline import MOST_POINTS, timeline
from steadyenc.report.viewer import viewer_moments
from steadyenc.report.wording import SCALES, leading_quality
from steadyenc.units import format_bitrate, format_size

FIGURES = {"Worst frame": "worst", "Worst 5%": "worst_5_percent", "Mean": "mean"}


class Report:
    """Holds the rungs' files open from their scoring until it is closed."""

    def __init__(self, settings: LadderSettings) -> None:
        self._settings = settings
        self._measured: dict[str, Measured] = {}  # by the rung's name
        self._sessions = {
            is_hdr: Session(
                settings.source,
                Judging(names=frozenset({Metric.VMAF})),
                keeps_pictures=True,
                reading=settings.reading(is_hdr),
                is_comparison=True,
            )
            for is_hdr in (False, True)
        }

    def close(self) -> None:
        for session in self._sessions.values():
            session.close()

    def score(
        self, encoded: Sequence[EncodedRung], report_share: Callable[[float], None]
    ) -> list[EncodedRung]:
        scored = []
        for place, each in enumerate(encoded):
            report_part = part_of(report_share, place, len(encoded))
            rung = each.rung
            about = About(rung.name, self._settings.source.name)
            session = self._sessions[rung.is_hdr]
            self._measured[rung.name] = session.measure(each.path, about, True, report_part)
            worst = self._quality(rung).worst
            scored.append(replace(each, rung=replace(rung, worst_quality=worst)))
        return scored

    def write(self, path: Path, ladder: Ladder, curves: Sequence[TrialCurve]) -> None:
        families = {f: list(rungs) for f, rungs in groupby(ladder, key=lambda rung: rung.family)}
        shown = [rung for rungs in families.values() for rung in reversed(rungs)]
        measured = [self._measured[rung.name] for rung in shown]
        footage = {id(each): exhibits.footage for each, exhibits in measured if exhibits}
        settings = self._settings
        render_page(
            path,
            Path(__file__).with_name("ladder.html"),
            source=settings.source.name,
            verdict=ladder_verdict(ladder, None if settings.rungs else settings.limits.top_quality),
            notes=ladder.notes,
            curves=Chart("bitrate", list(self._panels(families, curves))),
            rows=[
                [
                    "Rung",
                    "Picture",
                    "Bitrate",
                    "Peak",
                    "Size",
                    *(f"{title}, VMAF" for title in FIGURES),
                ],
                *map(self._row, shown),
            ],
            timelines={
                str(family): timeline(
                    [self._measured[rung.name].statistics for rung in reversed(rungs)],
                    MOST_POINTS // len(families),
                )
                for family, rungs in families.items()
            },
            names=[rung.name for rung in shown],
            moments=viewer_moments([[each.statistics] for each in measured], footage),
        )

    def _quality(self, rung: Rung) -> QualitySummary:
        return leading_quality(self._measured[rung.name].statistics)

    def _row(self, rung: Rung) -> list[str]:
        scale, quality = SCALES[Metric.VMAF], self._quality(rung)
        return [
            rung.name,
            str(rung.size),
            format_bitrate(rung.average_bps or 0),
            format_bitrate(rung.peak_bps or 0),
            format_size(rung.size_bytes or 0),
            *(scale.number(getattr(quality, field)) for field in FIGURES.values()),
        ]

    def _panels(
        self, families: dict[Family, list[Rung]], curves: Sequence[TrialCurve]
    ) -> Iterator[Panel]:
        for title, field in FIGURES.items():
            lines = [
                Line(
                    str(family),
                    [rung.average_bps or 0 for rung in rungs],
                    [round(getattr(self._quality(rung), field), 2) for rung in rungs],
                    colour,
                    "points",
                    [f"{min(rung.size)}p" for rung in rungs],
                )
                for colour, (family, rungs) in enumerate(families.items())
            ]
            yield Panel(f"{title}, VMAF", 1, lines)
        if trials := list(_trial_lines(list(families), curves)):
            hint = "Each line is one picture size in the trials, which saw only excerpts."
            yield Panel("Trials, VMAF", 1, trials, hint)


def _trial_lines(families: Sequence[Family], curves: Sequence[TrialCurve]) -> Iterator[Line]:
    for curve in (curve for curve in curves if Family(curve.codec) in families):
        rates, scores = zip(*curve.points, strict=True)
        tags = [""] * (len(rates) - 1) + [f"{min(curve.size)}p"]
        colour = families.index(Family(curve.codec))
        yield Line(f"{curve.codec} {curve.size}", rates, scores, colour, "points", tags)
