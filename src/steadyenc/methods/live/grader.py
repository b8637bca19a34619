"""Tells the grade of each live frame. Where the judges are too slow, PSNR stands in between."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from steadyenc.analysis.sparse import MotionForecast
from steadyenc.choices import PRESETS, Effort, Metric
from steadyenc.codecs.registry import spec_of
from steadyenc.methods.job import Job
from steadyenc.methods.live.grades import LOSSLESS_DB, TOP_GRADE, USUAL_CEILING, grade_of
from steadyenc.quality.judges import JUDGES, loss_of
from steadyenc.quality.measure import Neighbours, Pair
from steadyenc.quality.sampling import Judges, Scores
from steadyenc.video import Picture, Plane, VideoFormat

# Luma samples a frame that a judge may score, by preset: a tenth to a half of x264's own time.
_SCORED_SAMPLES = (3e4, 4e4, 5e4, 2e5, 3e5, 5e5, 1e6, 3e6, 1e7, 1e7)
_EFFORT_FACTORS = {Effort.FAST: 0.3, Effort.NORMAL: 1.0, Effort.THOROUGH: math.inf}
_LONGEST_STRIDE = 30
_RARITY = 4  # scoring is this much rarer in a hurry, and for a metric that steers nothing
_MOST_CHEAP_SAMPLES = 250_000  # of luma; the cheap judges see only strips of a larger picture
_STRIP_ROWS = 32  # the largest window of any of them

# Motion that is counted on and then stops leaves a poor frame. Admitted guesses, in VMAF.
_RISE_TRUST, _MOST_RISE = 0.6, 2.5
_MOST_DRIFT_STEPS = 3.0  # of PSNR: past this, the last score is no guide; an admitted guess


class Reading(NamedTuple):
    grade: float
    scores: Scores  # of the whole picture, as far as they were measured


class _Panel:
    """Judges that take their turn together. Each attempt at a frame that is due is scored."""

    def __init__(self, video: VideoFormat, names: Sequence[str], stride: int) -> None:
        self.judges, self._stride = Judges(video, dict.fromkeys(names, stride)), stride
        self._frames_waited, self.is_due = 0, False

    def advance(self, *, is_new_scene: bool, is_hurried: bool) -> None:
        self._frames_waited = 1 if self.is_due else self._frames_waited + 1
        stride = self._stride * (_RARITY if is_hurried else 1)
        self.is_due = is_new_scene or self._frames_waited >= stride

    def score(self, pair: Pair, psnrs_db: Sequence[float]) -> Scores:
        return self.judges.score(pair, self.judges.strides, psnrs_db)


class Grader:
    """Grades by the job's metric, or by the cheap judges while it only reports that metric."""

    def __init__(self, job: Job, *, by_metric: bool) -> None:
        self._video = video = job.encoder.format
        self._metric, self._cheap, self._rows = job.metric, None, None
        if by_metric:
            stride = min(_stride(job, video.luma_samples), _LONGEST_STRIDE)
        else:
            stride, self._rows = _stride(job, _RARITY * video.luma_samples), _strip_rows(video)
            seen = video if self._rows is None else replace(video, height=len(self._rows))
            names = [name for name, judge in JUDGES.items() if judge.is_cheap]
            self._cheap = _Panel(seen, names, _stride(job, seen.luma_samples))
        self._by_metric = _Panel(video, [job.metric], stride)
        self._forecast, self._motion = MotionForecast(video), 0.0
        self._lumas: tuple[Plane, ...] = ()  # of the scene, this frame's first
        self._deficit, self._planned_ceiling = 0.0, USUAL_CEILING
        self._scored_psnr_grade = self._scored_grade = TOP_GRADE

    def advance(self, luma: Plane, *, is_new_scene: bool, is_hurried: bool) -> float:
        """Go on to the next frame. Returns the ceiling to plan with."""
        follows_cut, is_first = len(self._lumas) == 1, not self._lumas
        self._lumas = (luma,) if is_new_scene else (luma, *self._lumas[:2])
        restarts = is_first if self._cheap else is_new_scene
        self._by_metric.advance(is_new_scene=restarts, is_hurried=is_hurried)
        if self._cheap:
            self._cheap.advance(is_new_scene=is_new_scene, is_hurried=is_hurried)
            if self._by_metric.is_due:
                self._motion = max(map(MotionForecast(self._video).push, self._lumas[:2]))
            return USUAL_CEILING
        if JUDGES[self._metric].needs_motion:
            self._motion = self._forecast.push(luma, is_cut=is_new_scene)
        if self._metric is not Metric.VMAF:
            return USUAL_CEILING
        self._deficit = self._by_metric.judges.measures[self._metric].deficit(self._motion)
        rise = JUDGES[self._metric].highest - self._deficit - self._planned_ceiling
        if rise > 0:
            rise = _RISE_TRUST * rise if follows_cut else min(_RISE_TRUST * rise, _MOST_RISE)
        self._planned_ceiling += rise
        return self._planned_ceiling

    def read(self, source: Picture, shown: Picture, psnrs_db: Sequence[float]) -> Reading:
        # With no frame before it, a frame counts as still: motion that may not come hides nothing.
        earlier = (*self._lumas[1:], *self._lumas[-1:] * 2)[:2]
        pair = Pair(source, shown, Neighbours(earlier, self._motion))
        psnr_grade = grade_of(Metric.PSNR, loss_of(Metric.PSNR, psnrs_db[0]))
        drift = psnr_grade - self._scored_psnr_grade
        is_due = (self._cheap or self._by_metric).is_due or abs(drift) >= _MOST_DRIFT_STEPS
        is_metric_due = self._by_metric.is_due if self._cheap else is_due
        due = [self._metric] if is_metric_due else []
        scores = self._by_metric.judges.score(pair, due, psnrs_db)
        if is_due:
            self._scored_psnr_grade, drift = psnr_grade, 0.0
            self._scored_grade = self._grade(pair, scores, psnrs_db)
        is_lossless = psnrs_db[0] >= LOSSLESS_DB
        return Reading(TOP_GRADE if is_lossless else self._scored_grade + drift, scores)

    def _grade(self, pair: Pair, scores: Scores, psnrs_db: Sequence[float]) -> float:
        if self._cheap is None:
            loss = loss_of(self._metric, scores[self._metric]) - self._deficit
            return grade_of(self._metric, loss)
        scores = self._cheap.score(_strips(pair, self._rows), psnrs_db)
        names = self._cheap.judges.measures
        return fmean(grade_of(name, loss_of(name, scores[name])) for name in names)


def _stride(job: Job, scored_samples: float) -> int:
    spec = spec_of(job.encoder.codec)
    samples = _SCORED_SAMPLES[PRESETS.index(spec.presets[job.encoder.preset])]
    samples *= _EFFORT_FACTORS[job.effort] * spec.live.slowness
    return max(round(scored_samples / samples), 1)


def _strip_rows(video: VideoFormat) -> Plane | None:
    """The rows of evenly spaced strips, or None for a picture that is small enough as it is."""
    count = max(_MOST_CHEAP_SAMPLES // (video.width * _STRIP_ROWS), 1)
    if count >= (strips := video.height // _STRIP_ROWS):
        return None
    starts = ((np.arange(count) + 0.5) * strips / count).astype(int) * _STRIP_ROWS
    return np.ravel(np.add.outer(starts, np.arange(_STRIP_ROWS)))


def _strips(pair: Pair, rows: Plane | None) -> Pair:
    if rows is None:
        return pair
    source, shown = (
        Picture(y[rows], u[rows[::2] // 2], v[rows[::2] // 2])
        for y, u, v in (pair.source, pair.shown)
    )
    return Pair(source, shown, Neighbours(tuple(luma[rows] for luma in pair.neighbours.earlier)))
