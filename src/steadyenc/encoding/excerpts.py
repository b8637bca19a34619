"""Evenly spread parts of a video, joined into one short source for a trial encode."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np
from av import VideoFrame

from steadyenc.encoding.make_job import make_job, writer_options
from steadyenc.encoding.record_options import Records
from steadyenc.encoding.settings import Settings
from steadyenc.encoding.work_options import Resources
from steadyenc.errors import InputError, SettingsError
from steadyenc.media import Source, measure_overhead, open_source
from steadyenc.methods.job import Job
from steadyenc.video import Frame, Picture, Plane, VideoFormat

EXCERPT_SECONDS = Fraction(2)
ONE_FRAME_SECONDS = Fraction(1, 1000)  # the shortest read, which still gives a frame


class Place(NamedTuple):
    """Where a frame of the joined video comes from."""

    part: int
    number: int  # within that part
    time_seconds: Fraction
    duration_seconds: Fraction


@dataclass(frozen=True)
class Excerpts:
    """A FrameSource."""

    parts: Sequence[Source]
    starts_seconds: Sequence[Fraction]  # of each part, on the whole video's timeline
    whole_seconds: float
    format: VideoFormat
    places: Sequence[Place]
    frame_step: int = 1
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

    def reduced(self, width: int, height: int, frame_step: int) -> Excerpts:
        """The same, at another size and with only every `frame_step`th frame."""
        frame_rate = self.format.frame_rate / frame_step
        video = replace(self.format, width=width, height=height, frame_rate=frame_rate)
        places = _places(self.parts, frame_step)
        return replace(self, format=video, places=places, frame_step=frame_step)

    def frames(self, start: int = 0, stop: int | None = None) -> Iterator[Frame]:
        index = start
        for part, run in groupby(self.places[start:stop], key=lambda place: place.part):
            places = list(run)
            frames = self.parts[part].frames(places[0].number, places[-1].number + 1)
            for place, frame in zip(places, islice(frames, 0, None, self.frame_step), strict=True):
                picture = _resized_picture(frame.picture, self.format)
                yield Frame(index, place.time_seconds, place.duration_seconds, picture)
                index += 1


def _places(parts: Sequence[Source], frame_step: int) -> list[Place]:
    places, time_seconds = [], Fraction(0)
    for part, source in enumerate(parts):
        durations = [duration for _, duration in source.frame_times()]
        for number in range(0, len(durations), frame_step):
            seconds = sum(durations[number : number + frame_step], Fraction(0))
            places.append(Place(part, number, time_seconds, seconds))
            time_seconds += seconds
    return places


def _resized_picture(picture: Picture, video: VideoFormat) -> Picture:
    width, height, depth = video.width, video.height, video.bit_depth
    chroma = (resized(plane, width // 2, height // 2, depth) for plane in picture[1:])
    return Picture(resized(picture.y, width, height, depth), *chroma)


def resized(plane: Plane, width: int, height: int, bit_depth: int) -> Plane:
    """As a grey picture, so that no range or colour is converted on the way."""
    if plane.shape == (height, width):
        return plane
    grey = "gray" if bit_depth == 8 else "gray10le"
    frame = VideoFrame.from_ndarray(np.ascontiguousarray(plane), grey)
    return frame.reformat(width, height, interpolation="BICUBIC").to_ndarray()


def seconds_of(source: Source, exactly: bool = False) -> float:
    if not exactly and source.estimated_duration_seconds:
        return source.estimated_duration_seconds
    return float(sum(duration for _, duration in source.frame_times()))


@contextmanager
def open_excerpts(
    settings: Settings, source: Source, count_for: Callable[[float], int]
) -> Iterator[Excerpts]:
    """`count_for` gives their number for a video of so many seconds. A short one is taken whole."""
    with ExitStack() as stack:
        try:
            excerpts = _open(settings, source, seconds_of(source), count_for, stack)
        except (InputError, SettingsError):  # the video ends before its container says
            excerpts = _open(settings, source, seconds_of(source, exactly=True), count_for, stack)
        yield excerpts


def _open(
    settings: Settings,
    source: Source,
    seconds: float,
    count_for: Callable[[float], int],
    stack: ExitStack,
) -> Excerpts:
    count = count_for(seconds)
    if seconds <= (count + 1) * EXCERPT_SECONDS:
        places = _places([source], 1)
        return Excerpts([source], [Fraction(0)], seconds_of(source, True), source.format, places)
    middles = (Fraction(round(1000 * seconds * (n + 0.5) / count), 1000) for n in range(count))
    starts = [middle - EXCERPT_SECONDS / 2 for middle in middles]
    parts = [stack.enter_context(_part(settings, source, at, EXCERPT_SECONDS)) for at in starts]
    return Excerpts(parts, starts, seconds, source.format, _places(parts, 1))


def _part(settings: Settings, source: Source, start: Fraction, seconds: Fraction) -> Source:
    whole = source.options
    options = replace(whole, start_seconds=whole.start_seconds + start, duration_seconds=seconds)
    return open_source(settings.source, options)


def other_bytes(settings: Settings, source: Source, excerpts: Excerpts, job: Job) -> float:
    """What the other tracks and the container will take of the whole file."""
    options = writer_options(settings, job)

    def fixed_bytes(part: Source) -> int:
        return measure_overhead(part, settings.container, options).fixed_bytes

    if excerpts.is_whole:
        return fixed_bytes(source)
    with closing(_part(settings, source, Fraction(0), ONE_FRAME_SECONDS)) as opening:
        header_bytes = fixed_bytes(opening)  # with fonts and covers, which do not grow with time
    grown_bytes = sum(max(fixed_bytes(part) - header_bytes, 0) for part in excerpts.parts)
    return header_bytes + grown_bytes * excerpts.whole_seconds / excerpts.estimated_duration_seconds


def trial_job(
    settings: Settings, excerpts: Excerpts, progress: Callable[[str, float], None]
) -> Job:
    """A job that runs here, says nothing and keeps no checkpoints."""
    here = Resources(settings.resources.workers)
    alone = replace(settings, output=None, resources=here, records=Records())
    return make_job(alone, excerpts, progress, lambda line: None)
