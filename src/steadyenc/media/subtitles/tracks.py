"""Subtitles: copied, or converted between kinds of text."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple, cast

import av
from av.container import OutputContainer
from av.subtitles.stream import SubtitleStream
from av.subtitles.subtitle import SubtitleSet

from steadyenc.media.containers import Container
from steadyenc.media.inputs.feeds import Packet
from steadyenc.media.subtitles.cues import decode_events, event_text, webvtt_text, words_only
from steadyenc.media.tracks.labels import copy_labels
from steadyenc.media.tracks.track import Track, Window, length_of, place

MILLISECOND = Fraction(1, 1000)
BITMAP_CODECS = {"dvb_subtitle", "dvd_subtitle", "hdmv_pgs_subtitle", "xsub"}
CAPTIONS = "eia_608"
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
_UNTIMED_CUE_SECONDS = Fraction(4)  # a guess, for a cue that states no length


def subtitle_codec(name: str, container: Container) -> str | None:
    """What subtitles of this kind become; None where the container has no place for them."""
    if name in _COPYABLE.get(container, ()):
        return name
    return None if name in BITMAP_CODECS else _TEXT_CODECS.get(container)


def subtitle_track(
    source: SubtitleStream, output: OutputContainer, container: Container, window: Window
) -> Track:
    name = source.codec_context.codec.canonical_name
    if name in _COPYABLE.get(container, ()):
        return CopiedSubtitles(source, output, window)
    kind = ConvertedCaptions if name == CAPTIONS else ConvertedSubtitles
    return kind(source, output, container, window)


class _Subtitles(Track):
    paces_reading = False

    def _is_jump(self, step: Fraction) -> bool:
        return self.window.may_jump and step < 0  # long silences are usual here

    def _clip(self, start: Fraction, end: Fraction) -> tuple[Fraction, Fraction] | None:
        if self.window.is_past(start):
            self.is_finished = True
        if self.is_finished or (start < 0 and end <= 0):
            return None
        return max(start, Fraction(0)), min(end, self.window.length or end)


class CopiedSubtitles(_Subtitles):
    def __init__(self, source: SubtitleStream, output: OutputContainer, window: Window) -> None:
        super().__init__(window)
        self.stream = output.add_stream_from_template(source)
        copy_labels(source, self.stream)
        self._latest = Fraction(0)

    def take(self, packet: Packet, time: Fraction) -> Iterator[Packet]:
        if span := self._clip(time, time + length_of(packet)):
            self._latest = max(span[0], self._latest)
            length = max(span[1] - self._latest, Fraction(0))
            yield place(packet, self.stream, MILLISECOND, self._latest, length)


class _Cue(NamedTuple):
    end: Fraction
    event: bytes  # a line of ASS, which is what every text decoder gives


class ConvertedSubtitles(_Subtitles):
    """MP4 shows one cue at a time, so cues that overlap are cut up and joined."""

    stream: SubtitleStream

    def __init__(
        self, source: SubtitleStream, output: OutputContainer, container: Container, window: Window
    ) -> None:
        super().__init__(window)
        self._decoder = source.codec_context
        self._decoder.open(strict=False)
        self._codec = _TEXT_CODECS[container]
        self.stream = cast(SubtitleStream, output.add_stream(self._codec))
        self.stream.time_base = self.stream.codec_context.time_base = MILLISECOND
        self.stream.codec_context.subtitle_header = self._decoder.subtitle_header
        copy_labels(source, self.stream)
        self._joins = container.is_quicktime
        self._showing: list[_Cue] = []
        self._written_until = Fraction(0)

    def take(self, packet: Packet, time: Fraction) -> Iterator[Packet]:
        end = time + (length_of(packet) or _UNTIMED_CUE_SECONDS)
        return self._show(self._events(packet), time, end)

    def _events(self, packet: Packet) -> list[bytes]:
        events = decode_events(self._decoder, packet)
        if events is None:
            self.losses.add("cues that cannot be read")
        return events or []

    def _show(self, events: list[bytes], start: Fraction, end: Fraction) -> Iterator[Packet]:
        span = self._clip(start, end)
        if span is None:
            return
        cleaned = [words_only(event, self._decoder.codec.canonical_name) for event in events]
        if any(words.had_drawing for words in cleaned):
            self.losses.add("drawings, which only MKV can hold")
        events = [words.event for words in cleaned if words.event]
        if not events:
            return
        start, end = (round(edge / MILLISECOND) * MILLISECOND for edge in span)
        yield from self._write_until(start)
        self._showing += [_Cue(end, event) for event in events]
        if not self._joins:
            yield from self._write_all()
            self._written_until = start

    def finish(self) -> Iterator[Packet]:
        return self._write_all()

    def _write_all(self) -> Iterator[Packet]:
        return self._write_until(max((cue.end for cue in self._showing), default=Fraction(0)))

    def _write_until(self, limit: Fraction) -> Iterator[Packet]:
        while True:
            start = self._written_until
            self._showing = [cue for cue in self._showing if cue.end > start]
            if start >= limit:
                return
            self._written_until = end = min([limit, *(cue.end for cue in self._showing)])
            if self._showing:
                first, *others = (cue.event for cue in self._showing)
                packet = self._encode(b"\\N".join([first, *map(event_text, others)]), end - start)
                yield place(packet, self.stream, MILLISECOND, start, end - start)

    def _encode(self, event: bytes, seconds: Fraction) -> Packet:
        if self._codec == "webvtt":  # FFmpeg's encoder leaves & and < as they are
            return av.Packet(webvtt_text(event).encode())
        cues = SubtitleSet.create(event, 0, round(seconds / MILLISECOND))
        return self.stream.codec_context.encode_subtitle(cues)


class ConvertedCaptions(ConvertedSubtitles):
    """Line 21 captions are commands to a screen. Each state of that screen becomes a cue."""

    def __init__(
        self, source: SubtitleStream, output: OutputContainer, container: Container, window: Window
    ) -> None:
        source.codec_context.options = {"real_time": "1"}  # give each state as it begins
        super().__init__(source, output, container, window)
        self._screen: list[bytes] = []
        self._since = self._track_end = Fraction(0)

    def take(self, packet: Packet, time: Fraction) -> Iterator[Packet]:
        self._track_end = time + length_of(packet)
        if (screen := self._events(packet)[-1:]) and screen != self._screen:
            yield from self._show(self._screen, self._since, time)
            self._screen, self._since = screen, time

    def finish(self) -> Iterator[Packet]:
        """A screen that is never cleared stays long enough to be read."""
        end = max(self._track_end, self._since + _UNTIMED_CUE_SECONDS)
        end = min(end, self.video_end or end)
        yield from self._show(self._screen, self._since, end)
        yield from super().finish()
