"""Quality against bitrate for each picture size, and the best size at each bitrate.

Numbers only. A trial is run when a question needs it, so sizes are tried only near where they win.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from steadyenc.encoding.picture_search.sizes import Size
from steadyenc.quality.judges import JUDGES

SCALE_JUDGE = "vmaf"  # the scale of --top-quality, and the one that rungs are spaced on
# In halvings of the bitrate:
REACH = 0.25  # how far a curve is trusted past its last trial
MOST_OVERSHOOT = 0.5  # of the coarsest trial; about what the highest QPs would still save
MOST_ADVANTAGE = 1.0  # a slope does not hold further, and a saturated judge has none
LEAST_ADVANTAGE = 0.03  # within the trials' noise, the larger picture stays
SIZE_EXPONENT = 0.75  # at one CRF, bits go about as this power of the samples
# A VMAF's distance from here shrinks by a near constant factor with each doubling of the bits.
VMAF_ASYMPTOTE = 103.0


@dataclass(frozen=True)
class Trial:
    bitrate_bps: float  # as it would be over the whole video
    worst: Mapping[str, float]  # the worst frames' score, by judge
    keyframe_share: float  # of a segment's bits
    frame_cpu_seconds: float


def _straightened(judge: str, score: float) -> float:
    """A scale on which the score is near linear in log bitrate. Decibels are one already."""
    return score if JUDGES[judge].unit == "dB" else -math.log(VMAF_ASYMPTOTE - score)


class Curve:
    def __init__(self, size: Size, run: Callable[[int], Trial], steps: range, first: int) -> None:
        self.size = size
        self.trials: dict[int, Trial] = {}
        self._run, self._steps = run, steps
        self._first = min(max(first, steps[0]), steps[-1])

    @property
    def finest(self) -> Trial:
        return self._trial(min(self.trials, default=self._first))

    @property
    def coarsest(self) -> Trial:
        return self._trial(max(self.trials, default=self._first))

    def _trial(self, step: int) -> Trial:
        if step not in self.trials:
            self.trials[step] = self._run(step)
        return self.trials[step]

    def try_finer(self) -> bool:
        return self._try(min(self.trials) - 1)

    def try_coarser(self) -> bool:
        return self._try(max(self.trials) + 1)

    def _try(self, step: int) -> bool:
        return step in self._steps and bool(self._trial(step))

    def _cover(self, bitrate_bps: float) -> None:
        def reach() -> float:
            return float(2**REACH) if len(self.trials) > 1 else 1.0

        while bitrate_bps > self.finest.bitrate_bps * reach() and self.try_finer():
            pass
        while bitrate_bps <= self.coarsest.bitrate_bps / reach() and self.try_coarser():
            pass
        if len(self.trials) == 1 and not self.try_coarser():
            self.try_finer()

    def reaches(self, bitrate_bps: float) -> bool:
        """Whether the encoder can bring this size down to so few bits."""
        self._cover(bitrate_bps)
        return bool(self.coarsest.bitrate_bps <= bitrate_bps * 2**MOST_OVERSHOOT)

    def nearest_step(self, bitrate_bps: float) -> int:
        self._cover(bitrate_bps)
        return min(
            self.trials, key=lambda n: abs(math.log(self.trials[n].bitrate_bps / bitrate_bps))
        )

    def nearest_trial(self, bitrate_bps: float) -> Trial:
        return self.trials[self.nearest_step(bitrate_bps)]

    def line(self, judge: str, bitrate_bps: float) -> tuple[float, float]:
        """The straightened score at this bitrate, and its rise for a doubling."""
        self._cover(bitrate_bps)
        trials = sorted(self.trials.values(), key=lambda trial: trial.bitrate_bps)
        rates = np.log2([trial.bitrate_bps for trial in trials])
        scores = [_straightened(judge, trial.worst[judge]) for trial in trials]
        rate = min(math.log2(bitrate_bps), rates[-1] + REACH)
        low = int(np.clip(np.searchsorted(rates, rate) - 1, 0, len(rates) - 2))
        slope = max(scores[low + 1] - scores[low], 0) / max(rates[low + 1] - rates[low], 1e-3)
        return float(scores[low] + slope * (rate - rates[low])), float(slope)

    def quality(self, bitrate_bps: float) -> float:
        score = VMAF_ASYMPTOTE - math.exp(min(-self.line(SCALE_JUDGE, bitrate_bps)[0], 10))
        return min(max(score, 0.0), JUDGES[SCALE_JUDGE].highest)


def advantage(smaller: Curve, larger: Curve, bitrate_bps: float) -> float:
    """How many more doublings the larger picture needs to look as good; the mean of the judges."""
    doublings = []
    for judge in larger.finest.worst:
        (small, _), (large, slope) = (curve.line(judge, bitrate_bps) for curve in (smaller, larger))
        doublings.append((small - large) / max(slope, 1e-6))
    return float(np.clip(doublings, -MOST_ADVANTAGE, MOST_ADVANTAGE).mean())


class Hull:
    """The upper edge of all the sizes' curves."""

    def __init__(
        self, sizes: Sequence[Size], run: Callable[[Size, int], Trial], steps: range
    ) -> None:
        """`sizes` has the largest first."""
        self.curves: dict[Size, Curve] = {}
        self._sizes, self._run, self._steps = sizes, run, steps
        self._winners: dict[float, int] = {}  # by bitrate, a place in `sizes`

    @property
    def largest(self) -> Curve:
        return self.curve(self._sizes[0])

    def curve(self, size: Size, first_step: int = 0) -> Curve:
        if size not in self.curves:
            self.curves[size] = Curve(size, partial(self._run, size), self._steps, first_step)
        return self.curves[size]

    def best(self, bitrate_bps: float) -> Curve:
        """Fewer bits never call for a larger picture, so the search starts from the rate above."""
        known = self._winners.items()
        place = max((place for rate, place in known if rate >= bitrate_bps), default=0)
        last = min((place for rate, place in known if rate <= bitrate_bps), default=None)
        best = self.curve(self._sizes[place])
        for size in self._sizes[place + 1 : None if last is None else last + 1]:
            halvings = SIZE_EXPONENT * math.log2(best.size.samples / size.samples)
            smaller = self.curve(size, best.nearest_step(bitrate_bps) - round(halvings))
            is_no_better = advantage(smaller, best, bitrate_bps) < LEAST_ADVANTAGE
            if is_no_better and best.reaches(bitrate_bps):
                break
            best, place = smaller, place + 1
        self._winners[bitrate_bps] = place
        return best

    def quality(self, bitrate_bps: float) -> float:
        return self.best(bitrate_bps).quality(bitrate_bps)
