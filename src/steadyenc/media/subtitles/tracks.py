"""The output's subtitle tracks: copied, or written anew from their cues."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import cast

from av.container import OutputContainer
from av.stream import Stream
from av.subtitles.stream import SubtitleStream

from steadyenc.errors import InputError
from steadyenc.media.containers import Container
from steadyenc.media.inputs.feeds import Packet
from steadyenc.media.sources.source import Source
from steadyenc.media.subtitles.cues import Cue, CueStack, Screen
from steadyenc.media.subtitles.events import BITMAP_CODECS, CAPTIONS, CueReader, Event, StoredTrack
from steadyenc.media.subtitles.files import SubtitleFile
from steadyenc.media.subtitles.markup import subrip_text, webvtt_settings, webvtt_text
from steadyenc.media.subtitles.stored import (
    MILLISECOND,
    ReelTrack,
    in_utf8,
    placed_cues,
    placed_events,
    stored_tracks,
)
from steadyenc.media.subtitles.timed_text import timed_text_sample
from steadyenc.media.tracks.labels import copy_labels
from steadyenc.media.tracks.reels import number_of
from steadyenc.media.tracks.track import MadeTrack, Track, Window, length_of, place

_COPYABLE = {
    Container.MKV: {"ass", "subrip", "webvtt", *(BITMAP_CODECS - {"xsub"})},
    Container.WEBM: {"webvtt"},
    Container.TS: {"dvb_subtitle"},
}
_TEXT_CODECS = {
    Container.MP4: "mov_text",
    Container.MOV: "mov_text",
    Container.MKV: "subrip",
    Container.WEBM: "webvtt",
}
# FFmpeg's encoders write only the track's description, and take its look from a header of ASS.
_PLAIN_STYLE = (
    b"[Script Info]\nScriptType: v4.00+\n[V4+ Styles]\n"
    b"Format: Name, Fontname, Fontsize, PrimaryColour, BackColour\n"
    b"Style: Default,Arial,16,&Hffffff,&H0\n"
)


def subtitle_codec(name: str, container: Container) -> str | None:
    """What subtitles of this kind become; None where the container has no place for them."""
    if name in _COPYABLE.get(container, ()):
        return name
    return None if name in BITMAP_CODECS else _TEXT_CODECS.get(container)


def subtitle_track(
    source: Source,
    stream: SubtitleStream,
    output: OutputContainer,
    container: Container,
    window: Window,
) -> Track | MadeTrack:
    """A file's text is read beforehand, so that what is wrong with it stops no long encode."""
    number = number_of(stream)
    own = StoredTrack.of(stream, number, source.name, source.options.edit.encodings.of(number))
    codec = subtitle_codec(own.codec, container) or own.codec
    is_spliced, is_copyable = source.options.edit.is_spliced, _is_copyable(stream, container)
    is_streamed = not source.is_repeatable or source.options.live
    track: Track | MadeTrack
    if is_copyable and not (is_spliced or own.encoding):
        track = CopiedSubtitles(stream, output, window)
    elif is_streamed and not is_spliced:
        track = ConvertedSubtitles(own, CueWriter(output, codec, container), window)
    else:
        track = _from_parts(own, source, stream, output, container)
    copy_labels(stream, track.stream)
    return track


def _is_copyable(stream: SubtitleStream, container: Container) -> bool:
    context = stream.codec_context
    return context is not None and context.codec.canonical_name in _COPYABLE.get(container, ())


def _from_parts(
    own: StoredTrack,
    source: Source,
    stream: SubtitleStream,
    output: OutputContainer,
    container: Container,
) -> MadeTrack:
    name, header, parts = own.codec, own.header, stored_tracks(source, stream)
    alike = [part for part in parts if part.track.codec == name]
    has_one_look = len(alike) == len(parts) and all(p.track.header == header for p in parts)
    if _is_copyable(stream, container) and (has_one_look or name in BITMAP_CODECS):
        events = placed_events([in_utf8(part) for part in alike], source.programme)
        copy = StoredSubtitles(output.add_stream_from_template(stream), events)
        copy.losses |= {f"{p.track.name}, of another kind" for p in parts if p not in alike}
        return copy
    writer = CueWriter(output, name, container)
    if name == "ass" and container is Container.MKV:
        writer.losses.add("fonts and placing, as the inputs' styles differ")
    cues = placed_cues(parts, source.programme, writer.losses)
    if name == CAPTIONS and cues and (seconds := source.estimated_duration_seconds):
        video_end = source.timeline.first_time + Fraction(seconds)
        cues[-1] = cues[-1]._replace(end=min(cues[-1].end, video_end))  # if it is never cleared
    return StoredSubtitles(writer, cues)


def added_track(
    file: SubtitleFile, source: Source, output: OutputContainer, container: Container
) -> MadeTrack:
    parts, programme = [ReelTrack(file.track)], source.programme
    if file.template and container is Container.MKV:
        stream = output.add_stream_from_template(file.template)
        track = StoredSubtitles(stream, placed_events(parts, programme))
    else:
        writer = CueWriter(output, file.track.codec, container)
        track = StoredSubtitles(writer, placed_cues(parts, programme, writer.losses))
    track.stream.metadata.update(file.metadata)
    track.stream.disposition, track.ends_with_video = file.disposition, True
    return track


