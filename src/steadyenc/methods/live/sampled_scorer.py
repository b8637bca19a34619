"""Tells the level of each live frame. Where the judges are too slow, PSNR stands in between."""

from __future__ import annotations

import math
from typing import NamedTuple

from steadyenc.analysis.sparse import MotionForecast
from steadyenc.choices import PRESETS, Effort, Metric
from steadyenc.codecs.registry import spec_of
from steadyenc.methods.job import Job
from steadyenc.methods.live.cheap_judges import MOST_SAMPLES, CheapJudges
from steadyenc.methods.live.scale import (
    LOSSLESS_DB,
    PSNR_DB_PER_STEP,
    TOP_LEVEL,
    USUAL_CEILING,
    level_of,
)
from steadyenc.quality.ssim import ssim
from steadyenc.quality.vmaf import HIGHEST_VMAF, PERFECT_FIDELITY, Vmaf
from steadyenc.video import Picture, Plane

# Luma samples a frame that VMAF may score, by preset: a tenth to a half of x264's own time.
_SCORED_SAMPLES = (3e4, 4e4, 5e4, 2e5, 3e5, 5e5, 1e6, 3e6, 1e7, 1e7)
_EFFORT_FACTORS = {Effort.FAST: 0.3, Effort.NORMAL: 1.0, Effort.THOROUGH: math.inf}
_LONGEST_INTERVAL_FRAMES = 30
_REPORTING_RARITY = 4  # a metric that steers nothing is scored this much less often
_HURRIED_RARITY = 4

_STEPS_PER_DB = 1 / PSNR_DB_PER_STEP
# Motion that is counted on and then stops leaves a poor frame. Admitted guesses, in VMAF.
_RISE_TRUST, _MOST_RISE = 0.6, 2.5
_MOST_DRIFT_DB = 2.0  # past this, the last measurement is no guide; an admitted guess


class Reading(NamedTuple):
    level: float
    score: float | None  # in the metric, if it was measured and not inferred


def _interval_frames(job: Job, scored_samples: float) -> int:
    spec = spec_of(job.encoder.codec)
    samples = _SCORED_SAMPLES[PRESETS.index(spec.presets[job.encoder.preset])]
    samples *= _EFFORT_FACTORS[job.effort] * spec.live.slowness
    return max(round(scored_samples / samples), 1)


class _Timer:
    """Tells which frames to score. Each attempt at such a frame is scored."""

    def __init__(self, interval_frames: int) -> None:
        self._interval_frames = interval_frames
        self._frames_waited = 0
        self.is_due = False

    def advance(self, *, is_new_scene: bool, is_hurried: bool) -> None:
        self._frames_waited = 1 if self.is_due else self._frames_waited + 1
        interval_frames = self._interval_frames * (_HURRIED_RARITY if is_hurried else 1)
        self.is_due = is_new_scene or self._frames_waited >= interval_frames


class MetricScorer:
    """The level by the job's metric."""

    def __init__(self, job: Job) -> None:
        video = job.encoder.format
        self._metric, self._bit_depth = job.metric, video.bit_depth
        interval_frames = _interval_frames(job, video.luma_samples)
        self._timer = _Timer(min(interval_frames, _LONGEST_INTERVAL_FRAMES))
        self._vmaf = Vmaf(video.bit_depth) if job.metric is Metric.VMAF else None
        self._forecast = MotionForecast(video)
        self._motion = 0.0
        self._ceiling = self._planned_ceiling = USUAL_CEILING
        self._follows_cut = False
        self._measured_db, self._measured_level = LOSSLESS_DB, TOP_LEVEL

    def advance(self, luma: Plane, *, is_new_scene: bool, is_hurried: bool) -> float:
        """Go on to the next frame. Returns the ceiling to plan with."""
        self._timer.advance(is_new_scene=is_new_scene, is_hurried=is_hurried)
        if self._vmaf is None:
            return USUAL_CEILING
        self._motion = self._forecast.push(luma, is_cut=is_new_scene)
        self._ceiling = self._vmaf.unclipped(PERFECT_FIDELITY, self._motion)
        rise = self._ceiling - self._planned_ceiling
        if rise > 0:
            rise = _RISE_TRUST * rise if self._follows_cut else min(_RISE_TRUST * rise, _MOST_RISE)
        self._planned_ceiling += rise
        self._follows_cut = is_new_scene
        return self._planned_ceiling

    def read(self, source: Picture, shown: Picture, psnr: float) -> Reading:
        if self._metric is Metric.PSNR:
            return Reading(level_of(self._metric, psnr, psnr, self._ceiling), psnr)
        if (level := self._inferred_level(psnr)) is not None:
            return Reading(level, None)
        score = self._score(source.y, shown.y)
        self._measured_level = level_of(self._metric, score, psnr, self._ceiling)
        return Reading(self._measured_level, min(max(score, 0.0), HIGHEST_VMAF))

    def _inferred_level(self, psnr: float) -> float | None:
        """None if the frame must be measured now."""
        drift_db = min(psnr, LOSSLESS_DB) - self._measured_db
        if not self._timer.is_due and abs(drift_db) < _MOST_DRIFT_DB:
            return self._measured_level + _STEPS_PER_DB * drift_db
        self._measured_db = min(psnr, LOSSLESS_DB)
        return None

    def _score(self, source: Plane, shown: Plane) -> float:
        if self._vmaf:
            return self._vmaf.unclipped(self._vmaf.fidelity(source, shown), self._motion)
        return ssim(source, shown, self._bit_depth)


class JudgesScorer(MetricScorer):
    """The level by the cheap judges. The job's metric is only reported, now and then."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._video = video = job.encoder.format
        self._judges = CheapJudges(video)
        self._timer = _Timer(_interval_frames(job, min(video.luma_samples, MOST_SAMPLES)))
        self._reporting = _Timer(_interval_frames(job, _REPORTING_RARITY * video.luma_samples))
        self._lumas: tuple[Plane, ...] = ()  # of the scene, this frame's first

    def advance(self, luma: Plane, *, is_new_scene: bool, is_hurried: bool) -> float:
        self._timer.advance(is_new_scene=is_new_scene, is_hurried=is_hurried)
        self._reporting.advance(is_new_scene=not self._lumas, is_hurried=is_hurried)
        self._lumas = (luma,) if is_new_scene else (luma, *self._lumas[:2])
        if self._reporting.is_due and self._vmaf:
            forecast = MotionForecast(self._video)
            self._motion = max(map(forecast.push, self._lumas[:2]))
        return USUAL_CEILING

    def read(self, source: Picture, shown: Picture, psnr: float) -> Reading:
        if (level := self._inferred_level(psnr)) is None:
            level = self._measured_level = self._judges.level(source, shown, self._lumas[1:])
        level = TOP_LEVEL if psnr >= LOSSLESS_DB else min(level, TOP_LEVEL - 1)
        if self._metric is Metric.PSNR:
            return Reading(level, psnr)
        if not self._reporting.is_due:
            return Reading(level, None)
        return Reading(level, min(max(self._score(source.y, shown.y), 0.0), HIGHEST_VMAF))
