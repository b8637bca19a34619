"""What the output shows of its inputs, and when.

The inputs are laid end to end as reels on one clock, which starts where a player starts the first.
Users give times on that clock. The passages are the stretches of it that are kept.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from steadyenc.media.inputs.location import Location


class Reel(NamedTuple):
    location: Location
    origin: Fraction  # the input's own time at the programme's zero
    shifts: Iterable[Fraction]  # the video's, across jumps of the input's clock
    start: Fraction = Fraction(0)
    end: Fraction | None = None


class Passage(NamedTuple):
    start: Fraction
    end: Fraction | None  # None: to the end, which only the last may be


@dataclass(frozen=True)
class Programme:
    reels: tuple[Reel, ...]
    passages: tuple[Passage, ...]

    @cached_property
    def offsets(self) -> list[Fraction]:
        """Where each passage starts in the output and, if that is known, where the last ends."""
        lengths = (end - start for start, end in self.passages if end is not None)
        return list(accumulate(lengths, initial=Fraction(0)))

    @property
    def start(self) -> Fraction:
        return self.passages[0].start

    @property
    def end(self) -> Fraction | None:
        return self.passages[-1].end

    @property
    def length(self) -> Fraction | None:
        return None if self.end is None else self.offsets[-1]

    def shows(self, time: Fraction) -> bool:
        return any(start <= time and (end is None or time < end) for start, end in self.passages)

    def place(self, time: Fraction) -> Fraction:
        """Its time in the output. All that a cut removes falls on the moment of that cut."""
        number = max(bisect_right(self.passages, time, key=lambda passage: passage.start) - 1, 0)
        start, end = self.passages[number]
        return self.offsets[number] + max(time if end is None else min(time, end), start) - start

    def input_time(self, output_time: Fraction) -> Fraction:
        number = min(bisect_right(self.offsets, output_time), len(self.passages)) - 1
        return self.passages[number].start + output_time - self.offsets[number]
