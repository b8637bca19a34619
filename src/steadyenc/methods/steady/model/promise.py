"""The score that a frame must reach, and the cheapest change of QPs that gets every frame there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import median

import numpy as np

from steadyenc.choices import Metric
from steadyenc.methods.steady.model.floors import (
    LEAST_ALLOWED_SHARE,
    deficits,
    floors_matching,
    qp_for_floor,
)
from steadyenc.methods.steady.model.planner import minimise, pull_of
from steadyenc.methods.steady.model.response import LOG_BITS_PER_QP, Response
from steadyenc.methods.steady.model.stats import GopInput, GopStats
from steadyenc.quality.judges import SCALES, loss_of
from steadyenc.video import Floats

# A frame's score scatters around its forecast, by chance in the encoder's decisions. Frames are
# aimed about three deviations above a promise, so that few GOPs are coded twice. Fitted to the
# tuning clips: the margin that PSNR needs, what a step of a judge's own scatter adds, and the most.
LEAST_MARGIN_QP, MARGIN_PER_SCATTER, MOST_MARGIN_QP = 0.9, 2.3, 2.6
OTHER_JUDGES_LEEWAY_QP = 2.5  # their floors at a quality are only typical, and scatter this much
STIFFNESS = 500.0  # even a frame that costs as much as fifty others ends within 0.1 QP of its aim


def margin_qp(stats: GopStats) -> float:
    return min(math.hypot(LEAST_MARGIN_QP, MARGIN_PER_SCATTER * stats.scatter_qp), MOST_MARGIN_QP)


def margins_qp(stats: GopStats) -> Floats:
    """A long GOP's last frames are the least sure, and a shortfall there wastes the most work."""
    is_late = np.arange(len(stats)) >= 0.98 * len(stats)
    return np.asarray(margin_qp(stats) + LEAST_MARGIN_QP * is_late)


def qp_for_quality(gops: Sequence[GopInput], metric: Metric, quality: float) -> float:
    """The one base QP at which the stock encoder's worst frames would hold this score."""
    floors = floors_matching(metric, quality, list(gops[0].stats.losses))
    qps = {judge: qp_for_floor(gops, judge, floor.loss) for judge, floor in floors.items()}
    # The worst frames of a first pass are partly so by chance, which is half of the margin.
    own_qp = qps.pop(metric) - median(margin_qp(gop.stats) for gop in gops) / 2
    # One judge can be fooled, as VMAF is by fast motion.
    return min(own_qp, median(qps.values()) + OTHER_JUDGES_LEEWAY_QP) if qps else own_qp


def promised_scores(zone_scores: Floats, quality: float | None) -> Floats:
    """NaN for a frame that is promised nothing."""
    return zone_scores if quality is None else np.nan_to_num(zone_scores, nan=quality)


def headroom_above(stats: GopStats, metric: Metric, scores: Floats) -> Floats:
    """In QP steps, and negative just where a frame scores less than it was promised and could.

    Where even a perfect copy would score less, the aim is near that copy.
    """
    rooms, scale, is_promised = np.full(len(stats), np.inf), SCALES[metric], ~np.isnan(scores)
    if is_promised.any():
        losses = np.array([loss_of(metric, score) for score in scores[is_promised]])
        allowed = losses - deficits(stats, metric)[is_promised]
        allowed = np.where(allowed > 0, allowed, LEAST_ALLOWED_SHARE * losses)
        ratios = (allowed + scale.unseen) / (stats.losses[metric][is_promised] + scale.unseen)
        rooms[is_promised] = np.log(ratios) / scale.per_qp
    return rooms


class _Detour:
    """What it costs to leave QPs that were the best, plus a stiff spring on each shortfall."""

    def __init__(self, response: Response, qps: Floats, headroom_qp: Floats) -> None:
        self._response, self._qps, self._headroom_qp = response, qps, headroom_qp
        sizes = (bits := response.bits(qps)) / bits.mean()
        by_bits = (response.bits_by_qp.T * sizes / LOG_BITS_PER_QP) @ response.bits_by_qp
        self._curvature = by_bits + pull_of(response, sizes)

    def _shortfalls(self, qps: Floats) -> Floats:
        return np.maximum(self._response.felt(qps) - self._headroom_qp, 0)

    def value(self, qps: Floats) -> float:
        moves, shortfalls = qps - self._qps, self._shortfalls(qps)
        return float(moves @ self._curvature @ moves + STIFFNESS * shortfalls @ shortfalls) / 2

    def gradient_and_hessian(self, qps: Floats) -> tuple[Floats, Floats]:
        shortfalls, felt = self._shortfalls(qps), self._response.felt_by_qp
        gradient = self._curvature @ (qps - self._qps) + STIFFNESS * shortfalls @ felt
        short = felt[shortfalls > 0]
        return gradient, self._curvature + STIFFNESS * short.T @ short


def lifted(response: Response, qps: Floats, headroom_qp: Floats) -> Floats:
    """The nearest QPs at which no frame uses more than its headroom in the known encode."""
    if np.all(response.felt(qps) <= headroom_qp):
        return qps
    return minimise(_Detour(response, qps, headroom_qp), qps)
