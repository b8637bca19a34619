"""Which metric an encode reports, and what a score on it means."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from steadyenc.choices import Metric
from steadyenc.encoding.settings import Settings
from steadyenc.errors import SettingsError
from steadyenc.methods.job import Target
from steadyenc.quality.judges import JUDGES
from steadyenc.quality.measure import MeasureOptions
from steadyenc.video import VideoFormat

LANDMARKS = {metric: JUDGES[metric].landmarks for metric in Metric}
HIGHEST_LIKELY_CRF = 40
HIGHEST_LIKELY_DB = 60


def choose_target(
    settings: Settings, video: VideoFormat, notify: Callable[[str], None]
) -> tuple[Target, Metric]:
    target, metric = settings.budget.target, settings.tuning.metric or settings.method.metrics[0]
    judge, marks = JUDGES[metric], LANDMARKS[metric]
    judge.check_installed()
    if needed := judge.size_needed(video, MeasureOptions()):
        raise SettingsError(
            f"a picture of {video.width}x{video.height} is too small for {metric}, which needs"
            f" {needed}; choose another --metric"
        )
    if settings.budget.is_default:
        target = replace(target, quality=marks.good)
    if (quality := target.quality) is None:
        return target, metric
    if not marks.lowest <= quality <= marks.highest:
        raise SettingsError(
            f"--quality {quality:g} is out of range for {judge.label};"
            f" give up to {marks.highest:g}, such as {marks.good:g}, or name another --metric"
        )
    if video.colour.is_hdr and settings.tuning.metric is None and quality <= HIGHEST_LIKELY_DB:
        raise SettingsError(
            f"--quality {quality:g} would be a very poor VMAF, which judges HDR too;"
            " add --metric psnr if it is in decibels, or else --metric vmaf"
        )
    if metric is Metric.VMAF and quality < HIGHEST_LIKELY_CRF:
        notify(f"--quality is VMAF, not CRF: {quality:g} is very poor, and {marks.good} is good")
    return target, metric
