"""What the present scene costs at any QP, from its last keyframe and its recent P frames.

A P frame pays for what changed. If it is finer than the picture on screen, it also pays to sharpen
what did not, about as much as a keyframe would grow by. That is paid once, so it is kept apart.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from steadyenc.analysis.keyframe_clock import KeyframeClock
from steadyenc.analysis.sparse import Activity
from steadyenc.methods.live.grades import BOTTOM_GRADE, TOP_GRADE, USUAL_GRADE
from steadyenc.methods.live.qp_model import USUAL_QP, QpModel

# Rounded from natural clips near QP 30.
STEPS_PER_DOUBLING = 5.5
KEYFRAME_STEPS_PER_DOUBLING = 8.5
# Tuned together with the budget's constants.
_SLOW_SECONDS = 1.5
_LEAST_P_OVER_KEYFRAME, _MOST_P_OVER_KEYFRAME = 0.01, 0.5
# Admitted guesses.
_GUESS_FRAMES = 0.5  # what the first guess at a scene's P frames weighs among measured ones
_FAST_SECONDS = 0.25
_LONE_JUMP = 5.0
_FLAT_DETAIL = 0.3  # what a flat picture costs, as a mean step between samples
_SHARPENING_OVER_KEYFRAME = 1.2
_NOISE_CHANGE = 1.0  # in 8-bit levels: about a camera's own
_LEAST_CHANGE_SHARE = 0.1  # of a P frame's bits
_NEAR_STEPS = 0.5
_BISECTIONS = 11  # to a twentieth of a step


def growth(grade: float) -> float:
    """P frames' bits at this grade, over their bits at the usual grade."""
    return math.exp2((grade - USUAL_GRADE) / STEPS_PER_DOUBLING)


def highest_grade(cost: Callable[[float], float], allowed: float) -> float:
    """The grade at which a cost that rises with it reaches what is allowed."""
    low, high = BOTTOM_GRADE, TOP_GRADE
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if cost(middle) < allowed else (low, middle)
    return (low + high) / 2


def highest_grade_near(cost: Callable[[float], float], allowed: float, guess: float) -> float:
    """The same, at a fifth of the work when the guess is good."""
    low, high = cost(guess - _NEAR_STEPS), cost(guess + _NEAR_STEPS)
    if not low < allowed < high:
        return highest_grade(cost, allowed)
    return guess + _NEAR_STEPS * (2 * (allowed - low) / (high - low) - 1)


def _p_growth(qp: float) -> float:
    return math.exp2((USUAL_QP - qp) / STEPS_PER_DOUBLING)


