"""Notices a goal that is out of reach, while the stream runs: it may have no end to say so at."""

from __future__ import annotations

from steadyenc.choices import HIGHEST_QP
from steadyenc.methods.live.controller import FrameStats, LiveGoal, Upcoming
from steadyenc.methods.live.grades import TOP_GRADE, grade_for_score

# Admitted guesses.
_STRETCH_SECONDS = 3.0
_LEAST_STUCK_SHARE = 0.5
_BITRATE_TOLERANCE = 1.25
_GRADE_TOLERANCE = 1.0


class Shortfall:
    def __init__(self, goal: LiveGoal) -> None:
        self._goal = goal
        self._has_spoken = False
        self._seconds = self._stuck_seconds = self._bits = 0.0

    def push(self, upcoming: Upcoming, stats: FrameStats) -> str | None:
        """Returns a line for the user, at most once."""
        self._seconds += upcoming.duration_seconds
        self._stuck_seconds += upcoming.duration_seconds * self._is_stuck(upcoming, stats)
        self._bits += stats.bits
        if self._seconds < _STRETCH_SECONDS or self._has_spoken:
            return None
        is_stuck = self._stuck_seconds > _LEAST_STUCK_SHARE * self._seconds
        line = self._line(self._bits / self._seconds, upcoming.time_seconds) if is_stuck else None
        self._seconds = self._stuck_seconds = self._bits = 0.0
        self._has_spoken = line is not None
        return line

    def _is_stuck(self, upcoming: Upcoming, stats: FrameStats) -> bool:
        goal = self._goal
        if goal.bitrate_bps or goal.metric is None:
            return stats.qp >= HIGHEST_QP
        wanted = grade_for_score(goal.metric, goal.least_score, upcoming.ceiling)
        return stats.grade < min(wanted, TOP_GRADE) - _GRADE_TOLERANCE

    def _line(self, bps: float, time_seconds: float) -> str | None:
        where, wanted_bps = f"at {time_seconds:.0f} s", self._goal.bitrate_bps
        if not wanted_bps:
            return (
                f"--quality is out of reach {where}; raise --maxrate or --bufsize, or ask for less"
            )
        if bps > _BITRATE_TOLERANCE * wanted_bps:
            return (
                f"QP 51 takes {bps / 1000:.0f} kbit/s {where}, more than --bitrate; "
                "raise it, use --scale, or set --maxrate to soften the picture"
            )
        return None
