"""Decides what becomes of each of the input's streams, for the writer and for `steadyenc info`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import cast

import av
from av.audio.stream import AudioStream
from av.container import InputContainer
from av.stream import AttachmentStream, Stream
from av.subtitles.stream import SubtitleStream

from steadyenc.media.containers import Container
from steadyenc.media.inputs.location import is_cover
from steadyenc.media.languages import language_of
from steadyenc.media.metadata.attachments import can_hold_cover
from steadyenc.media.metadata.graft import Graft
from steadyenc.media.metadata.positions import streams_with_positions
from steadyenc.media.options import Loss, Notify
from steadyenc.media.sound.forms import (
    AAC,
    CHANGEABLE_CODECS,
    SoundCodec,
    SoundForm,
    form_of,
    forms_taken,
    richest,
    sound_codec,
)
from steadyenc.media.sound.tracks import can_copy, codec_name
from steadyenc.media.sources.source import Source
from steadyenc.media.subtitles.events import BITMAP_CODECS
from steadyenc.media.subtitles.kinds import subtitle_kind
from steadyenc.media.subtitles.tracks import subtitle_codec
from steadyenc.media.tracks.selection import chosen_sounds, chosen_subtitles, is_default
from steadyenc.media.tracks.templates import is_accepted
from steadyenc.media.writer_options import WriterOptions

_RARELY_PLAYED = {"dts"}  # from an MP4: no browser or phone has a decoder for it
_STREAMING_AIDS = "hint tracks"
_NOT_CONTENT = (_STREAMING_AIDS, "cover art")
_OLD_STREAM_KINDS = (b"hint", b"odsm", b"sdsm")  # MP4 tracks that point into the other tracks
_FONT_SUFFIXES = (".otc", ".otf", ".ttc", ".ttf", ".woff", ".woff2")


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
    lossless_codec: SoundCodec | None = None  # that takes the place of the container's usual one
    stand_in: Fate | None = None  # a track that goes before this one, for players that need it
    is_grafted: bool = False  # copied into the finished file, past the muxer

    @property
    def loses_track(self) -> bool:
        return self.action is Action.LOSE and self.what not in _NOT_CONTENT


def plan_streams(
    source: Source,
    opened: InputContainer,
    container: Container,
    options: WriterOptions,
    graft: Graft,
    notify: Notify,
) -> list[Fate]:
    """One for each stream. Those that are kept come in the output's order."""
    streams = opened.streams
    sounds = chosen_sounds(source, opened, options, notify)
    texts = chosen_subtitles(source, opened, options, notify)
    logs = _position_logs(source, texts, options, notify)
    sound_fates = [sound_fate(stream, source, container, options) for stream in sounds]
    fates = [
        Fate(streams[source.stream_index], Action.ENCODE),
        *_with_stand_ins(sound_fates, source, container, options),
        *(subtitle_fate(stream, container) for stream in texts if stream.index not in logs),
    ]
    planned = [fate.stream for fate in fates]
    others = (stream for stream in streams if stream not in planned)
    fates += [_other_fate(stream, source, opened, container, options) for stream in others]
    return [
        _rescued(fate, source, container, options, graft) if fate.loses_track else fate
        for fate in fates
    ]


def _position_logs(
    source: Source, texts: Sequence[SubtitleStream], options: WriterOptions, notify: Notify
) -> set[int]:
    """The subtitle tracks that would give away what stripping the tags is meant to hide."""
    if not options.strip_metadata or options.subtitle_tracks is not None:
        return set()
    logs = streams_with_positions(source, texts)
    if logs:
        numbers = ",".join(str(n) for n, stream in enumerate(texts) if stream.index in logs)
        fault = "state" if source.is_repeatable else "may state"
        notify(
            f"leaving out subtitles that {fault} a position; --subtitle-tracks {numbers} keeps them"
        )
    return logs


def _with_stand_ins(
    fates: Sequence[Fate], source: Source, container: Container, options: WriterOptions
) -> Iterator[Fate]:
    """Each language's first track, and the default one, must be one that any player plays."""
    served = set()
    for fate in fates:
        stream, language = cast(AudioStream, fate.stream), language_of(fate.stream.metadata)
        is_rare = fate.action is Action.COPY and codec_name(stream) in _RARELY_PLAYED
        if is_rare and container.is_quicktime and (language not in served or is_default(stream)):
            stand_in = sound_fate(stream, source, container, options, must_convert=True)
            remark = (
                f"few players play {codec_name(stream)} audio from {container.label}; "
                f"adding an {stand_in.what} track before it"
            )
            fate = replace(fate, stand_in=stand_in, remarks=(remark,))
        if fate.action is not Action.LOSE:
            served.add(language)
        yield fate