class SceneCost:
    def __init__(self, clock: KeyframeClock, qp_model: QpModel, most_keyframe_bits: float) -> None:
        self.shown_qp = USUAL_QP  # of the picture on screen, most of which may be inherited
        self._clock, self._qp_model = clock, qp_model
        self._most_keyframe_bits = most_keyframe_bits
        self._keyframe_bits, self._keyframe_qp = 1.0, USUAL_QP
        self._activity = self._keyframe_activity = Activity()
        # Sums that forget: P frames' bits brought to the usual QP, and their count.
        self._p_bits, self._p_frames = _MOST_P_OVER_KEYFRAME, 1.0
        self._fast_p_bits = self._last_p_bits = self._usual_change = 0.0
        self._slow_log_change: float | None = None  # of this scene's P frames

    def look(self, activity: Activity) -> None:
        """Go on to the next frame."""
        self._activity = activity

    @property
    def busyness(self) -> float:
        """By how many doublings this frame changes more than the scene lately has."""
        usual = self._slow_log_change
        return 0.0 if usual is None else self._log_change - usual

    @property
    def _log_change(self) -> float:
        return math.log2(self._activity.change + _NOISE_CHANGE)

    def intra_bits(self, qp: float) -> float:
        now, then = self._activity.detail, self._keyframe_activity.detail
        doublings = (self._keyframe_qp - qp) / KEYFRAME_STEPS_PER_DOUBLING
        detail_ratio = (now + _FLAT_DETAIL) / (then + _FLAT_DETAIL)
        return self._keyframe_bits * detail_ratio * math.exp2(doublings)

    def p_bits(self, qp: float) -> float:
        return self._p_bits / self._p_frames * _p_growth(qp)

    def recent_p_bits(self, qp: float) -> float:
        """At the pace of the last few frames, or of this one if it is far quieter."""
        share = 2 * self._activity.change / self._usual_change if self._usual_change else 1.0
        return self._fast_p_bits * min(share, 1.0) * _p_growth(qp)

    def wary_p_bits(self, qp: float) -> float:
        """For the buffer, which cannot wait for the mean to notice that a scene grew harder."""
        return max(self.p_bits(qp), self.recent_p_bits(qp))

    def sudden_bits(self, qp: float) -> float:
        """What this P frame may take beyond the usual, if the picture changed suddenly."""
        sudden_change = max(self._activity.change - 2 * self._usual_change, 0.0)
        new_share = min(sudden_change / (self._activity.detail + _FLAT_DETAIL), 1.0)
        return new_share * _MOST_P_OVER_KEYFRAME * self.intra_bits(qp)

    def sharpening_bits(self, qp: float) -> float:
        more_bits = self.intra_bits(qp) - self.intra_bits(self.shown_qp)
        return _SHARPENING_OVER_KEYFRAME * max(more_bits, 0.0)

    def keyframe_excess_bits(self, grade: float) -> float:
        """What a keyframe takes beyond a P frame, once the buffer has had its say."""
        bits = min(self.intra_bits(self._qp_model.keyframe_qp(grade)), self._most_keyframe_bits)
        return max(bits - self.p_bits(self._qp_model.p_qp(grade)), 0.0)

    def bps(self, grade: float) -> float:
        """What a keyframe cannot hold is sent after it, so the buffer saves nothing."""
        p_bits = self.p_bits(self._qp_model.p_qp(grade))
        excess_bits = max(self.intra_bits(self._qp_model.keyframe_qp(grade)) - p_bits, 0.0)
        return p_bits / self._clock.frame_seconds + excess_bits / self._clock.gop_seconds

    def learn_keyframe(self, bits: int, qp: float, *, is_new_scene: bool) -> None:
        # One slide is followed by another, and one chase by another, so the ratio is carried over.
        ratio = self.p_bits(self._keyframe_qp) / self._keyframe_bits
        self._keyframe_bits, self._keyframe_qp, self.shown_qp = bits, qp, qp
        self._keyframe_activity = self._activity
        if is_new_scene:
            self._slow_log_change = None
        if is_new_scene or self._clock.gop_seconds < 1.5 * self._clock.frame_seconds:
            self._p_frames, self._fast_p_bits = _GUESS_FRAMES, 0.0
            self._p_bits = _GUESS_FRAMES * min(ratio, _MOST_P_OVER_KEYFRAME) * bits / _p_growth(qp)

    def assume(self, bps: float, grade: float) -> None:
        """Before any P frame, take their cost to be what spends this rate, within reason."""
        clock, intra_bits = self._clock, self.intra_bits(self._qp_model.keyframe_qp(grade))
        p_bits = (bps - intra_bits / clock.gop_seconds) * clock.frame_seconds
        ratio = min(max(p_bits / intra_bits, _LEAST_P_OVER_KEYFRAME), _MOST_P_OVER_KEYFRAME)
        self._p_bits = self._p_frames * ratio * intra_bits / _p_growth(self._qp_model.p_qp(grade))

    def learn_p_frame(self, bits: int, qp: float, renewal: float) -> None:
        change, seconds = self._activity.change, self._clock.frame_seconds
        sharpening_bits = (1 - renewal) * self.sharpening_bits(qp)
        usual_bits = max(bits - sharpening_bits, _LEAST_CHANGE_SHARE * bits) / _p_growth(qp)
        self.shown_qp = min(qp, self.shown_qp + renewal * (qp - self.shown_qp))
        fast_share = -math.expm1(-seconds / _FAST_SECONDS)
        self._fast_p_bits += fast_share * (usual_bits - self._fast_p_bits)
        self._usual_change += fast_share * (change - self._usual_change)
        kept = math.exp(-seconds / _SLOW_SECONDS)
        # Twice the memory of the bits, so that a pause of a second or two still counts as one.
        self._slow_log_change = self._log_change - math.sqrt(kept) * self.busyness
        # A lone jump, such as a page turned, weighs no more in a young scene than in an old one.
        steady_bits = _LONE_JUMP * max(self._p_bits / self._p_frames, self._last_p_bits)
        jump_bits, self._last_p_bits = max(usual_bits - steady_bits, 0.0), usual_bits
        usual_bits -= jump_bits * max(1 - self._p_frames * (1 - kept), 0.0)
        self._p_bits = kept * self._p_bits + usual_bits
        self._p_frames = kept * self._p_frames + 1
