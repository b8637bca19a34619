"""Writes the page of a measurement, or of an encode that has just been made."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from steadyenc.measuring.judging import Judging
from steadyenc.measuring.session import Measured, Session
from steadyenc.media import Source
from steadyenc.records import FrameRecord
from steadyenc.report.comparison import Comparison
from steadyenc.report.statistics import Statistics
from steadyenc.runtime.atomic import atomic_output


def write_report(
    path: Path, comparison: Comparison, measured: Sequence[Measured], overwrite: bool
) -> None:
    from steadyenc.report.page import write_page  # here, as only a report needs Jinja

    exhibits = {id(one.statistics): one.exhibits for one in measured if one.exhibits}
    with atomic_output(path, overwrite) as name:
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
