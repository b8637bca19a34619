"""How `steady` sets SVT-AV1, which keeps its own frame types and block offsets."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from steadyenc.choices import PRESETS, Effort
from steadyenc.codecs.av1.driver import SvtEncoder
from steadyenc.codecs.av1.fitted import FIT
from steadyenc.codecs.av1.parameters import DEFAULT_CRF, MOST_LAYERS, QP_SCALE
from steadyenc.codecs.interface import EncodedFrame, EncoderConfig, FrameRequest
from steadyenc.codecs.tuning import (
    BlockOffsets,
    SteadyTuning,
    asked_options,
    options_of,
    with_options,
)

# The departures from SVT-AV1's defaults. docs/codecs.md has what each gains.
MATRICES = "enable-qm=1 qm-min=6 chroma-qm-min=15"
# These two run from a fine CRF to the default one. At fine QPs an index is a larger step, and what
# the filter takes away is no longer hidden by the quantiser.
CRF_RANGE, CHROMA_INDEX_OFFSETS, FILTER_STRENGTHS = (21, DEFAULT_CRF), (-2, -8), (1, 3)
# In 128ths, by kind of frame. The second is the top layer's, which has most of the worst frames.
CHEAPER_TOP_LAYER_BITS = "lambda-scale-factors=[128,90,128,128,128,128,128]"
# Where little moves, most bits go to the first frame of each group, so half as many cost less.
LONGER_GROUPS = "hierarchical-levels=5"
# The real pass's, by name. A number is always SVT-AV1's own.
REAL_PRESETS = dict(zip(PRESETS, (11, 10, 9, 8, 7, 5, 4, 3, 2, 0), strict=True))
PRESET_STEPS = {Effort.FAST: 3, Effort.NORMAL: 0, Effort.THOROUGH: -1}
FASTEST_PRESET = 11  # those after it are the same
FIRST_PASS_PRESETS = {Effort.FAST: 11, Effort.NORMAL: 11, Effort.THOROUGH: 9}
STILL_FIRST_PASS_PRESET = 9  # the faster ones code sharp text far worse than the real pass will
TOP_LAYER_QP_OFFSET = 2.0  # over the base QP at which x264 would spend about as much
EARLY_COSTS = {Effort.FAST: (0.1, 0.5), Effort.NORMAL: (0.05, 0.25), Effort.THOROUGH: (0.03, 0.4)}


def _tuned(config: EncoderConfig, base_qp: float) -> EncoderConfig:
    crf = round(QP_SCALE.to_own(base_qp + TOP_LAYER_QP_OFFSET))
    chroma, strength = (
        round(float(np.interp(crf, CRF_RANGE, ends)))
        for ends in (CHROMA_INDEX_OFFSETS, FILTER_STRENGTHS)
    )
    ours = options_of(MATRICES, f"tf-strength={strength}", CHEAPER_TOP_LAYER_BITS) | {
        "key-frame-chroma-qindex-offset": str(chroma),
        "chroma-qindex-offsets": f"[{','.join([str(chroma)] * MOST_LAYERS)}]",
    }
    return with_options(replace(config, crf=crf), ours | asked_options(config))


def _real_preset(config: EncoderConfig, effort: Effort) -> int:
    if config.preset not in REAL_PRESETS:
        return int(config.preset)
    return min(max(REAL_PRESETS[config.preset] + PRESET_STEPS[effort], 0), FASTEST_PRESET)


class _FirstPass:
    """A faster preset at a CRF, whose ladder of QPs by layer is read back."""

    def __init__(
        self, config: EncoderConfig, effort: Effort, base_qp: float, fastest: int = FASTEST_PRESET
    ) -> None:
        preset = str(max(_real_preset(config, effort), min(FIRST_PASS_PRESETS[effort], fastest)))
        self._config = replace(_tuned(config, base_qp), preset=preset, chooses_qps=True)
        self.offsets: BlockOffsets = np.zeros((0, 1, 1), np.int8)

    def encode_all(self, requests: Iterable[FrameRequest]) -> Iterator[EncodedFrame]:
        with SvtEncoder(self._config) as encoder:
            for count, frame in enumerate(encoder.encode_all(requests), 1):
                self.offsets = np.zeros((count, 1, 1), np.int8)
                yield frame


def _configure(config: EncoderConfig, effort: Effort, base_qp: float) -> EncoderConfig:
    return replace(_tuned(config, base_qp), preset=str(_real_preset(config, effort)))


TUNING = SteadyTuning(
    _FirstPass,
    _configure,
    FIT,
    EARLY_COSTS,
    flicker_weight=1.3,
    keyframe_price=0.8,
    calm_options=LONGER_GROUPS,
    still_first_pass=partial(_FirstPass, fastest=STILL_FIRST_PASS_PRESET),
    answers_late=True,
    promise_stiffness=5.0,  # its first pass finds many frames short that are not. Tuned.
    most_given_qp=1.5,  # its frames copy from further away than x264's. Tuned.
    unfiltered_options="enable-tf=0",  # no QP lifts a frame past what the filter left of it
)
