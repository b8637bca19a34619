"""Writes the page: one HTML file that holds its own charts and pictures."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path

import jinja2

from steadyenc.media import open_source
from steadyenc.packaging.choosing.rung_choice import TrialCurve
from steadyenc.packaging.report import charts
from steadyenc.packaging.report.scores import SHOWN_MOMENTS, RungScores, score_rungs
from steadyenc.packaging.result import Ladder
from steadyenc.packaging.rungs import Rung
from steadyenc.packaging.settings import LadderSettings
from steadyenc.report.page import ASSETS
from steadyenc.report.wording import timestamp
from steadyenc.runtime.cores import core_count
from steadyenc.runtime.destinations import staged
from steadyenc.units import format_bitrate, format_size
from steadyenc.version import __version__

PICTURE_BYTES = 9_000_000  # keeps the page under 10 MB
LADDER_HEIGHT, TIMELINE_HEIGHT = 320, 150


def write_report(
    path: Path,
    settings: LadderSettings,
    ladder: Ladder,
    curves: Sequence[TrialCurve],
    files: Sequence[Path],
    report_share: Callable[[float], None],
) -> None:
    """`files` has each rung as one MP4."""
    scores = _score(settings, dict(zip(ladder, files, strict=True)), report_share)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([Path(__file__).parent, ASSETS]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(timestamp=timestamp, bitrate=format_bitrate, size=format_size)
    families = dict.fromkeys((rung.codec, rung.is_hdr) for rung in ladder)
    text = environment.get_template("ladder.html").render(
        version=__version__,
        source=settings.source.name,
        ladder=ladder,
        families=[
            _family_context(
                {rung: scores[rung] for rung in ladder if (rung.codec, rung.is_hdr) == family},
                [curve for curve in curves if (curve.codec, False) == family],
                ladder,
            )
            for family in families
        ],
    )
    with staged(path, settings.overwrite) as name:
        name.write_text(text, encoding="utf-8", errors="backslashreplace")


def _score(
    settings: LadderSettings, files: dict[Rung, Path], report_share: Callable[[float], None]
) -> dict[Rung, RungScores]:
    ranges, done = {rung.is_hdr for rung in files}, count(1)
    scores: dict[Rung, RungScores] = {}
    picture_bytes = PICTURE_BYTES // (2 * SHOWN_MOMENTS * len(files))
    for is_hdr in sorted(ranges):
        rungs = [rung for rung in files if rung.is_hdr == is_hdr]
        with open_source(settings.source, settings.reading(is_hdr)) as source:
            total = len(ranges) * (source.estimated_frame_count or 0)

            def on_frame(total: int = total) -> None:
                report_share(min(next(done) / total, 1.0) if total else 0.0)

            threads = settings.encoding.resources.workers or core_count()
            chosen = [files[rung] for rung in rungs]
            scored = score_rungs(source, chosen, threads, picture_bytes, on_frame)
        scores.update(zip(rungs, scored, strict=True))
    return scores


def _family_context(
    scores: dict[Rung, RungScores], curves: Sequence[TrialCurve], ladder: Ladder
) -> dict[str, object]:
    worst = [(rung.average_bps or 0, each.summary.worst_5_percent) for rung, each in scores.items()]
    points = [*worst, *(point for curve in curves for point in curve.points)]
    rates, qualities = zip(*points, strict=True)
    # One scale for all the rungs' timelines, so that they can be compared by eye.
    timeline = charts.Chart(
        charts.time_axis(ladder.duration_seconds),
        charts.score_axis(score for each in scores.values() for score in each.scores),
        TIMELINE_HEIGHT,
    )
    first = next(iter(scores))
    return {
        "title": f"{first.codec} HDR" if first.is_hdr else first.codec,
        "metric": scores[first].metric.name,
        "chart": charts.Chart(
            charts.bitrate_axis(rates), charts.score_axis(qualities), LADDER_HEIGHT
        ),
        "worst": worst,
        "curves": curves,
        "timeline": timeline,
        "rungs": [
            {
                "rung": rung,
                "summary": each.summary,
                "points": charts.lowest_points(each.times_seconds, each.scores),
                "moments": each.moments,
            }
            for rung, each in scores.items()
        ],
    }
