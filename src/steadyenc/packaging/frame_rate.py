"""The frame rate that the manifests state. A container's nominal rate may be far from it."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from steadyenc.video import Floats

HIGHEST_RATE = 60  # Apple's rule 1.19
NATURAL_RATES = (24, 25, 30, 50, 60)
WINDOW_SECONDS = 1.0  # long enough to even out the jitter of a phone's clock
TOLERANCE = 0.02  # a frame more or less in a window at the highest rate


def highest_frame_rate(durations_seconds: Floats, nominal: Fraction) -> Fraction:
    """Over any second. A rate close to the nominal or to a usual one is taken to be that."""
    inner = durations_seconds[1:-1]  # a cut may shorten the two ends
    if not len(inner):
        return nominal
    times = np.cumulative_sum(inner, include_initial=True)
    starts = np.flatnonzero(times <= max(times[-1] - WINDOW_SECONDS, 0))
    stops = np.minimum(np.searchsorted(times, times[starts] + WINDOW_SECONDS), len(inner))
    rate = float(((stops - starts) / (times[stops] - times[starts])).max())
    close = (each for each in (nominal, *NATURAL_RATES) if abs(rate - each) <= TOLERANCE * each)
    return Fraction(next(close, Fraction(round(1000 * rate), 1000) or nominal))


def playable_rate(rate: Fraction, nominal: Fraction) -> Fraction:
    """For a rate that is too high. A steady one is divided evenly, so that motion stays smooth."""
    is_steady = rate == nominal and rate > HIGHEST_RATE * (1 + TOLERANCE)
    return rate / math.ceil(rate / HIGHEST_RATE) if is_steady else Fraction(HIGHEST_RATE)
