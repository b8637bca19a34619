"""What `steady` needs of a codec: a first pass, settings for the real one, and a fitted model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from steadyenc.choices import PRESETS, Effort
from steadyenc.codecs.interface import EncodedFrame, EncoderConfig, FrameRequest
from steadyenc.codecs.parameters import parsed

# Each block's QP offset in each frame of a GOP, in display order and in TREE_STEPS_PER_QP.
BlockOffsets = NDArray[np.int8]
Options = dict[str, str]

FASTEST_TUNED_PRESET = "fast"  # those before it are left to be as quick as they are


class FirstPass(Protocol):
    """Codes one GOP cheaply, spreading its bits as the stock encoder would at one base QP."""

    @property
    def offsets(self) -> BlockOffsets:
        """Once all frames are out. A grid of one block if the encoder keeps its own."""

    def encode_all(self, requests: Iterable[FrameRequest]) -> Iterator[EncodedFrame]:
        """Each request has the base QP, and a type only if it is a keyframe."""


OpenFirstPass = Callable[[EncoderConfig, Effort, float], FirstPass]


@runtime_checkable
class TreePass(Protocol):
    """A first pass whose offsets come of a guessed tree, which measurements can better."""

    @property
    def tree_strength(self) -> float | None:
        """QP steps for each doubling of a block's reuse. None where there is no time to measure."""

    @property
    def adaptive(self) -> BlockOffsets:
        """Once all frames are out: the offsets without the tree."""


@dataclass(frozen=True)
class ResponseFit:
    """Logistic weights over `steady`'s features of a frame, from benchmarks/fit_steady.py."""

    inheritance: Sequence[float]
    bits_slope: Sequence[float]
    contrast_slope: Sequence[float]
    # A real encode against the first pass, at the same QPs.
    log_bits_by_kind: Sequence[float]  # keyframe, P, reference B, B
    gain_qp: float  # how many steps better it looks
    sensitivity: float = 1.0  # of its pictures to a step of QP, over x264's
    extra_gain_by_kind: Sequence[float] = (0.0, 0.0, 0.0, 0.0)  # added to `gain_qp`
    vmaf_gain_qp: float = 0.0  # how many steps better again it looks to VMAF


@dataclass(frozen=True)
class SteadyTuning:
    # Both take the user's settings with `threads` as the free cores, the effort and the base QP.
    # The bytes that come of them must not depend on the cores.
    first_pass: OpenFirstPass
    configure: Callable[[EncoderConfig, Effort, float], EncoderConfig]
    fit: ResponseFit
    # The time of the scan and of the first pass over that of the real one, by benchmarks/speed.py.
    early_costs: Mapping[Effort, tuple[float, float]]
    flicker_weight: float  # Chun's w at `--deflicker 1`
    keyframe_price: float  # of its bits: a finer one flickers less, which no score of it shows
    least_steering: float = 0.0  # the share of that weight which stays on a sharp screen
    one_metric_options: str = ""  # in place of our own, where the user levels a single metric
    still_options: str = ""  # for a GOP that is mostly still, as a screen is, and cheap to search
    calm_options: str = ""  # for another that changes little for its detail, as a fixed camera
    still_first_pass: OpenFirstPass | None = None  # if the usual one misjudges a still GOP
    answers_late: bool = False  # frames come out dozens of frames after they go in
    # Over the usual cost of leaving the first pass's QP steps, in a plan for a quality.
    promise_stiffness: float = 1.0
    most_given_qp: float | None = None  # see the planner's `Priorities`; None for the usual
    dither_options: str = ""  # for a GOP of smooth gradients, which band if their noise is lost
    unfiltered_options: str = ""  # turn off a temporal filter of the encoder's own
    numbers_keyframes: bool = False  # neighbouring IDRs must differ in a count that it keeps


def options_of(*texts: str) -> Options:
    return dict(parsed(" ".join(texts)))


def asked_options(config: EncoderConfig) -> Options:
    return {name.replace("_", "-"): value for name, value in config.options}


def with_defaults(config: EncoderConfig, options: str) -> EncoderConfig:
    """The user's own options win."""
    return replace(config, options=tuple((options_of(options) | asked_options(config)).items()))


def with_options(config: EncoderConfig, options: Options) -> EncoderConfig:
    return replace(config, block_offsets=True, options=tuple(options.items()))


def is_tuned(preset: str) -> bool:
    return PRESETS.index(preset) >= PRESETS.index(FASTEST_TUNED_PRESET)
