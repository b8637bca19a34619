"""Lays the inputs end to end, takes the cuts out, and says which frames make each part."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from steadyenc.errors import InputError
from steadyenc.media.editing.fitting import Fit
from steadyenc.media.editing.inputs import EditInput
from steadyenc.media.inputs.location import Location
from steadyenc.media.inputs.options import SourceOptions
from steadyenc.media.notices import clock_text
from steadyenc.media.sources.probe import snap_seconds
from steadyenc.media.sources.programme import Passage, Programme, Reel
from steadyenc.video import Frame

_MOST_OVERHANG_SECONDS = Fraction(1, 10)  # sound that outlasts its picture by less is padding
_ROUNDING_SECONDS = Fraction(1, 1000)  # Matroska's


@dataclass(frozen=True)
class Placement:
    """Moves the frames of one part to their place in the output."""

    offset: Fraction = Fraction(0)
    length: Fraction | None = None
    last_end: Fraction | None = None  # the frame that reaches this lasts until the next part
    shift: Fraction = Fraction(0)  # at a variable rate, the first frame may not start at the cut
    fit: Fit | None = None

    def times(self, index: int, time: Fraction, duration: Fraction) -> tuple[Fraction, Fraction]:
        start, end = time + self.shift, time + duration + self.shift
        if (
            self.length is not None
            and self.last_end is not None
            and time + duration >= self.last_end
        ):
            end = self.length
        if index == 0:
            start = Fraction(0) if self.offset else time
        return self.offset + start, end - start

    def place(self, frame: Frame, first_index: int) -> Frame:
        times = self.times(frame.index, frame.time_seconds, frame.duration_seconds)
        picture = self.fit.apply(frame.picture) if self.fit else frame.picture
        return Frame(first_index + frame.index, *times, picture)

    def after_opening(self, late_seconds: Fraction) -> Placement:
        """`late_seconds` is how long after the cut the part's own timeline starts."""
        return replace(self, shift=late_seconds) if abs(late_seconds) > _ROUNDING_SECONDS else self


@dataclass(frozen=True)
class Part:
    """A stretch of one input, which a plain source reads."""

    location: Location
    placement: Placement


def lay_reels(inputs: Sequence[EditInput]) -> list[Reel]:
    """Each input's first picture follows the last of the one before, unless sound needs longer."""
    reels, start, rate = list[Reel](), Fraction(0), inputs[0].source.format.frame_rate
    for each, following in zip(inputs, [*inputs[1:], None], strict=True):
        skipped = each.video_start if reels else Fraction(0)
        length = each.video_end - each.video_start
        if each.source.timeline.is_resampled:
            length = max(math.floor(length * rate + Fraction(1, 2)), 1) / rate
        if following:
            outlasting = (each.sound_end or each.video_end) - each.video_end
            has_sound = following.sound_start is not None
            leading = following.video_start - (following.sound_start or 0) if has_sound else 0
            if outlasting + leading > _MOST_OVERHANG_SECONDS:
                length += math.ceil((outlasting + leading) * rate) / rate
        end, source = start + each.video_start - skipped + length, each.source
        origin = source.timeline.zero + skipped - start
        reels.append(Reel(each.location, origin, source.index.clock.shifts, start, end))
        start = end
    return reels


class Layout:
    def __init__(self, inputs: Sequence[EditInput], options: SourceOptions) -> None:
        self._inputs, self._reels = inputs, lay_reels(inputs)
        self._rate = inputs[0].source.format.frame_rate
        self._end = self._reels[-1].end or Fraction(0)
        self.programme = Programme(tuple(self._reels), tuple(self._passages(options)))
        self.parts = list(self._parts())
        self.video_seconds = self.programme.place(self._end)

    def _snapped(self, time: Fraction) -> Fraction:
        """To the start of a frame, if one is near."""
        place = max(bisect_right(self._reels, time, key=lambda reel: reel.start) - 1, 0)
        first = self._reels[place].start if place else self._inputs[0].video_start
        nearest = first + math.ceil((time - first) * self._rate - Fraction(1, 2)) / self._rate
        is_even = self._inputs[place].source.timeline.is_resampled
        is_near = is_even or abs(nearest - time) <= snap_seconds(self._rate)
        return nearest if is_near and time >= first else time

    def _passages(self, options: SourceOptions) -> list[Passage]:
        for start, end in options.edit.cuts:
            if end is not None and start >= self._end:
                raise InputError(
                    f"the video ends at {clock_text(self._end)}, before the --cut from "
                    f"{clock_text(start)}; give times as the input has them"
                )
        cuts = sorted(options.edit.cuts, key=lambda cut: cut[0])
        kept, start = list[Passage](), self._snapped(options.start_seconds)
        remaining = options.duration_seconds
        for cut_start, cut_end in [*cuts, (None, None)]:
            end = None if cut_start is None or cut_start >= self._end else self._snapped(cut_start)
            if remaining is not None and (end is None or start + remaining < end):
                end, cut_end = self._snapped(start + remaining), None
                end = end if end > start or kept else start + remaining
            if start < (self._end if end is None else min(end, self._end)):
                is_unbroken = kept and kept[-1].end == start  # the cut was shorter than a frame
                kept.append(Passage(kept.pop().start if is_unbroken else start, end))
                remaining = None if remaining is None or end is None else remaining - (end - start)
            if cut_end is None:
                break
            start = max(start, self._snapped(cut_end))
        if not kept:
            raise InputError(
                f"nothing is left of the video, which ends at {clock_text(self._end)}; "
                "check --start, --end and --cut"
            )
        return kept

    def _parts(self) -> Iterator[Part]:
        snap = snap_seconds(self._rate)
        for passage in self.programme.passages:
            for each, reel in zip(self._inputs, self._reels, strict=True):
                assert reel.end is not None
                start, end = max(passage.start, reel.start), min(passage.end or reel.end, reel.end)
                if start >= end:
                    continue
                own_start = start + reel.origin - each.source.timeline.zero
                # A part may begin while the last frame is held, or end before the first is due.
                own_start = min(own_start, max(each.video_end - 1 / self._rate, each.video_start))
                shown = max(min(end - start, each.video_end - own_start) - snap, snap / 2)
                last_end = max(shown, each.video_start - own_start + snap / 2)
                options = replace(
                    each.location.options, start_seconds=own_start, duration_seconds=last_end
                )
                placement = Placement(
                    self.programme.place(start), end - start, last_end, fit=each.fit
                )
                yield Part(replace(each.location, options=options), placement)
