"""A track's packets as plain values, and the cues that they hold."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Final, NamedTuple, cast

import av
from av.subtitles.codeccontext import SubtitleCodecContext
from av.subtitles.stream import SubtitleStream
from av.subtitles.subtitle import AssSubtitle

from steadyenc.errors import InputError
from steadyenc.media.inputs.feeds import Packet, packet_of
from steadyenc.media.subtitles.ass import read_event, read_styles
from steadyenc.media.subtitles.cues import Cue, Words
from steadyenc.media.subtitles.kinds import subtitle_kind
from steadyenc.media.subtitles.markup import read_subrip, read_webvtt
from steadyenc.media.subtitles.timed_text import read_timed_text, split_sample
from steadyenc.media.tracks.track import length_of

BITMAP_CODECS = {"dvb_subtitle", "dvd_subtitle", "hdmv_pgs_subtitle", "xsub"}
CAPTIONS = "eia_608"
UNTIMED_CUE_SECONDS = Fraction(4)  # a guess, for a cue that states no length
_SETTINGS: Final = "webvtt_settings"
_ADDITION: Final = "matroska_block_additional"  # its first line holds them in Matroska's own form
_ADDITION_ID_BYTES = 8


class Event(NamedTuple):
    start: Fraction
    length: Fraction  # 0 where it is not stated
    data: bytes
    settings: bytes = b""  # WebVTT's

    @classmethod
    def of(cls, packet: Packet, time: Fraction) -> Event:
        settings = bytes(packet.get_sidedata(_SETTINGS)) if packet.has_sidedata(_SETTINGS) else b""
        if packet.has_sidedata(_ADDITION):
            settings = bytes(packet.get_sidedata(_ADDITION))[_ADDITION_ID_BYTES:].split(b"\n")[0]
        return cls(time, length_of(packet), bytes(packet), settings)

    def packet(self) -> Packet:
        return packet_of(self.data, [(_SETTINGS, self.settings)] if self.settings else [])


@dataclass
class StoredTrack:
    name: str  # for messages
    selector: str  # how --subtitle-encoding names it
    codec: str
    header: bytes
    encoding: str | None = None
    events: list[Event] = field(default_factory=list)

    @classmethod
    def of(
        cls, stream: SubtitleStream, number: int, file: str, encoding: str | None
    ) -> StoredTrack:
        context, codec = stream.codec_context, subtitle_kind(stream) or ""
        header = (context and context.extradata) or b""
        return cls(f"subtitle track {number} of {file}", str(number), codec, header, encoding)

    def decode_text(self, data: bytes) -> str:
        try:
            # With no name given, a byte order mark tells UTF-16 from UTF-8.
            return data.decode(self.encoding or json.detect_encoding(data))
        except UnicodeError:
            raise InputError(
                f"{self.name} is not {self.encoding or 'UTF-8'}, so its letters would be a guess; "
                f"name its encoding, as in --subtitle-encoding {self.selector}=windows-1252"
            ) from None

    def open_decoder(self) -> SubtitleCodecContext:
        decoder = cast(SubtitleCodecContext, av.CodecContext.create(self.codec, "r"))
        decoder.extradata = self.header or None
        if self.codec == CAPTIONS:
            decoder.options = {"real_time": "1"}  # give each state of the screen as it begins
        decoder.open()
        return decoder


class CueReader:
    """Takes a track's events in order. Raises InputError for text in an unknown encoding."""

    def __init__(self, track: StoredTrack, losses: set[str]) -> None:
        self._track, self._losses = track, losses
        self._decoder: SubtitleCodecContext | None = None
        # Only the names of styles may be in the track's encoding, and a miss costs no words.
        header = track.header.decode(track.encoding or "utf-8", "replace")
        self._styles = read_styles(header) if track.codec == "ass" else {}
        self._screen: Cue | None = None

    def read(self, event: Event) -> Iterator[Cue]:
        shown = self._words(event)
        if self._track.codec == CAPTIONS:
            yield from self._change_screen(event, shown)
            return
        end = event.start + (event.length or UNTIMED_CUE_SECONDS)
        yield from (Cue(event.start, end, words) for words in shown if words.runs)

    def _change_screen(self, event: Event, shown: list[Words]) -> Iterator[Cue]:
        """Line 21 captions are commands to a screen. Each state of that screen becomes a cue."""
        screen = self._screen
        if shown and (screen is None or shown[-1] != screen.words):
            if screen and screen.words.runs:
                yield screen._replace(end=event.start)
            screen = Cue(event.start, event.start + UNTIMED_CUE_SECONDS, shown[-1])
        self._screen = screen and screen._replace(end=max(screen.end, event.start + event.length))

    def finish(self) -> Iterator[Cue]:
        """A screen that is never cleared stays long enough to be read."""
        if self._screen and self._screen.words.runs:
            yield self._screen

    def _words(self, event: Event) -> list[Words]:
        track = self._track
        if track.codec == "mov_text":
            data, boxes = split_sample(event.data)
            return [read_timed_text(track.decode_text(data), boxes)]
        if track.codec not in ("subrip", "text", "webvtt", "ass"):
            return [self._read_ass(line) for line in self._decoded(event)]
        text = "\n".join(track.decode_text(event.data.rstrip(b"\0")).splitlines())
        if track.codec == "ass":
            return [self._read_ass(text)]
        if track.codec == "webvtt":
            return [read_webvtt(text, event.settings.decode(errors="replace"))]
        return [read_subrip(text)]

    def _decoded(self, event: Event) -> list[str]:
        self._decoder = self._decoder or self._track.open_decoder()
        try:
            parts = self._decoder.decode(event.packet())
        except av.FFmpegError:
            self._losses.add("cues that cannot be read")
            return []
        return [
            part.ass.decode(errors="replace") for part in parts if isinstance(part, AssSubtitle)
        ]

    def _read_ass(self, line: str) -> Words:
        words, had_drawing = read_event(line, self._styles, self._track.codec == "ass")
        if had_drawing:
            self._losses.add("drawings, which only MKV can hold")
        # Captions are placed by a point, for which the top left corner stands in every one.
        return words._replace(is_top=False) if self._track.codec == CAPTIONS else words
