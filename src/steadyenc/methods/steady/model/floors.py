"""Puts all judges on one scale: a frame's headroom, in QP steps above each judge's floor.

Each judge's `Scale` turns the ratio of two losses into a number of steps. The *lift* is how many
steps all floors are raised together (equation 3 of docs/steady.md).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from steadyenc.choices import HIGHEST_QP, LOWEST_QP, Metric
from steadyenc.methods.steady.model.stats import GopInput, GopStats
from steadyenc.quality.judges import SCALES, loss_of
from steadyenc.video import Floats

WORST_SHARE = 0.05  # of the frames: "the worst moments"
# Near its ceiling a frame would swallow any budget, so it may lose this share of what others do.
LEAST_ALLOWED_SHARE = 0.2


class Floor(NamedTuple):
    """The most that a frame should lack of the top score, in two parts."""

    loss: float
    deficit: float = 0.0  # that a perfect copy has too, and so no lift shrinks


Floors = dict[str, Floor]


def headroom(stats: GopStats, judge: str, floor: Floor, lift_qp: float = 0.0) -> Floats:
    scale = SCALES[judge]
    loss = floor.loss * math.exp(-scale.per_qp * lift_qp)
    allowed = np.maximum(loss + floor.deficit - deficits(stats, judge), LEAST_ALLOWED_SHARE * loss)
    ratios = (allowed + scale.unseen) / (stats.losses[judge] + scale.unseen)
    return np.asarray(np.log(ratios) / scale.per_qp)


def least_headroom(stats: GopStats, floors: Floors, lift_qp: float = 0.0) -> Floats:
    """By the judge that likes each frame least."""
    rooms = [headroom(stats, judge, floor, lift_qp) for judge, floor in floors.items()]
    return np.asarray(np.min(rooms, axis=0))


def floors_at_one_qp(gops: Sequence[GopInput], base_qp: float) -> Floors:
    """Each judge's worst frames under the stock encoder's rule of one base QP throughout."""
    return {judge: _floor_at(gops, judge, base_qp) for judge in gops[0].stats.losses}


def _floor_at(gops: Sequence[GopInput], judge: str, base_qp: float) -> Floor:
    scale, all_stats = SCALES[judge], [gop.stats for gop in gops]
    losses = np.concatenate(
        [
            each.losses[judge] * math.exp(scale.per_qp * (base_qp - each.base_qp))
            for each in all_stats
        ]
    )
    lacks = np.concatenate([deficits(each, judge) for each in all_stats])
    is_zoned = np.concatenate([gop.is_zoned for gop in gops])  # zones have floors of their own
    count = math.ceil(WORST_SHARE * (np.count_nonzero(~is_zoned) or len(losses)))
    worst = np.lexsort((losses + lacks, ~is_zoned))[-count:]
    return Floor(max(float(losses[worst].mean()), scale.unseen), float(lacks[worst].mean()))


def qp_for_floor(gops: Sequence[GopInput], judge: str, loss: float) -> float:
    """The one base QP at which a judge's worst frames would lack this much of its top score."""
    base_qp = gops[0].stats.base_qp
    for _ in range(3):  # which frames are the worst depends a little on the QP
        floor = _floor_at(gops, judge, base_qp)
        allowed = max(loss - floor.deficit, LEAST_ALLOWED_SHARE * loss)
        base_qp += math.log(allowed / floor.loss) / SCALES[judge].per_qp
    return min(max(base_qp, LOWEST_QP), HIGHEST_QP)


def floors_matching(metric: Metric, score: float, judges: Sequence[str]) -> Floors:
    """The metric's floor at this score, and the other judges' at a like quality."""
    own = SCALES[metric]
    loss = max(loss_of(metric, score), own.unseen / 100)
    steps = math.log(loss / own.matching) / own.per_qp
    scales = {judge: SCALES[judge] for judge in judges if SCALES[judge].is_typical}
    floors = {j: Floor(each.matching * math.exp(each.per_qp * steps)) for j, each in scales.items()}
    return floors | {metric.value: Floor(loss)}


def deficits(stats: GopStats, judge: str) -> Floats:
    return stats.vmaf_deficits * (judge == "vmaf")
