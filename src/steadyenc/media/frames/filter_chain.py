"""Runs filters over a stream of frames, and says which decoded frames each result depends on."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce

from av import VideoFrame

from steadyenc.media.filters.interface import Cadence, Filter, Form, Render, Window
from steadyenc.media.frames.index import Index, Span


class Shown:
    """A frame and its time on screen. It is filtered only if somebody looks at it."""

    __slots__ = ("_frame", "decoded", "span")

    def __init__(
        self, span: Span, decoded: VideoFrame, make: Callable[[], VideoFrame] | None = None
    ) -> None:
        self.span = span
        self.decoded = decoded  # what the decoder gave at this time
        self._frame = make or decoded

    @property
    def frame(self) -> VideoFrame:
        if not isinstance(self._frame, VideoFrame):
            self._frame = self._frame()
        return self._frame


@dataclass(frozen=True)
class FilterChain:
    """Frames are numbered anew after each filter, so that numbers never have gaps."""

    filters: tuple[Filter, ...] = ()
    note_if_flagged: str | None = None  # what to say once a frame is flagged as interlaced

    def output_form(self, form: Form) -> Form:
        return reduce(lambda form, each: each.output_form(form), self.filters, form)

    def output_count(self, count: int) -> int:
        return reduce(lambda count, each: each.cadence.output_count(count), self.filters, count)

    def apply(self, frames: Iterator[Shown]) -> Iterator[Shown]:
        for each in self.filters:
            frames = _run(each, frames)
        return frames

    def first_input(self, number: int, has_flagged_frames: bool) -> int:
        for each in reversed(self.filters):
            taken, given = each.cadence
            number = number // given * taken - _context_before(each, has_flagged_frames)
        return max(number, 0)

    def last_input(self, number: int) -> int:
        for each in reversed(self.filters):
            taken, given = each.cadence
            number = (number // given + 1) * taken - 1 + each.reach.after
        return number

    def first_output(self, number: int, has_flagged_frames: bool) -> int:
        """The first frame that comes out right when decoding begins at this one."""
        for each in self.filters if number else ():
            taken, given = each.cadence
            number = -(-(number + _context_before(each, has_flagged_frames)) // taken) * given
        return number

    def times(self, index: Index) -> Times:
        times: Times = index
        for each in self.filters:
            times = times if each.cadence == Cadence() else _Retimed(times, each.cadence)
        return times


def _context_before(each: Filter, has_flagged_frames: bool) -> int:
    """Else a range of progressive video that begins at a keyframe would decode the GOP before."""
    return each.reach.before if has_flagged_frames or not each.only_flagged else 0


def _run(each: Filter, frames: Iterator[Shown]) -> Iterator[Shown]:
    render, cadence, (before, after) = each.start(), each.cadence, each.reach
    held: dict[int, Shown] = {}
    first = -1  # of the next cycle
    for shown in frames:
        number = shown.span.number
        held[number] = shown
        if first < 0:
            first = -(-number // cadence.taken) * cadence.taken
        if number == first + cadence.taken - 1 + after:
            outputs = _cycle(render, cadence, held, first)
            first += cadence.taken
            held = {number: kept for number, kept in held.items() if number >= first - before}
            yield from outputs
    while first in held:
        yield from _cycle(render, cadence, held, first)
        first += cadence.taken


def _cycle(render: Render, cadence: Cadence, held: dict[int, Shown], first: int) -> list[Shown]:
    window = Window(lambda offset: held[first + offset].frame, [n - first for n in held])
    if cadence == (1, 1):
        return [Shown(held[first].span, held[first].decoded, partial(render, window, 0))]
    inputs = [held[number] for number in range(first, first + cadence.taken) if number in held]
    spans = _share_time([shown.span for shown in inputs], cadence)
    return [
        Shown(
            span, inputs[place * len(inputs) // len(spans)].decoded, partial(render, window, place)
        )
        for place, span in enumerate(spans)
    ]


def _share_time(inputs: Sequence[Span], cadence: Cadence) -> list[Span]:
    first, start = inputs[0].number // cadence.taken * cadence.given, inputs[0].start
    count = cadence.output_count(len(inputs))
    step = (inputs[-1].end - start) / count
    return [
        Span(
            first + place,
            start + place * step,
            start + (place + 1) * step,
            inputs[-1].is_last and place + 1 == count,
        )
        for place in range(count)
    ]


@dataclass(frozen=True)
class _Retimed:
    inputs: Times
    cadence: Cadence

    @property
    def first(self) -> int:
        return -(-self.inputs.first // self.cadence.taken) * self.cadence.given

    @property
    def end(self) -> int:
        if self.is_complete:
            return self.cadence.output_count(self.inputs.end)
        return max(self.inputs.end - 1, 0) // self.cadence.taken * self.cadence.given

    @property
    def is_complete(self) -> bool:
        return self.inputs.is_complete

    def seconds(self, number: int) -> Fraction:
        return self.span(number).start

    def span(self, number: int, is_last: bool = False) -> Span:
        cycle, place = divmod(number, self.cadence.given)
        first, end = cycle * self.cadence.taken, self.inputs.end
        numbers = range(first, min(first + self.cadence.taken, end))
        spans = [self.inputs.span(n, self.is_complete and n + 1 == end) for n in numbers]
        return _share_time(spans, self.cadence)[place]


Times = Index | _Retimed  # when the frames numbered from `first` to before `end` are on screen
