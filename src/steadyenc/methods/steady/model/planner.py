"""Chooses a GOP's QPs by minimising one convex cost (equation 4 of docs/steady.md).

The cost is the bits, plus a steep penalty on each frame that falls below the floor. So the worst
frames are lifted by whichever QPs do it most cheaply: their own, or those of their references.
It is counted so that one QP step finer costs 1 in a frame of the mean size.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from steadyenc.choices import LOWEST_QP
from steadyenc.methods.steady.model.response import LOG_BITS_PER_QP, TRUSTED_QP, Response
from steadyenc.methods.steady.model.stats import GopInput
from steadyenc.quality.judges import SCALES, loss_of
from steadyenc.video import Floats

# The tree lowers the QP of well-used blocks by up to 18 or so. A frame QP past 51 takes that back,
# so that even those blocks can be coarse.
HIGHEST_PLANNED_QP = 63.0
UNSEEN_DB = 52.0  # past it, bits buy nothing to see
# The model holds while a frame keeps its QP step from its references. Tuned.
STEP_PULL = 0.1
DRIFT_PULL = 0.004  # toward the GOP's mean change, where QPs make little difference
LEAST_SAVABLE_SHARE = 0.05  # of a frame's bits; keeps a blank frame's QP from falling to 0
CLOSE_ENOUGH_QP, MOST_STEPS = 0.03, 30  # of Newton's method


class Priorities(NamedTuple):
    steepness: float  # the penalty grows by e to this power for each QP step
    most_weight: float  # and stops growing here, which bounds the share of a hopeless passage
    mean_share: float  # of the mean rate, that every frame may use however good it is
    evenness: float = 0.0  # the price of a costly frame's standing above the floor
    # How much worse than the stock encoder's a good frame may get. Later frames that need the same
    # background would otherwise code it again, which costs more than was saved, and pulses.
    most_given_qp: float = math.inf
    # And how much better, for the mean's sake. A long still would take the worst frames' bits.
    most_taken_qp: float = math.inf


@dataclass(frozen=True)
class Aim:
    priorities: Priorities
    headroom_qp: Floats  # of the known encode
    gop: GopInput
    usual_rate_bps: float  # sets the price of a bit
    keyframe_price: float = 1.0  # of its bits, against other frames'
    coarser_qp: float = 0.0  # the known encode's base QP, over that of the stock encoder


def _softplus(values: Floats, steepness: float) -> Floats:
    """The value, slope and curvature of a rounded max(values, 0)."""
    value = np.logaddexp(0, steepness * values)
    slope = np.exp(steepness * values - value)
    return np.array([value / steepness, slope, steepness * slope * (1 - slope)])


def pull_of(response: Response, sizes: Floats) -> Floats:
    """The curvature of the cost of leaving known QP steps. `sizes` are in mean frames."""
    stats, unit = response.stats, np.eye(len(sizes))
    steps = (unit - response.references) * (stats.kinds > 0)[:, None]
    pull = (steps.T * response.stiffness * STEP_PULL * (1 + np.minimum(sizes, 10))) @ steps
    return np.asarray(pull + DRIFT_PULL * (unit - 1 / len(stats)))


class Cost(Protocol):
    def value(self, qps: Floats) -> float: ...

    def gradient_and_hessian(self, qps: Floats) -> tuple[Floats, Floats]: ...


class _Cost:
    def __init__(self, response: Response, aim: Aim) -> None:
        stats, durations = response.stats, aim.gop.durations_seconds
        self._response, self._aim = response, aim
        self._weights = durations / durations.mean()
        usual_bits = aim.usual_rate_bps * durations.mean()
        # A frame that is little else than headers is all but free.
        savable = np.maximum(1 - response.header_bits / stats.bits, LEAST_SAVABLE_SHARE)
        self._bit_prices = savable / (usual_bits * LOG_BITS_PER_QP)
        self._bit_prices[0] *= aim.keyframe_price
        sizes = stats.bits / usual_bits
        self._evenness = aim.priorities.evenness * np.minimum(sizes, 1)
        unseen_log_error = math.log(loss_of("psnr", UNSEEN_DB))
        seen_qp = (stats.log_errors - unseen_log_error) / SCALES["psnr"].per_qp
        self._seen_qp = np.minimum(seen_qp, aim.coarser_qp + aim.priorities.most_taken_qp)
        self._pull = pull_of(response, sizes)
        self._tilt = self._stock_tilt()
        # Where steps come cheap, as at high rates, the share of the rate must not grow for that.
        self._mean_share = aim.priorities.mean_share * response.dearness * ~aim.gop.is_zoned

    def _stock_tilt(self) -> Floats:
        """What makes the known QPs the best for the mean, as years of tuning say that they are.

        Without it, the plan would follow the model's errors as much as the judges.
        """
        response = self._response
        by_bits = (self._bit_prices * response.stats.bits) @ response.bits_by_qp
        by_quality = response.felt_by_qp.sum(axis=0)  # the first pass is blind to durations
        return np.asarray(by_quality * by_bits.sum() / by_quality.sum() - by_bits)

    def _quality_terms(self, qps: Floats) -> Floats:
        """Each frame's value, slope and curvature, by the QP change that it feels."""
        felt, (steepness, most_weight, *_) = self._response.felt(qps), self._aim.priorities
        shortfalls = felt - self._aim.headroom_qp
        terms = most_weight * _softplus(shortfalls - math.log(most_weight) / steepness, steepness)
        terms += self._mean_share * _softplus(felt + self._seen_qp, 0.6)
        terms += self._evenness * _softplus(-shortfalls - 1, 1.0) * np.array([[1], [-1], [1]])
        return np.asarray(terms * self._weights)

    def value(self, qps: Floats) -> float:
        moves = qps - self._response.stats.qps
        price = self._bit_prices @ self._response.bits(qps)
        return float(
            self._quality_terms(qps)[0].sum()
            + price
            + moves @ (self._tilt + self._pull @ moves / 2)
        )

    def gradient_and_hessian(self, qps: Floats) -> tuple[Floats, Floats]:
        response, bits = self._response, self._response.bits(qps)
        felt, by_qp = response.felt_by_qp, response.bits_by_qp
        _, slopes, curvatures = self._quality_terms(qps)
        prices = self._bit_prices * bits * (bits > response.header_bits)
        gradient = (
            slopes @ felt + prices @ by_qp + self._tilt + self._pull @ (qps - response.stats.qps)
        )
        return gradient, (felt.T * curvatures) @ felt + (by_qp.T * prices) @ by_qp + self._pull


