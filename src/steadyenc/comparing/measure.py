"""Scores any encode against its source."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from steadyenc import units
from steadyenc.comparing.keywords import FigureKeywords, MeasureKeywords
from steadyenc.encoding.arguments import FileName, parsed, takes
from steadyenc.encoding.picture_options import parse_filters
from steadyenc.encoding.record_options import RecordKeywords, Records, parse_records
from steadyenc.measuring.gate_options import parse_gate
from steadyenc.measuring.run import write_report
from steadyenc.measuring.session import Measured, Session
from steadyenc.report.comparison import Comparison, write_comparison
from steadyenc.report.statistics import About, Statistics, statistics_kind, write_statistics
from steadyenc.runtime.atomic import atomic_output
from steadyenc.runtime.destinations import check_destinations


@takes(MeasureKeywords)
def measure(given: MeasureKeywords) -> Statistics:
    """Score each frame of `encoded` against `source`, and sum the scores up.

    The keywords are the options of `steadyenc measure`, which docs/measuring.md describes.
    `progress` is called with a stage and the share that is done. `notify` is called with each line
    that a person should read, such as that frames are missing; the result's `notes` has them too.
    The result's `verdict` says whether the encode passes; one that fails raises nothing.
    Setting `cancel` stops the work with a `CancelledError`.

    Raises a `SteadyencError` with a one-line message for bad settings, input or output.
    """
    source, encoded, progress = given.source, given.encoded, given.progress
    gate, judging = parse_gate(given)
    buffer = units.parse_buffer(given.maxrate, given.bufsize)
    about = About(Path(encoded).name, Path(source).name, judging.leading, buffer)
    reading = replace(
        parse_filters(given),
        start_seconds=units.parse_time(given.start or 0, "--start"),
        duration_seconds=parsed(given, "duration", units.parse_time) or None,
    )
    outputs = check_outputs([source, encoded], given)
    with closing(Session(source, judging, outputs.report is not None, reading)) as session:
        measured = session.measure(
            encoded,
            about,
            report_share=lambda share: progress("Measuring", share) if progress else None,
        )
        statistics = replace(measured.statistics, verdict=gate.outcome(measured.statistics))
        measured = measured._replace(statistics=statistics)
        if given.notify:
            for note in statistics.notes:
                given.notify(note)
        write_outputs(outputs, statistics, [measured], given.overwrite)
    return statistics


def check_outputs(inputs: Iterable[FileName], given: FigureKeywords) -> Records:
    """Refuse now what could not be written after the work."""
    records = parse_records(RecordKeywords(stats=given.stats, report=given.report))
    named = {"--stats": records.stats, "--report": records.report}
    check_destinations(map(Path, inputs), named, given.overwrite)
    return records


def write_outputs(
    outputs: Records, result: Statistics | Comparison, measured: Sequence[Measured], overwrite: bool
) -> None:
    # First, as a cancel may still stop it, and must then leave no statistics behind.
    if outputs.report:
        shown = result if isinstance(result, Comparison) else Comparison((), (result,))
        write_report(outputs.report, shown, measured, overwrite)
    if outputs.stats:
        with (
            atomic_output(outputs.stats, overwrite) as name,
            name.open("w", encoding="utf-8", newline="") as file,
        ):
            if isinstance(result, Comparison):
                write_comparison(file, statistics_kind(outputs.stats), result)
            else:
                write_statistics(file, statistics_kind(outputs.stats), result)
