"""Tells the level of each live frame. Where the metric is too slow, PSNR stands in between."""

from __future__ import annotations

import math
from typing import NamedTuple

from steadyenc.choices import Metric
from steadyenc.control.live.scale import LOSSLESS_DB, level_of
from steadyenc.quality.psnr import psnr_db
from steadyenc.quality.ssim import ssim
from steadyenc.quality.vmaf import PERFECT_FIDELITY, Vmaf
from steadyenc.video import Plane, VideoFormat

_LOSS_DB_PER_PSNR_DB = 0.75  # how the metrics' losses follow PSNR as the QP moves; measured
_MOST_DRIFT_DB = 2.0  # past this, the last measurement is no guide; an admitted guess


class Reading(NamedTuple):
    level: float
    psnr_db: float
    score: float | None  # in the metric, if it was measured and not inferred


class Gauge:
    def __init__(self, video: VideoFormat, metric: Metric, interval_frames: int) -> None:
        self._metric = metric
        self._bit_depth = video.bit_depth
        self._interval_frames = interval_frames
        self._vmaf = Vmaf(video.bit_depth) if metric is Metric.VMAF else None
        self._frames_unmeasured = 0
        self._motion = 0.0
        self._fidelity: tuple[float, ...] = PERFECT_FIDELITY if self._vmaf else (1.0,)
        self._measured_db = self._last_db = LOSSLESS_DB

    def advance(self, motion: float, *, is_new_scene: bool) -> float:
        """Go on to the next frame. Returns the rise in level that its motion alone will bring."""
        before = self._inferred_level(self._last_db)
        self._motion = motion
        self._frames_unmeasured += self._interval_frames if is_new_scene else 1
        return self._inferred_level(self._last_db) - before

    def read(self, source: Plane, shown: Plane) -> Reading:
        psnr = psnr_db(source, shown, self._bit_depth)
        self._last_db = min(psnr, LOSSLESS_DB)
        if self._metric is Metric.PSNR:
            return Reading(level_of(self._metric, psnr, psnr), psnr, psnr)
        has_drifted = abs(self._last_db - self._measured_db) > _MOST_DRIFT_DB
        is_due = self._frames_unmeasured >= self._interval_frames or self._interval_frames == 1
        if not (is_due or has_drifted):
            return Reading(self._inferred_level(self._last_db), psnr, None)
        self._frames_unmeasured, self._measured_db = 0, self._last_db
        if self._vmaf:
            self._fidelity = self._vmaf.fidelity(source, shown)
        else:
            self._fidelity = (ssim(source, shown, self._bit_depth),)
        score = self._score(self._fidelity)
        return Reading(level_of(self._metric, score, psnr), psnr, score)

    def _inferred_level(self, psnr: float) -> float:
        loss = math.pow(10, _LOSS_DB_PER_PSNR_DB * (self._measured_db - psnr) / 10)
        fidelity = tuple(max(1 - loss * (1 - feature), 0.0) for feature in self._fidelity)
        return level_of(self._metric, self._score(fidelity), psnr)

    def _score(self, fidelity: tuple[float, ...]) -> float:
        return self._vmaf.predict(fidelity, self._motion) if self._vmaf else fidelity[0]
