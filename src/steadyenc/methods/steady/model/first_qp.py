"""Guesses the first pass's QP from the scan alone, much as Gao et al. learn an intra QP."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from steadyenc.analysis.layout import Gop
from steadyenc.choices import Metric
from steadyenc.methods.steady.model.promise import MOST_MARGIN_QP
from steadyenc.methods.steady.model.response import LOG_BITS_PER_QP
from steadyenc.quality.judges import SCALES, loss_of
from steadyenc.video import Floats, VideoFormat

FIRST_QP_RANGE = (6.0, 48.0)
USUAL_QP = 29.0  # x264's at its default CRF, where VMAF is about 93
# Of `size_features`, for log bits a sample at that QP. From benchmarks/fit_steady.py.
SIZE_WEIGHTS = (-3.67, 0.45, 0.65, -0.12)
KEYFRAME_FRAMES = 8  # a keyframe costs about as much as this many frames more; a guess


def size_features(gop: Gop, video: VideoFormat) -> Floats:
    motion = float(np.log(gop.motions + 0.1).mean())
    size = math.log(video.luma_samples / (640 * 360))
    return np.array([1, motion, math.log(gop.detail + 0.3), size])


def guessed_bits(gop: Gop, video: VideoFormat, qp: float) -> float:
    log_density = size_features(gop, video) @ SIZE_WEIGHTS - LOG_BITS_PER_QP * (qp - USUAL_QP)
    return math.exp(log_density) * video.luma_samples * (len(gop) + KEYFRAME_FRAMES)


def qp_for_bits(gops: Sequence[Gop], video: VideoFormat, bits: float) -> float:
    usual_bits = sum(guessed_bits(gop, video, USUAL_QP) for gop in gops)
    return within_range(USUAL_QP + math.log(usual_bits / bits) / LOG_BITS_PER_QP)


def qp_for_score(metric: Metric, score: float) -> float:
    scale = SCALES[metric]
    loss = max(loss_of(metric, score), scale.unseen)
    return within_range(USUAL_QP - MOST_MARGIN_QP + math.log(loss / scale.matching) / scale.per_qp)


def within_range(qp: float) -> float:
    return min(max(qp, FIRST_QP_RANGE[0]), FIRST_QP_RANGE[1])
