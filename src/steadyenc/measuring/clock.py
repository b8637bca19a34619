"""When an encode shows each of its source's frames. Sound is in time if it keeps to the same."""

from __future__ import annotations

from collections.abc import Iterator
from statistics import median

import numpy as np

from steadyenc.report.faults import Fault, FaultKind
from steadyenc.video import Floats

SPEED_TOLERANCE = 0.01  # well over the step from 23.976 to 24, and under that from 24 to 25


class Clock:
    def __init__(self, is_resampled: bool) -> None:
        self._is_resampled = is_resampled
        self._shown_seconds: list[float] = []
        self._lead_seconds: list[float] = []  # of the source's time over the encode's
        self._period_seconds = 0.0

    def add(self, seconds: float, duration_seconds: float, source_seconds: float) -> None:
        self._shown_seconds.append(seconds)
        self._lead_seconds.append(source_seconds - seconds)
        self._period_seconds = duration_seconds

    def restart(self) -> None:
        self._shown_seconds, self._lead_seconds = [], []

    @property
    def span_seconds(self) -> tuple[float, float]:
        """Of the encode's frames that have a source."""
        shown = self._shown_seconds
        return (shown[0], shown[-1] + self._period_seconds) if shown else (0, 0)

    def source_seconds(self, seconds: Floats) -> Floats:
        if not self._is_resampled:
            return seconds + np.interp(seconds, self._shown_seconds, self._lead_seconds)
        # Each frame was moved to the nearest time of the new rate, and the sound was not.
        lead = median(self._lead_seconds)
        return seconds + (lead if abs(lead) > self._period_seconds else 0)

    def speed_faults(self) -> Iterator[Fault]:
        """The same frames may have been given another rate."""
        if self._is_resampled or len(self._shown_seconds) < 2:
            return
        seconds = self._shown_seconds[-1] - self._shown_seconds[0]
        gain = self._lead_seconds[-1] - self._lead_seconds[0]
        if abs(gain) > max(SPEED_TOLERANCE * seconds, self._period_seconds):
            evidence = f"the encode plays at {1 + gain / seconds:.0%} of the source's speed"
            yield Fault(FaultKind.FRAME_RATE, "another speed", evidence)
