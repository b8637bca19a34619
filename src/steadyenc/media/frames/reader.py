"""Exact ranges of output frames, from whichever open decoder is nearest."""

from __future__ import annotations

import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from steadyenc.errors import InputError
from steadyenc.media.filters.conversion import Conversion, Converter
from steadyenc.media.frames.cursor import Cursor
from steadyenc.media.frames.decoder import Restart, spare_threads
from steadyenc.media.frames.filter_chain import FilterChain, Shown, Times
from steadyenc.media.frames.index import Index, Span
from steadyenc.media.frames.losses import Extent, count_lost
from steadyenc.media.frames.timeline import Timeline
from steadyenc.media.inputs.feeds import Feed, Mark
from steadyenc.media.notices import Notices, clock_text
from steadyenc.media.options import LostFrames
from steadyenc.video import Frame, Picture, VideoFormat

MOST_IDLE_CURSORS = 3  # a guess: one for each pass or thread that walks the file
READ_AHEAD_FRAMES = 3  # decoded, but not yet handed out


class Reader:
    """Safe to share among threads. A pickled copy keeps the index and opens its own decoders."""

    def __init__(
        self,
        name: str,
        open_feed: Callable[[], Feed] | None,
        index: Index,
        filters: FilterChain,
        timeline: Timeline,
        conversion: Conversion,
        notices: Notices,
        is_live: bool = False,
    ) -> None:
        self.name = name
        self.index = index
        self.filters = filters
        self.timeline = timeline
        self.conversion = conversion
        self.notices = notices
        self.frame_count: int | None = None  # known once the end has been read
        self.extent = Extent()
        self._open_feed = open_feed
        self._is_live = is_live
        self._idle: list[Cursor] = []
        self._idle_cores: int | None = None
        self._is_closed = False
        self._lock = threading.RLock()  # an abandoned read may be collected at any moment

    def __getstate__(self) -> dict[str, Any]:
        if self._open_feed is None:
            raise TypeError(f"{self.name} can be read only once, so it cannot be copied")
        return {**vars(self), "_idle": [], "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    @property
    def format(self) -> VideoFormat:
        return self.conversion.format

    @property
    def is_repeatable(self) -> bool:
        return self._open_feed is not None

    @property
    def estimated_frame_count(self) -> int | None:
        return self.frame_count

    @property
    def times(self) -> Times:
        """Of the filtered frames. The index has those of the decoded ones."""
        return self.filters.times(self.index)

    def mark_for(self, number: int) -> Mark | None:
        """Where to start decoding for this filtered frame."""
        return self.index.mark_before(self.filters.first_input(number, self.index.is_interlaced))

    def last_decoded_for(self, output_index: int) -> int:
        return self.filters.last_input(self.timeline.number_for(output_index, self.times))

    def frames(self, start: int = 0, stop: int | None = None) -> Iterator[Frame]:
        if self.frame_count is not None:
            stop = self.frame_count if stop is None else min(stop, self.frame_count)
        if stop is not None and start >= stop:
            return
        for frame in self._frames_from(start):
            yield frame
            if frame.index + 1 == stop:
                return

    def _frames_from(self, index: int) -> Iterator[Frame]:
        converter = Converter(self.conversion, self.notices)
        latest: Picture | None = None
        for shown in self.shown_frames(self.first_needed(index)):
            picture = None
            for showing in self.timeline.showings(shown.span, index):
                picture = picture or converter.convert(shown.frame)
                # A live read at a fixed rate learns of a pause only when it ends.
                for missed in range(index, showing.output_index):
                    yield Frame(*self.timeline.even_showing(missed), latest or picture)
                index, latest = showing.output_index + 1, picture
                yield Frame(*showing, picture)

    def first_needed(self, start: int) -> int:
        """The filtered frame to read from, for this output frame."""
        first = self.timeline.first_number
        if not self.is_repeatable:
            return first
        times = self.times
        number = self.timeline.number_for(start, times)
        if self.frame_count is None:
            # The timeline may end at any frame that has not been handed out.
            number = min(number, max(times.end - READ_AHEAD_FRAMES, first))
            while number > first and self.timeline.is_past(times.seconds(number)):
                number -= 1
        return number

    def read_to_end(self) -> None:
        deque(self.shown_frames(self.first_needed(sys.maxsize)), maxlen=0)

    def shown_frames(self, number: int) -> Iterator[Shown]:
        """Filtered frames from this one to the end of the timeline."""
        while True:
            cursor = self._take_cursor(number)
            try:
                for shown in cursor.read(number):
                    self._remark(shown.span, cursor)
                    number = shown.span.number + 1
                    yield shown
                    if self.timeline.is_past(shown.span.end):
                        break
            except Restart:
                cursor.close()
                continue
            except GeneratorExit:
                self.keep(cursor)
                raise
            except BaseException:
                cursor.close()
                raise
            # A live read learns that a frame was the last only after handing it out.
            if last := cursor.latest_span:
                self._note_end(last, cursor)
            self.keep(cursor)
            return

    def keep(self, cursor: Cursor) -> None:
        with self._lock:
            self._idle.append(cursor)
            while len(self._idle) > (0 if self._is_closed else MOST_IDLE_CURSORS):
                self._idle.pop(0).close()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            self.close_idle()

    def close_idle(self) -> None:
        """A decoder keeps as many picture buffers as were ever held at once, until it is closed."""
        with self._lock:
            while self._idle:
                self._idle.pop().close()

    @contextmanager
    def decoding_on(self, idle_cores: int) -> Iterator[None]:
        """For a reading of a file that all other work waits for."""
        self.close_idle()
        self._idle_cores = idle_cores
        try:
            yield
        finally:
            self._idle_cores = None
            self.close_idle()

    def _take_cursor(self, number: int) -> Cursor:
        mark = self.mark_for(number)
        if mark is None and self.index.first and self.is_repeatable:
            raise InputError(f"{self.name} cannot be decoded in pieces; encode it on one machine")
        mark_frame = self.filters.first_output(mark.frame, self.index.is_interlaced) if mark else 0
        with self._lock:
            behind = [cursor for cursor in self._idle if cursor.oldest_number <= number]
            cursor = max(behind, key=lambda cursor: cursor.next_number, default=None)
            is_near = cursor is not None and cursor.next_number >= mark_frame
            if cursor is None and mark and len(self._idle) == MOST_IDLE_CURSORS:
                cursor = self._idle[0]  # seeking it is cheaper than opening the file again
            if cursor is not None:
                self._idle.remove(cursor)
        if cursor is None:
            if self._open_feed is None:
                raise InputError(f"{self.name} can be read only once; save it to a file first")
            feed = self._open_feed()
            threads = self._idle_cores or spare_threads(feed.decoder)
            cursor = Cursor(feed, self.index, self.filters, self._is_live, threads)
        if not is_near:
            cursor.move_to(mark)
        cursor.on_damage = self.report_damage
        return cursor

    def report_damage(self, number: int) -> None:
        if number >= self.filters.first_input(self.timeline.first_number, False):
            known = max(min(number, self.index.end - 1), self.index.first)
            if not self.timeline.is_past(seconds := self.index.seconds(known)):
                self.notices.damage(self.name, self._elapsed(seconds))

    def _elapsed(self, source_seconds: Fraction) -> Fraction:
        return source_seconds - self.timeline.zero

    def _remark(self, span: Span, cursor: Cursor) -> None:
        if self.index.is_interlaced and self.filters.note_if_flagged:
            self.notices.say(self.filters.note_if_flagged)
        if self.index.clock.has_jumped:
            self.notices.say(f"the clock of {self.name} jumps; playing its parts one after another")
        if span.is_last or self.timeline.is_past(span.end):
            self._note_end(span, cursor)

    def _note_end(self, last: Span, cursor: Cursor) -> None:
        if self.frame_count is not None:
            return
        self.frame_count = self.timeline.indices(last).stop
        is_whole = not self.timeline.is_past(last.end)
        self.index.is_complete |= is_whole
        is_cut_short = is_whole and cursor.feed.is_cut_short
        lost = count_lost(self.index, self.extent, last.end if is_whole else None, is_cut_short)
        loss = f"about {lost} frames are lost" if lost > 1 else "1 frame is lost" if lost else ""
        if is_cut_short:
            place = clock_text(self._elapsed(last.end))
            line = f"{self.name} is cut short or unreadable from {place}{loss and ', and '}{loss}"
            self.notices.say(LostFrames(f"{line}; keeping what comes before"))
        elif lost:
            self.notices.say(LostFrames(f"{loss} to the damage in {self.name}"))
