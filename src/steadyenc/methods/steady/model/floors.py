"""Puts all judges on one scale: a frame's headroom, in QP steps above each judge's floor.

Each judge's `Scale` turns the ratio of two losses into a number of steps. The *lift* is how many
steps all floors are raised together (equation 3 of docs/steady.md).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from steadyenc.choices import Metric
from steadyenc.methods.steady.model.stats import GopStats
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
    allowed = np.maximum(loss + floor.deficit - _deficits(stats, judge), LEAST_ALLOWED_SHARE * loss)
    ratios = (allowed + scale.unseen) / (stats.losses[judge] + scale.unseen)
    return np.asarray(np.log(ratios) / scale.per_qp)


def least_headroom(stats: GopStats, floors: Floors, lift_qp: float = 0.0) -> Floats:
    """By the judge that likes each frame least."""
    rooms = [headroom(stats, judge, floor, lift_qp) for judge, floor in floors.items()]
    return np.asarray(np.min(rooms, axis=0))


def floors_at_one_qp(gops: Sequence[GopStats], base_qp: float) -> Floors:
    """Each judge's worst frames under the stock encoder's rule of one base QP throughout."""
    floors = {}
    for judge in gops[0].losses:
        per_qp = SCALES[judge].per_qp
        losses = np.concatenate(
            [each.losses[judge] * math.exp(per_qp * (base_qp - each.base_qp)) for each in gops]
        )
        deficits = np.concatenate([_deficits(each, judge) for each in gops])
        worst = np.argsort(losses + deficits, kind="stable")[
            -math.ceil(WORST_SHARE * len(losses)) :
        ]
        loss = max(float(losses[worst].mean()), SCALES[judge].unseen)
        floors[judge] = Floor(loss, float(deficits[worst].mean()))
    return floors


def floors_matching(metric: Metric, score: float, judges: Sequence[str]) -> Floors:
    """The metric's floor at this score, and the other judges' at a like quality."""
    own = SCALES[metric]
    loss = max(loss_of(metric, score), own.unseen / 100)
    steps = math.log(loss / own.matching) / own.per_qp
    scales = {judge: SCALES[judge] for judge in judges if SCALES[judge].is_typical}
    floors = {j: Floor(each.matching * math.exp(each.per_qp * steps)) for j, each in scales.items()}
    return floors | {metric.value: Floor(loss)}


def lowered(floors: Floors, steps_qp: float) -> Floors:
    return {
        judge: floor._replace(loss=floor.loss * math.exp(SCALES[judge].per_qp * steps_qp))
        for judge, floor in floors.items()
    }


def _deficits(stats: GopStats, judge: str) -> Floats:
    return stats.vmaf_deficits * (judge == "vmaf")
