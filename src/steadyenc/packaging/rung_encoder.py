"""Encodes one rung into the work files, unless an earlier run has."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from steadyenc.analysis.layout import Analysis
from steadyenc.encoding.picture_search.sizes import Size
from steadyenc.encoding.run import run_encode
from steadyenc.encoding.settings import Settings
from steadyenc.encoding.target_options import Budget
from steadyenc.media.options import Notify
from steadyenc.methods.job import Target
from steadyenc.packaging.rungs import Rung
from steadyenc.packaging.settings import LadderSettings
from steadyenc.packaging.work import Work, key_of
from steadyenc.runtime.packing import pack
from steadyenc.units import format_bitrate
from steadyenc.vbv import BufferLimit

MOST_OVERSHOOT = 1.1  # Apple's tolerance for a stated bitrate


@dataclass(frozen=True)
class _Finished:
    digest: str  # of the file
    notes: tuple[str, ...]


@dataclass(frozen=True)
class RungEncoder:
    settings: LadderSettings
    source_size: Size
    analysis: Analysis
    work: Work

    def path(self, rung: Rung) -> Path:
        return self.work.rungs / f"{rung.name}-{self._key(rung)}.mp4"

    def _key(self, rung: Rung) -> str:
        shared = self.settings.encoding
        choices = (
            shared.encoder.preset,
            shared.tuning.effort,
            shared.tuning.deflicker,
            self.settings.segment_seconds,
        )
        return key_of(rung, choices)

    def earlier_notes(self, rung: Rung) -> tuple[str, ...] | None:
        """None unless the rung is finished and its file is as it was left."""
        finished, path = self.work.load(_Finished, self._key(rung)), self.path(rung)
        is_whole = finished and path.is_file() and _digest(path) == finished.digest
        return finished.notes if finished and is_whole else None

    def encode(self, rung: Rung, report_share: Callable[[float], None], notify: Notify) -> None:
        settings = self._settings_of(rung)
        result = run_encode(settings, lambda _, share: report_share(share), notify, self.analysis)
        notes = list(result.notes)
        if result.bitrate_bps > MOST_OVERSHOOT * rung.bitrate_bps:
            notes.append(f"it came to {format_bitrate(result.bitrate_bps)}; try a smaller picture")
            notify(notes[-1])
        finished = _Finished(_digest(self.path(rung)), tuple(notes))
        self.work.checkpoints.save(self._key(rung), pack(finished))

    def _settings_of(self, rung: Rung) -> Settings:
        buffer = BufferLimit(float(rung.maxrate_bps), float(rung.buffer_bits))
        budget = Budget(Target(bitrate_bps=float(rung.bitrate_bps)), buffer=buffer)
        scale = None if rung.size == self.source_size else (rung.width, rung.height)
        reading = replace(self.settings.reading(rung.is_hdr), scale=scale)
        return self.settings.encoding.for_video_alone(self.path(rung), rung.codec, budget, reading)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
