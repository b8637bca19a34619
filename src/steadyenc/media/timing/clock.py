"""Gives every decoded frame a time later than the last, whatever its timestamps say."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from fractions import Fraction

BACKWARD_JUMP_SECONDS = Fraction(1, 2)  # a guess: more than any jitter or reordering
FORWARD_JUMP_SECONDS = 60  # a guess: less may be a true pause in a screen recording
REJOIN_SECONDS = 2
_REMEMBERED_JUMPS = 256
_COARSE_TIME_BASES = (Fraction(1, 10_000), Fraction(1, 1000))


def shift_after_jump(stated: Fraction, expected: Fraction, known: Iterable[Fraction]) -> Fraction:
    """Reuse a known shift that fits, so that all streams cross a jump together."""
    needed = expected - stated
    nearest = min(known, key=lambda shift: abs(shift - needed), default=needed)
    return nearest if abs(nearest - needed) < REJOIN_SECONDS else needed


class Clock:
    """Counts in ticks, of which both the time base and half a frame are whole numbers."""

    def __init__(
        self, time_base: Fraction, frame_rate: Fraction, may_jump: bool, is_imposed: bool = False
    ) -> None:
        """Where the rate is imposed, timestamps are ignored."""
        self.is_imposed = is_imposed
        self.ticks_per_second = math.lcm(time_base.denominator, 2 * frame_rate.numerator)
        self.period = int(self.ticks_per_second / frame_rate)
        self.shifts = deque([Fraction(0)], maxlen=_REMEMBERED_JUMPS)
        self.has_jumped = False
        self._unit = int(time_base * self.ticks_per_second)
        self._rounds = _COARSE_TIME_BASES[0] < time_base <= _COARSE_TIME_BASES[1]
        self._longest_gap = FORWARD_JUMP_SECONDS * self.ticks_per_second if may_jump else math.inf
        self._longest_return = int(BACKWARD_JUMP_SECONDS * self.ticks_per_second)
        self._shift = 0
        self._first = 0
        self._time: int | None = None
        self._stated: int | None = None
        self._repeats = 0
        self._last_pts = self._last_dts = -math.inf
        self._pts_faults = self._dts_faults = 0
        self.duration = self.period  # of the latest frame, as far as can be told without the next

    def advance(self, pts: int | None, dts: int | None, duration: int) -> int:
        if self.is_imposed:
            pts, dts, duration = None, None, 0
        stated = self._most_trusted(pts, dts)
        if self._time is None:
            time = self._first = stated or 0
        elif stated is None:
            time = self._time + self.duration
        else:
            time = self._follow(self._time, stated)
        self._stated = stated if stated is not None else self._stated
        self._time = time
        length = duration * self._unit
        is_nominal = length <= 0 or abs(length - self.period) < self._unit
        is_field = stated is None and abs(2 * length - self.period) < 2 * self._unit
        self.duration = self.period if is_nominal or is_field else length
        return time

    def _most_trusted(self, pts: int | None, dts: int | None) -> int | None:
        """As FFmpeg's players: whichever of the two has gone backwards less often."""
        if pts is not None:
            self._pts_faults += pts <= self._last_pts
            self._last_pts = pts
        if dts is not None:
            self._dts_faults += dts <= self._last_dts
            self._last_dts = dts
        prefers_pts = pts is not None and (dts is None or self._pts_faults <= self._dts_faults)
        stated = pts if prefers_pts else dts
        return None if stated is None else stated * self._unit

    def _follow(self, previous: int, stated: int) -> int:
        step = 0 if self._stated is None else stated - self._stated
        if not -self._longest_return <= step <= self._longest_gap:
            self._jump(stated, previous + self.duration)
        self._repeats = self._repeats + 1 if step == 0 else 0
        time = self._undo_rounding(stated + self._shift)
        if time > previous:
            return time
        # Half steps let the frames after a repeat return to their own times.
        is_stuck = self._repeats > 1 or (self._repeats == 1 and previous == self._first)
        return previous + (self.period if is_stuck else self.period // 2)

    def _jump(self, stated: int, expected: int) -> None:
        scale = self.ticks_per_second
        shift = shift_after_jump(Fraction(stated, scale), Fraction(expected, scale), self.shifts)
        if stated + shift * scale < expected - self.period // 2 or (
            stated + shift * scale > expected + 2 * self.period
        ):
            shift = Fraction(expected - stated, scale)  # unlike sound, video sets the pace
        self.shifts.append(shift)
        self._shift = int(shift * scale)
        self.has_jumped = True

    def _undo_rounding(self, time: int) -> int:
        """Containers that count milliseconds turn 30 fps into steps of 33, 34 and 33."""
        if not self._rounds:
            return time
        exact = self._first + round((time - self._first) / self.period) * self.period
        return exact if 2 * abs(exact - time) <= self._unit else time