class CueWriter:
    """Adds a stream of text to the output. Cues must come in order."""

    def __init__(self, output: OutputContainer, codec: str, container: Container) -> None:
        is_kept = codec == "webvtt" and container.is_matroska
        self._codec = codec if is_kept else _TEXT_CODECS[container]
        self.stream = cast(SubtitleStream, output.add_stream(self._codec))
        self.stream.time_base = self.stream.codec_context.time_base = MILLISECOND
        self.stream.codec_context.subtitle_header = _PLAIN_STYLE
        self.losses: set[str] = set()
        self._stack, self._latest = CueStack(), Fraction(0)

    def write(self, cue: Cue) -> Iterator[Packet]:
        words = cue.words
        if self._codec == "mov_text":
            if words.is_top:
                self.losses.add("the place of cues at the top, which most players of MP4 ignore")
            yield from map(self._sample, self._stack.add(cue))
            return
        text, settings = subrip_text(words), ""
        if self._codec == "webvtt":
            text, settings = webvtt_text(words), webvtt_settings(words)
        self._latest = start = max(cue.start, self._latest)
        length = max(cue.end - start, MILLISECOND)
        yield _placed(Event(start, length, text.encode(), settings.encode()), self.stream)

    def finish(self) -> Iterator[Packet]:
        return map(self._sample, self._stack.until(None))

    def _sample(self, screen: Screen) -> Packet:
        data = timed_text_sample(screen.shown)
        return _placed(Event(screen.start, screen.end - screen.start, data), self.stream)


def _placed(event: Event, stream: Stream) -> Packet:
    return place(event.packet(), stream, MILLISECOND, event.start, event.length)


class StoredSubtitles(MadeTrack):
    """Events that are copied into a stream, or cues that a writer puts into its own."""

    def __init__(self, target: Stream | CueWriter, items: Sequence[Event] | Sequence[Cue]) -> None:
        self._writer = target if isinstance(target, CueWriter) else None
        self.stream = target.stream if isinstance(target, CueWriter) else target
        self.losses = self._writer.losses if self._writer else set()
        self.ends_with_video = False  # a file of subtitles may be that of a longer version
        self._items = deque[Event | Cue](items)

    def until(self, limit: Fraction | float) -> Iterator[Packet]:
        while self._items and self._items[0].start < limit:
            if isinstance(item := self._items.popleft(), Event):
                yield _placed(item, self.stream)
            elif self._writer:
                yield from self._writer.write(item)

    def finish(self, video_end: Fraction) -> Iterator[Packet]:
        yield from self.until(video_end if self.ends_with_video else math.inf)
        if self._items:
            self.losses.add("cues after the end of the video")
        yield from self._writer.finish() if self._writer else ()


class _Streamed(Track):
    paces_reading = False

    def _clip(self, start: Fraction, end: Fraction) -> tuple[Fraction, Fraction] | None:
        if self.window.is_past(start):
            self.is_finished = True
        if self.is_finished or (start < 0 and end <= 0):
            return None
        return max(start, Fraction(0)), min(end, self.window.length or end)


class CopiedSubtitles(_Streamed):
    def __init__(self, source: SubtitleStream, output: OutputContainer, window: Window) -> None:
        super().__init__(window)
        self.stream = output.add_stream_from_template(source)
        self._latest = Fraction(0)

    def take(self, packet: Packet, time: Fraction) -> Iterator[Packet]:
        if span := self._clip(time, time + length_of(packet)):
            self._latest = max(span[0], self._latest)
            length = max(span[1] - self._latest, Fraction(0))
            yield place(packet, self.stream, MILLISECOND, self._latest, length)


class ConvertedSubtitles(_Streamed):
    """Of a pipe or a live encode, which must not stop for one cue."""

    def __init__(self, track: StoredTrack, writer: CueWriter, window: Window) -> None:
        super().__init__(window)
        self.stream, self.losses = writer.stream, writer.losses
        self._reader, self._writer = CueReader(track, self.losses), writer

    def take(self, packet: Packet, time: Fraction) -> Iterator[Packet]:
        try:
            yield from self._write(self._reader.read(Event.of(packet, time)))
        except InputError:
            self.losses.add("cues in another encoding, which --subtitle-encoding can name")

    def finish(self, video_end: Fraction) -> Iterator[Packet]:
        yield from self._write(c._replace(end=min(c.end, video_end)) for c in self._reader.finish())
        yield from self._writer.finish()

    def _write(self, cues: Iterator[Cue]) -> Iterator[Packet]:
        for cue in cues:
            if span := self._clip(cue.start, cue.end):
                start, end = (round(edge / MILLISECOND) * MILLISECOND for edge in span)
                yield from self._writer.write(Cue(start, end, cue.words))
