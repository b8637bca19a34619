"""The figures of a whole video, gathered frame by frame in constant memory.

Every mean and share is weighed by time on screen, so that a slide held for a minute counts for
more than one frame of a quick pan.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from steadyenc.quality.judges import JUDGES
from steadyenc.records import FrameRecord
from steadyenc.report.details import STATIC_BLOCKS as STATIC_BLOCKS
from steadyenc.report.running_quality import Mean, QualitySummary, RunningQuality
from steadyenc.vbv import BufferLimit

# Each judge's field in a record and in a summary.
METRIC_FIELDS = {name: judge.record_field() for name, judge in JUDGES.items()}
FIELD_JUDGES = {field: name for name, field in METRIC_FIELDS.items()}
FIELD_JUDGES |= {"psnr_u": "psnr", "psnr_v": "psnr"}
LEAST_WEIGHT_SECONDS = 1e-6  # so that frames without a duration still count
MOST_WAITING_FRAMES = 64  # four times the reordering that H.264 and HEVC allow


@dataclass(frozen=True)
class FlickerSummary:
    """Chun's S, over all still macroblocks. Lower is better."""

    mean: float
    worst: float
    keyframe_mean: float | None  # over keyframes that are not cuts


@dataclass(frozen=True)
class BufferSummary:
    maxrate_bps: float
    size_bits: float
    lowest_bits: float  # just after a frame is taken out; below zero, the buffer ran dry
    underflow_count: int


@dataclass(frozen=True)
class Summary:
    """Figures that were not measured are None."""

    frame_count: int
    keyframe_count: int
    duration_seconds: float
    bits: int
    bitrate_bps: float
    vmaf: QualitySummary | None
    psnr_y: QualitySummary | None
    psnr_u: QualitySummary | None
    psnr_v: QualitySummary | None
    ssim: QualitySummary | None
    flicker: FlickerSummary | None
    buffer: BufferSummary | None
    vmaf_v1: QualitySummary | None = None
    xpsnr: QualitySummary | None = None
    banding: QualitySummary | None = None
    colour: QualitySummary | None = None
    texture: QualitySummary | None = None
    ssimulacra2: QualitySummary | None = None

    def quality(self, metric: str) -> QualitySummary | None:
        """The figures of one judge; for PSNR, those of luma."""
        figures: QualitySummary | None = getattr(self, METRIC_FIELDS[metric])
        return figures

    @property
    def qualities(self) -> dict[str, QualitySummary]:
        """Those of every judge that ran, by its name."""
        return {name: figures for name in JUDGES if (figures := self.quality(name))}

    def is_sampled(self, metric: str) -> bool:
        """Whether only some of the frames have this score. A worse one may be among the rest."""
        figures = self.quality(metric)
        return figures is not None and figures.frame_count < self.frame_count


class Row(NamedTuple):
    """A record, with what follows from its place in coding order."""

    record: FrameRecord
    coding_index: int
    buffer_bits: float | None


def score_of(record: FrameRecord, field: str) -> float | None:
    """One of a record's figures; None unless it is a finite number."""
    score: float | None = getattr(record, field)
    return float(score) if score is not None and math.isfinite(score) else None


