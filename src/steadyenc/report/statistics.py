"""The statistics format, as JSON and as CSV. docs/formats.md describes it."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal, TextIO

import msgspec

from steadyenc.choices import Metric
from steadyenc.errors import InputError, SettingsError
from steadyenc.quality.judges import JUDGES
from steadyenc.quality.measure import VmafModel
from steadyenc.records import FrameRecord
from steadyenc.report.faults import Fault, Outcome
from steadyenc.report.summary import FIELD_JUDGES, Row, RunningSummary, Summary, summarise
from steadyenc.vbv import BufferLimit
from steadyenc.version import __version__

FORMAT_NAME = "steadyenc-statistics"
FORMAT_VERSION = 1
DECIMALS = 6  # microseconds, and as many as FFmpeg prints of SSIM
SCORE_FIELDS = ("qp", "psnr_y", "psnr_u", "psnr_v", "ssim", "vmaf", "flicker")
# Added within version 1, so older files lack them, and their columns come last.
LATER_SCORE_FIELDS = tuple(
    name for name in FrameRecord.__match_args__ if name in FIELD_JUDGES and name not in SCORE_FIELDS
)
CSV_COLUMNS = (
    *("index", "time_seconds", "duration_seconds", "type", "bits", *SCORE_FIELDS),
    *("is_cut", "coding_index", "buffer_bits", "details", "name", "version", *LATER_SCORE_FIELDS),
)
FORMULA_STARTS = ("=", "+", "-", "@")  # what a spreadsheet would run

Kind = Literal["json", "csv"]


@dataclass(frozen=True)
class About:
    """What a set of statistics describes."""

    name: str  # the encoded file, or a label for it
    source: str
    metric: str = Metric.VMAF  # the judge to show first
    buffer: BufferLimit | None = None
    settings: Mapping[str, str | int | float | bool | None] = field(default_factory=dict)
    reorder_depth: int = 0  # how many frames decoding runs ahead of display; the buffer needs it
    vmaf_model: str = VmafModel.DEFAULT
    # The judges for which the picture is too small, each with the size that it needs.
    left_out: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Statistics:
    """All that is known about one encode."""

    about: About
    records: Sequence[FrameRecord] = field(repr=False)  # in coding order
    notes: tuple[str, ...] = ()  # lines that the user should read
    # What `measure` found by holding the two files together, which the records do not show.
    mismatches: tuple[Fault, ...] = ()
    verdict: Outcome | None = None  # from `measure`

    @cached_property
    def summary(self) -> Summary:
        return summarise(self.records, self.about.buffer, self.about.reorder_depth)

    @property
    def frames(self) -> list[FrameRecord]:
        """The records in display order."""
        return sorted(self.records, key=lambda record: record.index)

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        return document_of(lambda file: write_statistics(file, "json", self))


def document_of(write: Callable[[TextIO], None]) -> dict[str, Any]:
    write(text := io.StringIO())
    document: dict[str, Any] = json.loads(text.getvalue())
    return document


def statistics_kind(path: Path) -> Kind:
    """The form that a file's name asks for."""
    match path.suffix.lower():
        case ".json":
            return "json"
        case ".csv":
            return "csv"
    raise SettingsError(f"cannot tell the form of the statistics {path}: end it in .json or .csv")


def to_json(value: object) -> str:
    """Strict JSON in ASCII: numbers are rounded, and those that are not finite become null."""
    return json.dumps(_plain(value), allow_nan=False)


def _plain(value: object) -> Any:
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return _rounded(float(value))
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value)


def _rounded(number: float) -> float | None:
    if not math.isfinite(number):
        return None
    # A method's own figures may be tiny, so small numbers keep digits and not decimals.
    return round(number, DECIMALS) if abs(number) >= 0.1 else float(f"{number:.{DECIMALS}g}")


def csv_text(text: str) -> str:
    """Text that a spreadsheet shows as it is, and never runs."""
    text = text.encode(errors="backslashreplace").decode()  # file names need not be UTF-8
    is_formula = text.lstrip().startswith(FORMULA_STARTS) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula else text


def _frame_fields(row: Row) -> dict[str, object]:
    record = row.record
    return {
        "index": record.index,
        "time_seconds": record.time_seconds,
        "duration_seconds": record.duration_seconds,
        "type": record.frame_type.value,
        "bits": record.bits,
        **{name: getattr(record, name) for name in (*SCORE_FIELDS, *LATER_SCORE_FIELDS)},
        "is_cut": bool(record.is_cut),
        "coding_index": row.coding_index,
        "buffer_bits": None if row.buffer_bits is None else math.floor(row.buffer_bits),
        "details": record.details,
    }


