"""Which metric an encode reports, and what a score on it means."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from steadyenc.choices import Metric
from steadyenc.encoding.settings import Settings
from steadyenc.errors import SettingsError
from steadyenc.methods.job import Target
from steadyenc.video import VideoFormat


class Landmarks(NamedTuple):
    """Scores by common opinion, not by a fit."""

    lowest: float  # outside these two, a target was almost surely meant for another metric
    highest: float
    poor: float  # a mean under this is plainly damaged
    good: float  # the default target
    flawless: float  # more bits would not be seen


LANDMARKS = {
    Metric.VMAF: Landmarks(1.5, 100, 70, 93, 97),  # a perfect still frame scores 97.43
    Metric.PSNR: Landmarks(10, 70, 30, 42, 50),
    Metric.SSIM: Landmarks(0.1, 1, 0.9, 0.98, 0.997),
}
HIGHEST_LIKELY_CRF = 40


def choose_target(
    settings: Settings, video: VideoFormat, notify: Callable[[str], None]
) -> tuple[Target, Metric]:
    target, metric = settings.budget.target, settings.tuning.metric or settings.method.metrics[0]
    if settings.budget.is_default:
        target = replace(target, quality=LANDMARKS[metric].good)
    is_hdr_default = (
        video.colour.is_hdr and settings.tuning.metric is None and metric is Metric.VMAF
    )
    # No PSNR is that high, so such a value is VMAF whatever the video, and a batch may mix them.
    if is_hdr_default and (target.quality or 0) <= LANDMARKS[Metric.PSNR].highest:
        metric = Metric.PSNR
    if target.quality is not None:
        _check_range(target.quality, metric, ", which steers HDR" if is_hdr_default else "")
        if metric is Metric.VMAF and target.quality < HIGHEST_LIKELY_CRF:
            good = LANDMARKS[metric].good
            notify(
                f"--quality is VMAF, not CRF: {target.quality:g} is very poor, and {good} is good"
            )
    if is_hdr_default and metric is Metric.PSNR:
        notify("HDR is steered by PSNR, as VMAF is made for SDR; --metric chooses otherwise")
    elif is_hdr_default:
        notify("VMAF is made for SDR, so it scores the HDR signal as coded; see --metric psnr")
    return target, metric


def _check_range(quality: float, metric: Metric, why: str) -> None:
    marks = LANDMARKS[metric]
    if not marks.lowest <= quality <= marks.highest:
        raise SettingsError(
            f"--quality {quality:g} is out of range for {metric.name}{why};"
            f" give up to {marks.highest:g}, such as {marks.good:g}, or name another --metric"
        )
