"""One judge's figures over a video, gathered frame by frame in constant memory."""

from __future__ import annotations

import math
from dataclasses import dataclass

from steadyenc.choices import FrameType
from steadyenc.quality.measure import Measure
from steadyenc.records import FrameRecord
from steadyenc.report.details import Place, place_of

# Scores are counted in bins, whose width bounds the error of the median and the worst shares.
BIN_WIDTH, FINE_BIN_WIDTH = 0.005, 0.00002  # the second for scores of at most 1
MOMENT_COUNT = 5
MOMENT_GAP_SECONDS = 1.0  # a guess at how near two dips can be and still be seen as two


@dataclass(frozen=True)
class Moment:
    """The worst frame of one dip."""

    index: int
    time_seconds: float
    frame_type: FrameType
    score: float
    place: Place | None = None  # where it differs most; only `measure` looks


@dataclass(frozen=True)
class QualitySummary:
    mean: float
    median: float
    spread: float  # standard deviation
    worst: float
    worst_1_percent: float  # the mean over the worst 1% of the time
    worst_5_percent: float
    mean_step: float | None  # the mean absolute change from one frame to the next
    keyframe_step: float | None  # the same, into keyframes that are not cuts
    worst_moments: tuple[Moment, ...]  # worst first
    frame_count: int = 0  # that have this score


class Mean:
    """A weighted mean and standard deviation, by West's stable update."""

    def __init__(self) -> None:
        self.weight = self.value = self._squares = 0.0

    def add(self, value: float, weight: float = 1.0) -> None:
        self.weight += weight
        change = value - self.value
        self.value += change * (weight / self.weight)
        self._squares += weight * change * (value - self.value)

    @property
    def value_or_none(self) -> float | None:
        return self.value if self.weight else None

    @property
    def deviation(self) -> float:
        return math.sqrt(max(self._squares, 0.0) / self.weight)


class Dips:
    """Finds the worst moments among frames that come in display order."""

    def __init__(self, judge: type[Measure]) -> None:
        self._merit = judge.merit
        self.held: list[Moment] = []  # the worst so far, and last the one that may still deepen

    def add(self, record: FrameRecord, score: float) -> None:
        if self.held and record.time_seconds - self.held[-1].time_seconds < MOMENT_GAP_SECONDS:
            if self._merit(score) >= self._merit(self.held[-1].score):
                return
            self.held.pop()
        else:
            self.held = self.worst()
        when = record.index, record.time_seconds
        self.held.append(Moment(*when, record.frame_type, score, place_of(record)))

    def worst(self) -> list[Moment]:
        return sorted(self.held, key=lambda moment: self._merit(moment.score))[:MOMENT_COUNT]


class RunningQuality:
    """Takes frames in display order."""

    def __init__(self, judge: type[Measure]) -> None:
        # Signed, so that the worst bin is the lowest.
        self._bin_width = judge.merit(BIN_WIDTH if judge.highest > 1 else FINE_BIN_WIDTH)
        self._bins: dict[int, list[float]] = {}  # seconds, and score × seconds
        self._mean, self._step, self._keyframe_step = Mean(), Mean(), Mean()
        self._previous: float | None = None
        self._dips, self._frame_count = Dips(judge), 0

    def add(self, record: FrameRecord, score: float | None, seconds: float) -> None:
        previous, self._previous = self._previous, score
        if score is None:
            return
        self._frame_count += 1
        self._mean.add(score, seconds)
        totals = self._bins.setdefault(round(score / self._bin_width), [0.0, 0.0])
        totals[0] += seconds
        totals[1] += score * seconds
        if previous is not None:
            self._step.add(abs(score - previous))
            if record.frame_type.is_keyframe and not record.is_cut:
                self._keyframe_step.add(abs(score - previous))
        self._dips.add(record, score)

    def _worst_share(self, share: float) -> tuple[float, float]:
        """The mean and the best score within the worst share of the time."""
        tail, left_seconds = Mean(), share * self._mean.weight
        for _, (seconds, total) in sorted(self._bins.items()):
            tail.add(total / seconds, min(seconds, left_seconds))
            left_seconds -= seconds
            if left_seconds <= 0:
                break
        return tail.value, total / seconds

    def summary(self) -> QualitySummary | None:
        if not (moments := self._dips.worst()):
            return None
        return QualitySummary(
            mean=self._mean.value,
            median=self._worst_share(0.5)[1],
            spread=self._mean.deviation,
            worst=moments[0].score,
            worst_1_percent=self._worst_share(0.01)[0],
            worst_5_percent=self._worst_share(0.05)[0],
            mean_step=self._step.value_or_none,
            keyframe_step=self._keyframe_step.value_or_none,
            worst_moments=tuple(moments),
            frame_count=self._frame_count,
        )
