"""Counts the frames that the user should be told about, as they go by to the writer."""

from __future__ import annotations

from collections import Counter

import numpy as np

from steadyenc.choices import HIGHEST_QP, QUALITY_TOLERANCES, Metric
from steadyenc.methods.job import Job
from steadyenc.methods.steady.coding.real_pass import CodedChunk
from steadyenc.methods.steady.model.floors import headroom
from steadyenc.methods.steady.model.hopeless import HOPELESS_LOG_ERROR
from steadyenc.methods.steady.model.stats import GopStats
from steadyenc.methods.steady.schedule.targets import least_floors
from steadyenc.quality.judges import JUDGES

LEAST_TOLD_POOR_FRAMES = 5  # fewer are a flash or a cut, and no passage
LEAST_TOLD_QP = 0.5  # a sampled judge's shortfall under this may be chance


class Notes:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._softened = self._short = self._capped = 0
        self._short_by_judge: Counter[str] = Counter()
        self._frame_count = self._poor_count = 0
        self._bits = self._poor_bits = 0.0
        self._first_poor_seconds: float | None = None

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
        quality, metric = self._job.target.quality, self._job.metric
        if quality is None:
            return
        field = JUDGES[metric].record_field()
        scores = np.array([getattr(record, field) for record in records], float)
        ceilings = np.full(len(scores), np.inf)
        if metric is Metric.VMAF:
            ceilings = 100 - np.concatenate([stats.vmaf_deficits for stats in chunk.stats])
        self._short += int(
            (scores < np.minimum(ceilings, quality) - QUALITY_TOLERANCES[metric]).sum()
        )
        self._capped += int((ceilings < quality).sum())
        for stats in chunk.stats:
            self._look_at_other_judges(stats)

    def _look_at_other_judges(self, stats: GopStats) -> None:
        for judge, floor in least_floors(self._job, list(stats.losses)).items():
            if judge != self._job.metric:
                is_short = headroom(stats, judge, floor) < -LEAST_TOLD_QP
                self._short_by_judge[judge] += int(is_short.sum())

    def tell(self) -> None:
        job = self._job
        if self._softened:
            job.notify(
                f"softened {_frames(self._softened)} that no QP could fit in the buffer;"
                " a larger --bufsize or --maxrate would keep the picture sharp"
            )
        if job.target.quality is not None:
            self._tell_of_quality(f"{job.metric.name} {job.target.quality:g}")
        elif LEAST_TOLD_POOR_FRAMES <= self._poor_count < self._frame_count and not self._softened:
            job.notify(
                f"{_frames(self._poor_count)} from {self._first_poor_seconds:.1f} s on are too"
                f" noisy or busy for this rate, and were held to {self._poor_bits / self._bits:.0%}"
                " of the bits; --denoise or a higher rate would help"
            )

    def _tell_of_quality(self, target: str) -> None:
        notify = self._job.notify
        why = "; the buffer may be too small for it" if self._job.buffer else ""
        if self._capped:
            notify(
                f"even a perfect copy scores under {target} in {_frames(self._capped)} with little"
                " motion; there the aim was the best that can be scored"
            )
        if self._short:
            notify(f"{target} was not reached in {_frames(self._short)}{why}")
        for judge, count in (+self._short_by_judge).items():
            label = JUDGES[judge].label if judge in JUDGES else judge
            notify(f"{label} fell short of what goes with {target} in about {_frames(count)}{why}")


def _frames(count: int) -> str:
    return f"{count} frame{'s' * (count != 1)}"
