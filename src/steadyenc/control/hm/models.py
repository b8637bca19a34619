"""The models that turn bits into λ, and how they learn (JCTVC-K0103 and JCTVC-M0257)."""

from __future__ import annotations

import math
from dataclasses import dataclass

LOWEST_LAMBDA = 0.1
HIGHEST_LAMBDA = 10000.0
QP_PER_LOG_LAMBDA = 4.2005
QP_AT_UNIT_LAMBDA = 13.7122
COST_EXPONENT = 1.2517


def clip(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)


def qp_of_lambda(lambda_: float) -> float:
    """Before rounding."""
    return QP_PER_LOG_LAMBDA * math.log(lambda_) + QP_AT_UNIT_LAMBDA


def lambda_of_qp(qp: float) -> float:
    return math.exp((qp - QP_AT_UNIT_LAMBDA) / QP_PER_LOG_LAMBDA)


def learning_step(sequence_bpp: float) -> float:
    """δα. The step of β is half of it."""
    steps = ((0.03, 0.01), (0.08, 0.05), (0.2, 0.1), (0.5, 0.2))
    return next((step for below_bpp, step in steps if sequence_bpp < below_bpp), 0.4)


@dataclass
class InterModel:
    """λ = α · bpp^β, for the pictures of one level."""

    step: float
    alpha: float = 3.2003
    beta: float = -1.367

    def lambda_for(self, bpp: float) -> float:
        return self.alpha * math.pow(bpp, self.beta)

    def bpp_at(self, lambda_: float) -> float:
        return math.pow(lambda_ / self.alpha, 1 / self.beta)

    def update(self, used_lambda: float, bpp: float) -> bool:
        """Move toward a coded picture. False if it was too small to tell anything."""
        alpha_step, beta_step = self.step, self.step / 2
        is_telling = used_lambda >= 0.01 and bpp >= 0.0001 and self.lambda_for(bpp) >= 0.01
        if is_telling:
            expected = clip(self.lambda_for(bpp), used_lambda / 10, used_lambda * 10)
            error = math.log(used_lambda / expected)
            self.alpha *= 1 + alpha_step * error
            self.beta += beta_step * error * clip(math.log(bpp), -5, -0.1)
        else:
            self.alpha *= 1 - alpha_step / 2
            self.beta *= 1 - beta_step / 2
        self.alpha = clip(self.alpha, 0.05, 500)
        self.beta = clip(self.beta, -3, -0.1)
        return is_telling


@dataclass
class SatdModel:
    """λ = (α / 256) · (cost^1.2517 / bpp)^β, for intra pictures; cost is SATD for each pixel."""

    alpha: float = 6.7542
    beta: float = 1.786

    def lambda_for(self, cost: float, bpp: float) -> float:
        return self.alpha / 256 * math.pow(math.pow(cost, COST_EXPONENT) / bpp, self.beta)

    def update(self, cost: float, target_bits: int, bits: int) -> None:
        # HM divides by ln(cost), which fails at 0 and 1 and flings β away near 1. The margin is
        # our guess; camera pictures cost 5 to 30.
        if cost < 1.5:
            return
        error = clip(0.25 * self.beta * math.log(bits / target_bits), -0.125, 0.125)
        self.alpha *= math.exp(error)
        self.beta += error / (COST_EXPONENT * math.log(cost))