def plan(response: Response, aim: Aim, start: Floats | None = None) -> Floats:
    return minimise(_Cost(response, aim), response.stats.qps if start is None else start)


def minimise(cost: Cost, start: Floats) -> Floats:
    """The best QPs, by Newton's method within bounds."""
    qps = np.clip(start, LOWEST_QP, HIGHEST_PLANNED_QP)
    value = cost.value(qps)
    for _ in range(MOST_STEPS):
        step = _newton_step(cost, qps)
        while np.abs(step).max() > CLOSE_ENOUGH_QP:
            trial = np.clip(qps + step, LOWEST_QP, HIGHEST_PLANNED_QP)
            if (trial_value := cost.value(trial)) < value:
                qps, value = trial, trial_value
                break
            step /= 2
        else:
            break
    return qps


def _newton_step(cost: Cost, qps: Floats) -> Floats:
    gradient, hessian = cost.gradient_and_hessian(qps)
    is_pinned = np.where(gradient > 0, qps <= LOWEST_QP, qps >= HIGHEST_PLANNED_QP)
    free = np.flatnonzero(~is_pinned)
    step = np.zeros(len(qps))
    # The small ridge keeps the system solvable where nothing depends on a QP.
    system = hessian[np.ix_(free, free)] + 1e-6 * np.eye(len(free))
    step[free] = -np.linalg.solve(system, gradient[free])
    return step * min(1.0, TRUSTED_QP / max(float(np.abs(step).max()), 1e-9))
