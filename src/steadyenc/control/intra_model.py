"""The learned models of Gao et al., which predict an intra picture's QP."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from steadyenc.video import Floats

LEAST_TBPP = 1e-6  # an overdrawn budget has no logarithm


def log_features(features: ArrayLike) -> Floats:
    """TBPP, which comes first, spans three decades and QP follows its logarithm."""
    values = np.array(features, dtype=np.float64)
    values[..., 0] = np.log(np.maximum(values[..., 0], LEAST_TBPP))
    return values


@dataclass(frozen=True)
class FeatureScale:
    """Maps the training range of each feature to −1..1, as LIBSVM's svm-scale does."""

    lowest: Floats
    highest: Floats

    def apply(self, features: ArrayLike) -> Floats:
        span = np.maximum(self.highest - self.lowest, 1e-9)
        # Far from its support vectors an RBF model falls back to its bias, so hold it at the edge.
        return np.clip(2 * (log_features(features) - self.lowest) / span - 1, -1, 1)


@dataclass(frozen=True)
class Regressor:
    """An ε-SVR with an RBF kernel."""

    scale: FeatureScale
    support_vectors: Floats  # s_t, one a row
    coefficients: Floats  # k_t
    gamma: float
    bias: float

    def predict(self, features: Sequence[float]) -> float:
        """PIQP, eq. (8)."""
        distances = np.sum((self.support_vectors - self.scale.apply(features)) ** 2, axis=1)
        return float(self.coefficients @ np.exp(-self.gamma * distances)) + self.bias


@dataclass(frozen=True)
class IntraModel:
    first: Regressor  # LM0: {TBPP}
    later: Regressor  # LM1: {TBPP, AvgQP, SvarQP}
