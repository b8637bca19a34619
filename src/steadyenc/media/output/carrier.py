"""Carries the packets of every track but the video from the input to the output."""

from __future__ import annotations

import sys
from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

from av.stream import Discard

from steadyenc.errors import InputError
from steadyenc.media.inputs.feeds import Packet, demux
from steadyenc.media.native import stream_count
from steadyenc.media.options import GraveLoss, Loss
from steadyenc.media.output.header import Carried, Header
from steadyenc.media.output.inventory import Entry
from steadyenc.media.pyav import fraction
from steadyenc.media.sound.tracks import WARM_UP_SECONDS
from steadyenc.media.tracks.track import MadeTrack, Track, length_of

_READ_PAST_END_SECONDS = 10  # streams are stored at most about this far apart
_HOPELESS_SECONDS = 60  # of sound that gives nothing; better to stop than to encode for hours


class _Arrival(NamedTuple):
    time: Fraction  # on the output's timeline
    carried: Carried
    packet: Packet


class Carrier:
    """A file's other streams are read apart from its video. A pipe's arrive with it."""

    def __init__(self, header: Header) -> None:
        self._header, self._source, self._notices = header, header.source, header.notices
        self._pipe, self._packets = header.source.pipe, demux(header.input)
        header.fill(self._pipe.covers if self._pipe else self._packets)
        self._window, self._by_stream = header.window, header.carried
        self._carried = [carried for each in header.carried.values() for carried in each]
        self._arrivals: deque[_Arrival] = deque()
        self._held: _Arrival | None = None
        self._is_paced = any(track.paces_reading for track, _ in self._carried)
        if self._pipe:
            self._pipe.claim(set(self._by_stream))
        elif self._carried:
            for stream in header.input.streams.video:
                if stream.index not in self._by_stream:
                    stream.discard = Discard.all

    def packets_until(self, limit: Fraction | None) -> Iterator[Packet]:
        """The output's packets up to about this time, or all that have arrived."""
        while self._header.covers:
            yield self._header.covers.pop(0)
        while held := self._held or self._read():
            self._held, is_pacing = held, held.carried.track.paces_reading or not self._is_paced
            if limit is not None and held.time > limit and is_pacing:
                return
            self._held = None
            yield from self._pass_on(held)

    def made_until(self, limit: Fraction) -> Iterator[Packet]:
        """Of the tracks that do their own reading."""
        for track, entry in self._header.made:
            yield from _counted(_offered(track.until(limit), entry), entry)

    def _pass_on(self, arrival: _Arrival) -> Iterator[Packet]:
        time, (track, entry), packet = arrival
        length = length_of(packet)
        if time + length > 0 and not self._window.is_past(time):
            entry.offered.add(time, length)
        yield from _counted(track.take(packet, time), entry)
        if entry.kind == "audio" and not entry.written and not self._header.options.live:
            self._refuse_silence(entry, _HOPELESS_SECONDS)

    def remaining_packets(self) -> Iterator[Packet]:
        """Sound may outlast the video."""
        yield from self.packets_until(None)
        if self._pipe and self._is_paced:
            # At a cut, sound that belongs before it may still be on its way.
            for _ in range(int(_READ_PAST_END_SECONDS * self._source.format.frame_rate)):
                if self._is_sound_finished() or not self._pipe.read_on():
                    break
                yield from self.packets_until(None)
            yield from self.packets_until(None)

    def last_packets(self, video_end: Fraction, is_whole: bool) -> Iterator[Packet]:
        """Those still inside the converters."""
        for track, entry in self._carried:
            yield from _counted(track.finish(video_end), entry)
        for made, entry in self._header.made:
            rest = made.finish(video_end) if is_whole else made.until(video_end)
            yield from _counted(_offered(rest, entry), entry)

    def rehearse_subtitles(self) -> set[str]:
        """Uses up those that were read beforehand, and returns what they had to leave out."""
        tracks = [track for track, entry in self._header.made if entry.kind == "subtitle"]
        for track in tracks:
            deque(track.until(Fraction(sys.maxsize)), maxlen=0)
        return {loss for track in tracks for loss in track.losses}

    def report(self) -> None:
        """Name what the tracks have left out. Sound that was there and gave nothing is an error."""
        tracks: list[tuple[Track | MadeTrack, Entry]] = [*self._carried, *self._header.made]
        for track, entry in tracks:
            if not entry.written and entry.kind == "audio":
                self._refuse_silence(entry, WARM_UP_SECONDS)
            if track.losses:
                losses = ", ".join(sorted(track.losses))
                self._notices.say(Loss(f"not kept from {entry.name}: {losses}"))
            if not entry.written:
                self._notices.say(f"{entry.name} has nothing in the part that was encoded")

    def note_new_streams(self) -> None:
        if stream_count(self._header.input) > len(self._header.input.streams):
            line = f"not kept from {self._source.name}: a track that begins midway"
            self._notices.say(GraveLoss(line))

    def _refuse_silence(self, entry: Entry, least_seconds: Fraction | int) -> None:
        end = min(entry.offered.end, self._window.length or entry.offered.end)
        if end - max(entry.offered.start, Fraction(0)) > least_seconds:
            raise InputError(
                f"{entry.name} of {self._source.name} cannot be decoded, so the output would lack "
                "it; leave it out with --audio none, or choose others with --audio-tracks"
            )

    def _is_sound_finished(self) -> bool:
        return all(track.is_finished for track, _ in self._carried if track.paces_reading)

    def _read(self) -> _Arrival | None:
        while not (self._arrivals or all(track.is_finished for track, _ in self._carried)):
            packet = self._pipe.next_other() if self._pipe else next(self._packets, None)
            if packet is None:
                break
            for carried in self._by_stream.get(packet.stream_index, ()):
                if (time := carried.track.clock.time_of(packet)) is not None:
                    if self._window.is_past(time - _READ_PAST_END_SECONDS):
                        carried.track.is_finished = True
                    else:
                        self._arrivals.append(_Arrival(time, carried, packet))
        return self._arrivals.popleft() if self._arrivals else None


def _offered(packets: Iterable[Packet], entry: Entry) -> Iterator[Packet]:
    for packet in packets:
        entry.offered.add((packet.pts or 0) * fraction(packet.time_base), length_of(packet))
        yield packet


def _counted(packets: Iterable[Packet], entry: Entry) -> Iterator[Packet]:
    for packet in packets:
        entry.written += 1
        yield packet
