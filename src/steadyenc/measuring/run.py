"""Scores any encode against its source."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Event
from typing import Any

from steadyenc import units
from steadyenc.errors import SettingsError
from steadyenc.measuring.gate_options import Bars, parse_gate
from steadyenc.measuring.judging import Judging, parse_judging
from steadyenc.measuring.session import FileName, Measured, Session
from steadyenc.media import Source, SourceOptions
from steadyenc.media.filters import options as filters
from steadyenc.records import FrameRecord
from steadyenc.report.comparison import Comparison
from steadyenc.report.statistics import About, Statistics, statistics_kind, write_statistics
from steadyenc.runtime.destinations import check_destinations, staged
from steadyenc.runtime.public_calls import long_call


@dataclass(frozen=True)
class Outputs:
    stats: Path | None
    report: Path | None


@long_call
def measure(
    source: FileName,
    encoded: FileName,
    *,
    fail_under: Bars | None = None,
    fail_on: str | None = None,
    allow: str | Iterable[str] | None = None,
    metric: str | None = None,
    metrics: str | Iterable[str] | None = None,
    vmaf: bool = True,
    vmaf_model: str | None = None,
    maxrate: str | float | None = None,
    bufsize: str | float | None = None,
    start: str | float | None = None,
    duration: str | float | None = None,
    crop: str | tuple[int, ...] | None = None,
    deinterlace: str | bool | None = None,
    denoise: str | None = None,
    rotate: str | int | None = None,
    background: str | tuple[int, ...] | None = None,
    stats: FileName | None = None,
    report: FileName | None = None,
    overwrite: bool = False,
    progress: Callable[[str, float], None] | None = None,
    notify: Callable[[str], None] | None = None,
    cancel: Event | None = None,
) -> Statistics:
    """Score each frame of `encoded` against `source`, and sum the scores up.

    The keywords are the options of `steadyenc measure`, which docs/measuring.md describes.
    `progress` is called with a stage and the share that is done. `notify` is called with each line
    that a person should read, such as that frames are missing; the result's `notes` has them too.
    The result's `verdict` says whether the encode passes; one that fails raises nothing.
    Setting `cancel` stops the work with a `CancelledError`.

    Raises a `SteadyencError` with a one-line message for bad settings, input or output.
    """
    judging = parse_judging(metric, metrics, vmaf, vmaf_model)
    gate, judging = parse_gate(judging, fail_under, fail_on, allow)
    buffer = units.parse_buffer(maxrate, bufsize)
    about = About(Path(encoded).name, Path(source).name, judging.leading, buffer)
    reading = parse_reading(start, duration, crop, deinterlace, denoise, rotate, background)
    outputs = check_outputs([source, encoded], stats, report, overwrite)
    with closing(Session(source, judging, outputs.report is not None, reading)) as session:
        measured = session.measure(
            encoded,
            about,
            report_share=lambda share: progress("Measuring", share) if progress else None,
        )
        statistics = replace(measured.statistics, verdict=gate.outcome(measured.statistics))
        measured = measured._replace(statistics=statistics)
        if notify:
            for note in statistics.notes:
                notify(note)
        # First, as a cancel may still stop it, and must then leave no statistics behind.
        if outputs.report:
            write_report(outputs.report, Comparison((), (statistics,)), [measured], overwrite)
        if outputs.stats:
            with (
                staged(outputs.stats, overwrite) as name,
                name.open("w", encoding="utf-8", newline="") as file,
            ):
                write_statistics(file, statistics_kind(outputs.stats), statistics)
    return statistics


def parse_reading(*given: Any) -> SourceOptions:
    """From the start and the filters, in the order of `measure`'s keywords."""
    parsers: dict[str, Callable[[Any], Any]] = {
        "start_seconds": lambda value: units.parse_time(value, "--start"),
        "duration_seconds": lambda value: units.parse_time(value, "--duration") or None,
        "crop": filters.parse_crop,
        "deinterlace": filters.parse_deinterlace,
        "denoise": filters.parse_denoise,
        "rotate_degrees": filters.parse_rotation,
        "background": filters.parse_background,
    }
    values = zip(parsers.items(), given, strict=True)
    return SourceOptions(
        **{key: parse(value) for (key, parse), value in values if value is not None}
    )


def check_outputs(
    inputs: list[FileName], stats: FileName | None, report: FileName | None, overwrite: bool
) -> Outputs:
    """Refuse now what could not be written after the work."""
    stats_path, report_path = (None if name is None else Path(name) for name in (stats, report))
    if stats_path:
        statistics_kind(stats_path)
    if report_path and report_path.suffix.lower() not in (".html", ".htm"):
        raise SettingsError(f"--report '{report_path}' is a web page; end its name in .html")
    check_destinations(
        map(Path, inputs), {"--stats": stats_path, "--report": report_path}, overwrite
    )
    return Outputs(stats_path, report_path)


def write_report(
    path: Path, comparison: Comparison, measured: Sequence[Measured], overwrite: bool
) -> None:
    from steadyenc.report.page import write_page  # here, as only a report needs Jinja

    exhibits = {id(one.statistics): one.exhibits for one in measured if one.exhibits}
    with staged(path, overwrite) as name:
        write_page(name, comparison, [exhibits[id(encode)] for encode in comparison.entries])


def report_encode(source: Source, output: Path, statistics: Statistics, page: Path) -> None:
    """Write the page of a finished encode, whose own records may spare scoring VMAF again."""
    known = {record.index: record for record in statistics.records}
    has_vmaf = all(record.vmaf is not None for record in known.values())

    def amend(measured: FrameRecord) -> FrameRecord:
        own = known.get(measured.index, measured)
        return replace(
            measured,
            time_seconds=own.time_seconds,
            duration_seconds=own.duration_seconds,
            frame_type=own.frame_type,
            vmaf=own.vmaf if has_vmaf else measured.vmaf,
        )

    judging = Judging(statistics.about.metric)
    if has_vmaf:
        judging = replace(judging, names=judging.names - {"vmaf"})
    with closing(Session(source.location.given, judging, True, source.options)) as session:
        measured = session.measure(output, statistics.about, is_own=True, amend=amend)
        scored = replace(measured.statistics, notes=statistics.notes)
        write_report(page, Comparison((), (scored,)), [Measured(scored, measured.exhibits)], True)
