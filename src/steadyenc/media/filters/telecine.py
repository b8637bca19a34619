"""Undoes 3:2 pulldown, which spreads four frames of film over five of video.

FFmpeg's fieldmatch and decimate do the same, but each carries its state from the first frame that
it is fed. Ours must give the same frame from any seek, chunk or machine.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache, partial
from statistics import median

from av import VideoFrame

from steadyenc.media.filters.combing import REPEATED, TELECINE_FRAMES
from steadyenc.media.filters.deinterlace import Fields
from steadyenc.media.filters.interface import Cadence, Filter, Form, Reach, Render, Window
from steadyenc.media.filters.options import FieldOrder

FILM_RATE = Fraction(24000, 1001)


@dataclass(frozen=True)
class InverseTelecine(Filter):
    """Each cycle finds its own repeated frame, so an edit that breaks the pattern does no harm."""

    order: FieldOrder
    cadence = Cadence(TELECINE_FRAMES, TELECINE_FRAMES - 1)
    reach = Reach(2, 1)

    def output_form(self, form: Form) -> Form:
        return replace(form, frame_rate=form.frame_rate * self.cadence.given / self.cadence.taken)

    def start(self) -> Render:
        fields = Fields(self.order)
        kept_in = lru_cache(1)(partial(self._kept, fields))

        def render(window: Window, place: int) -> VideoFrame:
            return fields.mend(window, kept_in(window)[place], is_film=True)

        return render

    def _kept(self, fields: Fields, window: Window) -> list[int]:
        """All but the frame whose earlier field is most like that of the frame before."""
        offsets = [offset for offset in range(TELECINE_FRAMES) if offset in window.offsets]
        if self.cadence.output_count(len(offsets)) == len(offsets):
            return offsets
        is_top_first = self.order is FieldOrder.TOP_FIRST

        def change(offset: int) -> float:
            if pair := fields.compare(window, offset, -1):
                return pair.top_change if is_top_first else pair.bottom_change
            # With no frame before, go by the other field, which repeats two frames on.
            if offset + 2 in window.offsets and (pair := fields.compare(window, offset + 2, -1)):
                return pair.bottom_change if is_top_first else pair.top_change
            return math.inf

        repeat = min(offsets, key=change)
        if change(repeat) > REPEATED * median(map(change, offsets)):
            repeat = min(offsets, key=partial(self._mended_change, fields, window))
        offsets.remove(repeat)
        return offsets

    def _mended_change(self, fields: Fields, window: Window, offset: int) -> float:
        """Where an edit has cut out the repeated field, it may have left half a frame instead.

        Once that is mended, it is the double of its neighbour.
        """
        if window.beside(offset, -1) is None:
            return math.inf
        before, own = (fields.mend(window, n, is_film=True) for n in (offset - 1, offset))
        return fields.between(own, before).change


@dataclass(frozen=True)
class EvenFilm(Filter):
    """For film that is stored whole, with flags that show its frames for two and three fields."""

    cadence = Cadence(2, 2)

    def output_form(self, form: Form) -> Form:
        return replace(form, frame_rate=FILM_RATE)

    def start(self) -> Render:
        return lambda window, place: window.at(place)
