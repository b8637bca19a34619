"""Keeps what the page needs of the pictures, while all frames stream past."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from steadyenc.quality.flicker import Flicker
from steadyenc.quality.judges import JUDGES
from steadyenc.records import FrameRecord
from steadyenc.report.details import source_index
from steadyenc.report.running_quality import Dips
from steadyenc.report.summary import METRIC_FIELDS, score_of
from steadyenc.video import BLOCK_SIZE, Floats, Picture, VideoFormat


@dataclass(frozen=True)
class KeyframePulse:
    record: FrameRecord
    before: Picture
    at: Picture
    flicker: Flicker


@dataclass(frozen=True)
class _Held:
    source_index: int
    source: Picture
    shown: Picture


class Evidence:
    """Takes the scored frames in display order."""

    def __init__(self, video: VideoFormat, metric: str, holds_moments: bool = False) -> None:
        """`holds_moments`: keep the pictures of the worst moments, of a source that is a pipe."""
        self.video, self._metric = video, metric
        self.pulse: KeyframePulse | None = None
        self.backdrop: Picture | None = None  # the source where the picture flickered most
        self._dips = {name: Dips(judge) for name, judge in JUDGES.items() if holds_moments}
        self._held: dict[int, _Held] = {}  # by the encode's index
        self._before: tuple[Picture, float] | None = None
        self._pulse_rank = (-1.0, -1.0)
        self._most_flicker = -1.0
        blocks = video.height // BLOCK_SIZE, video.width // BLOCK_SIZE
        self._flicker_sums, self._static_counts = np.zeros(blocks), np.zeros(blocks)

    def add(
        self, record: FrameRecord, source: Picture, shown: Picture, flicker: Flicker | None
    ) -> None:
        score = score_of(record, METRIC_FIELDS[self._metric])
        if score is None:
            return
        self._hold(record, source, shown)
        before, self._before = self._before, (shown, score)
        if before is None or flicker is None:
            return
        self._add_flicker(source, flicker)
        # The most flicker in all; where nothing is still, the largest step in quality.
        rank = flicker.total, abs(score - before[1])
        if record.frame_type.is_keyframe and not record.is_cut and rank > self._pulse_rank:
            self._pulse_rank, self.pulse = rank, KeyframePulse(record, before[0], shown, flicker)

    def held_footage(self) -> Footage:
        """It has the frames of the worst moments, and none around them."""
        sources = {held.source_index: held.source for held in self._held.values()}
        return Footage(
            self.video,
            lambda start, _: [sources[start]],
            lambda start, _: [self._held[start].shown],
            can_play=False,
        )

    def _hold(self, record: FrameRecord, source: Picture, shown: Picture) -> None:
        wanted = []
        for name, dips in self._dips.items():
            if (score := score_of(record, METRIC_FIELDS[name])) is not None:
                dips.add(record, score)
            wanted += dips.held if name == self._metric else dips.worst()[:1]
        held = self._held | {record.index: _Held(source_index(record), source, shown)}
        self._held = {moment.index: held[moment.index] for moment in wanted}

    def _add_flicker(self, source: Picture, flicker: Flicker) -> None:
        self._flicker_sums += flicker.sums * flicker.is_static
        self._static_counts += flicker.is_static
        if flicker.static_blocks and flicker.total > self._most_flicker:
            self._most_flicker, self.backdrop = flicker.total, source

    @property
    def flicker_map(self) -> Floats:
        """Each macroblock's mean S over the frames in which it was still; 0 if it never was."""
        return self._flicker_sums / np.maximum(self._static_counts, 1)


@dataclass(frozen=True)
class Footage:
    """Gives the pictures from one index to before another, all in the form of the source."""

    video: VideoFormat
    source: Callable[[int, int], Iterable[Picture]]  # by the source's indices
    shown: Callable[[int, int], Iterable[Picture]]  # by the encode's
    can_play: bool = True  # if not, it has only the single frames of the worst moments


@dataclass(frozen=True)
class Exhibits:
    """One encode's pictures. Among several, which frames to show is known only at the end."""

    evidence: Evidence
    footage: Footage
