"""Picks the best intra QP of a sweep: section III-B of Gao et al."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from steadyenc.choices import Metric
from steadyenc.training.labelling import Sweep, Trial, accuracy_percent
from steadyenc.training.settings import Criterion, TrainingSettings

LEAST_SPREAD = 1e-9  # equal frames would score infinity
DB_PER_DOUBLING = 3.6  # of the bits: the rules of thumb of 0.6 dB a QP step, and 6 steps


@dataclass(frozen=True)
class Sample:
    clip: str
    features: tuple[float, ...]  # TBPP, AvgQP, SvarQP
    intra_qp: int  # OIQP


def penalty(trial: Trial, sweep: Sweep, threshold_percent: float) -> int:
    """PT, eq. (4). An accuracy at the threshold passes, so that 0 turns the screen off."""
    return 0 if accuracy_percent(trial.bits, sweep.fixed.bits) >= threshold_percent else 1


def consistency(trial: Trial, metric: Metric) -> float:
    """SQC of eq. (1): the reciprocal of the spread of quality."""
    return 1 / max(trial.spread[metric], LEAST_SPREAD)


def consistency_score(
    trial: Trial, sweep: Sweep, metric: Metric, threshold_percent: float
) -> float:
    screened = consistency(trial, metric) * (1 - penalty(trial, sweep, threshold_percent))  # (5)
    return screened / consistency(sweep.fixed, metric)  # eq. (6)


def rate_distortion_score(trial: Trial, sweep: Sweep, metric: Metric) -> float:
    """Mean quality in dB, as it would be at exactly the target rate."""
    mean = trial.mean[metric]
    mean_db = mean if metric is Metric.PSNR else -10 * math.log10(max(1 - mean, LEAST_SPREAD))
    return mean_db - DB_PER_DOUBLING * math.log2(trial.bits / sweep.fixed.bits)


def best_trial(sweep: Sweep, settings: TrainingSettings) -> Trial | None:
    """The trial of OIQP, eq. (2). None if no intra QP passes the screen."""
    metric, threshold = settings.metric, settings.least_accuracy_percent

    def score(trial: Trial) -> float:
        if settings.criterion is Criterion.RATE_DISTORTION:
            return rate_distortion_score(trial, sweep, metric)
        return consistency_score(trial, sweep, metric, threshold)

    passed = (trial for trial in sweep.trials if not penalty(trial, sweep, threshold))
    return max(passed, key=score, default=None)


def samples_of(sweeps: Mapping[str, Iterable[Sweep]], settings: TrainingSettings) -> list[Sample]:
    """One sample for each clip and target rate that has a best intra QP."""
    return [
        Sample(clip, (sweep.tbpp, best.average_qp, best.qp_spread), best.intra_qp)
        for clip, clip_sweeps in sweeps.items()
        for sweep in clip_sweeps
        if (best := best_trial(sweep, settings))
    ]
