"""Where filtered frames fall on the output's timeline, after trimming and a change of rate."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from steadyenc.media.frames.filter_chain import Times
from steadyenc.media.frames.index import Span
from steadyenc.media.timing.beat import Beat

HALF = Fraction(1, 2)
_LONGEST_OVERRUN_SECONDS = Fraction(1, 15)  # an ordinary frame is left whole at a cut


class Showing(NamedTuple):
    output_index: int
    time_seconds: Fraction
    duration_seconds: Fraction


@dataclass(frozen=True)
class Timeline:
    zero: Fraction  # the source's time at which a player starts
    origin: Fraction  # the source's time at the output's zero
    length: Fraction | None  # of the output, where it is cut
    first_number: int  # of the filtered frame that is shown first
    first_time: Fraction  # on the output's timeline
    frame_rate: Fraction  # nominal, of the output
    is_resampled: bool
    beat: Beat | None = None  # of the source's frames

    def is_past(self, source_seconds: Fraction) -> bool:
        return self.length is not None and source_seconds - self.origin >= self.length

    def showings(self, span: Span, first_index: int = 0) -> Iterator[Showing]:
        """The output frames that show this picture, from `first_index` on."""
        if span.number < self.first_number or self.is_past(span.start):
            return
        if self.is_resampled:
            indices = self.indices(span)
            for index in range(max(indices.start, first_index), indices.stop):
                yield self.even_showing(index)
        elif (index := span.number - self.first_number) >= first_index:
            time, end = max(span.start - self.origin, self.first_time), span.end - self.origin
            if self.length is not None and end > self.length:
                shortest = min(1 / self.frame_rate, _LONGEST_OVERRUN_SECONDS)
                end = min(end, max(self.length, time + shortest))
            yield Showing(index, time, end - time)

    def even_showing(self, index: int) -> Showing:
        return Showing(index, self.first_time + index / self.frame_rate, 1 / self.frame_rate)

    def indices(self, span: Span) -> range:
        number, start, end, is_last = span
        if not self.is_resampled:
            index = number - self.first_number
            return range(index, index + (not self.is_past(start)))
        first, stop = self._nearest_index(start), self._nearest_index(end)
        if self.length is not None and self.is_past(end):
            stop = math.ceil((self.length - self.first_time) * self.frame_rate)
        return range(first, max(stop, 1) if is_last else stop)

    def number_for(self, output_index: int, times: Times) -> int:
        """The filtered frame behind an output frame, or the last one known before it."""
        if not self.is_resampled:
            return self.first_number + output_index
        numbers = range(max(times.first, self.first_number), times.end)
        found = bisect_right(
            numbers, output_index, key=lambda number: self._nearest_index(times.seconds(number))
        )
        return numbers.start + max(found - 1, 0)

    def _nearest_index(self, source_seconds: Fraction) -> int:
        if self.beat:
            source_seconds = self.beat.steadied(source_seconds, 1 / self.frame_rate)
        seconds = source_seconds - self.origin - self.first_time
        return max(math.floor(seconds * self.frame_rate + HALF), 0)
