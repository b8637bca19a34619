"""One scale for all metrics: a level that rises by about 1 when the QP falls by 1."""

from __future__ import annotations

import math

from steadyenc.choices import Metric

# Slopes are rounded from natural clips near QP 28. The guards' bounds are admitted guesses.
PSNR_DB_PER_STEP = 0.6
SSIM_DB_PER_STEP = 0.5
STEPS_PER_VMAF_LOG = 10.0
VMAF_ASYMPTOTE = 102.0
LOSSLESS_DB = 60.0  # more than this is not worth a bit
TOP_LEVEL = LOSSLESS_DB / PSNR_DB_PER_STEP
BOTTOM_LEVEL = 0.0

_VMAF_ORIGIN = 85.0  # puts VMAF 90 near 36 dB, so that levels of all metrics are alike
_SSIM_ORIGIN = 32.0
_STILL_CEILING = 97.4  # what a perfect still frame scores
_SATURATION_WIDTH = 2.0
_SATURATION_DB = 39.0
_DOUBT_STEPS = 18.0  # how far VMAF may stand above what PSNR suggests

# The level of a stream whose bitrate was chosen sensibly: a first guess, and no more.
USUAL_LEVEL = 60.0


def level_of(metric: Metric, score: float, psnr_db: float) -> float:
    psnr_level = min(psnr_db, LOSSLESS_DB) / PSNR_DB_PER_STEP
    if metric is Metric.PSNR or psnr_db >= LOSSLESS_DB:
        return psnr_level
    if metric is Metric.SSIM:
        ssim_db = -10 * math.log10(max(1 - score, 1e-9))
        return min(_SSIM_ORIGIN + ssim_db / SSIM_DB_PER_STEP, TOP_LEVEL)
    level = _VMAF_ORIGIN - STEPS_PER_VMAF_LOG * math.log(VMAF_ASYMPTOTE - score)
    # Where VMAF stops answering to the QP, PSNR carries the scale on.
    saturation = min(max(1 + (score - _STILL_CEILING) / _SATURATION_WIDTH, 0.0), 1.0)
    level += saturation * max(psnr_db - _SATURATION_DB, 0.0)
    return min(level, psnr_level + _DOUBT_STEPS, TOP_LEVEL)


def level_for_target(metric: Metric, target: float, psnr_db: float) -> float:
    """The level at which a frame of about this PSNR meets the target, or is at its own ceiling."""
    if metric is Metric.PSNR:
        return level_of(metric, target, target)
    believed_db = min(max(psnr_db, _SATURATION_DB), 50.0)
    return level_of(metric, target, believed_db)
