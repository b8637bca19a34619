"""The options that say where the work is done."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from steadyenc import units
from steadyenc.encoding.arguments import FileName, parse_path, parsed
from steadyenc.errors import OutputError, SettingsError
from steadyenc.runtime.public_calls import CallerKeywords

MOST_WORKERS = 1024


@dataclass(frozen=True, kw_only=True)
class WorkKeywords(CallerKeywords):
    workers: int | None = None
    work_dir: FileName | None = None
    cluster: str | None = None


@dataclass(frozen=True)
class Resources:
    workers: int | None = None
    work_directory: Path | None = None
    cluster: str | None = None

    @property
    def scratch(self) -> Path | None:
        """Where temporary files go, if the user has chosen a disk for the work."""
        return self.work_directory and _nearest_existing(self.work_directory)


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.parents) if os.path.lexists(path))


def parse_resources(given: WorkKeywords) -> Resources:
    if given.cluster is not None and not given.cluster.strip():
        raise SettingsError("--cluster is empty; give the scheduler's address")
    if folder := parsed(given, "work_dir", parse_path):
        nearest = _nearest_existing(folder)
        if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
            raise OutputError(f"--work-dir '{folder}' is not a folder that can be written")
    workers = parsed(given, "workers", units.parse_whole_number, 1, MOST_WORKERS)
    return Resources(workers, folder, given.cluster)
