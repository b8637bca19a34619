"""Predicts how a GOP's sizes and qualities move when its QPs do, from one encode of it.

A frame's quality follows its own QP only in part, and inherits the rest from its references. Its
size falls with its own QP and rises as its references get worse. In logarithms both are close to
linear, with coefficients that depend on how much the frame had to code (equations 1 and 2 of
docs/steady.md).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from steadyenc.codecs.tuning import ResponseFit
from steadyenc.methods.steady.model.stats import KIND_COUNT, GopStats, Ints
from steadyenc.quality.judges import SCALES
from steadyenc.video import Floats

LOG_BITS_PER_QP = 0.115  # half the bits for six steps: for a guess where no model is at hand
TRUSTED_QP = 6.0  # how far from a known encode the model holds; searches step by it, or by twice
MOST_TRIES = 4  # encodes of one GOP, in any search for its QPs that may end with a near miss
# Bounds of the logistic curves, in log bits per QP: with the references, and against them.
STEEPEST_BITS_SLOPE, STEEPEST_CONTRAST_SLOPE = 0.25, 0.6
FEATURE_COUNT = KIND_COUNT + 4
# Where a picture is coded throughout, its log error is near this line over its blocks' mean QP.
USUAL_ERROR_AT_QP_0, USUAL_ERROR_PER_QP = -3.5, 0.2
# Where nearly every coefficient is coded, as in grain and fine text, high-rate theory takes over:
# a step saves a sixth of a bit for each, and costs 1 dB where it usually costs 0.7.
HIGH_RATE_BITS_PER_QP, HIGH_RATE_SENSITIVITY = 0.2, 1.45  # the first for each luma sample
HIGH_RATE_ONSET = (0.7, 2.2)  # bits a luma sample of the keyframe; a guess
HEADER_BITS = (200, 100, 100, 100)  # by kind: about a small black frame, which no QP saves


def reference_weights(kinds: Ints, layers: Ints) -> Floats:
    """Row i holds the share of frame i's prediction that comes from each other frame."""
    weights = np.zeros((len(kinds), len(kinds)))
    for layer in np.unique(layers):
        usable = np.flatnonzero(layers < max(layer, 1))
        frames = np.flatnonzero((layers == layer) & (kinds > 0))
        following = np.searchsorted(usable, frames)
        before = usable[following - 1]
        after = usable[np.minimum(following, len(usable) - 1)] if layer else before
        nearness = np.where(after > frames, (frames - before) / np.maximum(after - before, 1), 0)
        weights[frames, after] = nearness
        weights[frames, before] = 1 - nearness
    return weights


def features(stats: GopStats, references: Floats, luma_samples: int) -> Floats:
    """A frame's kind, size against the keyframe and the picture, QP step, and error for its QP."""
    kinds = np.eye(KIND_COUNT)[stats.kinds]
    against_keyframe = np.clip(stats.log_bits - stats.log_bits[0], -6, 0) + 3
    against_picture = np.clip(stats.log_bits - np.log(luma_samples), -7, 0) + 3
    step = np.clip(stats.qps - references @ stats.qps, -8, 8) * (1 - kinds[:, 0])
    usual_errors = USUAL_ERROR_AT_QP_0 + USUAL_ERROR_PER_QP * (stats.qps + stats.mean_offsets)
    against_qp = np.clip(stats.log_errors - usual_errors, -3, 3)
    return np.column_stack([kinds, against_keyframe, against_picture, step, against_qp])


class Response:
    """The linear model around one encode."""

    def __init__(
        self, stats: GopStats, fit: ResponseFit, luma_samples: int, stiffness: float = 1.0
    ) -> None:
        """A stiffer model is trusted less far from the known steps between frames' QPs."""
        self.stats, self.stiffness = stats, stiffness
        self.references = reference_weights(stats.kinds, stats.layers)
        described = features(stats, self.references, luma_samples)
        is_predicted = 1 - described[:, 0]

        def share(weights: Sequence[float]) -> Floats:
            return np.asarray(1 / (1 + np.exp(-described @ np.array(weights))))

        # No frame inherits more error than its references have. The rest is change left uncoded.
        most_inherited = np.exp(self.references @ stats.log_errors - stats.log_errors)
        inherited = np.minimum(share(fit.inheritance), most_inherited) * is_predicted
        contrast_slopes = STEEPEST_CONTRAST_SLOPE * share(fit.contrast_slope) * is_predicted
        own_slopes = STEEPEST_BITS_SLOPE * share(fit.bits_slope) + contrast_slopes
        densities = stats.bits / luma_samples
        flattening = np.minimum(HIGH_RATE_BITS_PER_QP / (densities * own_slopes), 1)
        # Row i: how much of each frame's QP change ends up in frame i's quality.
        chain = np.eye(len(stats)) - inherited[:, None] * self.references
        passed_on = np.linalg.inv(chain) * (1 - inherited)
        # A keyframe that has most of the bits is coded so finely that high-rate theory holds too.
        high_rate = max(np.interp(densities[0], HIGH_RATE_ONSET, (0, 1)), stats.keyframe_share)
        sensitivity = fit.sensitivity + high_rate * (HIGH_RATE_SENSITIVITY - fit.sensitivity)
        self.felt_by_qp: Floats = sensitivity * passed_on
        by_references = contrast_slopes[:, None] * (self.references @ passed_on)
        self.bits_by_qp: Floats = flattening[:, None] * (by_references - np.diag(own_slopes))
        self.header_bits: Floats = np.minimum(np.array(HEADER_BITS)[stats.kinds], stats.bits)

    @property
    def log_bits_per_qp(self) -> float:
        """What the GOP saves when all its QPs rise by one."""
        return float(-self.stats.bits @ self.bits_by_qp.sum(axis=1) / self.stats.bits.sum())

    @cached_property
    def felt_per_qp(self) -> float:
        """How much worse the mean frame looks when all QPs rise by one."""
        return float(self.felt_by_qp.sum(axis=1).mean())

    @property
    def dearness(self) -> float:
        """Under 1 where a step of quality takes fewer bits than usual, as at high rates."""
        return min(self.log_bits_per_qp / LOG_BITS_PER_QP / self.felt_per_qp, 1.0)

    def felt(self, qps: Floats) -> Floats:
        """How many QP steps worse than the known encode each frame would look."""
        return self.felt_by_qp @ (qps - self.stats.qps)

    def bits(self, qps: Floats) -> Floats:
        growth = np.exp(self.bits_by_qp @ (qps - self.stats.qps))
        return np.maximum(self.stats.bits * growth, self.header_bits)

    def stats_at(self, qps: Floats) -> GopStats:
        """The forecast for an encode at these QPs."""
        stats, felt = self.stats, self.felt(qps)
        return replace(
            stats,
            qps=qps,
            log_bits=np.log(self.bits(qps)),
            log_errors=stats.log_errors + SCALES["psnr"].per_qp * felt,
            losses={j: v * np.exp(SCALES[j].per_qp * felt) for j, v in stats.losses.items()},
            base_qp=stats.base_qp + float(np.mean(qps - stats.qps)),
        )
