"""What a method is given. A method is a function from a Job to coded frames in coding order."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from steadyenc.analysis.layout import Analysis, KeyframeRule
from steadyenc.choices import Effort, Metric
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.methods.zones import Zone
from steadyenc.records import CodedFrame
from steadyenc.runtime.checkpoints import Checkpoints
from steadyenc.vbv import BufferLimit
from steadyenc.video import FrameSource


@dataclass(frozen=True)
class Target:
    """Exactly one of the first four is set."""

    bitrate_bps: float | None = None  # of the video packets, over their time on screen
    most_bits: int | None = None  # of all video packets: never more, and as near as can be
    quality: float | None = None  # the least that any frame should score
    qp: int | None = None
    most_quality: float | None = None  # with `most_bits`: no bits are spent to pass this score


class Shortfall(str):
    """A note that names the frames which score less than they were promised, and the cause."""


@dataclass(frozen=True)
class SharedPass:
    """One first pass for encodes that differ only in bitrate and buffer. The first one makes it."""

    checkpoints: Checkpoints
    bitrate_bps: float  # that it aims at, between theirs


@dataclass(frozen=True)
class Job:
    """Settings are checked and defaults resolved before a Job is made."""

    source: FrameSource
    encoder: EncoderConfig
    target: Target
    metric: Metric
    keyint_frames: int | None  # longest gap between keyframes; None: only the first frame
    keyint_seconds: float | None = None  # a second bound, which matters at variable rates
    stretches_still_gops: bool = False  # past `keyint_frames`, which the user did not set
    fixed_gop: bool = False
    buffer: BufferLimit | None = None
    zones: tuple[Zone, ...] = ()  # passages with a floor of their own, in the output's time
    deflicker: float = 1.0  # 0 is off, 1 the method's usual strength
    temporal_filter: bool = True  # steady
    effort: Effort = Effort.NORMAL
    model_path: Path | None = None  # lirc-qc
    clip_intra_qp: bool = True  # lirc-qc
    static_threshold: float | None = None  # flicker-rdo's T
    all_judges: bool = False  # weigh every judge; `metric` is then only the one that is reported
    exact_scores: bool = True  # False: `metric` may be measured on a sample of the frames
    analysis: Analysis | None = None  # of the same frames at any size, to spare a scan
    shared_pass: SharedPass | None = None
    decoded: FrameSource | None = None  # the very frames of `source`, to spare decoding them
    keep_up: bool = False  # live: lighten the work when behind the source
    constant_rate: bool = False  # live: pad to the bitrate
    workers: int | None = None
    work_directory: Path | None = None  # for checkpoints; None keeps none
    cluster_address: str | None = None
    # What a frame's data counts for against the target, once the container has it. Must pickle.
    counted_bytes: Callable[[bytes], int] = len
    # The stage's name and the share of the whole job that is done, from 0 to 1.
    report_progress: Callable[[str, float], None] = lambda stage, share: None
    # One line that the user should read, such as a target out of reach.
    notify: Callable[[str], None] = lambda line: None
    # Live: told how the stream is doing, with the live method's own status record.
    report_status: Callable[[Any], None] | None = None
    # Live: how far the encoder is behind a source that runs in real time.
    lag_seconds: Callable[[], float] = lambda: 0.0


Method = Callable[[Job], Iterator[CodedFrame]]


def keyframe_rule(job: Job) -> KeyframeRule:
    # Within a buffer a new slide must be sharpened by steps, which is planned from a keyframe.
    return KeyframeRule(
        job.keyint_frames,
        job.keyint_seconds,
        job.fixed_gop,
        job.encoder.open_gop,
        marks_slides=job.buffer is not None,
        stretches_stills=job.stretches_still_gops,
    )
