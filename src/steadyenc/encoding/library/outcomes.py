"""What became of each file of a batch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any

from steadyenc.encoding.documents import document
from steadyenc.encoding.library.record import VideoEntry
from steadyenc.encoding.result import EncodeResult
from steadyenc.encoding.safe_defaults import PARTIAL_KEYWORDS
from steadyenc.errors import SteadyencError


class Status(StrEnum):
    ENCODED = "encoded"
    KEPT = "original kept"
    EXISTED = "already there"
    INCOMPLETE = "INCOMPLETE"
    FAILED = "failed"


@dataclass(frozen=True)
class Outcome:
    source: Path
    status: Status
    entry: VideoEntry | None = None
    output: Path | None = None
    result: EncodeResult | None = None  # if it was made by this run
    error: Exception | None = None

    @property
    def losses(self) -> Sequence[str]:
        return self.entry.losses if self.entry else ()

    @property
    def narrowed_by(self) -> set[str]:
        """The keywords by which a part of the input was left out, as asked."""
        return PARTIAL_KEYWORDS & self.entry.settings.keys() if self.entry else set()

    def to_dict(self) -> dict[str, object]:
        entry, error = self.entry, self.error
        return {
            "source": self.source,
            "status": self.status.name.lower(),
            "output": self.output,
            "input_bytes": entry and entry.input.size_bytes,
            "output_bytes": entry and entry.output.size_bytes,
            "worst": entry and entry.worst,
            "losses": list(self.losses),
            "error": error and {"code": code_of(error), "message": cause_of(error)},
            "result": self.result and self.result.to_dict(),
        }


@dataclass
class Outcomes:
    videos: list[Outcome] = field(default_factory=list)
    copied: list[Path] = field(default_factory=list)  # sidecars and other files
    passed_over: list[Path] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        lacks = (each.error or each.losses or each.narrowed_by for each in self.videos)
        is_whole = not (self.passed_over or any(lacks))
        fields = {
            "files": [each.to_dict() for each in self.videos],
            "copied": self.copied,
            "passed_over": self.passed_over,
            "is_fully_represented": is_whole,
        }
        return document("batch", 1, fields)


def code_of(error: Exception) -> str:
    return error.code if isinstance(error, SteadyencError) else "internal"


def cause_of(error: Exception) -> str:
    if isinstance(error, SteadyencError):
        return str(error)
    return f"{type(error).__name__}: {error}"
