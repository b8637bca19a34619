"""HM's R-λ rate control at the GOP and picture levels: the baseline of both papers."""

from __future__ import annotations

from dataclasses import dataclass

from steadyenc.analysis.complexity import intra_satd
from steadyenc.control.controller import (
    GOP_LEVELS,
    SMOOTHING_WINDOW,
    Choice,
    Controller,
    Gop,
    Outcome,
    Setup,
    Slot,
)
from steadyenc.control.hm import allocation
from steadyenc.control.hm.forecast import SizeForecast
from steadyenc.control.hm.history import Entry, History
from steadyenc.control.hm.models import (
    HIGHEST_LAMBDA,
    LOWEST_LAMBDA,
    InterModel,
    SatdModel,
    clip,
    lambda_of_qp,
    learning_step,
    qp_of_lambda,
)

INTRA_LEVEL = 0
KEY_LEVEL = 1


@dataclass(frozen=True)
class PictureTarget:
    """What was asked of a picture, kept until its size comes back."""

    level: int
    target_bits: int
    lambda_: float
    qp: float
    satd: int = 0  # of an intra picture whose QP came from the model


class RLambda(Controller):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.luma_samples = setup.format.luma_samples
        self.average_bits = int(setup.bitrate_bps / setup.frame_rate)
        self.sequence_bpp = setup.bitrate_bps / float(setup.frame_rate) / self.luma_samples
        step = learning_step(self.sequence_bpp)
        self.models = {level: InterModel(step) for level in GOP_LEVELS[setup.structure]}
        self.satd_model = SatdModel()
        self.key_lambda = 0.0  # Λ
        self.history = History()
        self.forecast = SizeForecast()
        self.in_flight: dict[int, PictureTarget] = {}
        self.coded_bits = 0
        self.bits_allowed = 0
        self.frames_left = 0
        self.budget = allocation.GopBudget(0, ())
        self.buffer_bits = setup.buffer.initial_bits if setup.buffer else 0.0
        self.lambda_widening = 1.0
        self.gop_details: dict[str, float] = {}
        self._booked_bits: dict[int, int] = {}  # charged to this GOP for its frames in flight

    @property
    def bits_left(self) -> int:
        """B, after what the frames in flight are now expected to take."""
        in_flight_bits = sum(map(self._expected_bits, self.in_flight.values()))
        return self.bits_allowed - self.coded_bits - in_flight_bits

    @property
    def surplus_bits(self) -> int:
        """R_PicAvg · N_coded − R_coded in Xu's eq. (3)."""
        return self.bits_left - self.average_bits * self.frames_left

    def start_gop(self, gop: Gop) -> None:
        self.bits_allowed, self.frames_left = gop.bits_allowed, gop.frames_left
        picture_bits, window = self.gop_terms(gop)
        target_bits = allocation.gop_bits(picture_bits, self.surplus_bits, window, len(gop.slots))
        self.gop_details |= {"window": window, "gop_target_bits": target_bits}
        structure = self.setup.structure
        if self.key_lambda > LOWEST_LAMBDA:
            weights = allocation.adaptive_weights(
                structure, self.key_lambda, self.models, target_bits, self.luma_samples
            )
        else:
            weights = allocation.starting_weights(structure, self.sequence_bpp)
        slot_weights = [weights[slot.level] for slot in gop.slots]
        self.budget = allocation.GopBudget(target_bits, slot_weights, self.setup.skipped_bits)
        self._booked_bits = {}

    def gop_terms(self, gop: Gop) -> tuple[float, float]:
        """R_PicAvg and SW of Xu's eq. (3)."""
        return self.average_bits, min(SMOOTHING_WINDOW, gop.frames_left)

    def choose(self, slot: Slot) -> Choice:
        share_bits = self.budget.picture_bits(self.frames_left)
        if slot.is_keyframe:
            plan = self.plan_intra(slot, share_bits)
            # An intra picture's overspend is repaid through the window alone.
            self.budget.spend(share_bits)
        else:
            target_bits = self._within_buffer(share_bits)
            lambda_ = self.models[slot.level].lambda_for(target_bits / self.luma_samples)
            plan = self._clipped_plan(slot.level, target_bits, lambda_)
            booked_bits = self._booked_bits[slot.frame.index] = self._expected_bits(plan)
            self.budget.spend(booked_bits)
        self.history.entries.append(Entry(plan.level, self.used_lambda(plan), plan.qp))
        self.in_flight[slot.frame.index] = plan
        self.frames_left -= 1
        details = {"level": plan.level, "target_bits": plan.target_bits, "lambda": plan.lambda_}
        return Choice(plan.qp, details | self.gop_details)

    def plan_intra(self, slot: Slot, share_bits: int) -> PictureTarget:
        satd = intra_satd(slot.frame.picture.y, self.setup.format.bit_depth)
        target_bits = share_bits
        # With only intra pictures there is nobody to take the extra bits from.
        if self.setup.keyint_frames != 1:
            average_bits = int(self.bits_left / self.frames_left)
            target_bits = allocation.intra_bits(satd, average_bits, self.luma_samples)
        target_bits = self._within_buffer(target_bits)
        cost, bpp = satd / self.luma_samples, target_bits / self.luma_samples
        lambda_ = self.satd_model.lambda_for(cost, bpp)
        return self._clipped_plan(INTRA_LEVEL, target_bits, lambda_, satd)

    def plan_forced_intra(self, qp: int, share_bits: int) -> PictureTarget:
        """HM's RCForceIntraQP: no model and no clips, yet the QP bounds the next picture's."""
        return PictureTarget(INTRA_LEVEL, share_bits, lambda_of_qp(qp), qp)

    def whole_qp(self, qp: float) -> float:
        return int(qp + 0.5)

    def used_lambda(self, plan: PictureTarget) -> float:
        """HM hands λ to the encoder. Ours take only a QP, so they use the λ that it implies."""
        return lambda_of_qp(plan.qp)

    def learn(self, outcome: Outcome) -> None:
        frame = outcome.slot.frame
        plan = self.in_flight.pop(frame.index)
        self.coded_bits += outcome.bits
        if frame.index in self._booked_bits:
            self.budget.bits_left += self._booked_bits[frame.index] - outcome.bits
        if buffer := self.setup.buffer:
            seconds = float(frame.duration_seconds)
            self.buffer_bits = buffer.after_frame(self.buffer_bits, outcome.bits, seconds)
        if outcome.was_rescued:
            # Its size says nothing of the plan, but the next pictures should start from its QP.
            self.history.entries[-1] = Entry(plan.level, lambda_of_qp(outcome.qp), outcome.qp)
        else:
            self._update_models(plan, outcome.bits)

    def _update_models(self, plan: PictureTarget, bits: int) -> None:
        self.forecast.learn(plan.level, plan.qp, bits)
        if plan.level == INTRA_LEVEL:
            self.satd_model.update(plan.satd / self.luma_samples, plan.target_bits, bits)
            return
        lambda_ = self.used_lambda(plan)
        was_telling = self.models[plan.level].update(lambda_, bits / self.luma_samples)
        if was_telling and plan.level == KEY_LEVEL:
            self.key_lambda = (self.key_lambda + clip(lambda_, LOWEST_LAMBDA, HIGHEST_LAMBDA)) / 2

    def _clipped_plan(
        self, level: int, target_bits: int, lambda_: float, satd: int = 0
    ) -> PictureTarget:
        lambda_ = self.history.clip_lambda(lambda_, level, self.lambda_widening)
        qp = self.history.clip_qp(self.whole_qp(qp_of_lambda(lambda_)), level)
        return PictureTarget(level, target_bits, lambda_, qp, satd)

    def _expected_bits(self, plan: PictureTarget) -> int:
        return self.forecast.expected_bits(plan.level, plan.qp, plan.target_bits)

    def _within_buffer(self, target_bits: int) -> int:
        """The underflow rule of HM's RCCpbSaturation: leave room for the next picture."""
        if not self.setup.buffer:
            return target_bits
        room_bits = int(self.buffer_bits) - self.budget.reserve_bits(self.frames_left)
        return min(target_bits, max(allocation.LEAST_INTRA_BITS, room_bits))


CONTROLLER = RLambda
