"""`--estimate`: the size, quality and time of an encode, from a few excerpts of it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from typing import Any

from steadyenc.choices import Codec, Metric
from steadyenc.encoding.documents import document
from steadyenc.encoding.excerpts import (
    EXCERPT_SECONDS,
    open_excerpts,
    other_bytes,
    trial_job,
)
from steadyenc.encoding.input_packets import InputVideo, read_input_video
from steadyenc.encoding.keeping import Keeper, KeepInstead, SqueezeInstead
from steadyenc.encoding.make_job import make_job
from steadyenc.encoding.opening import open_settled
from steadyenc.encoding.projection import difficulty_of, trial_records, whole_bits
from steadyenc.encoding.quality_target import LANDMARKS
from steadyenc.encoding.recorder import Notes
from steadyenc.encoding.result import reduced_picture, reported_metric
from steadyenc.encoding.settings import Settings
from steadyenc.encoding.size_limit import useful_bytes
from steadyenc.errors import SettingsError, SizeTooSmallError
from steadyenc.methods.job import Job, Target
from steadyenc.report.summary import summarise
from steadyenc.runtime.blas import one_blas_thread
from steadyenc.units import format_size

SAMPLED_SHARE = 0.15
EXCERPT_COUNTS = (3, 20)


@dataclass(frozen=True)
class Estimate:
    """What an encode is likely to give. Every figure comes from excerpts."""

    size_bytes: int
    bitrate_bps: float  # of the video alone
    duration_seconds: float
    encoding_seconds: float  # on this machine
    codec: Codec
    metric: Metric
    mean: float
    worst: float  # of the frames that were scored; the whole video's may be lower
    reduced_to: str | None  # the size and rate that the scores are of, if not the source's
    excerpt_count: int
    sampled_seconds: float
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `steadyenc encode --estimate --json` prints."""
        return document("estimate", 1, asdict(self))


def excerpt_count(seconds: float) -> int:
    least, most = EXCERPT_COUNTS
    return min(max(round(SAMPLED_SHARE * seconds / EXCERPT_SECONDS), least), most)


def run_estimate(
    settings: Settings,
    progress: Callable[[str, float], None] | None,
    notify: Callable[[str], None] | None,
    count_for: Callable[[float], int] = excerpt_count,
    each_seconds: Fraction = EXCERPT_SECONDS,
) -> Estimate:
    notes = Notes(notify)
    progress = progress or (lambda stage, share: None)
    started = time.monotonic()
    with one_blas_thread(), open_settled(settings, progress, notes.add) as (settings, source):
        opening_seconds = time.monotonic() - started
        if settings.live or not source.is_repeatable:
            raise SettingsError("--estimate reads parts of a whole file; give one, without --live")
        job = make_job(settings, source, progress, notes.add)
        video = read_input_video(source)
        with open_excerpts(settings.source, source, count_for, each_seconds) as excerpts:
            fixed_bytes = round(other_bytes(settings, source, excerpts, job))
            difficulty = difficulty_of(video, excerpts)
            scale = difficulty * excerpts.whole_seconds / excerpts.estimated_duration_seconds
            target = job.target
            if settings.budget.size_bytes:
                target = _share_of_size(settings, job, video, fixed_bytes, scale)
            elif target.bitrate_bps:
                target = replace(target, bitrate_bps=target.bitrate_bps / difficulty)
            started = time.monotonic()
            records = trial_records(
                settings, replace(trial_job(settings, excerpts, progress), target=target)
            )
            pace = (time.monotonic() - started) / excerpts.estimated_duration_seconds
        summary, picture = summarise(records), reduced_picture(source)
        if excerpts.is_whole or target.bitrate_bps or target.most_bits:
            bits = summary.bits * scale
        else:
            bits = whole_bits(records, job, excerpts, difficulty)
        size_bytes = fixed_bytes + round(bits / 8)
        if settings.keeping and video:
            keeper = Keeper(settings, source, job, notes)
            try:
                keeper.check_file(size_bytes, bits)
            except KeepInstead:
                notes.add(f"an encode {keeper.fault}, so the video would be kept as it is")
                size_bytes, bits = keeper.input_bytes, 8 * video.size_bytes
            except SqueezeInstead:
                notes.add(f"{keeper.squeezing_note}, as these scores assume")
                size_bytes, bits = keeper.input_bytes, 8 * (keeper.input_bytes - fixed_bytes)
    metric = reported_metric(job.metric, summary)
    scores = summary.quality(metric)
    assert scores is not None
    progress("done", 1.0)
    return Estimate(
        size_bytes=size_bytes,
        bitrate_bps=bits / excerpts.whole_seconds,
        duration_seconds=excerpts.whole_seconds,
        encoding_seconds=opening_seconds + pace * excerpts.whole_seconds,
        codec=job.encoder.codec,
        metric=metric,
        mean=scores.mean,
        worst=scores.worst,
        reduced_to=picture,
        excerpt_count=len(excerpts.parts),
        sampled_seconds=excerpts.estimated_duration_seconds,
        notes=notes.lines,
    )


def _share_of_size(
    settings: Settings, job: Job, video: InputVideo | None, fixed_bytes: int, scale: float
) -> Target:
    size_bytes = settings.budget.size_bytes or 0
    if size_bytes <= fixed_bytes:
        raise SizeTooSmallError(
            f"--size {format_size(size_bytes)} is too small, as the other tracks and the container"
            f" take about {format_size(fixed_bytes)}; give more, or shrink the sound with --audio"
        )
    if video:
        size_bytes = min(size_bytes, useful_bytes(settings, job, video, fixed_bytes))
    most_bits = max(math.floor(8 * (size_bytes - fixed_bytes) / scale), 8)
    return Target(most_bits=most_bits, most_quality=LANDMARKS[job.metric].flawless)
