"""The live controller. For each frame: `plan`, `review` each try at a keyframe, then `learn`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from steadyenc.analysis.keyframe_clock import KeyframeClock
from steadyenc.analysis.sparse import Activity
from steadyenc.choices import HIGHEST_QP, LOWEST_QP, Metric
from steadyenc.methods.live.budget import LiveBudget
from steadyenc.methods.live.costs import SceneCost, highest_grade
from steadyenc.methods.live.grades import TOP_GRADE, USUAL_CEILING, USUAL_GRADE, grade_for_score
from steadyenc.methods.live.qp_model import USUAL_QP, QpModel
from steadyenc.vbv import BufferLimit

# The judges disagree on which frames are poor, so their mean is followed only part of the way.
_JUDGES_EVENNESS = 0.5
_FINE_QP = 20.0  # where errors are hard to see; tuned for the first frames of eight clips
# A quiet frame is cheap, no motion hides its faults, and the next frames copy from it. So the QP
# moves a step for each doubling of a frame's change, within these bounds. Tuned at low frame rates.
_BUSY_STEPS = (-2.0, 1.0)
_PSNR_SLOWNESS = 2.0  # equal PSNR costs far more unequal bits than equal VMAF, so needs more time

# Admitted guesses, tried on snow, slides, scrolls and fades.
_KEYFRAME_SHARE_OF_BUFFER = 0.92
_WARY_KEYFRAME_SHARE_OF_BUFFER = 0.7  # leaves room for P frames that cannot be foreseen
_P_SHARE_OF_BUFFER = 0.5
_RESERVE_SHARE_OF_BUFFER = 0.25
_FREE_ABOVE_SHARE_OF_BUFFER = 0.7
_MOST_FREE_FRAMES = 4
_BUFFER_HORIZON_SECONDS = 1.0
_SHORTEST_BUFFER_HORIZON_SECONDS = 0.3
_SURPRISE_STEPS = 14.0
_PREDICTED_SHARE = 0.4  # of a keyframe's bits: a P frame that takes less is no cut
_COARSE_STEPS = 8.0
_LONG_FRAME_PACES = 2.5
_LONG_FRAME_SHARE = 0.6  # of the bits that its time on screen earns
_MOST_LONG_FRAME_LIFT = 6.0

# A quality goal is aimed above by a margin, in steps, that follows the recent misses.
_LEAST_MARGIN = 0.5
_MARGIN_PER_MISS = 3.0
_MISS_LEARNING = 0.04
_MOST_MISS = 3.0


@dataclass(frozen=True)
class Upcoming:
    """What is known of a frame before it is coded."""

    time_seconds: float
    duration_seconds: float
    is_keyframe: bool
    is_new_scene: bool
    buffer_bits: float = math.inf
    ceiling: float = USUAL_CEILING  # the VMAF of a perfect copy, before clipping
    activity: Activity = field(default_factory=Activity)


@dataclass(frozen=True)
class FrameStats:
    qp: float
    bits: int
    grade: float
    is_keyframe: bool


@dataclass(frozen=True)
class LiveGoal:
    """A bitrate, or without one the least score that any frame should have."""

    metric: Metric | None  # None: the mean of the cheap judges
    bitrate_bps: float | None = None
    least_score: float = 0.0


class LiveController:
    def __init__(self, goal: LiveGoal, buffer: BufferLimit | None, clock: KeyframeClock) -> None:
        self.aim = USUAL_GRADE  # the present frame's grade, if the buffer allows
        self._goal, self._buffer, self._clock = goal, buffer, clock
        size_bits = buffer.size_bits if buffer else math.inf
        peak_bps = buffer.maxrate_bps if buffer else math.inf
        self._qp_model = QpModel(1.0 if goal.metric else _JUDGES_EVENNESS)
        self._scene = SceneCost(clock, self._qp_model, _KEYFRAME_SHARE_OF_BUFFER * size_bits)
        self._budget = None
        if goal.bitrate_bps:
            slowness = _PSNR_SLOWNESS if goal.metric is Metric.PSNR else 1.0
            self._budget = LiveBudget(goal.bitrate_bps, peak_bps, self._scene, clock, slowness)
        self._start_seconds = 0.0
        self._last: FrameStats | None = None
        self._was_lossless = False
        self._least_qp = LOWEST_QP
        self._qp_before_keyframe = USUAL_QP
        self._squared_miss = 0.25

    def plan(self, upcoming: Upcoming) -> int:
        self._scene.look(upcoming.activity)
        self._qp_before_keyframe = self._scene.shown_qp
        if self._last is None:
            self._start_seconds = upcoming.time_seconds
            return _whole(USUAL_QP)
        self.aim = self._aim_for(upcoming, is_scene_known=not upcoming.is_new_scene)
        if upcoming.is_keyframe:
            return self._keyframe_qp(upcoming)
        qp = min(self._qp_model.p_qp(self._grade_for(upcoming)), self._free_qp(upcoming))
        if self._goal.metric is None:
            qp += min(max(self._scene.busyness, _BUSY_STEPS[0]), _BUSY_STEPS[1])
        qp = max(qp, self._least_qp)
        if self._was_lossless and not upcoming.activity.change:  # a lower QP has nothing to gain
            qp = max(qp, self._last.qp)
        return self._safe_qp(upcoming, _whole(qp))

    def is_another_scene(self, attempt: FrameStats, *, looks_like_cut: bool) -> bool:
        """Whether all that was learned is void. A scroll may look like a cut, but is cheap."""
        last, is_lossless = self._last, self._was_lossless or attempt.grade >= TOP_GRADE
        if last is None:
            return True
        unexplained = abs(attempt.grade - last.grade) - abs(attempt.qp - last.qp)
        if not looks_like_cut and (is_lossless or unexplained <= _SURPRISE_STEPS):
            return False
        is_cheap = attempt.bits < _PREDICTED_SHARE * self._scene.intra_bits(attempt.qp)
        # At a QP that a still picture has let drift upward, any frame is cheap.
        is_coarse = attempt.qp > max(self._scene.shown_qp, USUAL_QP) + _COARSE_STEPS
        return attempt.is_keyframe or is_coarse or not is_cheap

    def review(self, upcoming: Upcoming, attempt: FrameStats) -> int:
        """The QP that this keyframe should have had."""
        self._learn_keyframe(self._believed(attempt), upcoming.is_new_scene)
        if upcoming.is_new_scene:
            self.aim = self._aim_for(upcoming, is_scene_known=False)
        qp = self._keyframe_qp(upcoming)
        return max(qp, _whole(attempt.qp)) if attempt.grade >= TOP_GRADE else qp

    def learn_overflow(self, upcoming: Upcoming, attempt: FrameStats) -> None:
        """A step of sharpening that a full buffer could not hold is not tried again in this GOP."""
        if self._is_buffer_full(upcoming) and attempt.qp < self._scene.shown_qp:
            self._least_qp = _whole(attempt.qp + 1)

    def learn(self, upcoming: Upcoming, stats: FrameStats, renewal: float) -> None:
        """`renewal` is the share of the frame's coding error that the frame before did not have."""
        miss = min(max(self.aim - stats.grade, 0.0), _MOST_MISS)
        self._squared_miss += _MISS_LEARNING * (miss**2 - self._squared_miss)
        is_lossless, stats = stats.grade >= TOP_GRADE, self._believed(stats)
        if stats.is_keyframe or upcoming.is_new_scene:
            self._learn_keyframe(stats, upcoming.is_new_scene)
            self._least_qp = LOWEST_QP
        else:
            self._qp_model.learn_p_frame(stats.qp, stats.grade, renewal)
            self._scene.learn_p_frame(stats.bits, stats.qp, renewal)
        if self._budget:
            elapsed_seconds = (
                upcoming.time_seconds + upcoming.duration_seconds - self._start_seconds
            )
            is_extreme = is_lossless or stats.qp >= HIGHEST_QP
            self._budget.spend(stats.bits, elapsed_seconds, self.aim, is_extreme=is_extreme)
        self._last, self._was_lossless = stats, is_lossless

    def _believed(self, stats: FrameStats) -> FrameStats:
        """A lossless frame, black as a rule, says nothing of the QP that pictures will need."""
        if stats.grade < TOP_GRADE:
            return stats
        grade = self._qp_model.expected_grade(stats.qp, is_keyframe=stats.is_keyframe)
        return replace(stats, grade=min(grade, TOP_GRADE))

    def _learn_keyframe(self, stats: FrameStats, is_new_scene: bool) -> None:
        self._qp_model.learn_keyframe(stats.qp, stats.grade, is_new_scene=is_new_scene)
        self._scene.learn_keyframe(stats.bits, stats.qp, is_new_scene=is_new_scene)

    def _aim_for(self, upcoming: Upcoming, *, is_scene_known: bool) -> float:
        metric = self._goal.metric
        if self._budget is None:
            assert metric is not None
            margin = _LEAST_MARGIN + _MARGIN_PER_MISS * math.sqrt(self._squared_miss)
            grade = grade_for_score(metric, self._goal.least_score, upcoming.ceiling)
            return min(grade + margin, TOP_GRADE)
        is_opening = self._last is None or (self._was_lossless and not is_scene_known)
        if is_opening and self._goal.bitrate_bps:
            # At the start or after black, no cost is known. The guess errs on the fine side: a debt
            # is spread thin, but a poor opening stays. One metric opens at the usual QP, as frames
            # after a fine keyframe hide what a grade costs.
            qp = USUAL_QP if metric else _FINE_QP
            self._scene.assume(self._goal.bitrate_bps, self._qp_model.ease - qp)
        return self._budget.grade(upcoming.ceiling, is_new_scene=not is_scene_known)

    def _grade_for(self, upcoming: Upcoming) -> float:
        grade = min(self.aim, self._sustainable_grade(upcoming))
        if self._is_long(upcoming) and self._goal.bitrate_bps:
            # It is looked at for longer, and pays for itself.
            earned_bits = _LONG_FRAME_SHARE * self._goal.bitrate_bps * upcoming.duration_seconds
            sharp = max(self.aim, self._qp_model.ease - USUAL_QP) + _MOST_LONG_FRAME_LIFT
            grade = max(grade, min(highest_grade(self._keyframe_bits, earned_bits), sharp))
        return min(grade, TOP_GRADE)

    def _keyframe_bits(self, grade: float) -> float:
        return self._scene.intra_bits(self._qp_model.keyframe_qp(grade))

    def _keyframe_qp(self, upcoming: Upcoming) -> int:
        def qp_to_fill(share: float) -> float:
            grade = highest_grade(self._keyframe_bits, share * upcoming.buffer_bits)
            return self._qp_model.keyframe_qp(grade)

        qp = self._qp_model.keyframe_qp(self._grade_for(upcoming))
        if upcoming.is_new_scene:
            return _whole(max(qp, qp_to_fill(_WARY_KEYFRAME_SHARE_OF_BUFFER)))
        if self._budget:
            if self._budget.has_idle_credit:
                qp = min(qp, self._qp_before_keyframe)
            # Finer than fine is not worth an empty buffer, which would ruin the next change.
            qp = max(qp, min(qp_to_fill(_WARY_KEYFRAME_SHARE_OF_BUFFER), _FINE_QP))
        return _whole(max(qp, qp_to_fill(_KEYFRAME_SHARE_OF_BUFFER)))

    def _free_qp(self, upcoming: Upcoming) -> float:
        """The QP that spends the bits which a full buffer would otherwise lose for good."""
        if not (self._buffer and self._budget and self._budget.has_idle_credit):
            return HIGHEST_QP
        free_bits = upcoming.buffer_bits - _FREE_ABOVE_SHARE_OF_BUFFER * self._buffer.size_bits
        inflow_bits = self._buffer.maxrate_bps * upcoming.duration_seconds
        if free_bits <= 0:
            return HIGHEST_QP

        def bits(grade: float) -> float:
            qp = self._qp_model.p_qp(grade)
            return self._scene.recent_p_bits(qp) + self._scene.sharpening_bits(qp)

        allowed_bits = min(inflow_bits + free_bits / 2, _MOST_FREE_FRAMES * inflow_bits)
        return self._qp_model.p_qp(highest_grade(bits, allowed_bits))

    def _sustainable_grade(self, upcoming: Upcoming) -> float:
        """The grade that leaves the buffer a reserve, and the next keyframe its bits."""
        if self._buffer is None:
            return TOP_GRADE
        clock, scene = self._clock, self._scene
        seconds, keyframes = _BUFFER_HORIZON_SECONDS, 1.0
        if not upcoming.is_keyframe:
            wait_seconds = max(clock.seconds_to_keyframe, _SHORTEST_BUFFER_HORIZON_SECONDS)
            seconds = min(seconds, wait_seconds)
            keyframes = seconds / wait_seconds
        keyframes = max(keyframes, seconds / clock.gop_seconds)
        frames = max(seconds / clock.frame_seconds, 1.0)

        def bits(grade: float) -> float:
            p_bits = scene.wary_p_bits(self._qp_model.p_qp(grade))
            return frames * p_bits + keyframes * scene.keyframe_excess_bits(grade)

        spare_bits = upcoming.buffer_bits - _RESERVE_SHARE_OF_BUFFER * self._buffer.size_bits
        inflow_bits = self._buffer.maxrate_bps * max(seconds, upcoming.duration_seconds)
        allowed_bits = max(inflow_bits + spare_bits, inflow_bits / 2)
        return TOP_GRADE if bits(self.aim) < allowed_bits else highest_grade(bits, allowed_bits)

    def _safe_qp(self, upcoming: Upcoming, qp: int) -> int:
        """The finest QP from this one up whose one-off costs the buffer can bear."""
        if self._buffer is None:
            return qp
        scene, buffer = self._scene, self._buffer
        # While a long frame is on screen the buffer fills again, and there is time to re-encode.
        room_bits = upcoming.buffer_bits * (1 if self._is_long(upcoming) else _P_SHARE_OF_BUFFER)
        # Sharpening must leave the next keyframe its bits.
        wait_seconds = max(self._clock.seconds_to_keyframe, upcoming.duration_seconds)
        inflow_bits = buffer.maxrate_bps * wait_seconds
        spare_bits = upcoming.buffer_bits + inflow_bits - scene.keyframe_excess_bits(self.aim)
        # Even one step can take most of a short buffer, so when that is full one is always allowed.
        sure_qp = math.ceil(scene.shown_qp) - 1 if self._is_buffer_full(upcoming) else HIGHEST_QP
        while qp < HIGHEST_QP:
            sharpening_bits, sudden_bits = scene.sharpening_bits(qp), scene.sudden_bits(qp)
            if qp >= sure_qp:
                sharpening_bits = 0.0
            if sharpening_bits <= max(spare_bits, 0) and sharpening_bits + sudden_bits <= room_bits:
                break
            qp += 1
        return qp

    def _is_long(self, upcoming: Upcoming) -> bool:
        return upcoming.duration_seconds > _LONG_FRAME_PACES * self._clock.frame_seconds

    def _is_buffer_full(self, upcoming: Upcoming) -> bool:
        size_bits = self._buffer.size_bits if self._buffer else math.inf
        return upcoming.buffer_bits >= _KEYFRAME_SHARE_OF_BUFFER * size_bits


def _whole(qp: float) -> int:
    return round(min(max(qp, LOWEST_QP), HIGHEST_QP))
