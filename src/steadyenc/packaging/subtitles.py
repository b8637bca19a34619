"""Text subtitles as WebVTT: in segments for HLS, and whole for DASH."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate, islice
from pathlib import Path

from av.subtitles.stream import SubtitleStream

from steadyenc.media import Source, WriterOptions
from steadyenc.media.options import Notify
from steadyenc.media.subtitles.cues import Cue
from steadyenc.media.subtitles.events import BITMAP_CODECS
from steadyenc.media.subtitles.files import SubtitleFile, open_subtitle_file
from steadyenc.media.subtitles.kinds import subtitle_kind
from steadyenc.media.subtitles.markup import webvtt_settings, webvtt_text
from steadyenc.media.subtitles.stored import ReelTrack, placed_cues, stored_tracks
from steadyenc.media.tracks.reels import number_of
from steadyenc.media.tracks.selection import chosen_subtitles
from steadyenc.packaging.labels import Label, distinct, label_of
from steadyenc.packaging.renditions import TEXT_SUFFIX, WHOLE_TEXT_NAME, Segment, TextRendition

WHOLE_HEADER = "WEBVTT\n"
SEGMENT_HEADER = f"{WHOLE_HEADER}X-TIMESTAMP-MAP=LOCAL:00:00:00.000,MPEGTS:0\n"  # RFC 8216, 3.5


@dataclass(frozen=True)
class Subtitles:
    label: Label
    cues: list[Cue]


@dataclass(frozen=True)
class SubtitleChoice:
    numbers: Sequence[int]
    files: Sequence[SubtitleFile]


def choose_subtitles(source: Source, options: WriterOptions, notify: Notify) -> SubtitleChoice:
    with source.location.open() as container:
        chosen = chosen_subtitles(source, container, options, notify)
        numbers = [number_of(stream) for stream in chosen if _is_text(stream)]
    if lost_count := len(chosen) - len(numbers):
        notify(f"left out subtitle tracks that are not text ({lost_count}); see --burn-subtitles")
    encodings = source.options.edit.encodings
    files = [open_subtitle_file(path, encodings, source.name) for path in options.added_subtitles]
    return SubtitleChoice(numbers, files)


def _is_text(stream: SubtitleStream) -> bool:
    return subtitle_kind(stream) not in (None, *BITMAP_CODECS)


def read_subtitles(
    source: Source, choice: SubtitleChoice, end_seconds: Fraction, notify: Notify
) -> list[Subtitles]:
    with source.location.open() as container:
        streams = (source.holder_of("subtitle") or container).streams.subtitles
        chosen = (streams[number] for number in choice.numbers)
        tracks = [(label_of(each, "Subtitles"), stored_tracks(source, each)) for each in chosen]
    tracks += [(label_of(file, "Subtitles"), [ReelTrack(file.track)]) for file in choice.files]
    labels, found = distinct([label for label, _ in tracks], needs_default=False), []
    for label, (_, parts) in zip(labels, tracks, strict=True):
        losses: set[str] = set()
        cues = placed_cues(parts, source.programme, losses)
        if losses:
            notify(f"not kept of the subtitles '{label.name}': {', '.join(sorted(losses))}")
        shown = [c._replace(end=min(c.end, end_seconds)) for c in cues if c.start < end_seconds]
        found.append(Subtitles(label, shown))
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
    start = max(one.start, other.start)
    return start < min(one.end, other.end)


def _segment(track: Subtitles, video_segments: Sequence[Segment], folder: Path) -> TextRendition:
    """A cue stands, with all of its time, in each segment during which it is shown."""
    folder.mkdir()
    (folder / WHOLE_TEXT_NAME).write_bytes(webvtt(WHOLE_HEADER, track.cues))
    lengths, segments = [segment.duration_seconds for segment in video_segments], []
    for number, (length, end) in enumerate(zip(lengths, accumulate(lengths), strict=True), 1):
        shown = (cue for cue in track.cues if cue.start < end and cue.end > end - length)
        path = folder / f"{number}{TEXT_SUFFIX}"
        segments.append(Segment(length, path.write_bytes(webvtt(SEGMENT_HEADER, shown))))
    return TextRendition(folder=folder, segments=segments, label=track.label)


def webvtt(header: str, cues: Iterable[Cue]) -> bytes:
    blocks = (
        f"{_clock(start)} --> {_clock(end)} {webvtt_settings(words)}".rstrip()
        + f"\n{webvtt_text(words)}\n"
        for start, end, words in cues
    )
    return "\n".join([header, *blocks, ""]).encode()


def _clock(seconds: Fraction) -> str:
    minutes, rest = divmod(round(1000 * seconds), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{rest / 1000:06.3f}"
