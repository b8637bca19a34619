"""Opens a source at the start that was asked for, and finds its timeline."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import islice, takewhile

from av import VideoFrame

from steadyenc.errors import InputError
from steadyenc.media.filters.options import Deinterlace, Scan, ScanKind
from steadyenc.media.frames.cursor import Cursor
from steadyenc.media.frames.decoder import spare_threads
from steadyenc.media.frames.filter_chain import FilterChain, Shown
from steadyenc.media.frames.index import Index
from steadyenc.media.frames.timeline import Timeline
from steadyenc.media.inputs.feeds import FileFeed
from steadyenc.media.inputs.kinds import open_feed, open_file_feed
from steadyenc.media.inputs.location import Location, check_rate, clock_may_jump
from steadyenc.media.inputs.pipes import PipeFeed
from steadyenc.media.notices import Notices, clock_text
from steadyenc.media.pyav import fraction
from steadyenc.media.sources import survey
from steadyenc.media.timing.beat import FITTED_FRAMES, Beat, fitted
from steadyenc.media.timing.clock import Clock
from steadyenc.media.timing.frame_rates import Timing, find_timing

_LONGEST_SNAP_SECONDS = Fraction(1, 47)  # half a frame of film
_SEEK_MARGINS_SECONDS = (2, 20, 120)  # some containers land after the keyframe that is needed
_NEAR_START_SECONDS = 5
_CONTEXT_FRAMES = 12  # before the start: enough to denoise the frames of a cycle of telecine
# The frames that are surveyed are held for the first read, so they are decoded only once.
_SURVEYED_LUMA_SAMPLES = 40_000_000
_LEAST_SURVEYED_FRAMES, _MOST_SURVEYED_FRAMES = 12, 60
_MOST_FRAMES_SEARCHED_FOR_BARS = 5000  # beyond this, only keyframes are
_MOST_INTERLACED_LINES = 1200  # no standard has more than 1152
_PULLDOWN_CODECS = ("mpeg2video", "vc1")


@dataclass
class _Entry:
    """An open decoder with no filters yet."""

    feed: FileFeed | PipeFeed
    seek_ticks: int | None
    index: Index
    cursor: Cursor
    damaged_frames: list[int] = field(default_factory=list)

    def first_frame(self) -> Shown | None:
        return next(self.cursor.read(0), None)


class Probe:
    """An open source, standing at its first frame. Opening one may raise Restart."""

    def __init__(self, location: Location, notices: Notices, is_damaged: bool) -> None:
        self._location = location
        self._is_damaged = is_damaged
        feed = open_feed(location)
        try:
            self.timing: Timing = find_timing(feed, location, notices)
            self.entry = self._enter(feed, None)
            first = self.entry.first_frame()
            if first is None:
                raise InputError(_explain_no_frame(location))
            self.zero = _first_moment(feed, first.span.start)
            self._goal = self.zero + Fraction(location.options.start_seconds)
            is_far = self._goal - first.span.start > _NEAR_START_SECONDS
            may_seek = self.timing.is_timed and location.options.may_seek
            if is_far and may_seek and not location.is_pipe:
                self._enter_near_goal()
                feed = self.entry.feed
            self._held: deque[Shown] = deque()
            self.first_decoded = self._go_to_start().frame
        except BaseException:
            feed.close()
            raise

    def _enter(self, feed: FileFeed | PipeFeed, seek_ticks: int | None) -> _Entry:
        location, rate = self._location, self.timing.frame_rate
        time_base = fraction(feed.stream.time_base) or 1 / rate
        clock = Clock(time_base, rate, clock_may_jump(feed.container), self.timing.is_imposed)
        index = Index(clock, not location.is_pipe, feed.decoder.codec.intra_only)
        index.is_damaged = self._is_damaged
        index.stated_end = feed.stated_end() if isinstance(feed, FileFeed) else None
        threads = 1 if location.is_pipe else spare_threads(feed.decoder)
        cursor = Cursor(feed, index, FilterChain(), location.options.live, threads)
        entry = _Entry(feed, seek_ticks, index, cursor)
        cursor.on_damage = entry.damaged_frames.append
        cursor.move_to(None)
        return entry

    def _enter_near_goal(self) -> None:
        """Skip to a keyframe before the goal, if the container can find one."""
        time_base = fraction(self.entry.feed.stream.time_base) or Fraction(1)
        for margin in _SEEK_MARGINS_SECONDS:
            ticks = int((self._goal - margin) / time_base)
            entry = self._enter(FileFeed(self._location, ticks), ticks)
            first = entry.first_frame()
            if first and first.span.start <= self._goal:
                self.entry.cursor.close()
                self.entry = entry
                return
            entry.feed.close()

    def _go_to_start(self) -> Shown:
        snap, end = self._snap(self.timing.frame_rate), self.zero
        for shown in self.entry.cursor.read(0):
            self._held.append(shown)
            if len(self._held) > _CONTEXT_FRAMES:
                self._held.popleft()
            end = shown.span.end
            if end > self._goal + snap or (shown.span.is_last and end > self._goal):
                return shown
        raise InputError(
            f"the video of {self._location.name} ends at {clock_text(end - self.zero)}, "
            "before the start asked for; choose an earlier --start"
        )

    def _snap(self, frame_rate: Fraction) -> Fraction:
        is_cut = self._goal > self.zero
        return snap_seconds(frame_rate) if is_cut else Fraction(0)

    def _part(self) -> survey.Part | None:
        feed, duration = self.entry.feed, self._location.options.duration_seconds
        if not isinstance(feed, FileFeed) or not self.timing.is_timed:
            return None
        if (end := feed.rough_end()) is None or not feed.stream.time_base:
            return None
        end = end if duration is None else min(end, self._goal + duration)
        time_base = fraction(feed.stream.time_base)
        return survey.Part(self._location, self._goal, end, time_base, self.timing.frame_rate)

    def scan(self) -> Scan:
        """How the fields belong together. Live, nothing may be read ahead, so flags must tell."""
        options, first = self._location.options, self.first_decoded
        is_drawn = self._location.pictures is not None and options.deinterlace is Deinterlace.AUTO
        is_too_fine = first.height > _MOST_INTERLACED_LINES and not first.interlaced_frame
        if options.deinterlace is Deinterlace.OFF or options.live or is_drawn or is_too_fine:
            return Scan(ScanKind.PROGRESSIVE)
        start = len(self._held) - 1
        beginning = survey.judge_run(self._look_ahead())
        seen = list(islice(self._held, start, None))
        may_be_film = self.entry.feed.decoder.codec.canonical_name in _PULLDOWN_CODECS
        if may_be_film and survey.has_pulldown_flags(shown.span for shown in seen):
            return Scan(ScanKind.SOFT_TELECINE)
        is_flagged = first.interlaced_frame or self.entry.index.is_interlaced
        return survey.survey_scan(beginning, is_flagged, self._part())

    def _look_ahead(self) -> Iterator[VideoFrame]:
        first = self._held[-1]
        affordable = _SURVEYED_LUMA_SAMPLES // (first.frame.width * first.frame.height)
        count = min(max(affordable, _LEAST_SURVEYED_FRAMES), _MOST_SURVEYED_FRAMES)
        yield first.frame
        for shown in islice(self.entry.cursor.read(first.span.number + 1), count - 1):
            self._held.append(shown)
            yield shown.frame

    def frames_of_every_scene(self) -> Iterator[VideoFrame]:
        """Of the part that was asked for, from a decoder of their own."""
        if self._location.is_pipe:
            raise InputError(
                f"--crop auto looks at the whole video first, but {self._location.name} can be "
                "read only once; give --crop W:H:X:Y, or save it to a file"
            )
        yield self.first_decoded
        if (part := self._part()) and part.frame_count > _MOST_FRAMES_SEARCHED_FOR_BARS:
            yield from survey.keyframes(part)
            return
        ticks, duration = self.entry.seek_ticks, self._location.options.duration_seconds
        with closing(self._enter(open_file_feed(self._location, ticks), ticks).cursor) as cursor:
            frames = cursor.read(0)
            if duration is not None:
                frames = takewhile(lambda shown: shown.span.start < self._goal + duration, frames)
            yield from (shown.frame for shown in frames if shown.span.end > self._goal)

    def begin(self, filters: FilterChain, frame_rate: Fraction) -> Timeline:
        """The cut moves to a frame's start if one is near; otherwise it shortens that frame."""
        options, goal, snap = self._location.options, self._goal, self._snap(frame_rate)
        self.entry.cursor.add_filters(filters, self._held)
        spans = (shown.span for shown in self.entry.cursor.read(0))
        first = next(span for span in spans if span.end > goal + snap or span.is_last)
        origin = first.start if abs(first.start - goal) <= snap else goal
        length = None if options.duration_seconds is None else Fraction(options.duration_seconds)
        first_time = max(first.start - origin, Fraction(0))
        if length is not None and first_time >= length:
            raise InputError(
                f"the video of {self._location.name} begins at "
                f"{clock_text(first.start - self.zero)}, after the part asked for; "
                "choose a longer --duration"
            )
        rate = Fraction(options.frame_rate or frame_rate)
        check_rate("the output", rate)
        is_own_rate = self.timing.is_imposed and rate == frame_rate
        is_resampled = options.frame_rate is not None and not is_own_rate
        beat = Beat(first.start, 1 / frame_rate)
        if is_resampled and frame_rate == self.timing.frame_rate and not options.live:
            beat = fitted(beat, self._packet_times())
        return Timeline(
            self.zero, origin, length, first.number, first_time, rate, is_resampled, beat
        )

    def _packet_times(self) -> list[Fraction]:
        """Of the beginning of the part that was asked for, where that can be read ahead."""
        if (part := self._part()) is None or self._location.pictures:
            return []
        with closing(open_file_feed(self._location, self.entry.seek_ticks)) as feed:
            stamps = (stamp for stamp, _ in islice(feed.packets(None), FITTED_FRAMES))
            times = (stamp.pts * part.time_base for stamp in stamps if stamp.pts is not None)
            return list(takewhile(lambda time: time < part.end_seconds, times))


def snap_seconds(frame_rate: Fraction) -> Fraction:
    """How far a cut may move to reach the start of a frame."""
    return min(1 / frame_rate / 2, _LONGEST_SNAP_SECONDS)


def _explain_no_frame(location: Location) -> str:
    if location.options.raw:
        return f"{location.name} is shorter than one picture; check the size and pixel format"
    if location.is_pipe:
        return f"no picture could be decoded from {location.name}; an MP4 must be read as a file"
    return f"no picture could be decoded from {location.name}; it is damaged or encrypted"


def _first_moment(feed: FileFeed | PipeFeed, first_picture: Fraction) -> Fraction:
    """Players start with the first picture or the first sound."""
    sounds = [
        stream.start_time * fraction(stream.time_base)
        for stream in feed.container.streams.audio
        if stream.start_time is not None and stream.time_base
    ]
    # Sound just before zero is an encoder's warm-up, which players skip.
    is_from_zero = 0 <= first_picture < 1
    return min([first_picture, *(max(s, Fraction(0)) if is_from_zero else s for s in sounds)])
