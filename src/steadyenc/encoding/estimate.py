"""`--estimate`: the size, quality and time of an encode, from a few excerpts of it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from statistics import fmean
from typing import Any

from steadyenc.choices import Codec, Metric
from steadyenc.encoding.documents import document
from steadyenc.encoding.excerpts import (
    EXCERPT_SECONDS,
    Excerpts,
    open_excerpts,
    other_bytes,
    trial_job,
)
from steadyenc.encoding.input_packets import InputVideo, read_input_video
from steadyenc.encoding.make_job import make_job
from steadyenc.encoding.opening import open_settled
from steadyenc.encoding.quality_target import LANDMARKS
from steadyenc.encoding.recorder import Notes
from steadyenc.encoding.result import reduced_picture, reported_metric
from steadyenc.encoding.settings import Settings
from steadyenc.encoding.size_limit import useful_bytes
from steadyenc.errors import SettingsError
from steadyenc.media import stored_bytes
from steadyenc.methods.job import Job, Target
from steadyenc.records import FrameRecord
from steadyenc.report.summary import summarise
from steadyenc.runtime.blas import one_blas_thread
from steadyenc.units import format_size

SAMPLED_SHARE = 0.15
EXCERPT_COUNTS = (3, 20)
MOST_CORRECTION = 2.0  # the input's own sizes are only a hint of what a passage costs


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


def run_estimate(
    settings: Settings,
    progress: Callable[[str, float], None] | None,
    notify: Callable[[str], None] | None,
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
        with open_excerpts(settings.source, source, _excerpt_count) as excerpts:
            fixed_bytes = round(other_bytes(settings, source, excerpts, job))
            difficulty = _difficulty(video, excerpts)
            scale = difficulty * excerpts.whole_seconds / excerpts.estimated_duration_seconds
            target = job.target
            if settings.budget.size_bytes:
                target = _share_of_size(settings, job, video, fixed_bytes, scale)
            elif target.bitrate_bps:
                target = replace(target, bitrate_bps=target.bitrate_bps / difficulty)
            started = time.monotonic()
            records = _encode(
                settings, replace(trial_job(settings, excerpts, progress), target=target)
            )
            pace = (time.monotonic() - started) / excerpts.estimated_duration_seconds
        picture = reduced_picture(source)
    summary = summarise(records)
    if excerpts.is_whole or target.bitrate_bps or target.most_bits:
        bits = summary.bits * scale
    else:
        bits = _whole_bits(records, job, excerpts.whole_seconds, difficulty)
    metric = reported_metric(job.metric, summary)
    scores = summary.quality(metric)
    assert scores is not None
    progress("done", 1.0)
    return Estimate(
        size_bytes=fixed_bytes + round(bits / 8),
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


def _excerpt_count(seconds: float) -> int:
    least, most = EXCERPT_COUNTS
    return min(max(round(SAMPLED_SHARE * seconds / EXCERPT_SECONDS), least), most)


def _difficulty(video: InputVideo | None, excerpts: Excerpts) -> float:
    """The whole video's cost a second over that of the excerpts, by the input's own packets.

    Keyframes are left out, as it is chance whether an excerpt holds one.
    """
    if video is None or excerpts.is_whole:
        return 1.0
    packets = [packet for packet in video.packets if not packet.is_keyframe] or video.packets
    spans = [(float(start), float(start + EXCERPT_SECONDS)) for start in excerpts.starts_seconds]
    sampled_bytes = sum(
        packet.size_bytes
        for packet in packets
        if any(start <= packet.time_seconds < end for start, end in spans)
    )
    if not sampled_bytes:
        return 1.0
    whole_rate = sum(packet.size_bytes for packet in packets) / excerpts.whole_seconds
    ratio = whole_rate * excerpts.estimated_duration_seconds / sampled_bytes
    return min(max(ratio, 1 / MOST_CORRECTION), MOST_CORRECTION)


def _share_of_size(
    settings: Settings, job: Job, video: InputVideo | None, fixed_bytes: int, scale: float
) -> Target:
    size_bytes = settings.budget.size_bytes or 0
    if size_bytes <= fixed_bytes:
        raise SettingsError(
            f"--size {format_size(size_bytes)} is too small, as the other tracks and the container"
            f" take about {format_size(fixed_bytes)}; give more, or shrink the sound with --audio"
        )
    if video:
        size_bytes = min(size_bytes, useful_bytes(settings, job, video, fixed_bytes))
    most_bits = max(math.floor(8 * (size_bytes - fixed_bytes) / scale), 8)
    return Target(most_bits=most_bits, most_quality=LANDMARKS[job.metric].flawless)


def _encode(settings: Settings, job: Job) -> list[FrameRecord]:
    codec, container = job.encoder.codec, settings.container
    return [
        replace(frame.record, bits=8 * stored_bytes(frame.data, codec, container))
        for frame in settings.method.load()(job)
    ]


def _whole_bits(
    records: Sequence[FrameRecord], job: Job, whole_seconds: float, difficulty: float
) -> float:
    """Each excerpt opens with a keyframe, so the whole video's keyframes are counted apart."""
    seconds = sum(record.duration_seconds for record in records)
    keyframes = [record for record in records if record.frame_type.is_keyframe]
    others = [record for record in records if not record.frame_type.is_keyframe]
    if not others:
        return difficulty * sum(record.bits for record in records) * whole_seconds / seconds
    joins = round(seconds / EXCERPT_SECONDS) - 1
    cut_count = sum(record.is_cut and record.index > 0 for record in keyframes)
    cuts_per_second = 0.0 if job.fixed_gop else max(cut_count - joins, 0) / seconds
    gap_seconds = job.keyint_seconds or (
        job.keyint_frames * seconds / len(records) if job.keyint_frames else whole_seconds
    )
    keyframe_count = max(keyframes_per_second(cuts_per_second, gap_seconds) * whole_seconds, 1)
    other_count = len(records) * whole_seconds / seconds - keyframe_count
    keyframe_bits, other_bits = (fmean(r.bits for r in kind) for kind in (keyframes, others))
    return keyframe_count * keyframe_bits + other_count * other_bits * difficulty


def keyframes_per_second(cuts_per_second: float, gap_seconds: float) -> float:
    """With cuts at random, a GOP lasts (1 − e^(−cuts × gap)) / cuts on average."""
    if not cuts_per_second:
        return 1 / gap_seconds
    return cuts_per_second / -math.expm1(-cuts_per_second * gap_seconds)