def _rescued(
    fate: Fate, source: Source, container: Container, options: WriterOptions, graft: Graft
) -> Fate:
    """A track that we cannot convert or cut can still be copied whole."""
    stream = fate.stream
    if graft.kind_of(stream.id) in _OLD_STREAM_KINDS:
        return replace(fate, what=_STREAMING_AIDS)
    if (
        options.live
        or options.strip_metadata
        or not (options.other_tracks and source.is_whole_file)
    ):
        return fate
    if container.is_quicktime and stream.id in graft.tracks and not source.timeline.origin:
        return Fate(stream, Action.COPY, is_grafted=True)
    is_video = stream.type == "video" and stream.codec_context is not None
    if is_video and container is Container.MKV and is_accepted(stream, container):
        return Fate(stream, Action.COPY)
    return fate


def remakes_sound(source: Source, options: WriterOptions) -> bool:
    return source.options.edit.is_spliced or options.loudness_lufs is not None


def sound_fate(
    stream: AudioStream,
    source: Source,
    container: Container,
    options: WriterOptions,
    must_convert: bool = False,
) -> Fate:
    context = stream.codec_context
    if context is None:
        return Fate(stream, Action.LOSE, "audio of an unknown kind")
    if container.is_bare or not (context.sample_rate and context.channels):
        return Fate(stream, Action.LOSE, "audio")
    name, codec = codec_name(stream), sound_codec(container)
    is_remade = remakes_sound(source, options)
    wants_copy = options.audio == "copy" and not (must_convert or is_remade)
    is_copied = wants_copy and can_copy(stream, container)
    # Broadcast AAC states its form in each packet, but once for all in a file with a header.
    is_pinned = name == "aac" and not context.extradata and container.has_header
    may_change = name in CHANGEABLE_CODECS and source.is_repeatable and not options.live
    forms = {form_of(context)}
    if may_change and (is_pinned or options.stereo or not is_copied):
        forms = forms_taken(source, stream)
    form, remarks = richest(forms), []
    count, flac = len(form.channels), None
    if is_copied and is_pinned and len(forms) > 1:
        remarks.append(
            f"the sound changes its channels or rate midway; converting it to {codec.label}"
        )
    elif is_copied and not (options.stereo and count > 2):
        return Fate(stream, Action.COPY)
    elif wants_copy and not is_copied:
        is_lossless = context.codec.lossless and name != "dts"  # of which only DTS-HD is
        if is_lossless and container is Container.MKV:
            codec = flac = _flac_for(form)
        remark = f"{name} audio does not suit {container.label}; converting it to {codec.label}"
        remarks.append(Loss(remark) if is_lossless and not flac else remark)
    elif is_remade and options.audio == "copy":
        remarks.append(f"sound that is edited cannot be copied; converting it to {codec.label}")
    layout = codec.layout_for(form, options.stereo)
    if av.AudioLayout(layout).nb_channels != count and not options.stereo:
        remarks.append(
            f"{codec.label} has no usual layout for these {count} channels; writing {layout}"
        )
    return Fate(stream, Action.CONVERT, f"{codec.label} {layout}", tuple(remarks), form, flac)


def _flac_for(form: SoundForm) -> SoundCodec:
    """For lossless sound that no container takes as it is, such as the PCM of AVCHD and DVDs."""
    return replace(AAC, label="FLAC", encoder="flac", rates=(form.rate,))


def subtitle_fate(stream: Stream, container: Container) -> Fate:
    if (name := subtitle_kind(stream)) is None:
        return Fate(stream, Action.LOSE, "subtitles of an unknown kind")
    target = subtitle_codec(name, container)
    if target is None:
        return Fate(
            stream, Action.LOSE, "bitmap subtitles" if name in BITMAP_CODECS else "subtitles"
        )
    return Fate(stream, Action.COPY if target == name else Action.CONVERT, target)


def _other_fate(
    stream: Stream,
    source: Source,
    opened: InputContainer,
    container: Container,
    options: WriterOptions,
) -> Fate:
    is_metadata = is_cover(stream) or stream.type == "data"
    if isinstance(stream, AttachmentStream):
        is_metadata = not (stream.name or "").lower().endswith(_FONT_SUFFIXES)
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
    if stream.type == "video" and source.options.video_stream is not None:
        return Fate(stream, Action.SKIP)
    kind = "other video" if stream.type == "video" else "streams of an unknown kind"
    return Fate(stream, Action.LOSE, kind)
