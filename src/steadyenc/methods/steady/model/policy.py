"""What every GOP of a video is planned for: its floors, the lift above them, and any promise."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from steadyenc.choices import Metric
from steadyenc.codecs.tuning import ResponseFit
from steadyenc.methods.steady.model.floors import Floors, least_headroom
from steadyenc.methods.steady.model.hopeless import HOPELESS_SHARE, is_hopeless
from steadyenc.methods.steady.model.planner import Aim, Priorities, plan
from steadyenc.methods.steady.model.promise import (
    headroom_above,
    lifted,
    margins_qp,
    promised_scores,
)
from steadyenc.methods.steady.model.response import LOG_BITS_PER_QP, TRUSTED_QP, Response
from steadyenc.methods.steady.model.stats import GopInput, GopStats
from steadyenc.video import Floats

# Tuned with benchmarks/quality.py on the tuning clips.
FOR_ALL_JUDGES = Priorities(
    steepness=1.5, most_weight=20.0, mean_share=0.5, most_given_qp=3.5, most_taken_qp=2.0
)
FOR_ONE_METRIC = Priorities(steepness=2.0, most_weight=50.0, mean_share=0.1, evenness=1.0)
# No judge knows that a frame which stays longer than a glance is seen as a still. Each doubling of
# its time raises its floor by this much. Guesses, tried on text that scrolls and then stops.
GLANCE_SECONDS, QP_PER_LONGER_LOOK = 0.125, 3.0


@dataclass(frozen=True)
class Taste:
    """The part of a policy that is known before any frame is coded."""

    fit: ResponseFit
    luma_samples: int
    metric: Metric
    priorities: Priorities
    keyframe_price: float = 1.0
    promise_stiffness: float = 1.0
    may_relax: bool = True  # a GOP's QPs on the way, where its frames pass a promise by far


@dataclass(frozen=True)
class Policy:
    taste: Taste
    floors: Floors
    mean_rate_bps: float
    stock_qp: float  # the one base QP that the floors are from
    lift_qp: float = 0.0
    quality: float | None = None  # promised to every frame outside the zones
    gives_up: bool = False  # on hopeless GOPs, for the sake of the others

    def response(self, stats: GopStats) -> Response:
        stiffness = 1.0 if self.quality is None else self.taste.promise_stiffness
        return Response(stats, self.taste.fit, self.taste.luma_samples, stiffness)

    def above_promise(self, stats: GopStats, zone_scores: Floats) -> Floats:
        return headroom_above(stats, self.taste.metric, promised_scores(zone_scores, self.quality))

    def plan(
        self,
        response: Response,
        gop: GopInput,
        extra_lift_qp: float = 0.0,
        start: Floats | None = None,
    ) -> Floats:
        stats, priorities = response.stats, self.taste.priorities
        promised_qp = self.above_promise(stats, gop.zone_scores) - margins_qp(stats)
        looks = np.log2(np.maximum(gop.durations_seconds / GLANCE_SECONDS, 1))
        lift_qp = self.lift_qp + extra_lift_qp
        coarser_qp = stats.base_qp - self.stock_qp
        most_qp = priorities.most_given_qp - coarser_qp - lift_qp
        headroom_qp = np.minimum(least_headroom(stats, self.floors, lift_qp), most_qp)
        headroom_qp = np.where(gop.is_zoned, promised_qp, headroom_qp - QP_PER_LONGER_LOOK * looks)
        if self.gives_up and is_hopeless(stats, self.mean_rate_bps * gop.seconds):
            weight = (HOPELESS_SHARE - priorities.mean_share) * response.dearness
            priorities = priorities._replace(most_weight=weight, evenness=0.0)
        rate_bps = self.mean_rate_bps
        if self.quality is not None:  # an easy passage has no claim on the rate of a hard one
            rate_bps = min(
                rate_bps, stats.bits.sum() / gop.seconds * math.exp(LOG_BITS_PER_QP * TRUSTED_QP)
            )
        aim = Aim(priorities, headroom_qp, gop, rate_bps, self.taste.keyframe_price, coarser_qp)
        return lifted(response, plan(response, aim, start), promised_qp)
