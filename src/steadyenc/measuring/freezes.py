"""Tells when an encode stands still while its source moves on.

Change is counted from the last frame at which the encode was seen to follow, and not from the
frame before, so that a freeze shows in slow scenes too.
"""

from __future__ import annotations

from steadyenc.measuring.thumbnails import Thumbnail, mean_squared_errors

# Guesses, tried on natural and screen clips from lossless to CRF 38.
LEAST_MOTION = 0.5  # mean squared change of a thumbnail; less may be noise
NOISE_RATIO = 4  # the source must change by so many times the coding error, as grain may be lost
FROZEN_SHARE = 0.03  # of the source's change


class FreezeWatch:
    def __init__(self) -> None:
        self._anchor: tuple[Thumbnail, Thumbnail] | None = None
        self._least_motion = LEAST_MOTION

    def is_frozen(self, source: Thumbnail, shown: Thumbnail) -> bool:
        """Takes every pair, in order."""
        if self._anchor:
            wanted, got = map(_difference, self._anchor, (source, shown))
            if wanted < self._least_motion:
                return False
            if got < FROZEN_SHARE * wanted:
                return True
        self._anchor = source, shown
        self._least_motion = max(LEAST_MOTION, NOISE_RATIO * _difference(source, shown))
        return False


def _difference(first: Thumbnail, second: Thumbnail) -> float:
    return float(mean_squared_errors(first, second)[0])
