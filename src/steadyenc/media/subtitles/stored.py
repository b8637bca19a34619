"""A file's subtitle tracks, read whole, and their cues at the output's times."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple
from weakref import WeakKeyDictionary

from av.subtitles.stream import SubtitleStream

from steadyenc.media.sources.programme import Programme, Reel
from steadyenc.media.sources.source import Source
from steadyenc.media.subtitles.cues import Cue
from steadyenc.media.subtitles.events import BITMAP_CODECS, CueReader, Event, StoredTrack
from steadyenc.media.subtitles.kinds import subtitle_kind
from steadyenc.media.tracks.reels import counterpart, timed_packets

MILLISECOND = Fraction(1, 1000)


class ReelTrack(NamedTuple):
    track: StoredTrack  # on the programme's clock
    start: Fraction = Fraction(0)  # it is shown only while its input is
    end: Fraction | None = None

    def place(self, programme: Programme, time: Fraction) -> Fraction:
        within = max(time if self.end is None else min(time, self.end), self.start)
        return round(programme.place(within) / MILLISECOND) * MILLISECOND


_read: WeakKeyDictionary[Source, dict[tuple[int, int], StoredTrack]] = WeakKeyDictionary()


def stored_tracks(source: Source, stream: SubtitleStream) -> list[ReelTrack]:
    """The track in each input that has it. Each input is read once, for all of its tracks."""
    known, found, reels = _read.setdefault(source, {}), [], source.programme.reels
    for place, reel in enumerate(reels):
        with reel.location.open() as container:
            own = counterpart(stream, container)
            index = own.index if own and subtitle_kind(own) else None
        if index is not None:
            if (place, index) not in known:
                known |= {(place, n): track for n, track in _read_reel(source, reel).items()}
            end = reel.end if place + 1 < len(reels) else None
            found.append(ReelTrack(known[place, index], reel.start, end))
    return found


def _read_reel(source: Source, reel: Reel) -> dict[int, StoredTrack]:
    encodings, end = source.options.edit.encodings, source.programme.end
    with reel.location.open() as container:
        streams = container.streams.subtitles
        tracks = {
            stream.index: StoredTrack.of(stream, number, reel.location.name, encodings.of(number))
            for number, stream in enumerate(streams)
            if subtitle_kind(stream)
        }
        unfinished = set(tracks)
        for packet, time in timed_packets(
            reel, container, [s for s in streams if s.index in tracks]
        ):
            if end is None or time < end:
                tracks[packet.stream_index].events.append(Event.of(packet, time))
                continue
            unfinished.discard(packet.stream_index)
            if not unfinished:
                break
    return tracks


def placed_cues(parts: Sequence[ReelTrack], programme: Programme, losses: set[str]) -> list[Cue]:
    """A cue that spans a cut loses that time, and one within a cut is gone."""
    cues = []
    for part in parts:
        if part.track.codec in BITMAP_CODECS:
            losses.add(f"{part.track.name}, which holds pictures and not text")
            continue
        for cue in _cues(part.track, losses):
            start, end = part.place(programme, cue.start), part.place(programme, cue.end)
            cues += [Cue(start, end, cue.words)] if start < end else []
    return sorted(cues, key=lambda cue: cue.start)


def _cues(track: StoredTrack, losses: set[str]) -> Iterator[Cue]:
    reader = CueReader(track, losses)
    for event in track.events:
        yield from reader.read(event)
    yield from reader.finish()


def placed_events(parts: Sequence[ReelTrack], programme: Programme) -> list[Event]:
    """Those with no length are commands to a screen, and what follows a cut depends on them."""
    events = []
    for part in parts:
        for event in part.track.events:
            start = part.place(programme, event.start)
            length = part.place(programme, event.start + event.length) - start
            if length or (not event.length and event.start >= programme.start):
                events.append(event._replace(start=start, length=length))
    return sorted(events, key=lambda event: event.start)


def in_utf8(part: ReelTrack) -> ReelTrack:
    track = part.track
    if track.encoding is None or track.codec in BITMAP_CODECS:
        return part
    events = [event._replace(data=track.decode_text(event.data).encode()) for event in track.events]
    return part._replace(track=replace(track, events=events, encoding="utf-8"))
