"""Chooses the QP that puts the next frame on a grade.

A scene coded at one QP settles at the grade `ease − QP`. A keyframe gets there at once. A P frame
goes only part of the way, as it inherits the rest of its picture from the frame before.
"""

from __future__ import annotations

from steadyenc.methods.live.grades import USUAL_GRADE

USUAL_QP = 30.0  # where the live bitrates of the tuning clips landed: a first guess, and no more
_USUAL_EASE = USUAL_GRADE + USUAL_QP
# Measured: a higher gain swings from frame to frame, and a lower one trails a pan.
_LEARNING = 0.3
_KEYFRAME_LIFT = 0.5  # in steps; measured: P frames inherit it, and it damps the pulse
_KEYFRAME_STEPS = 2.0  # tuned; x264's own 3 takes too much from the P frames of a moving scene
# Admitted guesses.
_RESPONSE_PER_ROOT_RENEWAL = 1.2
_LEAST_RESPONSE_BELOW = 0.25
_DOUBT = 0.1  # the squared response at which a frame is half believed
_KEYFRAME_FOLLOWS = 0.6
_MOST_SURPRISE = 6.0
# A blurred pan scores well at any QP. Following it all the way would spoil the frames after it.
_MOST_EASE_RISE = 6.0
_SLOW_MEMORY = 0.97


class QpModel:
    def __init__(self, evenness: float) -> None:
        """At an evenness of 1 a grade is one score in every scene, and at 0 it is one QP."""
        self._evenness = evenness
        self._ease = self._keyframe_ease = self._ease_at_keyframe = self._slow_ease = _USUAL_EASE
        self._last_grade = USUAL_GRADE

    @property
    def ease(self) -> float:
        return _USUAL_EASE + self._evenness * (self._ease - _USUAL_EASE)

    def p_qp(self, grade: float) -> float:
        return self.ease - grade

    def keyframe_qp(self, grade: float) -> float:
        if self._evenness < 1:
            return self.p_qp(grade) - _KEYFRAME_STEPS
        return self._present_keyframe_ease - grade - _KEYFRAME_LIFT

    def expected_grade(self, qp: float, *, is_keyframe: bool) -> float:
        """What the judges would say of this scene at that QP."""
        return (self._present_keyframe_ease if is_keyframe else self._ease) - qp

    @property
    def _present_keyframe_ease(self) -> float:
        return self._keyframe_ease + _KEYFRAME_FOLLOWS * (self._ease - self._ease_at_keyframe)

    def learn_keyframe(self, qp: float, grade: float, *, is_new_scene: bool) -> None:
        self._keyframe_ease = grade + qp
        if is_new_scene:
            self._ease = self._slow_ease = self._keyframe_ease
        self._ease_at_keyframe, self._last_grade = self._ease, grade

    def learn_p_frame(self, qp: float, grade: float, renewal: float) -> None:
        """`renewal` is the share of the frame's error that is new, from 0 to 1.

        A frozen picture has none, and so says nothing of the QP. Learning from it would wind the
        QP up until the next change arrived. One that is too poor does need a lower QP.
        """
        gap = self._ease - qp - self._last_grade
        response = min(_RESPONSE_PER_ROOT_RENEWAL * renewal**0.5, 1.0)
        if gap > 0:
            response = max(response, _LEAST_RESPONSE_BELOW)
        surprise = grade - self._last_grade - response * gap
        surprise = min(surprise, _MOST_SURPRISE)
        self._ease += _LEARNING * response / (response**2 + _DOUBT) * surprise
        self._ease = min(self._ease, self._slow_ease + _MOST_EASE_RISE)
        self._slow_ease += (1 - _SLOW_MEMORY) * (self._ease - self._slow_ease)
        self._last_grade = grade
