"""From the bits of a trial on excerpts to those of the whole video."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from steadyenc.encoding.excerpts import (
    Excerpts,
)
from steadyenc.encoding.input_packets import InputVideo
from steadyenc.encoding.settings import Settings
from steadyenc.media import stored_bytes
from steadyenc.methods.job import Job
from steadyenc.records import FrameRecord

MOST_CORRECTION = 2.0  # the input's own sizes are only a hint of what a passage costs


def difficulty_of(video: InputVideo | None, excerpts: Excerpts) -> float:
    """The whole video's cost a second over that of the excerpts, by the input's own packets.

    Keyframes are left out, as it is chance whether an excerpt holds one.
    """
    if video is None or excerpts.is_whole:
        return 1.0
    packets = [packet for packet in video.packets if not packet.is_keyframe] or video.packets
    each_seconds = excerpts.estimated_duration_seconds / len(excerpts.parts)
    spans = [(float(start), start + each_seconds) for start in excerpts.starts_seconds]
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


def trial_records(settings: Settings, job: Job) -> list[FrameRecord]:
    codec, container = job.encoder.codec, settings.container
    return [
        replace(frame.record, bits=8 * stored_bytes(frame.data, codec, container))
        for frame in settings.method.load()(job)
    ]


def whole_bits(
    records: Sequence[FrameRecord], job: Job, excerpts: Excerpts, difficulty: float
) -> float:
    """Each excerpt opens with a keyframe, so the whole video's keyframes are counted apart."""
    seconds, whole_seconds = excerpts.estimated_duration_seconds, excerpts.whole_seconds
    keyframes = [record for record in records if record.frame_type.is_keyframe]
    others = [record for record in records if not record.frame_type.is_keyframe]
    if not others:
        return difficulty * sum(record.bits for record in records) * whole_seconds / seconds
    joins = len(excerpts.parts) - 1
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
