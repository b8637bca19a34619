"""The parts of the three papers that help each other, around one slowly moving QP.

R-λ pays for a keyframe only afterwards, so with frequent keyframes it is always in debt, and its
P frames sharpen a picture that the next keyframe throws away. Here keyframes and P frames are
budgeted together. Gao et al. give the first QP and the hold on its changes, Xu et al.'s factor
releases that hold at a cut, and Chun et al.'s flicker cost steers the keyframes.
"""

from __future__ import annotations

import bisect
import math
import sys
from collections import deque
from fractions import Fraction
from statistics import fmean

import numpy as np

from steadyenc.analysis.complexity import intra_satd, mean_absolute_difference
from steadyenc.choices import HIGHEST_QP, LOWEST_QP, Structure
from steadyenc.control.controller import (
    SMOOTHING_WINDOW,
    Choice,
    Controller,
    Gop,
    Outcome,
    Setup,
    Slot,
)
from steadyenc.control.hm.models import clip
from steadyenc.control.one_pass.lirc_qc import CLIP_RANGE, INTRA_PERIOD
from steadyenc.control.one_pass.svf import variation_factor
from steadyenc.control.period_costs import SCENE_FRAMES, PeriodCosts
from steadyenc.quality.psnr import PSNR_CAP_DB
from steadyenc.video import Plane

WINDOW = 3 * SMOOTHING_WINDOW  # within HM's own, a short scene would have to pay for itself
# A keyframe's QP is this far below the base. At 1 the pulse is higher, and at 3 the spread.
KEYFRAME_OFFSET = 2
CUT_FACTOR = 2  # the μ at which Xu's eq. (7) turns from gentle to violent change
QP_PER_EXCESS_DB = 1.5  # about the steps that change the PSNR by 1 dB
MOST_LEVELLING = 4  # QP steps; a guess, so that a title card cannot move the QP far
BASE_QPS = np.arange(LOWEST_QP, HIGHEST_QP + KEYFRAME_OFFSET + 0.1, 0.25).tolist()


