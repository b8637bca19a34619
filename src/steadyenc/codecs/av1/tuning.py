"""How `steady` sets SVT-AV1, which keeps its own frame types and block offsets."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from steadyenc.choices import Effort
from steadyenc.codecs.av1.driver import SvtEncoder
from steadyenc.codecs.av1.fitted import FIT
from steadyenc.codecs.av1.parameters import PRESET_NUMBERS, QP_SCALE, preset_number
from steadyenc.codecs.interface import EncodedFrame, EncoderConfig, FrameRequest
from steadyenc.codecs.tuning import (
    BlockOffsets,
    SteadyTuning,
    asked_options,
    options_of,
    with_options,
)

# Finer QPs for flat blocks, and coarser ones for fine detail. They save 3 to 10% by every judge.
PERCEPTUAL = "enable-qm=1 qm-min=4 enable-variance-boost=1 variance-boost-strength=1"
FASTEST_PRESET = 11  # those after it are the same
FIRST_PASS_PRESETS = {Effort.FAST: 11, Effort.NORMAL: 11, Effort.THOROUGH: 9}
# From medium, one preset slower saves about 7% of the bits, and as much again on the worst frames.
PRESET_STEPS = {Effort.FAST: 0, Effort.NORMAL: -1, Effort.THOROUGH: -3}
TOP_LAYER_QP_OFFSET = 6.0  # over the base QP at which x264 would spend about as much
EARLY_COSTS = {Effort.FAST: (0.1, 0.5), Effort.NORMAL: (0.1, 0.45), Effort.THOROUGH: (0.03, 0.5)}


def _tuned(config: EncoderConfig) -> EncoderConfig:
    return with_options(config, options_of(PERCEPTUAL) | asked_options(config))


def _crf(base_qp: float) -> int:
    return round(QP_SCALE.to_own(base_qp + TOP_LAYER_QP_OFFSET))


class _FirstPass:
    """A faster preset at a CRF, whose ladder of QPs by layer is read back."""

    def __init__(self, config: EncoderConfig, effort: Effort, base_qp: float) -> None:
        preset = str(max(int(preset_number(config.preset)), FIRST_PASS_PRESETS[effort]))
        self._config = replace(_tuned(config), preset=preset, crf=_crf(base_qp), chooses_qps=True)
        self.offsets: BlockOffsets = np.zeros((0, 1, 1), np.int8)

    def encode_all(self, requests: Iterable[FrameRequest]) -> Iterator[EncodedFrame]:
        with SvtEncoder(self._config) as encoder:
            for count, frame in enumerate(encoder.encode_all(requests), 1):
                self.offsets = np.zeros((count, 1, 1), np.int8)
                yield frame


def _configure(config: EncoderConfig, effort: Effort, base_qp: float) -> EncoderConfig:
    preset = int(preset_number(config.preset))
    if effort is not Effort.NORMAL or preset == PRESET_NUMBERS["medium"]:
        preset = max(min(preset, FASTEST_PRESET) + PRESET_STEPS[effort], 0)
    return replace(_tuned(config), preset=str(preset), crf=_crf(base_qp))


TUNING = SteadyTuning(
    _FirstPass,
    _configure,
    FIT,
    EARLY_COSTS,
    flicker_weight=1.3,
    keyframe_price=0.8,
    has_fixed_delay=False,
)
