"""Runs any live method against the clock, which the methods themselves never read."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from steadyenc.choices import Metric
from steadyenc.methods.job import Job, Method
from steadyenc.methods.live.status import LiveStatus
from steadyenc.records import CodedFrame
from steadyenc.video import Frame, FrameSource

# Admitted guesses.
_STATUS_INTERVAL_SECONDS = 0.5
_RECENT_SECONDS = 4.0  # two of the usual GOPs, so that the bitrate does not swing with keyframes
_MOST_RECENT_FRAMES = 1000
_BEHIND_SECONDS, _CAUGHT_UP_SECONDS = 1.0, 0.1
_FILE_LEAD_SECONDS = 0.5
# A camera has frames in hand at the start, and its clock may run fast. Neither must be held back.
_PIPE_LEAD_SECONDS, _PIPE_SPEED = 3.0, 1.01


def monitored(method: Method, job: Job, *, is_paced: bool) -> Generator[CodedFrame, None, None]:
    """The method's frames. If paced, they come no faster than a server plays them."""
    source = _TimedSource(job.source)
    is_live = is_paced or job.keep_up or not source.is_repeatable
    lag, recent = _Lag(job), _Recent(job)
    pacer = _Pacer(source.is_repeatable) if is_paced else None
    for frame in method(replace(job, source=source, lag_seconds=lambda: lag.seconds)):
        if pacer:
            source.idle_seconds += pacer.wait_for(float(frame.time_seconds))
        yield frame
        if is_live:
            lag.push(frame, time.monotonic() - source.idle_seconds)
        if job.report_status and (status := recent.push(frame, lag.seconds)):
            job.report_status(status)


class _TimedSource:
    """Tells waiting for a frame from working on it."""

    def __init__(self, source: FrameSource) -> None:
        self.format, self.is_repeatable = source.format, source.is_repeatable
        self.estimated_frame_count = source.estimated_frame_count
        self.idle_seconds = 0.0
        self._source = source

    def frames(self, start: int = 0, stop: int | None = None) -> Iterator[Frame]:
        asked = _seconds_off_processor()
        for frame in self._source.frames(start, stop):
            if not self.is_repeatable:
                self.idle_seconds += _seconds_off_processor() - asked
            yield frame
            asked = _seconds_off_processor()


def _seconds_off_processor() -> float:
    return time.monotonic() - time.thread_time()


class _Pacer:
    def __init__(self, is_file: bool) -> None:
        self._lead_seconds = _FILE_LEAD_SECONDS if is_file else _PIPE_LEAD_SECONDS
        self._speed = 1.0 if is_file else _PIPE_SPEED
        self._start: float | None = None

    def wait_for(self, time_seconds: float) -> float:
        """Returns how long it slept."""
        now, offset_seconds = time.monotonic(), time_seconds / self._speed
        if self._start is None:
            self._start = now - offset_seconds - self._lead_seconds
        if (early_seconds := self._start + offset_seconds - now) <= 0:
            return 0.0
        time.sleep(early_seconds)
        return time.monotonic() - now


class _Lag:
    """The queue before the encoder: each frame adds its work and takes away its time on screen."""

    def __init__(self, job: Job) -> None:
        self.seconds = 0.0
        self._notify, self._keeps_up = job.notify, job.keep_up
        self._busy_seconds: float | None = None
        self._is_behind = False

    def push(self, frame: CodedFrame, busy_seconds: float) -> None:
        """`busy_seconds` is a clock that stands while the encoder waits."""
        before, self._busy_seconds = self._busy_seconds, busy_seconds
        if before is None:
            return
        self.seconds = max(self.seconds + busy_seconds - before - float(frame.duration_seconds), 0)
        where = f"at {float(frame.time_seconds):.0f} s"
        if self.seconds > _BEHIND_SECONDS and not self._is_behind:
            self._is_behind = True
            advice = "" if self._keeps_up else "--keep-up, "
            self._notify(
                f"the encoder fell behind its source {where};"
                f" use {advice}a faster --preset, --scale or --fps"
            )
        elif self.seconds < _CAUGHT_UP_SECONDS and self._is_behind:
            self._is_behind = False
            self._notify(f"the encoder caught up {where}")


class _Row(NamedTuple):
    wall_seconds: float
    seconds: float
    bits: int
    score: float | None


class _Recent:
    def __init__(self, job: Job) -> None:
        self._job, self._metric = job, job.metric
        self._rows: deque[_Row] = deque(maxlen=_MOST_RECENT_FRAMES)
        self._fill_bits = job.buffer.initial_bits if job.buffer else 0.0
        self._latest_score: float | None = None  # large pictures are seldom scored
        self._last = self._reported = time.monotonic()

    def push(self, frame: CodedFrame, lag_seconds: float) -> LiveStatus | None:
        now, record, rows, buffer = time.monotonic(), frame.record, self._rows, self._job.buffer
        if record.index == 0 and getattr(record, self._metric.value, None) is None:
            self._metric = Metric.PSNR  # which every method measures
        score = (
            record.psnr_y if self._metric is Metric.PSNR else getattr(record, self._metric.value)
        )
        self._latest_score = self._latest_score if score is None else score
        bits = 8 * self._job.counted_bytes(frame.data)
        rows.append(_Row(now - self._last, record.duration_seconds, bits, score))
        self._last = now
        if buffer:
            self._fill_bits = buffer.after_frame(self._fill_bits, bits, record.duration_seconds)
        if now - self._reported < _STATUS_INTERVAL_SECONDS:
            return None
        self._reported = now
        seconds = sum(row.seconds for row in rows)
        while seconds - rows[0].seconds >= _RECENT_SECONDS - 1e-6:
            seconds -= rows.popleft().seconds
        wall_seconds = max(sum(row.wall_seconds for row in rows), 1e-6)
        scores = [row.score for row in rows if row.score is not None]
        return LiveStatus(
            frames=record.index + 1,
            time_seconds=record.time_seconds + record.duration_seconds,
            frames_per_second=len(rows) / wall_seconds,
            speed=seconds / wall_seconds,
            bitrate_bps=sum(row.bits for row in rows) / max(seconds, 1e-6),
            buffer_fullness=self._fill_bits / buffer.size_bits if buffer else None,
            metric=self._metric,
            quality=fmean(scores) if scores else self._latest_score,
            lag_seconds=lag_seconds,
        )
