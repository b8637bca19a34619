"""What an audit of two folders found, as a document and as a table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from steadyenc.encoding.documents import document
from steadyenc.report.faults import Outcome
from steadyenc.report.summary import Summary
from steadyenc.report.typesetting import file_table
from steadyenc.report.wording import SCALES
from steadyenc.units import counted, format_size

MOST_NAMES = 10  # of other files; a folder of photos would bury the table


@dataclass(frozen=True)
class AuditedFile:
    source: Path
    copy: Path | None
    verdict: Outcome
    source_bytes: int = 0
    copy_bytes: int = 0
    summary: Summary | None = None  # None where nothing was scored
    is_identical: bool = False  # byte for byte
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"verdict": self.verdict.to_dict()}


@dataclass(frozen=True)
class Audit:
    files: Sequence[AuditedFile]
    metric: str
    not_copied: Sequence[Path]  # files that are neither videos nor their sidecars

    @property
    def failures(self) -> list[AuditedFile]:
        return [file for file in self.files if not file.verdict.passed]

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def headline(self) -> str:
        videos = counted(len(self.files), "video")
        words = f"The audit of {videos} passed"
        if self.failures:
            words = f"The audit FAILED for {len(self.failures)} of {videos}"
        if self.not_copied:
            joint = "but" if self.passed else "and"
            words += f", {joint} the copies lack {counted(len(self.not_copied), 'other file')}"
        return f"{words}."

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        head = {"passed": self.passed, "headline": self.headline, "metric": self.metric}
        files = [file.to_dict() for file in self.files]
        return document("audit", 1, {**head, "files": files, "not_copied": self.not_copied})


def audit_lines(audit: Audit) -> Iterator[str]:
    judge = SCALES[audit.metric].name
    rows = [("result", "original", "copy", f"{judge} mean", "worst", "file")]
    rows += [_row(file, audit.metric) for file in audit.files]
    yield from file_table(rows, [_remarks(file.verdict) for file in audit.files])
    yield from (f"Not among the copies: {path}" for path in audit.not_copied[:MOST_NAMES])
    if rest := audit.not_copied[MOST_NAMES:]:
        yield f"Not among the copies: {len(rest)} more, which --json lists"
    yield audit.headline


def _row(file: AuditedFile, metric: str) -> tuple[str, str, str, str, str, str]:
    mean = worst = "same" if file.is_identical else "-"
    if figures := file.summary and file.summary.quality(metric):
        mean, worst = map(SCALES[metric].number, (figures.mean, figures.worst))
    before, after = (format_size(n) if n else "-" for n in (file.source_bytes, file.copy_bytes))
    result = "passed" if file.verdict.passed else "FAILED"
    return result, before, after, mean, worst, str(file.source)


def _remarks(verdict: Outcome) -> Iterator[str]:
    yield from (f"{fault.sentence} [{fault.kind}]" for fault in verdict.reasons)
    yield from (f"{fault.sentence} [{fault.kind}, allowed]" for fault in verdict.allowed)
