"""What a ladder returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, overload

from steadyenc.encoding.documents import document
from steadyenc.packaging.dash import MANIFEST_NAME
from steadyenc.packaging.hls import MASTER_NAME
from steadyenc.packaging.renditions import (
    PLAYLIST_NAME,
    AudioRendition,
    Presentation,
    Rendition,
    TextRendition,
)
from steadyenc.packaging.rungs import Rung
from steadyenc.packaging.thumbnails import INDEX_NAME


@dataclass(frozen=True)
class Track:
    """A rendition of sound or of subtitles."""

    name: str
    language: str | None
    channels: int | None  # None for subtitles
    playlist: Path


@dataclass(frozen=True)
class Ladder(Sequence[Rung]):
    """A sequence of its rungs. A plan has no files and no tracks, and its size is a forecast."""

    rungs: tuple[Rung, ...]  # by codec and range, and in each from the lowest up
    duration_seconds: float
    size_bytes: int
    notes: tuple[str, ...]
    sounds: tuple[Track, ...] = ()
    subtitles: tuple[Track, ...] = ()
    master_playlist: Path | None = None
    manifest: Path | None = None
    thumbnails: Path | None = None  # their WebVTT index
    expected_seconds: float | None = None  # that encoding will take; only in a plan

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return document("ladder", 1, asdict(self))

    def __len__(self) -> int:
        return len(self.rungs)

    @overload
    def __getitem__(self, index: int) -> Rung: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Rung]: ...

    def __getitem__(self, index: int | slice) -> Rung | Sequence[Rung]:
        return self.rungs[index]


def describe(
    rungs: Sequence[Rung], whole: Presentation, folder: Path, notes: tuple[str, ...]
) -> Ladder:
    """The ladder as it will be in `folder`."""

    def playlist(rendition: Rendition) -> Path:
        return folder / rendition.folder.name / PLAYLIST_NAME

    def track(rendition: AudioRendition | TextRendition, channels: int | None) -> Track:
        return Track(rendition.label.name, rendition.label.language, channels, playlist(rendition))

    return Ladder(
        rungs=tuple(
            replace(
                rung,
                average_bps=video.average_bps,
                peak_bps=video.peak_bps(whole.target_seconds),
                size_bytes=video.size_bytes,
                playlist=playlist(video),
            )
            for rung, video in zip(rungs, whole.videos, strict=True)
        ),
        duration_seconds=float(whole.duration_seconds),
        size_bytes=sum(rendition.size_bytes for rendition in (*whole.renditions, whole.images)),
        notes=notes,
        sounds=tuple(track(sound, sound.channels) for sound in whole.sounds),
        subtitles=tuple(track(text, None) for text in whole.texts),
        master_playlist=folder / MASTER_NAME,
        manifest=folder / MANIFEST_NAME,
        thumbnails=folder / INDEX_NAME,
    )
