"""What the first read of each frame taught: its time, its packet and a checksum."""

from __future__ import annotations

import threading
import zlib
from array import array
from bisect import bisect_right
from collections import deque
from copy import copy
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from av import VideoFrame
from av.video.frame import PictureType

from steadyenc.codecs.embedding import SideData
from steadyenc.media.frame_metadata import rows_of
from steadyenc.media.inputs.feeds import Mark, Stamp
from steadyenc.media.timing.clock import Clock

_SAMPLED_ROWS = 16
_RECENT_FRAMES = 8  # all that is remembered of a pipe
_MOST_SIDE_DATA = 20_000  # frames' worth, kept of a pipe until the writer takes it
_FRAMES_AFTER_A_FAULT = 32  # twice the deepest reordering: later gaps are the video's own
_MARK_FIELDS = len(Mark._fields)


def checksum(frame: VideoFrame) -> int:
    """Of a few rows: enough to notice a picture decoded from the wrong references."""
    plane = frame.planes[0]
    rows = rows_of(plane, np.uint8)
    # No format has less than a bit a pixel, and whatever follows a row's pixels is arbitrary.
    width = plane.width // 8 if frame.format.is_bit_stream else plane.width
    return zlib.crc32(rows[:: max(1, plane.height // _SAMPLED_ROWS), :width].tobytes())


class Sighting(NamedTuple):
    """All that the index takes from a decoded frame."""

    stamp: Stamp
    dts: int | None
    checksum: int
    is_interlaced: bool
    can_start: bool


def sight(frame: VideoFrame, stamp: Stamp, with_checksum: bool) -> Sighting:
    digest = checksum(frame) if with_checksum else 0
    return Sighting(stamp, frame.dts, digest, frame.interlaced_frame, _can_start(frame, stamp))


class Span(NamedTuple):
    """When a decoded frame is on screen, in seconds on the source's clock."""

    number: int
    start: Fraction
    end: Fraction
    is_last: bool


class Index:
    """Frames are numbered as they leave the decoder. It takes 16 bytes a frame and 40 a mark."""

    def __init__(self, clock: Clock, remembers: bool, is_intra_only: bool) -> None:
        self.clock = clock
        self.first = 0  # the number of the first frame held
        self.times = array("q")
        self.packets = array("I")
        self.checksums = array("I")
        self.stated_end: Fraction | None = None  # in seconds, where the container knows best
        self.is_complete = False
        self.is_interlaced = False
        self.is_damaged = False
        self.lost_frames = 0  # by the gaps that follow faults
        self.trusts_marks = True
        self.side_data: deque[tuple[Fraction, SideData]] = deque(maxlen=_MOST_SIDE_DATA)
        self._latest_fault = -_FRAMES_AFTER_A_FAULT
        self._marks = array("q")
        self._remembers = remembers
        self.has_checksums = remembers and not is_intra_only
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            return {name: copy(value) for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    @property
    def end(self) -> int:
        """The number after the last frame seen."""
        return self.first + len(self.times)

    def seconds(self, number: int) -> Fraction:
        return Fraction(self.times[number - self.first], self.clock.ticks_per_second)

    def span(self, number: int, is_last: bool = False) -> Span:
        """A frame lasts until the next, or, while that is unknown, as long as it says."""
        start = self.seconds(number)
        if number + 1 < self.end:
            return Span(number, start, self.seconds(number + 1), is_last)
        duration = Fraction(self.clock.duration, self.clock.ticks_per_second)
        end, stated = start + duration, self.stated_end
        if is_last and stated and stated > start and not self.is_damaged:
            period = Fraction(self.clock.period, self.clock.ticks_per_second)
            end = stated if abs(stated - end) > period else end
        return Span(number, start, end, is_last)

    def note_fault(self, number: int) -> None:
        with self._lock:
            self.is_damaged, self._latest_fault = True, max(self._latest_fault, number)

    def note(self, number: int, frame: VideoFrame, stamp: Stamp) -> bool:
        """Learn a new frame, or tell whether an old one looks as it did when first read."""
        return self.learn(number, sight(frame, stamp, self.has_checksums))

    def learn(self, number: int, sighting: Sighting) -> bool:
        stamp, digest = sighting.stamp, sighting.checksum
        with self._lock:
            if number < self.end:
                return not self.has_checksums or digest == self.checksums[number - self.first]
            if not self._remembers and len(self.times) > _RECENT_FRAMES:
                self.first += 1
                del self.times[0], self.packets[0], self.checksums[0]
            time = self.clock.advance(stamp.pts, sighting.dts, stamp.duration)
            if self.times and number < self._latest_fault + _FRAMES_AFTER_A_FAULT:
                self.lost_frames += self._missing_before(time, stamp)
            if stamp.side_data:
                self.side_data.append(
                    (Fraction(time, self.clock.ticks_per_second), stamp.side_data)
                )
            self.packets.append(stamp.number % 2**32)
            self.checksums.append(digest)
            self.times.append(time)
            self.is_interlaced |= sighting.is_interlaced
            if self._remembers and sighting.can_start:
                stated = stamp.pts if stamp.pts is not None else stamp.dts
                position = -1 if stamp.position is None else stamp.position
                self._marks.extend(Mark(number, stamp.number, stated or 0, position, stamp.size))
            return True

    def _missing_before(self, time: int, stamp: Stamp) -> int:
        if self.clock.is_imposed and stamp.is_keyframe:  # images, whose times close up
            return max(stamp.number - self.packets[-1] - 1, 0)
        return max(round((time - self.times[-1]) / self.clock.period) - 1, 0)

    def mark_before(self, number: int) -> Mark | None:
        """The last place to start from that gives this frame; None is the feed's entry."""
        marks = range(0, len(self._marks), _MARK_FIELDS)
        found = bisect_right(marks, number, key=self._marks.__getitem__)
        if not found or not self.trusts_marks:
            return None
        mark = Mark(*self._marks[(found - 1) * _MARK_FIELDS : found * _MARK_FIELDS])
        return mark if mark.frame else None

    def part(self, first: int, end: int) -> Index:
        """A copy that holds only these frames, for another machine."""
        part = Index(copy(self.clock), remembers=True, is_intra_only=True)  # decoders may differ
        span = slice(first - self.first, end - self.first)
        part.first, part.times, part.packets = first, self.times[span], self.packets[span]
        part.stated_end = self.stated_end
        part.is_complete, part.is_interlaced = True, self.is_interlaced
        part.is_damaged, part.trusts_marks = self.is_damaged, self.trusts_marks
        marks = range(0, len(self._marks), _MARK_FIELDS)
        low, high = (
            _MARK_FIELDS * bisect_right(marks, number - 1, key=self._marks.__getitem__)
            for number in (first, end)
        )
        part._marks = self._marks[low:high]
        return part


def _can_start(frame: VideoFrame, stamp: Stamp) -> bool:
    is_unstated = frame.pict_type == PictureType.NONE
    is_intra = is_unstated or (frame.key_frame and frame.pict_type == PictureType.I)
    # A palette may have come with any earlier packet.
    return stamp.is_keyframe and is_intra and not frame.format.has_palette