class RunningSummary:
    """Takes records in coding order, which the buffer needs, and puts them in display order."""

    def __init__(self, buffer: BufferLimit | None = None, reorder_depth: int = 0) -> None:
        self._buffer, self._reorder_depth = buffer, reorder_depth
        self._durations: dict[int, float] = {}  # of the frames not yet shown, by index
        self._level_bits = self._lowest_bits = buffer.initial_bits if buffer else 0.0
        self._frame_count = self._keyframe_count = self._underflow_count = self._bits = 0
        self._seconds = self._worst_flicker = 0.0
        self._qualities = {
            field: RunningQuality(JUDGES[name]) for field, name in FIELD_JUDGES.items()
        }
        self._flicker, self._keyframe_flicker = Mean(), Mean()
        self._waiting: list[tuple[int, int, Row]] = []
        self._next_index = 0

    def add(self, record: FrameRecord) -> list[Row]:
        """Count one frame, and return the rows that are now next in display order."""
        row = Row(record, self._frame_count, self._take_from_buffer(record))
        heapq.heappush(self._waiting, (record.index, row.coding_index, row))
        self._frame_count += 1
        self._keyframe_count += record.frame_type.is_keyframe
        self._bits += int(record.bits)
        self._seconds += record.duration_seconds
        return list(self._release(MOST_WAITING_FRAMES))

    def flush(self) -> list[Row]:
        """Count the frames that still wait for an earlier one. Call it when no more will come."""
        return list(self._release(0))

    def summary(self) -> Summary:
        """The figures so far. More frames may follow."""
        flicker = self._flicker.value, self._worst_flicker, self._keyframe_flicker.value_or_none
        limit, use = self._buffer, (self._lowest_bits, self._underflow_count)
        return Summary(
            frame_count=self._frame_count,
            keyframe_count=self._keyframe_count,
            duration_seconds=self._seconds,
            bits=self._bits,
            bitrate_bps=self._bits / self._seconds if self._seconds else 0.0,
            flicker=FlickerSummary(*flicker) if self._flicker.weight else None,
            buffer=BufferSummary(limit.maxrate_bps, limit.size_bits, *use) if limit else None,
            **{field: quality.summary() for field, quality in self._qualities.items()},
        )

    def _take_from_buffer(self, record: FrameRecord) -> float | None:
        if self._buffer is None:
            return None
        left_bits = self._level_bits - record.bits
        self._lowest_bits = min(self._lowest_bits, left_bits)
        self._underflow_count += int(left_bits < 0)
        self._level_bits = self._buffer.after_frame(
            self._level_bits, record.bits, self._refill_seconds(record)
        )
        return left_bits

    def _refill_seconds(self, record: FrameRecord) -> float:
        """As `records.decode_gaps`: the nth coded frame is decoded as frame n - depth is shown."""
        shown_index = self._frame_count - self._reorder_depth
        if record.index >= shown_index:
            self._durations[record.index] = record.duration_seconds
        if shown_index < 0:
            return min(self._durations.values())
        return self._durations.pop(shown_index, record.duration_seconds)

    def _release(self, most_waiting: int) -> Iterator[Row]:
        while self._waiting and (
            self._waiting[0][0] <= self._next_index or len(self._waiting) > most_waiting
        ):
            index, _, row = heapq.heappop(self._waiting)
            self._next_index = index + 1
            self._count_scores(row.record)
            yield row

    def _count_scores(self, record: FrameRecord) -> None:
        seconds = max(record.duration_seconds, LEAST_WEIGHT_SECONDS)
        for field, quality in self._qualities.items():
            quality.add(record, score_of(record, field), seconds)
        if (flicker := score_of(record, "flicker")) is not None:
            blocks = record.details.get(STATIC_BLOCKS) or 1
            self._flicker.add(flicker, seconds * blocks)
            self._worst_flicker = max(self._worst_flicker, flicker)
            if record.frame_type.is_keyframe and not record.is_cut:
                self._keyframe_flicker.add(flicker, blocks)


def summarise(
    records: Iterable[FrameRecord], buffer: BufferLimit | None = None, reorder_depth: int = 0
) -> Summary:
    """The figures of a whole video, from its records in coding order."""
    running = RunningSummary(buffer, reorder_depth)
    for record in records:
        running.add(record)
    running.flush()
    return running.summary()


def display_rows(
    records: Iterable[FrameRecord], buffer: BufferLimit | None, reorder_depth: int = 0
) -> list[Row]:
    """Records in coding order, as rows in display order."""
    running = RunningSummary(buffer, reorder_depth)
    return [row for record in records for row in running.add(record)] + running.flush()
