"""Decides what becomes of each of the input's streams, for the writer and for `steadyenc info`."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import av
from av.audio.stream import AudioStream
from av.container import InputContainer
from av.stream import Stream

from steadyenc.media.containers import Container
from steadyenc.media.inputs.location import is_cover
from steadyenc.media.metadata.attachments import can_hold_cover
from steadyenc.media.options import Notify
from steadyenc.media.sound.forms import (
    CHANGEABLE_CODECS,
    SoundForm,
    form_of,
    forms_taken,
    richest,
    sound_codec,
)
from steadyenc.media.sound.tracks import can_copy, codec_name
from steadyenc.media.sources.source import Source
from steadyenc.media.subtitles.tracks import BITMAP_CODECS, subtitle_codec
from steadyenc.media.tracks.selection import choose_streams
from steadyenc.media.writer_options import WriterOptions


class Action(Enum):
    ENCODE = auto()
    COPY = auto()
    CONVERT = auto()
    RENEW = auto()  # chapter text and timecode, which the muxer writes anew
    SKIP = auto()  # as the user asked
    LOSE = auto()


@dataclass(frozen=True)
class Fate:
    stream: Stream
    action: Action
    what: str = ""  # what it is converted to, or what it is called when it is lost
    remarks: tuple[str, ...] = ()
    form: SoundForm | None = None  # of sound that is converted


def plan_streams(
    source: Source,
    opened: InputContainer,
    container: Container,
    options: WriterOptions,
    notify: Notify,
) -> list[Fate]:
    """One for each stream. Those that are kept come in the output's order."""
    streams = opened.streams
    choice = () if options.audio == "none" else options.audio_tracks
    sounds = choose_streams(streams.audio, choice, "--audio-tracks", notify)
    texts = choose_streams(streams.subtitles, options.subtitle_tracks, "--subtitle-tracks", notify)
    fates = [
        Fate(streams[source.stream_index], Action.ENCODE),
        *(_sound_fate(stream, source, container, options) for stream in sounds),
        *(subtitle_fate(stream, container) for stream in texts),
    ]
    planned = {fate.stream.index for fate in fates}
    others = (stream for stream in streams if stream.index not in planned)
    return fates + [_other_fate(stream, opened, container, options) for stream in others]


def _sound_fate(
    stream: AudioStream, source: Source, container: Container, options: WriterOptions
) -> Fate:
    context = stream.codec_context
    if context is None:
        return Fate(stream, Action.LOSE, "audio of an unknown kind")
    if container.is_bare or not (context.sample_rate and context.channels):
        return Fate(stream, Action.LOSE, "audio")
    name, codec = codec_name(stream), sound_codec(container)
    is_copied = options.audio == "copy" and can_copy(stream, container)
    # Broadcast AAC states its form in each packet, but once for all in a file with a header.
    is_pinned = name == "aac" and not context.extradata and container.has_header
    may_change = name in CHANGEABLE_CODECS and source.is_repeatable and not options.live
    forms = {form_of(context)}
    if may_change and (is_pinned or options.stereo or not is_copied):
        forms = forms_taken(source, stream)
    form, remarks = richest(forms), []
    count = len(form.channels)
    if is_copied and is_pinned and len(forms) > 1:
        remarks.append(
            f"the sound changes its channels or rate midway; converting it to {codec.label}"
        )
    elif is_copied and not (options.stereo and count > 2):
        return Fate(stream, Action.COPY)
    elif options.audio == "copy" and not is_copied:
        remarks.append(
            f"{name} audio does not suit {container.label}; converting it to {codec.label}"
        )
    layout = codec.layout_for(form, options.stereo)
    if av.AudioLayout(layout).nb_channels != count and not options.stereo:
        remarks.append(
            f"{codec.label} has no usual layout for these {count} channels; writing {layout}"
        )
    return Fate(stream, Action.CONVERT, f"{codec.label} {layout}", tuple(remarks), form)


def subtitle_fate(stream: Stream, container: Container) -> Fate:
    if stream.codec_context is None:
        return Fate(stream, Action.LOSE, "subtitles of an unknown kind")
    name = stream.codec_context.codec.canonical_name
    target = subtitle_codec(name, container)
    if target is None:
        return Fate(
            stream, Action.LOSE, "bitmap subtitles" if name in BITMAP_CODECS else "subtitles"
        )
    return Fate(stream, Action.COPY if target == name else Action.CONVERT, target)


def _other_fate(
    stream: Stream, opened: InputContainer, container: Container, options: WriterOptions
) -> Fate:
    is_metadata = is_cover(stream) or stream.type == "data"
    if stream.type in ("audio", "subtitle") or (is_metadata and options.strip_metadata):
        return Fate(stream, Action.SKIP)
    if is_cover(stream):
        # A fragmented MP4 writes its header before it has seen the cover.
        is_too_late = options.live and container.is_quicktime
        is_kept = can_hold_cover(stream, container) and not is_too_late
        return Fate(stream, Action.COPY if is_kept else Action.LOSE, "cover art")
    if stream.type == "attachment":
        return Fate(
            stream, Action.COPY if container is Container.MKV else Action.LOSE, "attachments"
        )
    if stream.type == "data":
        is_chapter_text = stream.name == "bin_data" and opened.chapters()
        is_renewed = is_chapter_text or "timecode" in stream.metadata
        return Fate(stream, Action.RENEW if is_renewed else Action.LOSE, "data")
    kind = "other video" if stream.type == "video" else "streams of an unknown kind"
    return Fate(stream, Action.LOSE, kind)
