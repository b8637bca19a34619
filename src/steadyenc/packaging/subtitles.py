"""Text subtitles as WebVTT: in segments for HLS, and whole for DASH."""

from __future__ import annotations

import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import accumulate, islice
from pathlib import Path
from typing import NamedTuple

import av
from av.container import InputContainer
from av.subtitles.stream import SubtitleStream

from steadyenc.media import Container, Source, WriterOptions
from steadyenc.media.inputs.feeds import Packet
from steadyenc.media.options import Notify
from steadyenc.media.subtitles.files import SubtitleFile, open_subtitle_file
from steadyenc.media.subtitles.tracks import subtitle_codec, subtitle_track
from steadyenc.media.tracks.selection import choose_streams
from steadyenc.media.tracks.track import Track
from steadyenc.packaging.labels import Label, distinct, label_of
from steadyenc.packaging.renditions import TEXT_SUFFIX, WHOLE_TEXT_NAME, Segment, TextRendition
from steadyenc.packaging.tracks import timed_packets, whole_window

WHOLE_HEADER = "WEBVTT\n"
SEGMENT_HEADER = f"{WHOLE_HEADER}X-TIMESTAMP-MAP=LOCAL:00:00:00.000,MPEGTS:0\n"  # RFC 8216, 3.5
WEBVTT = Container.WEBM  # the container whose subtitle packets are WebVTT cues, timed in ms


class Cue(NamedTuple):
    start_milliseconds: int
    end_milliseconds: int
    settings: str  # its place on the screen
    text: str


@dataclass(frozen=True)
class Subtitles:
    label: Label
    cues: list[Cue] = field(default_factory=list)

    def add(self, packets: Iterable[Packet]) -> None:
        for packet in packets:
            start, lines = packet.pts or 0, bytes(packet).decode(errors="replace").splitlines()
            # A blank line or an arrow would end the cue, and make the rest a new one.
            text = "\n".join(line for line in lines if line.strip()).replace("-->", "--&gt;")
            if text and packet.duration:
                self.cues.append(Cue(start, start + packet.duration, _settings(packet), text))


def _settings(packet: Packet) -> str:
    if not packet.has_sidedata("webvtt_settings"):
        return ""
    words = bytes(packet.get_sidedata("webvtt_settings")).decode(errors="replace").split()
    return "".join(f" {word}" for word in words if "-->" not in word)


@dataclass(frozen=True)
class SubtitleChoice:
    stream_indices: Sequence[int]
    files: Sequence[SubtitleFile]


def choose_subtitles(source: Source, options: WriterOptions, notify: Notify) -> SubtitleChoice:
    with source.location.open() as container:
        streams = container.streams.subtitles
        chosen = choose_streams(streams, options.subtitle_tracks, "--subtitle-tracks", notify)
        indices = [stream.index for stream in chosen if _is_text(stream)]
    if lost_count := len(chosen) - len(indices):
        notify(f"left out subtitle tracks that are not text ({lost_count}); see --add-subtitles")
    return SubtitleChoice(indices, [open_subtitle_file(path) for path in options.added_subtitles])


def _is_text(stream: SubtitleStream) -> bool:
    context = stream.codec_context
    return context is not None and bool(subtitle_codec(context.codec.canonical_name, WEBVTT))


def read_subtitles(
    source: Source, choice: SubtitleChoice, end_seconds: Fraction, notify: Notify
) -> list[Subtitles]:
    with source.location.open() as container:
        found = _read(source, container, choice, end_seconds)
    for track, subtitles in found.items():
        if track.losses:
            lost = ", ".join(sorted(track.losses))
            notify(f"not kept of the subtitles '{subtitles.label.name}': {lost}")
    labels = distinct([subtitles.label for subtitles in found.values()], needs_default=False)
    return [replace(each, label=label) for each, label in zip(found.values(), labels, strict=True)]


def _read(
    source: Source, container: InputContainer, choice: SubtitleChoice, end_seconds: Fraction
) -> dict[Track, Subtitles]:
    window = replace(whole_window(source, container), length=end_seconds)
    found: dict[Track, Subtitles] = {}
    with av.open(io.BytesIO(), "w", WEBVTT.value) as unused:  # a track wants a place for a stream

        def add(stream: SubtitleStream) -> Track:
            track = subtitle_track(stream, unused, WEBVTT, window)
            track.video_end = end_seconds
            found[track] = Subtitles(label_of(stream, "Subtitles"))
            return track

        streams = {stream.index: stream for stream in container.streams.subtitles}
        inner = {index: add(streams[index]) for index in choice.stream_indices}
        for track, packet, time in timed_packets(container, inner):
            found[track].add(track.take(packet, time))
        trimmed_seconds = source.timeline.origin - source.timeline.zero
        for file in choice.files:
            track = add(file.stream)
            for time, packet in file.cues:
                found[track].add(track.take(packet, time - trimmed_seconds))
        for track, subtitles in found.items():
            subtitles.add(track.finish())
    return found


def segment_subtitles(
    tracks: Sequence[Subtitles], video_segments: Sequence[Segment], staging: Path
) -> list[TextRendition]:
    return [
        _segment(
            track, video_segments, staging / f"text{number}-{track.label.language or 'und'}".lower()
        )
        for number, track in enumerate(_with_forced_cues(each, tracks) for each in tracks)
    ]


def _with_forced_cues(track: Subtitles, tracks: Sequence[Subtitles]) -> Subtitles:
    """A player shows one track, so a full one must also hold the forced (Apple's rule 5.8)."""
    label = track.label
    if label.is_forced or label.language is None:
        return track
    forced = (t for t in tracks if t.label.is_forced and t.label.language == label.language)
    missing = [
        cue
        for other in islice(forced, 1)
        for cue in other.cues
        if not any(_overlap(cue, own) for own in track.cues)
    ]
    return replace(track, cues=sorted([*track.cues, *missing], key=lambda cue: cue[0]))


def _overlap(one: Cue, other: Cue) -> bool:
    start = max(one.start_milliseconds, other.start_milliseconds)
    return start < min(one.end_milliseconds, other.end_milliseconds)


def _segment(track: Subtitles, video_segments: Sequence[Segment], folder: Path) -> TextRendition:
    """A cue stands, with all of its time, in each segment during which it is shown."""
    folder.mkdir()
    (folder / WHOLE_TEXT_NAME).write_bytes(webvtt(WHOLE_HEADER, track.cues))
    lengths, segments = [segment.duration_seconds for segment in video_segments], []
    for number, (length, end) in enumerate(zip(lengths, accumulate(lengths), strict=True), 1):
        first, last = float(1000 * (end - length)), float(1000 * end)
        shown = (
            c for c in track.cues if c.start_milliseconds < last and c.end_milliseconds > first
        )
        path = folder / f"{number}{TEXT_SUFFIX}"
        segments.append(Segment(length, path.write_bytes(webvtt(SEGMENT_HEADER, shown))))
    return TextRendition(folder=folder, segments=segments, label=track.label)


def webvtt(header: str, cues: Iterable[Cue]) -> bytes:
    blocks = (
        f"{_clock(start)} --> {_clock(end)}{settings}\n{text}\n"
        for start, end, settings, text in cues
    )
    return "\n".join([header, *blocks, ""]).encode()


def _clock(milliseconds: int) -> str:
    minutes, rest = divmod(milliseconds, 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{rest / 1000:06.3f}"
