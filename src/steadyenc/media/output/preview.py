"""What a source holds, and what a writer would do with each part of it."""

from __future__ import annotations

import io
from collections import Counter
from contextlib import closing
from fractions import Fraction
from typing import NamedTuple

import av
from av.audio.stream import AudioStream
from av.stream import Disposition, Stream
from av.video.stream import VideoStream

from steadyenc.codecs.registry import spec_of
from steadyenc.media.containers import Container, check_holds
from steadyenc.media.inputs.location import is_cover
from steadyenc.media.languages import UNDETERMINED
from steadyenc.media.notices import Notices
from steadyenc.media.options import Notify
from steadyenc.media.output.fates import Action, Fate
from steadyenc.media.output.muxer import Muxer
from steadyenc.media.output.writer import muxer_errors
from steadyenc.media.pyav import fraction
from steadyenc.media.sources.source import Source
from steadyenc.media.subtitles.files import SubtitleFile, open_subtitle_file
from steadyenc.media.subtitles.tracks import subtitle_codec
from steadyenc.media.tracks.labels import lasting_tags, plain_name, telling_tags
from steadyenc.media.writer_options import WriterOptions
from steadyenc.units import format_bitrate

_HDR_NAMES = {16: "HDR (PQ)", 18: "HDR (HLG)"}  # by H.273's transfer


class TrackPreview(NamedTuple):
    kind: str
    number: int  # among those of its kind, as the options count them
    codec: str
    language: str | None
    title: str | None
    flags: list[str]
    form: str
    action: str
    outcome: str  # the action in words


class Preview(NamedTuple):
    format: str
    duration_seconds: float | None
    tracks: list[TrackPreview]
    chapters: int
    tags: dict[str, str]
    picture_metadata: list[str]  # what would be kept


def preview(
    source: Source, container: Container, options: WriterOptions, notify: Notify
) -> Preview:
    """Sets up a real muxer, so that the answers and the notes are those of an encode."""
    check_holds(container, options.codec)
    with muxer_errors(f"{source.name} as {container.label}"):
        muxer = Muxer(io.BytesIO(), container, source, options, Notices(notify))
    with closing(muxer):
        opened, counts, tracks = muxer.input, Counter[str](), []
        for fate in sorted(muxer.fates, key=lambda fate: fate.stream.index):
            kind = "cover" if is_cover(fate.stream) else fate.stream.type
            outcome = _outcome(fate, source, container, options)
            tracks.append(_track(fate, kind, counts[kind], outcome))
            counts[kind] += 1
        for number, path in enumerate(options.added_subtitles):
            file = open_subtitle_file(path, source.options.edit.encodings, source.name)
            tracks.append(_added_track(file, number, container))
        return Preview(
            opened.format.long_name,
            opened.duration / av.time_base if opened.duration else None,
            tracks,
            len(opened.chapters()),
            lasting_tags(opened.metadata),
            muxer.picture_metadata(),
        )


def _track(fate: Fate, kind: str, number: int, outcome: str) -> TrackPreview:
    stream = fate.stream
    tags = {plain_name(name): value for name, value in telling_tags(stream.metadata).items()}
    context = stream.codec_context
    return TrackPreview(
        kind,
        number,
        context.codec.canonical_name if context else tags.get("mimetype", "unknown"),
        None if stream.language == UNDETERMINED else stream.language,
        tags.get("title") or tags.get("name") or tags.get("filename"),
        [str(flag.name) for flag in stream.disposition & ~Disposition.attached_pic],
        _form(stream),
        fate.action.name.lower(),
        outcome,
    )


def _added_track(file: SubtitleFile, number: int, container: Container) -> TrackPreview:
    codec, language = file.track.codec, file.metadata.get("language")
    flags, target = [str(flag.name) for flag in file.disposition], subtitle_codec(codec, container)
    action, outcome = (
        ("copy", "copied") if target == codec else ("convert", f"converted to {target}")
    )
    return TrackPreview("added", number, codec, language, None, flags, "", action, outcome)


def _form(stream: Stream) -> str:
    if isinstance(stream, AudioStream) and (sound := stream.codec_context):
        rate = f", {format_bitrate(sound.bit_rate)}" if sound.bit_rate else ""
        return f"{sound.layout.name}, {sound.sample_rate / 1000:g} kHz{rate}"
    if isinstance(stream, VideoStream) and (video := stream.codec_context):
        bits = max(part.bits for part in video.format.components) if video.format else 0
        frame_rate = Fraction(0) if is_cover(stream) else fraction(stream.guessed_rate)
        return _picture(video.width, video.height, frame_rate, bits, video.color_trc)
    return ""


def _picture(width: int, height: int, frame_rate: Fraction, bits: int, transfer: int) -> str:
    parts = (
        f"{width}×{height}",
        frame_rate and f"{float(frame_rate):.5g} fps",
        bits and f"{bits}-bit",
        _HDR_NAMES.get(transfer),
    )
    return ", ".join(str(part) for part in parts if part)


def _outcome(fate: Fate, source: Source, container: Container, options: WriterOptions) -> str:
    shape = source.format
    picture = _picture(
        shape.width, shape.height, shape.frame_rate, shape.bit_depth, shape.colour.transfer
    )
    return {
        Action.ENCODE: f"encoded as {spec_of(options.codec).label}, {picture}",
        Action.COPY: "copied"
        + (f", and converted to {fate.stand_in.what}" if fate.stand_in else ""),
        Action.CONVERT: f"converted to {fate.what}",
        Action.RENEW: "written anew" if container.has_header else f"not kept in {container.label}",
        Action.SKIP: "left out, as asked",
        Action.LOSE: f"not kept in {container.label}",
    }[fate.action]