class Combined(Controller):
    needs_intra_model = True
    steers_keyframes = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        assert setup.intra_model is not None
        self.average_bits = setup.bitrate_bps / float(setup.frame_rate)
        tbpp = self.average_bits / setup.format.luma_samples
        self.base_qp = setup.intra_model.first.predict([tbpp]) + KEYFRAME_OFFSET  # Gao's LM0
        self.keyint = setup.keyint_frames or sys.maxsize
        self.costs = PeriodCosts(WINDOW, self.keyint, setup.skipped_bits)
        self.coded_bits = self.bits_allowed = self.frames_left = 0
        self.buffer_bits = setup.buffer.initial_bits if setup.buffer else math.inf
        self.since_keyframe = 0  # frames, the keyframe included
        self.free_frames = INTRA_PERIOD  # until the hold applies; Gao's first period has none
        self.psnrs_db: deque[float] = deque(maxlen=WINDOW)
        self.was_exact = False
        self.detail = 1.0
        self.last_luma: Plane | None = None
        self.variation: dict[str, float] = {}

    @classmethod
    def default_keyint(cls, structure: Structure, frame_rate: Fraction) -> int | None:
        return INTRA_PERIOD

    def start_gop(self, gop: Gop) -> None:
        self.bits_allowed, self.frames_left = gop.bits_allowed, gop.frames_left
        video, luma = self.setup.format, gop.slots[-1].frame.picture.y
        # A flat picture has no SATD, yet takes bits.
        self.detail = intra_satd(luma, video.bit_depth) + video.luma_samples
        if self.last_luma is not None:
            # From the end of the GOP before, as Xu's D misses a cut that falls between two.
            difference = mean_absolute_difference(self.last_luma, luma, video.bit_depth)
            previous = self.variation.get("D", difference)
            mu = variation_factor(difference, previous, video.luma_samples)
            self.variation = {"D": difference, "mu": mu}
            if mu > CUT_FACTOR:
                self.free_frames = INTRA_PERIOD
        self.last_luma = luma

    def choose(self, slot: Slot) -> Choice:
        if slot.is_keyframe:
            self.since_keyframe = 0
        if self.costs.knows_inter_frames or (slot.is_keyframe and self.coded_bits):
            self.base_qp = self._within_buffer(self._held(self._affordable_qp()))
        qp = self.base_qp - KEYFRAME_OFFSET * slot.is_keyframe
        details = {"base_qp": self.base_qp} | self.variation
        return Choice(int(clip(qp, LOWEST_QP, HIGHEST_QP) + 0.5), details)

    def learn(self, outcome: Outcome) -> None:
        self.costs.learn(outcome, self.detail)
        self.coded_bits += outcome.bits
        self.was_exact = outcome.psnr_db >= PSNR_CAP_DB
        if not self.was_exact:
            self.psnrs_db.append(outcome.psnr_db)
        self.frames_left -= 1
        self.free_frames -= 1
        self.since_keyframe += 1
        if buffer := self.setup.buffer:
            seconds = float(outcome.slot.frame.duration_seconds)
            self.buffer_bits = buffer.after_frame(self.buffer_bits, outcome.bits, seconds)

    def _affordable_qp(self) -> float:
        """The QP that clears any debt or saving by the end of the window."""
        frames = min(WINDOW, self.frames_left)
        beyond_bits = self.average_bits * (self.frames_left - frames)
        qp = self._qp_for(self.bits_allowed - self.coded_bits - beyond_bits, frames)
        # Toward the end there are no later frames to trade bits with.
        return qp + self._levelling() * max(0, 1 - SCENE_FRAMES / frames)

    def _levelling(self) -> float:
        """QP steps that take bits from a scene which scores above the usual, or give it more."""
        if not self.psnrs_db:
            return 0.0
        excess_db = fmean(list(self.psnrs_db)[-INTRA_PERIOD:]) - fmean(self.psnrs_db)
        return clip(QP_PER_EXCESS_DB * excess_db, -MOST_LEVELLING, MOST_LEVELLING)

    def _held(self, qp: float) -> float:
        """As a rule the QP moves by Gao's dQP at most, in an intra period or what is left."""
        if self.was_exact:  # as black is. A lower QP gains nothing, and the next scene pays for it.
            qp = max(qp, self.base_qp)
        if self.free_frames > 0 or not self.setup.clip_intra_qp:
            return qp
        step = CLIP_RANGE / min(INTRA_PERIOD, self.frames_left)
        # Lagging further than dQP behind a rise would run up a debt that spoils what follows.
        return max(clip(qp, self.base_qp - step, self.base_qp + step), qp - CLIP_RANGE)

    def _within_buffer(self, qp: float) -> float:
        """Aim to have the buffer half full soon, so that the guard seldom has to step in."""
        if not (buffer := self.setup.buffer):
            return qp
        inflow_bits = SCENE_FRAMES * buffer.maxrate_bps / float(self.setup.frame_rate)
        room_bits = self.buffer_bits + inflow_bits - buffer.size_bits / 2
        return max(qp, self._qp_for(room_bits, SCENE_FRAMES))

    def _qp_for(self, bits: float, frames: int) -> float:
        """The lowest base QP at which so many frames, from this one on, fit in the bits."""
        keyframes = len(range(-self.since_keyframe % self.keyint, frames, self.keyint))

        def fits(qp: float) -> bool:
            keyframe_bits = self.costs.keyframe_bits(qp - KEYFRAME_OFFSET, self.detail, frames)
            inter_bits = self.costs.inter_bits(qp, frames)
            return keyframes * keyframe_bits + (frames - keyframes) * inter_bits <= bits

        position = bisect.bisect_left(BASE_QPS, True, hi=len(BASE_QPS) - 1, key=fits)
        return float(BASE_QPS[position])


CONTROLLER = Combined
