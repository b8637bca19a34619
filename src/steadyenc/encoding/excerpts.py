"""Excerpts that stand for a whole video: one from the middle of each equal share of it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import count, groupby, pairwise
from typing import NamedTuple

import numpy as np

from steadyenc.encoding.editing import excerpt_zones
from steadyenc.encoding.make_job import make_job, writer_options
from steadyenc.encoding.record_options import Records
from steadyenc.encoding.settings import Settings
from steadyenc.encoding.work_options import Resources
from steadyenc.errors import InputError, SettingsError
from steadyenc.media import Input, Source, measure_overhead, open_source
from steadyenc.methods.job import Job
from steadyenc.video import Floats, Frame, VideoFormat

EXCERPT_SECONDS = Fraction(2)
ONE_FRAME_SECONDS = Fraction(1, 1000)  # the shortest read, which still gives a frame
SPANNED_SHARE = 0.05  # of the frames; keeps a ladder's trials near a tenth of the whole job
SPAN_COUNTS = (3, 16)


class Place(NamedTuple):
    """Where a frame of the joined video comes from."""

    part: int
    number: int  # within that part
    time_seconds: Fraction
    duration_seconds: Fraction


@dataclass(frozen=True)
class Excerpts:
    """A FrameSource: the excerpts one after another."""

    parts: Sequence[Source]
    starts_seconds: Sequence[Fraction]  # of each part, on the whole video's timeline
    whole_seconds: float
    format: VideoFormat
    places: Sequence[Place]
    is_repeatable: bool = True

    @property
    def estimated_frame_count(self) -> int:
        return len(self.places)

    @property
    def estimated_duration_seconds(self) -> float:
        return float(self.places[-1].time_seconds + self.places[-1].duration_seconds)

    @property
    def is_whole(self) -> bool:
        return len(self.parts) == 1

    @property
    def frames_per_second(self) -> float:
        return len(self.places) / self.estimated_duration_seconds

    def spans(self, length: int) -> list[range]:
        """Runs of up to `length` frames, none of which crosses a join."""
        if self.is_whole:
            return spans_by_motion(np.zeros(len(self.places)), length)
        starts = [index for index, place in enumerate(self.places) if not place.number]
        return [range(*ends)[:length] for ends in pairwise([*starts, len(self.places)])]

    def frames(self, start: int = 0, stop: int | None = None) -> Iterator[Frame]:
        indices = count(start)
        for part, run in groupby(self.places[start:stop], key=lambda place: place.part):
            places = list(run)
            frames = self.parts[part].frames(places[0].number, places[-1].number + 1)
            for place, frame in zip(places, frames, strict=True):
                yield replace(frame, index=next(indices), time_seconds=place.time_seconds)


def _places(parts: Sequence[Source]) -> list[Place]:
    places, time_seconds = [], Fraction(0)
    for part, source in enumerate(parts):
        for number, (_, seconds) in enumerate(source.frame_times()):
            places.append(Place(part, number, time_seconds, seconds))
            time_seconds += seconds
    return places


def _middles(extent: float, part_count: int) -> list[float]:
    return [(part + 0.5) * extent / part_count for part in range(part_count)]


def spans_by_motion(changes: Floats, length: int) -> list[range]:
    """For a video that has been scanned: its parts are first ranked by how much they move."""
    length = min(length, len(changes))
    window_count = len(changes) // length
    # An excerpt starts with a keyframe, so the change into its first frame costs nothing.
    motions = changes[: window_count * length].reshape(-1, length)[:, 1:].sum(axis=1)
    least, most = SPAN_COUNTS
    span_count = min(max(round(SPANNED_SHARE * window_count), least), most, window_count)
    ranks = [int(middle) for middle in _middles(window_count, span_count)]
    windows = sorted(np.argsort(motions, kind="stable")[ranks].tolist())
    return [range(window * length, (window + 1) * length) for window in windows]


def seconds_of(source: Source, exactly: bool = False) -> float:
    if not exactly and source.estimated_duration_seconds:
        return source.estimated_duration_seconds
    return float(sum(duration for _, duration in source.frame_times()))


@contextmanager
def open_excerpts(
    name: Input,
    source: Source,
    count_for: Callable[[float], int],
    each_seconds: Fraction = EXCERPT_SECONDS,
) -> Iterator[Excerpts]:
    """Of `source`, which was opened from `name`. `count_for` gives their number for a video of so
    many seconds. A video that is hardly longer than they would be is taken whole."""

    def sample(seconds: float) -> Excerpts:
        part_count = count_for(seconds)
        if seconds <= (part_count + 1) * each_seconds:
            whole_seconds = seconds_of(source, exactly=True)
            return Excerpts(
                [source], [Fraction(0)], whole_seconds, source.format, _places([source])
            )
        middles = (Fraction(round(1000 * at), 1000) for at in _middles(seconds, part_count))
        starts = [source.timeline.first_time + middle - each_seconds / 2 for middle in middles]
        parts = [stack.enter_context(_part(name, source, at, each_seconds)) for at in starts]
        return Excerpts(parts, starts, seconds, source.format, _places(parts))

    with ExitStack() as stack:
        try:
            excerpts = sample(seconds_of(source))
        except (InputError, SettingsError):  # the video ends before its container says
            excerpts = sample(seconds_of(source, exactly=True))
        yield excerpts


def _part(name: Input, source: Source, start: Fraction, seconds: Fraction) -> Source:
    from_seconds = source.programme.input_time(start)
    options = replace(source.options, start_seconds=from_seconds, duration_seconds=seconds)
    return open_source(name, options)


def other_bytes(settings: Settings, source: Source, excerpts: Excerpts, job: Job) -> float:
    """What the other tracks and the container will take of the whole file."""
    options = writer_options(settings, job)

    def fixed_bytes(part: Source) -> int:
        return measure_overhead(part, settings.container, options).fixed_bytes

    if excerpts.is_whole:
        return fixed_bytes(source)
    first_seconds = source.timeline.first_time  # the video may start after its sound
    with _part(settings.source, source, first_seconds, ONE_FRAME_SECONDS) as opening:
        header_bytes = fixed_bytes(opening)  # with fonts and covers, which do not grow with time
    grown_bytes = sum(max(fixed_bytes(part) - header_bytes, 0) for part in excerpts.parts)
    return header_bytes + grown_bytes * excerpts.whole_seconds / excerpts.estimated_duration_seconds


def trial_job(
    settings: Settings, excerpts: Excerpts, progress: Callable[[str, float], None]
) -> Job:
    """A job that runs here, says nothing and keeps no checkpoints."""
    here = Resources(settings.resources.workers)
    alone = replace(settings, output=None, resources=here, records=Records())
    job = make_job(alone, excerpts, progress, lambda line: None)
    return replace(job, zones=excerpt_zones(settings, excerpts.parts))
