"""Corrects a GOP's QPs while it is being coded, from the sizes of the frames that have come out.

One shift is added to all QPs that are still open, so that the rest of the sequence spends what is
left (equation 5 of docs/steady.md). That is why one encode is nearly always enough.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from steadyenc.choices import LOWEST_QP
from steadyenc.methods.steady.model.planner import HIGHEST_PLANNED_QP, MOST_STEPS
from steadyenc.methods.steady.model.response import TRUSTED_QP, Response
from steadyenc.methods.steady.rate.fit_to_vbv import fit_to_vbv, sharpened_by_steps
from steadyenc.methods.steady.rate.floor_watch import UPDATE_FRAMES, FloorWatch
from steadyenc.methods.steady.rate.vbv import VbvWindow
from steadyenc.video import Floats

PRIOR_FRAMES = 12  # the belief that a forecast is right counts as this many frames of evidence
NEW_SCENE_PRIOR_FRAMES = 84  # and past a cut as this many more, for most of its error is a scene's
MOST_FINER_QP, MOST_COARSER_QP = 4.0, 2.0  # than the GOP began with


@dataclass(frozen=True)
class Bias:
    """Real bits against forecast ones: of keyframes, and of the other frames."""

    real_bits: tuple[float, float] = (0.0, 0.0)
    forecast_bits: tuple[float, float] = (0.0, 0.0)

    def plus(self, real: Floats, forecast: Floats, is_keyframe: Floats) -> Bias:
        def added(sums: tuple[float, float], bits: Floats) -> tuple[float, float]:
            return sums[0] + float(bits @ is_keyframe), sums[1] + float(bits @ (1 - is_keyframe))

        return Bias(added(self.real_bits, real), added(self.forecast_bits, forecast))

    def ratios(self, prior_bits: float, prior: Floats | float = 1.0) -> Floats:
        real, forecast = np.array(self.real_bits), np.array(self.forecast_bits)
        return np.asarray((real + prior_bits * prior) / (forecast + prior_bits))


@dataclass(frozen=True)
class Budget:
    """As it stands when a GOP begins."""

    left_bits: float  # for this GOP and the later ones of its sequence
    later_bits: Floats  # planned for those, with no shift: keyframes, then the other frames
    later_log_bits_per_qp: float
    tolerance_bits: float  # an error that is not worth a whole step of QP
    frame_bits: float  # of the mean frame
    bias: Bias  # of the first pass's forecasts so far
    least_shift_qp: float = -np.inf
    new_scene_share: float = 0.0  # of the bits that are left


class Feedback:
    """Serves one attempt. `qp` is asked in display order, and `learn` told in any."""

    def __init__(
        self,
        response: Response,
        planned_qps: Floats,
        shift_qp: float = 0.0,
        budget: Budget | None = None,
        window: VbvWindow | None = None,
        vbv_margin: float = 0.0,
        is_first_pass_model: bool = True,
        watch: FloorWatch | None = None,
    ) -> None:
        """With no budget, buffer or watch, the QPs stay as they were planned."""
        self.response, self._planned, self._budget = response, planned_qps, budget
        self._window, self._vbv_margin = window, vbv_margin
        self._is_first_pass_model = is_first_pass_model
        self._is_keyframe = (response.stats.kinds == 0).astype(float)
        self._is_open = np.ones(len(planned_qps), bool)
        self._real_bits = np.zeros(len(planned_qps))
        self._news = 0
        self.watch = watch
        self.is_plain = False  # whether the encoder must be handed the true frames
        self.shift_qp, self.qps = shift_qp, planned_qps
        self._update(shift_qp - 2 * TRUSTED_QP, shift_qp + 2 * TRUSTED_QP)
        self.opening_shift_qp = self.shift_qp

    def qp(self, place: int) -> float:
        if self._news >= UPDATE_FRAMES:
            opening_qp, self._news = self.opening_shift_qp, 0
            self._update(opening_qp - MOST_FINER_QP, opening_qp + MOST_COARSER_QP)
        self._is_open[place] = False
        return float(self.qps[place])

    def learn(self, place: int, bits: float) -> None:
        self._real_bits[place] = bits
        self._news += 1

    def bias(self, earlier: Bias) -> Bias:
        """With the evidence of this attempt so far."""
        forecast = self.response.bits(self.qps) * (self._real_bits > 0)
        return earlier.plus(self._real_bits, forecast, self._is_keyframe)

    def _update(self, least_shift_qp: float, most_shift_qp: float) -> None:
        budget, usual_ratios = self._budget, np.ones(2)
        prior_bits = PRIOR_FRAMES * (
            budget.frame_bits if budget else self.response.stats.bits.mean()
        )
        if budget:
            so_far = self.bias(budget.bias) if self._is_first_pass_model else budget.bias
            doubt_bits = NEW_SCENE_PRIOR_FRAMES * budget.new_scene_share * budget.frame_bits
            usual_ratios = so_far.ratios(prior_bits + doubt_bits)
        prior = usual_ratios if self._is_first_pass_model else 1.0
        ratios = self.bias(Bias()).ratios(prior_bits, prior)
        factors = np.where(self._is_keyframe > 0, *ratios) * (self._real_bits == 0)
        if budget:
            shift_qp = self._solved_shift(budget, factors, float(budget.later_bits @ usual_ratios))
            self.shift_qp = max(min(shift_qp, most_shift_qp), least_shift_qp, budget.least_shift_qp)
        elif self.watch:
            shift_qp = -self.watch.surprise_steps(self.qps) / self.response.felt_per_qp
            self.shift_qp = max(min(shift_qp, most_shift_qp), least_shift_qp)
        self.qps = self._shifted(self.shift_qp)
        if self._window:
            self.qps = self._fitted(self._window, factors * (1 + self._vbv_margin))

    def _shifted(self, shift_qp: float) -> Floats:
        wanted = np.clip(self._planned + shift_qp, LOWEST_QP, HIGHEST_PLANNED_QP)
        return np.where(self._is_open, wanted, self.qps)

    def _solved_shift(self, budget: Budget, factors: Floats, later_bits: float) -> float:
        """Least squares of the miss in tolerances and of the move in QP steps."""

        def excess_bits(shift_qp: float) -> float:
            own = self.response.bits(self._shifted(shift_qp)) * factors
            if self._window:
                stats = self.response.stats
                own *= self._window.kept_shares(stats.by_packet(own + self._real_bits))[
                    stats.packets
                ]
            later = later_bits * np.exp(-budget.later_log_bits_per_qp * shift_qp)
            return float(own.sum() + later + self._real_bits.sum() - budget.left_bits)

        shift_qp, stiffness = self.shift_qp, budget.tolerance_bits**2
        # Measured from the shift so far, so that the last frames are not made to pay for the rest.
        is_set = ~self._is_open
        usual_qp = (
            float(np.mean((self.qps - self._planned)[is_set]))
            if is_set.any() and not self._window
            else shift_qp
        )
        for _ in range(MOST_STEPS):
            excess = excess_bits(shift_qp)
            slope = (excess - excess_bits(shift_qp + 0.1)) / 0.1
            step = (excess * slope - stiffness * (shift_qp - usual_qp)) / (slope**2 + stiffness)
            shift_qp += min(max(step, -4.0), 4.0)
            if abs(step) < 0.2:
                break
        return shift_qp

    def _fitted(self, window: VbvWindow, factors: Floats) -> Floats:
        def predict_bits(qps: Floats) -> Floats:
            return self.response.bits(qps) * factors + self._real_bits

        stats, wanted = self.response.stats, self._planned + self.shift_qp
        picture_bits = float(predict_bits(self.qps)[0])
        stepped = sharpened_by_steps(stats, wanted, self.qps, picture_bits, window)
        qps = np.where(self._is_open, stepped, self.qps)
        return fit_to_vbv(stats, qps, predict_bits, window, self._is_open)
