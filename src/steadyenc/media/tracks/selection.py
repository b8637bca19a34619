"""Finds the tracks that a user has named by number or by language."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from av.audio.stream import AudioStream
from av.container import InputContainer
from av.stream import Disposition, Stream
from av.subtitles.stream import SubtitleStream

from steadyenc.errors import InputError
from steadyenc.media.languages import closest_languages, language_of
from steadyenc.media.options import Notify, silent
from steadyenc.media.sources.source import Source
from steadyenc.media.writer_options import DEFAULT_TRACK, TrackChoice, WriterOptions

AnyStream = TypeVar("AnyStream", bound=Stream)


class SoundTrack(NamedTuple):
    number: int
    codec: str
    channels: int
    bitrate_bps: int | None
    is_default: bool


def precedence(stream: Stream) -> tuple[bool, bool]:
    """The greatest is the track to play unasked: the default, or else one that is no commentary."""
    return is_default(stream), not stream.disposition & Disposition.comment


def is_default(stream: Stream) -> bool:
    return bool(stream.disposition & Disposition.default)


def choose_streams(
    streams: Sequence[AnyStream], choice: TrackChoice, option: str, notify: Notify = silent
) -> list[AnyStream]:
    """In the order asked for. A language may be missing, unless that would leave no sound."""
    if choice is None:
        return list(streams)
    chosen: dict[int, AnyStream] = {}
    missing = []
    for wanted in choice:
        matches = _matches(streams, wanted)
        chosen |= {stream.index: stream for stream in matches}
        if not matches and wanted != DEFAULT_TRACK:
            missing.append(wanted)
    if missing:
        problem = f"{option} {','.join(map(str, missing))} matches no track; {_offer(streams)}"
        is_silenced = not chosen and any(stream.type == "audio" for stream in streams)
        if is_silenced or any(isinstance(wanted, int) for wanted in missing):
            raise InputError(problem)
        notify(problem)
    return list(chosen.values())


def chosen_sounds(
    source: Source, opened: InputContainer, options: WriterOptions, notify: Notify
) -> list[AudioStream]:
    streams = (source.holder_of("audio") or opened).streams.audio
    choice = () if options.audio == "none" else options.audio_tracks
    return choose_streams(streams, choice, "--audio-tracks", notify)


def chosen_subtitles(
    source: Source, opened: InputContainer, options: WriterOptions, notify: Notify
) -> list[SubtitleStream]:
    """A track that is burnt in is left out, unless it is asked for."""
    streams = (source.holder_of("subtitle") or opened).streams.subtitles
    if options.subtitle_tracks is None:
        return [stream for number, stream in enumerate(streams) if number != source.burned_track]
    return choose_streams(streams, options.subtitle_tracks, "--subtitle-tracks", notify)


def _matches(streams: Sequence[AnyStream], wanted: int | str) -> Sequence[AnyStream]:
    if isinstance(wanted, int):
        return streams[wanted : wanted + 1]
    if wanted == DEFAULT_TRACK:
        return sorted(streams, key=lambda s: (s.codec_context is None, not is_default(s)))[:1]
    offered = [language_of(stream.metadata) for stream in streams]
    return [streams[place] for place in closest_languages(wanted, offered)]


def _offer(streams: Sequence[Stream]) -> str:
    names = (f"{number} ({stream.language or 'und'})" for number, stream in enumerate(streams))
    return f"the input has {', '.join(names) or 'none of that kind'}"


@contextmanager
def opened_input(source: Source) -> Iterator[InputContainer]:
    """The source's container, for its streams other than the video."""
    if source.pipe:
        yield source.pipe.container
    else:
        with source.location.open() as container:
            yield container


def sound_tracks(source: Source, choice: TrackChoice = None) -> list[SoundTrack]:
    with opened_input(source) as container:
        streams = list((source.holder_of("audio") or container).streams.audio)
        return [
            SoundTrack(
                streams.index(stream),
                context.codec.canonical_name,
                context.channels,
                context.bit_rate or None,
                is_default(stream),
            )
            for stream in choose_streams(streams, choice, "--audio-tracks")
            if (context := stream.codec_context) is not None
        ]
