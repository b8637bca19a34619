"""LIRC-QC: R-λ with a learned QP for each intra picture.

W. Gao, Q. Jiang, R. Wang, S. Ma, G. Li and S. Kwong, "Consistent Quality Oriented Rate Control in
HEVC via Balancing Intra and Inter Frame Coding". Equation and line numbers are the paper's.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from fractions import Fraction
from statistics import fmean, pstdev

from steadyenc.choices import HIGHEST_QP, LOWEST_QP, Structure
from steadyenc.control.controller import Choice, Setup, Slot
from steadyenc.control.hm.models import clip
from steadyenc.control.one_pass.r_lambda import PictureTarget, RLambda

INTRA_PERIOD = 8  # table II
CLIP_RANGE = 3  # dQP


def qp_features(period_qps: Sequence[float]) -> tuple[float, float]:
    """AvgQP and SvarQP of an intra period, its intra picture included."""
    return fmean(period_qps), pstdev(period_qps)


def clip_intra_qp(qp: float, previous_qps: Sequence[int], has_bits_to_spare: bool) -> float:
    """Lines 5 to 9 of Algorithm 1 with one previous intra QP, and lines 12 to 17 with two.

    The mean may end in a half, so the bounds move inward to whole QPs, which rounding cannot pass.
    """
    mean = fmean(previous_qps)
    lowest = mean - CLIP_RANGE if has_bits_to_spare else mean  # eq. (11), or else eq. (12)
    return clip(qp, math.ceil(lowest), math.floor(lowest + CLIP_RANGE))


class LircQc(RLambda):
    needs_intra_model = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        assert setup.intra_model is not None
        self.intra_model = setup.intra_model
        self.intra_qps: deque[int] = deque(maxlen=2)  # IQP_Prev_2 and IQP_Prev_1
        self.period_qps: list[float] = []
        self.intra_details: dict[str, float] = {}

    @classmethod
    def default_keyint(cls, structure: Structure, frame_rate: Fraction) -> int | None:
        return INTRA_PERIOD

    def choose(self, slot: Slot) -> Choice:
        self.intra_details = {}
        choice = super().choose(slot)
        if slot.is_keyframe:
            self.period_qps = []
        self.period_qps.append(choice.qp)
        return Choice(choice.qp, choice.details | self.intra_details)

    def plan_intra(self, slot: Slot, share_bits: int) -> PictureTarget:
        """Algorithm 1."""
        available_bits = self.bits_left / self.frames_left  # ABW_Cur; ABW_All is the average
        tbpp = available_bits / self.luma_samples
        self.intra_details = {"tbpp": tbpp}
        if not self.intra_qps:
            qp = self.intra_model.first.predict([tbpp])  # line 2: LM0
        else:
            average_qp, qp_spread = qp_features(self.period_qps)  # line 19
            qp = self.intra_model.later.predict([tbpp, average_qp, qp_spread])  # lines 4, 11: LM1
            self.intra_details |= {"avg_qp": average_qp, "svar_qp": qp_spread}
        self.intra_details["predicted_qp"] = qp
        if self.intra_qps and self.setup.clip_intra_qp:
            qp = clip_intra_qp(qp, self.intra_qps, available_bits > self.average_bits)
        self.intra_qps.append(int(clip(qp, LOWEST_QP, HIGHEST_QP) + 0.5))
        return self.plan_forced_intra(self.intra_qps[-1], share_bits)


CONTROLLER = LircQc
