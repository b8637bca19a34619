"""Raises the QPs of the frames that would underflow the buffer."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from steadyenc.choices import FrameType
from steadyenc.methods.steady.model.planner import HIGHEST_PLANNED_QP
from steadyenc.methods.steady.model.response import LOG_BITS_PER_QP, TRUSTED_QP
from steadyenc.methods.steady.model.stats import GopStats
from steadyenc.methods.steady.rate.vbv import VbvWindow
from steadyenc.video import Floats

# Tried on snow, fades and text with buffers of 0.3 to 2 s.
SHARPENING_GAIN = 1.5  # a bit spent on sharpening does about this much of a keyframe bit's work
PUSHES, PUSH_SHARE = 12, 0.7
MOST_GROWTH = 1.1  # the model's steep answer to a coarser reference holds for small steps only


def fit_to_vbv(
    stats: GopStats,
    qps: Floats,
    predict_bits: Callable[[Floats], Floats],
    window: VbvWindow,
    is_open: NDArray[np.bool_],
) -> Floats:
    """Only raises QPs, and only of the open frames, so that repeating it comes to an end."""
    bits = predict_bits(qps)
    for _ in range(PUSHES):
        shares = window.kept_shares(stats.by_packet(bits))[stats.packets]
        pushes = np.minimum(-PUSH_SHARE * np.log(shares) / LOG_BITS_PER_QP, TRUSTED_QP)
        pushes = np.minimum(pushes, HIGHEST_PLANNED_QP - qps) * is_open
        if pushes.max() < 0.05:
            break
        pushed = sharpened_by_steps(stats, qps, qps + pushes, float(bits[0]), window)
        qps = np.where(is_open, pushed, qps)
        bits = np.minimum(predict_bits(qps), MOST_GROWTH * bits)
    return qps


def sharpened_by_steps(
    stats: GopStats, wanted: Floats, pushed: Floats, picture_bits: float, window: VbvWindow
) -> Floats:
    """Lets a push fade no faster than bits flow in to pay for the sharper picture.

    A frame much finer than its reference codes all that the reference left out, at once.
    """
    wishes, qps, least_qp, largest = wanted.tolist(), pushed.tolist(), -math.inf, 0.0
    order = np.lexsort((stats.layers, stats.packets)).tolist()
    for place, inflow_bits in zip(
        order, (SHARPENING_GAIN * window.inflow_bits).tolist(), strict=True
    ):
        least_qp -= math.log1p(inflow_bits / picture_bits) / LOG_BITS_PER_QP
        picture_bits += inflow_bits * (largest > 0)
        push = qps[place] - wishes[place]
        qps[place] = max(qps[place], min(least_qp, wishes[place] + largest))
        if push > 0 and stats.types[place] is not FrameType.B:
            least_qp, largest = max(least_qp, qps[place]), max(largest, push)
    return np.asarray(np.minimum(qps, HIGHEST_PLANNED_QP))
