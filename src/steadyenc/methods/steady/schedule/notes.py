"""Counts the frames that the user should be told about, as they go by to the writer."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from steadyenc.choices import HIGHEST_QP
from steadyenc.methods.job import Job, Shortfall
from steadyenc.methods.steady.coding.real_pass import CodedChunk
from steadyenc.methods.steady.model.floors import deficits
from steadyenc.methods.steady.model.hopeless import HOPELESS_LOG_ERROR
from steadyenc.methods.steady.model.promise import promised_scores
from steadyenc.methods.steady.schedule.targets import zone_scores_for
from steadyenc.quality.judges import JUDGES
from steadyenc.records import FrameRecord

LEAST_TOLD_POOR_FRAMES = 5  # fewer are a flash or a cut, and no passage
MOST_NAMED_RUNS = 6  # what one line can hold
PERFECT_COPY = "even a perfect copy of a frame with so little motion scores less"
SMALL_BUFFER = "the buffer is too small for it; raise --maxrate or --bufsize"
SMALL_SIZE = "the size is too small for it"
FINEST_CODING = "the encoder gets no nearer, however fine its steps"


class Notes:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._softened = self._frame_count = self._poor_count = 0
        self._bits = self._poor_bits = self._seconds = 0.0
        self._first_poor_seconds: float | None = None
        self._short: dict[tuple[float, str], list[int]] = defaultdict(list)  # by score and cause

    def look_at(self, chunk: CodedChunk) -> None:
        records = sorted((frame.record for frame in chunk.frames), key=lambda each: each.index)
        bits = np.concatenate([stats.bits for stats in chunk.stats])
        is_poor = np.concatenate([stats.log_errors for stats in chunk.stats]) > HOPELESS_LOG_ERROR
        # x264 blurs a picture by itself, at QPs past the standard's.
        is_blurred = is_poor & (np.concatenate([each.qps for each in chunk.stats]) > HIGHEST_QP)
        self._softened += max(chunk.softened_frames, int(is_blurred.sum()) * bool(self._job.buffer))
        self._frame_count, self._bits = self._frame_count + len(bits), self._bits + bits.sum()
        self._poor_count += int(is_poor.sum())
        self._poor_bits += float(bits @ is_poor)
        if self._first_poor_seconds is None and is_poor.any():
            self._first_poor_seconds = records[int(is_poor.argmax())].time_seconds
        self._look_at_promises(chunk, records)

    def _look_at_promises(self, chunk: CodedChunk, records: list[FrameRecord]) -> None:
        job, judge = self._job, JUDGES[self._job.metric]
        durations = np.array([record.duration_seconds for record in records])
        promised = promised_scores(
            zone_scores_for(job, durations, self._seconds), job.target.quality
        )
        self._seconds += float(durations.sum())
        scores = np.array([getattr(record, judge.record_field()) for record in records], float)
        ceilings = judge.highest - np.concatenate([deficits(s, job.metric) for s in chunk.stats])
        limit = (
            SMALL_BUFFER if job.buffer else SMALL_SIZE if job.target.most_bits else FINEST_CODING
        )
        for place in np.flatnonzero(scores < promised):
            cause = PERFECT_COPY if ceilings[place] < promised[place] else limit
            self._short[promised[place], cause].append(records[place].index)

    def tell(self) -> None:
        job = self._job
        if self._softened:
            job.notify(
                f"softened {_frames(self._softened)} that no QP could fit in the buffer;"
                " a larger --bufsize or --maxrate would keep the picture sharp"
            )
        elif job.target.quality is None and (
            LEAST_TOLD_POOR_FRAMES <= self._poor_count < self._frame_count
        ):
            job.notify(
                f"{_frames(self._poor_count)} from {self._first_poor_seconds:.1f} s on are too"
                f" noisy or busy for this rate, and were held to {self._poor_bits / self._bits:.0%}"
                " of the bits; --denoise or a higher rate would help"
            )
        for (score, cause), indices in self._short.items():
            target, count = f"{JUDGES[job.metric].label} {score:g}", _frames(len(indices))
            job.notify(Shortfall(f"{target} was missed in {count} ({_runs(indices)}): {cause}."))


def _frames(count: int) -> str:
    return f"{count} frame{'s' * (count != 1)}"


def _runs(indices: list[int]) -> str:
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
    named = [f"{run[0]}" if len(run) == 1 else f"{run[0]}–{run[-1]}" for run in runs]
    return ", ".join(named[:MOST_NAMED_RUNS]) + " and later ones" * (len(runs) > MOST_NAMED_RUNS)
