"""Passages that have a floor of their own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from steadyenc.video import Floats


class Zone(NamedTuple):
    """Times count from the output's first frame. Zones come in order, and never overlap."""

    start_seconds: float
    end_seconds: float  # may be infinite
    quality: float  # on the scale of the job's metric

    def frames(self, durations_seconds: Floats) -> range:
        """Those of the output whose middles lie within it, given each one's time on screen."""
        middles = np.cumsum(durations_seconds) - durations_seconds / 2
        start, stop = np.searchsorted(middles, [self.start_seconds, self.end_seconds])
        return range(int(start), int(stop))
