"""The even times about which a camera's timestamps wobble, for a change of rate to go by."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

FITTED_FRAMES = 4000  # with a millisecond of wobble, their fit holds for some hours
_LEAST_FITTED_FRAMES = 12
_SURE_ERRORS = 4  # standard errors by which a period must differ from the stated one
_WOBBLE_MARGIN = 1.25  # a guess at how much further the frames that were not fitted may stray
_FINEST_DIVISION = 10**12


class Beat(NamedTuple):
    """The times at which frames would begin if their clock did not wobble."""

    start: Fraction
    period: Fraction
    lead: Fraction = Fraction(0)  # by which the first frame, at `start`, is itself early
    wobble: Fraction = Fraction(0)  # the most that is known of it

    def steadied(self, seconds: Fraction, new_period: Fraction) -> Fraction:
        """Halving a rate puts every second frame on the very line between two of the output's.

        The least wobble would decide its side. A time that is far off the beat is meant so.
        """
        even = self.start + round((seconds - self.lead - self.start) / self.period) * self.period
        slack = max(min(self.period, new_period) / 4, self.wobble)
        return even if abs(even + self.lead - seconds) < slack else seconds


def fitted(stated: Beat, times: Iterable[Fraction]) -> Beat:
    """A camera's clock seldom runs at just the stated rate, so it would drift off that beat."""
    offsets = np.unique([float(time - stated.start) for time in times if time >= stated.start])
    if len(offsets) < _LEAST_FITTED_FRAMES:
        return stated
    period = float(stated.period)
    beats = np.cumsum(np.rint(np.diff(offsets, prepend=0) / period))  # dropped frames count too
    if np.diff(beats).min() < 1:
        return stated
    lateness = offsets - beats * period
    drift = np.polyfit(beats, lateness, 1)[0]
    error = np.std(lateness - beats * drift) / (np.std(beats) * np.sqrt(len(beats)))
    drift = drift if abs(drift) > _SURE_ERRORS * error else 0.0
    strays = lateness - beats * drift
    wobble = _WOBBLE_MARGIN * np.abs(strays - strays.mean()).max()
    if wobble >= period / 2:
        return stated
    return Beat(stated.start, stated.period + _exact(drift), _exact(strays.mean()), _exact(wobble))


def _exact(seconds: float) -> Fraction:
    """Coarse enough that the rounding of floats leaves an even clock as it is."""
    return Fraction(round(seconds * _FINEST_DIVISION), _FINEST_DIVISION)
