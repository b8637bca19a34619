"""Finds the source frame that each encoded frame shows, while both stream past once.

Order or timestamps say where a frame is expected, and the pictures may overrule them. A Viterbi
search follows every possible offset, and settles each frame a few frames later. Leaving the
expected path has a price, so a poor or frozen frame stays where it is and gets its poor score.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from steadyenc.measuring.thumbnails import Thumbnail, are_alike, mean_squared_errors
from steadyenc.video import Floats

S = TypeVar("S")
E = TypeVar("E")

LAG_FRAMES = 12  # how many later frames have a say in a pairing
# Costs are natural logarithms of a candidate's error over the best candidate's. The values are
# guesses, tried on natural and screen clips from lossless to QP 51.
ERROR_FLOOR = 0.02
# In a slow scene an encode lags by whole frames. Files that agree in length need plainer proof.
SAME_LENGTH_ERROR_FLOOR = 1.0
DEAD_ZONE = 0.1  # coarse coding lags a little behind its source; that must never add up
MOST_COST = 5.0
JUMP_COST = 3.0  # below MOST_COST, so that a single slide change can show an offset
OWED_JUMP_COST = 0.3  # of the one jump that makes the two files end together
JITTER_COST = 0.3  # converters of frame rate round times in different ways
OUTSIDE_COST = 0.25  # of a frame before the source's start or after its end


@dataclass(frozen=True)
class Shown(Generic[E]):
    """An encoded frame."""

    frame: E
    thumbnail: Thumbnail
    expected_index: int  # of the source frame; never falls from one frame to the next


@dataclass(frozen=True)
class Pair(Generic[S, E]):
    shown: Shown[E]
    source_index: int | None = None  # None, like the rest, for a frame that the source lacks
    source: S | None = None
    source_thumbnail: Thumbnail | None = None


@dataclass(frozen=True)
class _Step(Generic[E]):
    shown: Shown[E]
    candidates: NDArray[np.int64]  # consecutive source indices, which may lie outside the source
    totals: Floats  # the cost of the best path to each
    origins: NDArray[np.int64]  # where each path was a step earlier, as a place in its candidates


class Aligner(Generic[S, E]):
    """Holds about twice LAG_FRAMES pictures, and `reach` more."""

    def __init__(
        self,
        source: Iterable[tuple[S, Thumbnail]],
        reach: int,
        surplus: int | None = None,
        is_resampled: bool = False,
    ) -> None:
        """`reach` is the longest run of missing frames that can be found. `surplus` is how many
        more frames the source has than the encode accounts for, if that is known."""
        self._surplus = surplus or 0
        is_same = surplus == 0 and not is_resampled
        self._error_floor = SAME_LENGTH_ERROR_FLOOR if is_same else ERROR_FLOOR
        self._source, self._reach, self._is_resampled = iter(source), reach, is_resampled
        self._held: dict[int, tuple[S, Thumbnail]] = {}
        self._steps: deque[_Step[E]] = deque()
        self._settled_index: int | None = None
        self._settled_offset = 0
        self.source_frames_read = 0
        self.has_source_ended = False

    def pairs(self, encoded: Iterable[Shown[E]]) -> Iterator[Pair[S, E]]:
        """One for each encoded frame, in order."""
        for shown in encoded:
            self._advance(shown)
            if len(self._steps) > LAG_FRAMES:
                yield self._settle()
        while self._steps:
            yield self._settle()

    def _advance(self, shown: Shown[E]) -> None:
        first = -self._reach if self._settled_index is None else self._settled_index
        last = max(shown.expected_index + self._settled_offset, first) + self._reach
        self._read_until(last)
        candidates = np.arange(first, last + 1)
        costs = self._picture_costs(shown.thumbnail, candidates)
        if self._steps:
            paths = self._steps[-1].totals + self._move_costs(shown, candidates, costs)
            totals, origins = paths.min(axis=1) + costs, paths.argmin(axis=1)
        else:
            offsets = candidates - shown.expected_index
            # A shade cheaper than a later jump: where nothing moves, a trimmed start is likelier.
            prices = np.where(offsets == self._surplus, 0.9 * OWED_JUMP_COST, JUMP_COST)
            totals = costs + prices * (offsets != 0)
            totals[candidates >= self.source_frames_read] = np.inf
            origins = np.zeros_like(candidates)
        self._steps.append(_Step(shown, candidates, totals - totals.min(), origins))

    def _read_until(self, last: int) -> None:
        while self.source_frames_read <= last and not self.has_source_ended:
            if (item := next(self._source, None)) is None:
                self.has_source_ended = True
            else:
                self._held[self.source_frames_read] = item
                self.source_frames_read += 1

    def _is_inside(self, candidates: NDArray[np.int64]) -> NDArray[np.bool_]:
        return (candidates >= 0) & (candidates < self.source_frames_read)

    def _picture_costs(self, shown: Thumbnail, candidates: NDArray[np.int64]) -> Floats:
        inside = self._is_inside(candidates)
        costs = np.where(inside, 0.0, OUTSIDE_COST)
        if inside.any():
            thumbnails = np.array([self._held[index][1] for index in candidates[inside].tolist()])
            errors = mean_squared_errors(shown, thumbnails) + self._error_floor
            if are_alike(shown, thumbnails[errors.argmin()]):  # or else it tells nothing
                costs[inside] = (np.log(errors / errors.min()) - DEAD_ZONE).clip(0, MOST_COST)
            # In a still scene every frame fits poorly, and running off the end must be no way out.
            costs[candidates >= self.source_frames_read] += costs[inside][-1]
        return costs

    def _move_costs(self, shown: Shown[E], candidates: NDArray[np.int64], costs: Floats) -> Floats:
        """From each candidate of the last step (columns) to each of this one (rows)."""
        before = self._steps[-1]
        moves = candidates[:, None] - before.candidates
        jumps = moves - (shown.expected_index - before.shown.expected_index)
        # Waiting on a source that moves on costs more than any frame can save, so a freeze is
        # never explained away: only the frames after it can pay for the wait.
        wait_costs = JUMP_COST + MOST_COST * (np.diff(costs, append=costs[-1]) > 0)
        prices: Floats = np.where(jumps < 0, wait_costs[:, None], JUMP_COST * (jumps > 0))
        is_owed = (jumps == self._surplus) & (before.candidates == before.shown.expected_index)
        prices[is_owed & (jumps != 0)] = OWED_JUMP_COST
        if self._is_resampled:
            prices[np.abs(jumps) == 1] = JITTER_COST
        prices[(jumps > 0) & ~self._is_inside(candidates)[:, None]] = 2 * MOST_COST * LAG_FRAMES
        prices[moves < 0] = np.inf
        return prices

    def _settle(self) -> Pair[S, E]:
        place = int(self._steps[-1].totals.argmin())
        for step in list(self._steps)[:0:-1]:
            place = int(step.origins[place])
        step, before = self._steps.popleft(), self._settled_index
        index = int(step.candidates[place])
        if before is not None:
            index = max(index, before)
        self._settled_index, self._settled_offset = index, index - step.shown.expected_index
        for passed in [held for held in self._held if held < index]:
            del self._held[passed]
        if index not in self._held or (index == before and not self._is_resampled):
            return Pair(step.shown)
        return Pair(step.shown, index, *self._held[index])