class StatisticsWriter:
    """Writes each frame as soon as those before it are known, and holds none back.

    Open the file with `encoding="utf-8", newline=""`.
    """

    def __init__(self, file: TextIO, kind: Kind, about: About, csv_header: bool = True) -> None:
        self._file, self._name = file, csv_text(about.name)
        self._running = RunningSummary(about.buffer, about.reorder_depth)
        self._table = csv.DictWriter(file, CSV_COLUMNS) if kind == "csv" else None
        self._separator = ""
        if self._table is None:
            head = {"format": FORMAT_NAME, "version": FORMAT_VERSION, "steadyenc": __version__}
            file.write(to_json(head | asdict(about)).removesuffix("}") + ',\n"frames": [')
        elif csv_header:
            self._table.writeheader()

    def add(self, record: FrameRecord) -> None:
        """Take the next record in coding order."""
        self._write(self._running.add(record))

    def finish(self, notes: Iterable[str] = (), verdict: Outcome | None = None) -> Summary:
        """Complete the document. The file stays open."""
        self._write(self._running.flush())
        summary = self._running.summary()
        if self._table is None:
            self._file.write(f'\n],\n"summary": {to_json(asdict(summary))},')
            self._file.write(f'\n"verdict": {to_json(verdict and verdict.to_dict())},')
            self._file.write(f'\n"notes": {to_json(list(notes))}}}\n')
        return summary

    def _write(self, rows: Iterable[Row]) -> None:
        for row in rows:
            fields = _frame_fields(row)
            if self._table is None:
                self._file.write(f"{self._separator}\n{to_json(fields)}")
                self._separator = ","
                continue
            fields["is_cut"] = int(row.record.is_cut)
            fields["details"] = to_json(row.record.details) if row.record.details else ""
            self._table.writerow(_plain(fields) | {"name": self._name, "version": FORMAT_VERSION})


def write_statistics(
    file: TextIO, kind: Kind, statistics: Statistics, csv_header: bool = True
) -> None:
    writer = StatisticsWriter(file, kind, statistics.about, csv_header)
    for record in statistics.records:
        writer.add(record)
    writer.finish(statistics.notes, statistics.verdict)


def read_statistics(path: Path) -> Statistics:
    """Read either form. CSV holds only the frames and the encode's name."""
    read = _read_json if statistics_kind(path) == "json" else _read_csv
    try:
        with path.open(encoding="utf-8", newline="") as file:
            return read(file)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, LookupError, TypeError, AttributeError, csv.Error) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"cannot read {path} as statistics ({cause}): write them again with --stats"
        ) from error


def _check_version(version: int) -> None:
    if version != FORMAT_VERSION:
        raise ValueError(f"version {version}, where this release reads {FORMAT_VERSION}")


def _read_json(file: TextIO) -> Statistics:
    document = json.load(file)
    if document["format"] != FORMAT_NAME:
        raise ValueError(f"its format is {document['format']!r}")
    _check_version(document["version"])
    about = msgspec.convert(document, About)
    if about.metric not in JUDGES:
        raise ValueError(f"its metric is {about.metric!r}")
    verdict = msgspec.convert(document["verdict"], Outcome) if document.get("verdict") else None
    return Statistics(about, _records(document["frames"]), tuple(document["notes"]), (), verdict)


def _read_csv(file: TextIO) -> Statistics:
    rows = list(csv.DictReader(file))
    for version in {row["version"] for row in rows}:
        _check_version(int(version))
    frames = [row | {"details": json.loads(row["details"] or "{}")} for row in rows]
    return Statistics(About(name=rows[0]["name"], source=""), _records(frames))


def _records(frames: Iterable[Mapping[str, Any]]) -> list[FrameRecord]:
    def record(frame: Mapping[str, Any]) -> FrameRecord:
        cells = {name: cell for name, cell in frame.items() if cell not in ("", None)}
        cells |= {"frame_type": frame["type"], "details": {}}
        details = {key: value for key, value in frame["details"].items() if value is not None}
        return replace(msgspec.convert(cells, FrameRecord, strict=False), details=details)

    return list(map(record, sorted(frames, key=lambda frame: int(frame["coding_index"]))))
