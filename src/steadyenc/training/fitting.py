"""Fits ε-SVR with an RBF kernel, eq. (7) of Gao et al., through scikit-learn's LIBSVM."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from steadyenc.control.intra_model import FeatureScale, Regressor, log_features
from steadyenc.errors import SettingsError
from steadyenc.video import Floats

# The paper gives no grid. This is a coarse form of the one in LIBSVM's guide, with ε in QP steps.
COSTS = (1.0, 4.0, 16.0, 64.0, 256.0)
GAMMAS = (1 / 32, 1 / 8, 1 / 2, 2.0)
EPSILONS = (0.25, 1.0, 2.0)
MOST_FOLDS = 10


@dataclass(frozen=True)
class Fit:
    regressor: Regressor
    cost: float  # C
    epsilon: float
    validation_rmse: float  # in QP steps, on the folds that were held out


def svr_class() -> Any:
    try:
        from sklearn.svm import SVR
    except ImportError as error:
        raise SettingsError(
            "training needs scikit-learn; install it with: pip install scikit-learn"
        ) from error
    return SVR


def fit(features: Floats, labels: Floats, clips: Sequence[str]) -> Fit:
    """Tune by cross-validation over whole clips, then fit to all the samples."""
    logged = log_features(features)
    scale = FeatureScale(logged.min(axis=0), logged.max(axis=0))
    scaled, folds = scale.apply(features), fold_numbers(clips)
    svr = svr_class()

    def validation_rmse(cost: float, gamma: float, epsilon: float) -> float:
        errors = np.empty_like(labels)
        for fold in set(folds):
            held = np.equal(folds, fold)
            trained = svr(C=cost, gamma=gamma, epsilon=epsilon).fit(scaled[~held], labels[~held])
            errors[held] = trained.predict(scaled[held]) - labels[held]
        return float(np.sqrt(np.mean(errors**2)))

    grid = itertools.product(COSTS, GAMMAS, EPSILONS)
    rmse, cost, gamma, epsilon = min((validation_rmse(*point), *point) for point in grid)
    best = svr(C=cost, gamma=gamma, epsilon=epsilon).fit(scaled, labels)
    bias = float(best.intercept_[0])
    regressor = Regressor(scale, best.support_vectors_, best.dual_coef_[0], gamma, bias)
    return Fit(regressor, cost, epsilon, rmse)


def fold_numbers(clips: Sequence[str]) -> list[int]:
    """A clip's samples share a fold. A lone clip can only be split by target rate."""
    numbers = {clip: number for number, clip in enumerate(dict.fromkeys(clips))}
    if len(numbers) == 1:
        return [position % MOST_FOLDS for position in range(len(clips))]
    return [numbers[clip] % MOST_FOLDS for clip in clips]
