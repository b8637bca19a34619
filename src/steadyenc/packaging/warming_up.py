"""Has the encodes' code compiled before the clock starts, or the time left would leap midway."""

from __future__ import annotations

from collections import deque
from fractions import Fraction

import numpy as np

from steadyenc.choices import Metric
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.encoding.settings import Settings
from steadyenc.methods.job import Job, Target
from steadyenc.methods.steady import encode_steady
from steadyenc.methods.steady.schedule.executor import HeldFrames
from steadyenc.packaging.rungs import Family
from steadyenc.video import Frame, Picture, VideoFormat

SIDE, GOP_FRAMES = 64, 3  # about the least that passes through every compiled step


def warm_up(family: Family, settings: Settings) -> None:
    """Encodes two tiny GOPs of a pan. Only the first ladder after installing takes long over it."""
    video = VideoFormat(SIDE, SIDE, Fraction(25), 10 if family.is_hdr else 8)
    ramps = (np.add.outer(np.arange(SIDE), np.arange(2 * SIDE)) ** 2 % 200).astype(
        video.sample_type
    )
    grey = np.full((SIDE // 2, SIDE // 2), 1 << video.bit_depth - 1, video.sample_type)
    period = 1 / video.frame_rate
    frames = [
        Frame(n, n * period, period, Picture(ramps[:, n : n + SIDE].copy(), grey, grey))
        for n in range(2 * GOP_FRAMES)
    ]
    job = Job(
        HeldFrames(video, frames),
        EncoderConfig(family.codec, video, settings.encoder.preset),
        Target(quality=1.0),  # any will do
        Metric.VMAF,
        GOP_FRAMES,
        fixed_gop=True,
        effort=settings.tuning.effort,
        all_judges=True,
        workers=1,
    )
    deque(encode_steady(job), maxlen=0)
