"""Forecasts the bits of the frames to come at a base QP, from the frames that were coded."""

from __future__ import annotations

from collections import deque
from statistics import fmean

from steadyenc.control.controller import Outcome

# Rules of thumb for the QP steps that halve a picture's bits. P frames fall faster than the
# quantiser's 6, as ever more of their blocks are skipped, and keyframes more slowly.
KEYFRAME_QP_PER_HALVING = 8
INTER_QP_PER_HALVING = 5
SCENE_FRAMES = 24  # how long the present is taken to last; at 12, spliced clips miss their bitrate


class PeriodCosts:
    """The next frames are expected to cost as the latest did, and those beyond as the mean does.

    A cost is the bits that a picture would take at QP 0.
    """

    def __init__(self, remembered_frames: int, keyint_frames: int, skipped_bits: int) -> None:
        self._skipped_bits = skipped_bits  # no QP changes these
        self._keyframes: deque[float] = deque(maxlen=1 + remembered_frames // keyint_frames)
        self._inter: deque[float] = deque(maxlen=remembered_frames)
        self._latest_inter: deque[float] = deque(maxlen=SCENE_FRAMES)
        self._keyframe_detail = 1.0

    @property
    def knows_inter_frames(self) -> bool:
        return bool(self._inter)

    def learn(self, outcome: Outcome, detail: float) -> None:
        """`detail` is any measure that a keyframe's bits are in proportion to."""
        if outcome.slot.is_keyframe:
            self._keyframes.append(outcome.bits * 2 ** (outcome.qp / KEYFRAME_QP_PER_HALVING))
            self._keyframe_detail = detail
            return
        cost = max(outcome.bits - self._skipped_bits, 0) * 2 ** (outcome.qp / INTER_QP_PER_HALVING)
        self._inter.append(cost)
        self._latest_inter.append(cost)

    def keyframe_bits(self, qp: float, detail: float, frames_ahead: int) -> float:
        """The mean size of the keyframes among so many frames to come."""
        present = self._keyframes[-1] * detail / self._keyframe_detail
        cost = _blended(present, fmean(self._keyframes), frames_ahead)
        return cost / 2 ** (qp / KEYFRAME_QP_PER_HALVING)

    def inter_bits(self, qp: float, frames_ahead: int) -> float:
        """The mean size of the P frames among so many frames to come."""
        if not self._inter:
            return self._skipped_bits
        cost = _blended(fmean(self._latest_inter), fmean(self._inter), frames_ahead)
        return self._skipped_bits + cost / 2 ** (qp / INTER_QP_PER_HALVING)


def _blended(present: float, usual: float, frames_ahead: int) -> float:
    return usual + (present - usual) * min(SCENE_FRAMES / frames_ahead, 1)
