"""Predicts how a GOP's sizes and qualities move when its QPs do, from one encode of it.

A frame's quality follows its own QP only in part, and inherits the rest from its references. Its
size falls with its own QP and rises as its references get worse. In logarithms both are close to
linear, with coefficients that depend on how much the frame had to code.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from steadyenc.choices import Codec, FrameType
from steadyenc.video import Floats

KINDS = {
    FrameType.IDR: 0,
    FrameType.INTRA: 0,
    FrameType.P: 1,
    FrameType.B_REFERENCE: 2,
    FrameType.B: 3,
}
KIND_COUNT = 4
# Bounds of the logistic curves, in log bits per QP: with the references, and against them.
STEEPEST_BITS_SLOPE, STEEPEST_CONTRAST_SLOPE = 0.25, 0.6
FEATURE_COUNT = KIND_COUNT + 3


@dataclass(frozen=True)
class Outcome:
    """A GOP's encode, measured or predicted. One figure for each frame, in display order."""

    types: tuple[FrameType, ...]
    qps: Floats
    log_bits: Floats
    distortions: Floats  # in the metric that is held steady
    log_errors: Floats  # of luma, for the guards

    @property
    def bits(self) -> Floats:
        return np.exp(self.log_bits)

    @property
    def kinds(self) -> list[int]:
        return [KINDS[frame_type] for frame_type in self.types]

    @property
    def figures(self) -> Floats:
        return np.stack([self.log_bits, self.distortions, self.log_errors])

    def with_figures(self, figures: Floats) -> Outcome:
        return replace(self, log_bits=figures[0], distortions=figures[1], log_errors=figures[2])


@dataclass(frozen=True)
class Coefficients:
    """Logistic weights over `features`, and the slopes of quality per QP."""

    inheritance: Sequence[float]
    bits_slope: Sequence[float]
    contrast_slope: Sequence[float]
    vmaf_slope: float
    error_slope: float


# Fitted by benchmarks/fit_response.py.
COEFFICIENTS = {
    Codec.H264: Coefficients(
        (0.0, -0.596, 0.126, 0.37, -0.098, -0.551, -0.019),
        (-0.981, 0.178, 0.242, 0.087, -0.198, 0.261, 0.02),
        (0.0, 0.159, -2.093, -1.942, -1.879, 1.165, -0.458),
        0.143,
        0.166,
    ),
    Codec.HEVC: Coefficients(
        (0.0, -1.038, -0.761, -0.682, 0.097, -0.927, -0.029),
        (-0.902, 0.337, 0.478, 0.409, -0.023, 0.077, 0.074),
        (0.0, 0.662, -0.964, -0.524, -2.058, 1.404, -0.385),
        0.139,
        0.167,
    ),
}


def coding_order(types: Sequence[FrameType]) -> list[int]:
    """Each run of B frames follows the frame that ends it, with its reference B first."""
    order: list[int] = []
    waiting: list[int] = []
    for index, frame_type in enumerate(types):
        if frame_type.is_bidirectional:
            waiting.append(index)
        else:
            order += [index, *sorted(waiting, key=lambda n: types[n] is FrameType.B)]
            waiting = []
    return order + waiting


def reference_weights(types: Sequence[FrameType]) -> Floats:
    """Row i holds the share of frame i's prediction that comes from each other frame."""
    weights = np.zeros((len(types), len(types)))
    kinds = np.array([KINDS[frame_type] for frame_type in types])
    for index in np.flatnonzero(kinds):
        usable = np.flatnonzero(kinds < max(kinds[index], 2))
        before, later = usable[usable < index][-1], usable[usable > index]
        if kinds[index] == 1 or not len(later):
            weights[index, before] = 1
        else:
            weights[index, later[0]] = (index - before) / (later[0] - before)
            weights[index, before] = 1 - weights[index, later[0]]
    return weights


def features(outcome: Outcome, references: Floats, luma_samples: int) -> Floats:
    """A frame's kind, its size against the keyframe and against the picture, and its QP step."""
    kinds = np.eye(KIND_COUNT)[outcome.kinds]
    against_keyframe = np.clip(outcome.log_bits - outcome.log_bits[0], -6, 0) + 3
    against_picture = np.clip(outcome.log_bits - np.log(luma_samples), -7, 0) + 3
    step = np.clip(outcome.qps - references @ outcome.qps, -8, 8) * (1 - kinds[:, 0])
    return np.column_stack([kinds, against_keyframe, against_picture, step])


class Response:
    """The linear model around one outcome."""

    def __init__(
        self,
        outcome: Outcome,
        coefficients: Coefficients,
        luma_samples: int,
        follows_vmaf: bool,
        references: Floats | None = None,
    ) -> None:
        self.outcome = outcome
        self.references = reference_weights(outcome.types) if references is None else references
        described = features(outcome, self.references, luma_samples)
        is_predicted = 1 - described[:, 0]

        def share(weights: Sequence[float]) -> Floats:
            return np.asarray(1 / (1 + np.exp(-described @ np.array(weights))))

        inherited = share(coefficients.inheritance) * is_predicted
        reference_slopes = (
            STEEPEST_CONTRAST_SLOPE * share(coefficients.contrast_slope) * is_predicted
        )
        own_slopes = STEEPEST_BITS_SLOPE * share(coefficients.bits_slope) + reference_slopes
        # Row i: how much of each frame's QP change ends up in frame i's quality.
        chain = np.eye(len(inherited)) - inherited[:, None] * self.references
        felt = np.linalg.inv(chain) * (1 - inherited)
        self.bits_by_qp = reference_slopes[:, None] * (self.references @ felt) - np.diag(own_slopes)
        self.felt_by_qp = felt
        self.error_slope = coefficients.error_slope
        self.distortion_slope = coefficients.vmaf_slope if follows_vmaf else self.error_slope

    def predict(self, qps: Floats) -> Outcome:
        known = self.outcome
        step = qps - known.qps
        felt = self.felt_by_qp @ step
        return Outcome(
            known.types,
            qps,
            known.log_bits + self.bits_by_qp @ step,
            known.distortions + self.distortion_slope * felt,
            known.log_errors + self.error_slope * felt,
        )
