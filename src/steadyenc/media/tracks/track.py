"""What all carried tracks share: their place on the output's timeline."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

from av.container import InputContainer
from av.stream import Stream

from steadyenc.media.inputs.feeds import Packet
from steadyenc.media.inputs.location import clock_may_jump
from steadyenc.media.pyav import fraction
from steadyenc.media.sources.source import Source
from steadyenc.media.timing.clock import (
    BACKWARD_JUMP_SECONDS,
    FORWARD_JUMP_SECONDS,
    shift_after_jump,
)


@dataclass(frozen=True)
class Window:
    """The part of the source's clock that the output shows."""

    origin: Fraction
    length: Fraction | None
    is_trimmed: bool  # whether the user cut the start
    shifts: Iterable[Fraction]  # the video's, across jumps of the clock
    may_jump: bool

    def is_past(self, seconds: Fraction) -> bool:
        return self.length is not None and seconds >= self.length


def window_of(source: Source, container: InputContainer) -> Window:
    timeline = source.timeline
    is_trimmed, shifts = timeline.origin > timeline.zero, source.programme.reels[0].shifts
    return Window(timeline.origin, timeline.length, is_trimmed, shifts, clock_may_jump(container))


def length_of(packet: Packet) -> Fraction:
    return (packet.duration or 0) * fraction(packet.time_base)


class PacketClock:
    """Times one stream's packets from the window's origin, across jumps of the input's clock."""

    def __init__(self, window: Window, is_sparse: bool = False) -> None:
        self._window, self._is_sparse = window, is_sparse
        self._has_played = False
        self._shift = Fraction(0)
        self._stated: Fraction | None = None
        self._expected = Fraction(0)

    def time_of(self, packet: Packet) -> Fraction | None:
        """Call it once for each, in order. None for one that an edit list skips midway."""
        self._has_played |= not packet.is_discard
        if packet.is_discard and self._has_played:  # those at the very start warm a decoder up
            return None
        stated_ticks = packet.pts if packet.pts is not None else packet.dts
        time = self._expected
        if stated_ticks is not None:
            stated = stated_ticks * fraction(packet.time_base) - self._window.origin
            if self._stated is not None and self._is_jump(stated - self._stated):
                self._shift = shift_after_jump(stated, self._expected, list(self._window.shifts))
            self._stated, time = stated, stated + self._shift
        self._expected = time + length_of(packet)
        return time

    def _is_jump(self, step: Fraction) -> bool:
        if self._is_sparse:  # long silences are usual in subtitles
            return self._window.may_jump and step < 0
        is_far = self._window.may_jump and step > FORWARD_JUMP_SECONDS
        return is_far or step < -BACKWARD_JUMP_SECONDS


class Track(ABC):
    """Turns one input stream's packets into the output's, as they are read."""

    paces_reading = True  # whether its packets are dense enough to tell how far reading has come

    stream: Stream  # the output's

    def __init__(self, window: Window) -> None:
        self.window = window
        self.clock = PacketClock(window, is_sparse=not self.paces_reading)
        self.losses: set[str] = set()  # what it has had to leave out, in words for a note
        self.is_finished = False

    @abstractmethod
    def take(self, packet: Packet, time: Fraction) -> Iterator[Packet]:
        """The output's packets that this one completes."""

    def finish(self, video_end: Fraction) -> Iterator[Packet]:
        return iter(())


class MadeTrack(ABC):
    """One that reads what it needs by itself, from any of the inputs or from a file of its own."""

    stream: Stream
    losses: set[str]

    @abstractmethod
    def until(self, limit: Fraction) -> Iterator[Packet]:
        """The output's next packets, up to about this time."""

    @abstractmethod
    def finish(self, video_end: Fraction) -> Iterator[Packet]: ...


def place(
    packet: Packet, stream: Stream, time_base: Fraction, time: Fraction, duration: Fraction
) -> Packet:
    packet.stream, packet.time_base = stream, time_base
    packet.pts = packet.dts = round(time / time_base)
    packet.duration = round(duration / time_base)
    return packet
