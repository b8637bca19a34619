"""The options that say which figures of an encode are kept, and where."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from steadyenc.encoding.arguments import FileName, parse_path, parsed
from steadyenc.errors import SettingsError
from steadyenc.report.statistics import statistics_kind


@dataclass(frozen=True, kw_only=True)
class RecordKeywords:
    stats: FileName | None = None
    report: FileName | None = None
    keep_frames: bool = True


@dataclass(frozen=True)
class Records:
    stats: Path | None = None
    report: Path | None = None
    keep_frames: bool = False


def parse_records(given: RecordKeywords) -> Records:
    if stats := parsed(given, "stats", parse_path):
        statistics_kind(stats)
    return Records(stats, parsed(given, "report", parse_report), bool(given.keep_frames))


def parse_report(value: FileName, option: str) -> Path:
    report = parse_path(value, option)
    if report.suffix.lower() not in (".html", ".htm"):
        raise SettingsError(f"{option} '{report}' is a web page; end its name in .html")
    return report
