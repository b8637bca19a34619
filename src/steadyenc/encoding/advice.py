"""What to try next, after an encode that met its target but may not be what was hoped for."""

from __future__ import annotations

from collections.abc import Iterator

from steadyenc.encoding.quality_target import LANDMARKS
from steadyenc.encoding.settings import Settings
from steadyenc.methods.job import Job
from steadyenc.report.summary import Summary
from steadyenc.units import format_size

LEAST_SIDE_TO_SCALE = 180  # at this size a smaller picture has little left to gain


def advice(settings: Settings, job: Job, summary: Summary, size_bytes: int | None) -> Iterator[str]:
    if _calls_for_scaling(settings, job, summary):
        yield "the bits are too few for this picture; --scale auto may look better"
    if settings.budget.is_default and 0 < settings.input_bytes < (size_bytes or 0):
        yield (
            f"the output is larger than the input's {format_size(settings.input_bytes)};"
            " for a smaller one, give --size or a lower --quality"
        )


def _calls_for_scaling(settings: Settings, job: Job, summary: Summary) -> bool:
    """Whether the result is poor for want of bits, and `--scale auto` could have been used."""
    video, scores = job.encoder.format, summary.quality(job.metric)
    has_budget = bool(settings.budget.size_bytes or job.target.bitrate_bps)
    is_chosen = settings.may_scale or job.analysis is not None  # the latter by a ladder
    is_possible = job.source.is_repeatable and not settings.live
    is_large = min(video.width, video.height) > LEAST_SIDE_TO_SCALE
    is_poor = scores is not None and scores.mean < LANDMARKS[job.metric].poor
    return has_budget and is_possible and is_large and is_poor and not is_chosen
