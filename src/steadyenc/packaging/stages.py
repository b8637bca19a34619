"""One share of the whole job, from stages whose costs become known only on the way."""

from __future__ import annotations

from collections.abc import Callable

from steadyenc.choices import Codec
from steadyenc.runtime.cancelling import Progress

ReportShare = Callable[[float], None]

# Costs are in encodes of the top H.264 rung, as `benchmarks/ladder.py time` measures them.
SCAN, SOUND, SEGMENTS = 0.04, 0.02, 0.02
TRIALS = 1.2  # if the excerpts were the whole video
LOWER_RUNG = 0.35  # at the source's size
SCORING, FULL_SCORING = 0.05, 0.3  # of one rung: by a sample of the frames, and by all
REPORT = 0.2  # a guess between short and long videos, as the page's size is bounded
USUAL_RUNG_COUNT, USUAL_LOWER_RUNGS = 5, 0.7  # of a family, until its rungs are chosen
READING = 0.15  # what a rung costs however small it is, as a share of one at the source's size
CODEC_COSTS = {Codec.H264: 1.0, Codec.HEVC: 2.5, Codec.AV1: 2.0}


def part_of(report_share: ReportShare, place: int, count: int) -> ReportShare:
    """For one of several equal parts of a stage."""
    return lambda share: report_share((place + share) / count)


class Stages:
    """Each stage gets its cost's part of the share that is left, so the share never falls."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._share = self._cost_left = 0.0

    def expect(self, cost: float) -> None:
        """Less than nothing stands for work that turns out to be done already, or needless."""
        self._cost_left += cost

    def begin(self, name: str, cost: float) -> ReportShare:
        start = self._share
        self._share += (1 - start) * cost / max(self._cost_left, cost + SEGMENTS)
        self._cost_left -= cost
        width = self._share - start
        self._progress(name, start)
        return lambda share: self._progress(name, start + min(share, 1.0) * width)
