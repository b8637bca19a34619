"""Looks at each input of an edit: its length, and how it differs from the first."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

from av.audio.stream import AudioStream
from av.container import InputContainer
from av.stream import Stream

from steadyenc.errors import InputError
from steadyenc.media.editing.fitting import Fit, light_of, matrix_of
from steadyenc.media.inputs.location import Location, clock_may_jump
from steadyenc.media.notices import Notices
from steadyenc.media.options import GraveLoss
from steadyenc.media.pyav import fraction
from steadyenc.media.sources.source import Source, open_located
from steadyenc.media.timing.clock import BACKWARD_JUMP_SECONDS, FORWARD_JUMP_SECONDS
from steadyenc.media.tracks.reels import counterpart, number_of, tracks_of

_TAIL_SECONDS = 1  # before the end that the container states, from where the true end is sought
TRACK_KINDS = {"audio": "sound", "subtitle": "subtitle"}


@dataclass(frozen=True)
class EditInput:
    """Times are those of a player."""

    source: Source  # of the whole file, and closed
    location: Location  # with the options that read it in the output's form
    fit: Fit | None
    video_end: Fraction
    sound_start: Fraction | None
    sound_end: Fraction | None

    @property
    def video_start(self) -> Fraction:
        return self.source.timeline.first_time


def examine(location: Location, first: EditInput | None, notices: Notices) -> EditInput:
    if location.is_pipe:
        raise InputError(
            f"--cut and --join read their input more than once, but {location.name} can be read "
            "only once; save it to a file first"
        )
    source, fit = open_located(location, notices), None
    if first and (differences := list(_differences(source, first.source))):
        source.close()
        notices.say(f"bringing {source.name} to {first.source.name}'s {', '.join(differences)}")
        source, fit = _conformed(location, source, first.source, notices)
    with source:
        has_jumps = _has_jumps(source)
        location = replace(location, options=replace(source.options, may_seek=not has_jumps))
        video_end = _video_end(source, location)
        sound_start, sound_end = (None, None) if has_jumps else _sound_extent(source)
    return EditInput(source, location, fit, video_end, sound_start, sound_end)


def _differences(source: Source, first: Source) -> Iterator[str]:
    given, wanted = source.format, first.format
    own, shown = source.turn.format(given), first.turn.format(wanted)
    if (own.width, own.height, own.pixel_aspect) != (shown.width, shown.height, shown.pixel_aspect):
        yield f"size ({shown.width}×{shown.height})"
    elif source.turn != first.turn:
        yield "rotation"
    if given.frame_rate != wanted.frame_rate:
        yield f"frame rate ({float(wanted.frame_rate):.5g} fps)"
    colours = [
        (video.bit_depth, matrix_of(video), video.colour.full_range, light_of(video.colour))
        for video in (given, wanted)
    ]
    if colours[0] != colours[1]:
        yield f"colour ({wanted.bit_depth}-bit {'HDR' if wanted.colour.is_hdr else 'SDR'})"


def _conformed(
    location: Location, given: Source, first: Source, notices: Notices
) -> tuple[Source, Fit]:
    wanted = first.format
    has_rate = given.format.frame_rate == wanted.frame_rate
    options = replace(
        given.options,
        scale=None,
        fit=None,
        upright=True,
        sdr=not wanted.colour.is_hdr,
        bit_depth=wanted.bit_depth,
        frame_rate=given.options.frame_rate if has_rate else wanted.frame_rate,
    )
    source = open_located(replace(location, options=options), notices)
    return source, Fit(source.format, wanted, first.turn)


def _has_jumps(source: Source) -> bool:
    with closing(source.open_file()) as feed:
        stamps = feed.packets(None) if clock_may_jump(feed.container) else ()
        tick = fraction(feed.stream.time_base)
        times = (stamp.dts * tick for stamp, _ in stamps if stamp.dts is not None)
        steps = (later - earlier for earlier, later in pairwise(times))
        return any(not -BACKWARD_JUMP_SECONDS <= step <= FORWARD_JUMP_SECONDS for step in steps)


def _video_end(source: Source, location: Location) -> Fraction:
    """Containers state it loosely, so the last frames are decoded."""
    stated = Fraction(source.estimated_duration_seconds or 0)
    if stated > 2 * _TAIL_SECONDS and location.options.may_seek:
        options = replace(location.options, start_seconds=stated - _TAIL_SECONDS, frame_rate=None)
        with (
            suppress(InputError),
            open_located(replace(location, options=options), Notices()) as tail,
        ):
            return _last_moment(tail)
    return _last_moment(source)


def _last_moment(source: Source) -> Fraction:
    source.count_frames()
    return source.times.span(source.times.end - 1, is_last=True).end - source.timeline.zero


def _sound_extent(source: Source) -> tuple[Fraction | None, Fraction | None]:
    with source.location.open() as container:
        if not container.streams.audio:
            return None, None
        stream, zero = container.streams.audio[0], source.timeline.zero
        start = (stream.start_time or 0) * fraction(stream.time_base)
        if stream.duration:
            return start - zero, start + stream.duration * fraction(stream.time_base) - zero
        # Matroska states only when the longest track ends, which may be one of subtitles.
        has_end = container.duration and not container.streams.subtitles
        return start - zero, Fraction(container.duration or 0, 10**6) - zero if has_end else None


def find_holder(inputs: Sequence[EditInput], kind: str) -> Location:
    """The first of the inputs with the most tracks of this kind: a title card may have none."""

    def count(each: EditInput) -> int:
        with each.location.open() as container:
            return len(tracks_of(container, kind))

    return max(inputs, key=count).location


def note_track_differences(
    inputs: Sequence[EditInput], holder: Location, kind: str, notices: Notices
) -> None:
    with holder.open() as model:
        for each in (each for each in inputs if each.location is not holder):
            with each.location.open() as container:
                for line in _track_notes(model, container, kind, holder.name, each.location.name):
                    notices.say(line)


def _track_notes(
    model: InputContainer, container: InputContainer, kind: str, model_name: str, name: str
) -> Iterator[str]:
    tracks = tracks_of(model, kind)
    found = [counterpart(track, container) for track in tracks]
    for extra in tracks_of(container, kind):
        if extra not in found:
            what = f"{TRACK_KINDS[kind]} track {number_of(extra)}"
            yield GraveLoss(f"not kept from {name}: {what}, which {model_name} has no match for")
    for track, own in zip(tracks, found, strict=True) if kind == "audio" else ():
        if own is None:
            yield f"{name} lacks sound track {number_of(track)}; filling in silence"
        elif track.codec_context and _sound_form(own) != (form := _sound_form(track)):
            yield f"bringing the sound of {name} to {model_name}'s {form}"


def _sound_form(stream: Stream) -> str:
    assert isinstance(stream, AudioStream)
    rate, channels = stream.codec_context.sample_rate, stream.codec_context.channels
    return f"{rate / 1000:g} kHz and {channels} channel{'s' * (channels > 1)}"
