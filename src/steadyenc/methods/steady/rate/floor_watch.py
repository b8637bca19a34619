"""Follows the scores of a GOP while it is being coded, so that few GOPs are coded twice.

Most of a forecast's error is shared by neighbouring frames, so the frames that have come out tell
how to move the open ones. One that still falls short stops the attempt at once.
"""

from __future__ import annotations

import math

import numpy as np

from steadyenc.choices import Metric
from steadyenc.methods.steady.model.floors import deficits
from steadyenc.methods.steady.model.promise import MOST_MARGIN_QP
from steadyenc.methods.steady.model.response import Response
from steadyenc.quality.judges import SCALES, loss_of
from steadyenc.video import Floats

MEMORY_FRAMES = 24  # about twice the encoder's delay
UPDATE_FRAMES = 4  # between corrections; what was expected counts as this much evidence


def nearness(rooms_qp: Floats) -> Floats:
    """From 1 for a frame that stands within its usual margin of a promise, to 0 far above it."""
    return np.asarray(1 / (1 + np.maximum(rooms_qp - MOST_MARGIN_QP, 0) ** 4))


class FellShort(Exception):
    """A frame scores under its promise, so the rest of the attempt would be wasted."""

    def __init__(self, place: int, shortfall_qp: float) -> None:
        self.place, self.shortfall_qp = place, shortfall_qp


class FloorWatch:
    """Serves one attempt. Steps are of the QP, and positive where a frame is worse."""

    def __init__(
        self,
        response: Response,
        metric: Metric,
        headroom_qp: Floats,
        expected_steps: float,
        may_stop: bool,
        may_relax: bool = True,
    ) -> None:
        """`headroom_qp` is of the known encode, above the promise."""
        self._response, self._metric, self._headroom_qp = response, metric, headroom_qp
        self._expected_steps, self._may_stop = expected_steps, may_stop
        self._least_steps = -math.inf if may_relax else expected_steps
        self._steps = np.full(len(headroom_qp), np.nan)  # from the known encode

    def learn(self, place: int, score: float) -> None:
        stats, scale = self._response.stats, SCALES[self._metric]
        loss = max(loss_of(self._metric, score) - deficits(stats, self._metric)[place], 0)
        ratio = (loss + scale.unseen) / (stats.losses[self._metric][place] + scale.unseen)
        self._steps[place] = math.log(ratio) / scale.per_qp
        if self._may_stop and (shortfall_qp := self._steps[place] - self._headroom_qp[place]) > 0:
            raise FellShort(place, float(shortfall_qp))

    def surprise_steps(self, qps: Floats) -> float:
        """The forecast's error in the latest frames, and most in those nearest to their promise."""
        seen = np.flatnonzero(~np.isnan(self._steps))
        if not len(seen):
            return self._expected_steps
        felt = self._response.felt(qps)[seen]
        rooms = np.minimum(
            self._headroom_qp[seen] - felt, self._headroom_qp[seen] - self._steps[seen]
        )
        weights = np.exp((seen - seen[-1]) / MEMORY_FRAMES) * nearness(rooms)
        total = weights @ (self._steps[seen] - felt) + UPDATE_FRAMES * self._expected_steps
        return max(float(total / (weights.sum() + UPDATE_FRAMES)), self._least_steps)
