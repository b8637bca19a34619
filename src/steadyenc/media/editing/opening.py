"""Opens a source: a plain one, or one of several parts where the options ask for an edit."""

from __future__ import annotations

from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

from steadyenc.errors import InputError
from steadyenc.media.editing.burning import find_overlays
from steadyenc.media.editing.inputs import (
    TRACK_KINDS,
    examine,
    find_holder,
    note_track_differences,
)
from steadyenc.media.editing.layout import Layout, Part, Placement
from steadyenc.media.editing.source import EditedSource
from steadyenc.media.inputs.kinds import locate_input
from steadyenc.media.inputs.location import Location
from steadyenc.media.inputs.options import Input, SourceOptions
from steadyenc.media.notices import Notices
from steadyenc.media.options import Notify, silent
from steadyenc.media.pyav import fraction
from steadyenc.media.sources.source import Source, open_located

_LONGEST_FRAME_SECONDS = Fraction(1, 4)  # a cue that waits longer for a frame is plainly late
_EVEN_RATES = Fraction(10), Fraction(30)  # for video that is given more frames for its subtitles


def open_source(
    name: Input, options: SourceOptions | None = None, notify: Notify = silent
) -> Source:
    """Open any kind of input, and decode its first frames. The string "-" is standard input."""
    notices, options = Notices(notify), options or SourceOptions()
    location = locate_input(name, options, notices)
    edit = options.edit
    location = _with_exact_end(location) if edit.has_stated_end else location
    if edit.burned is None:
        return _spliced(location, notices) if edit.is_spliced else open_located(location, notices)
    location = _for_burning(location, notices)
    source = _spliced(location, notices) if edit.is_spliced else _single(location, notices)
    with ExitStack() as stack:
        stack.enter_context(source)
        source.overlays, source.burned_track = find_overlays(source, edit.burned)
        stack.pop_all()
    return source


def _with_exact_end(location: Location) -> Location:
    """--end falls where --start would, so that two outputs that meet there share no frame."""
    options = replace(location.options, edit=replace(location.options.edit, has_stated_end=False))
    start, duration = options.start_seconds, options.duration_seconds

    def snapped(seconds: Fraction) -> Fraction:
        from_there = replace(options, start_seconds=seconds, duration_seconds=None, crop=None)
        with open_located(replace(location, options=from_there), Notices()) as source:
            return source.programme.start

    if duration and not (location.is_pipe or location.pictures):
        with suppress(InputError):  # it lies after the video
            length = snapped(start + duration) - (start and snapped(start))
            options = replace(options, duration_seconds=length) if length > 0 else options
    return replace(location, options=options)


def _for_burning(location: Location, notices: Notices) -> Location:
    """Text must stand upright, and needs frames to be drawn on, which a still screen may lack."""
    options = replace(location.options, upright=True)
    if not (options.frame_rate or location.is_pipe):
        whole = replace(options, start_seconds=Fraction(0), duration_seconds=None, crop=None)
        with open_located(replace(location, options=whole), Notices()) as source:
            own_rate = source.format.frame_rate
            if _longest_frame_seconds(source) > _LONGEST_FRAME_SECONDS:
                is_even = _EVEN_RATES[0] <= own_rate <= 2 * _EVEN_RATES[1]
                rate = own_rate if is_even else _EVEN_RATES[own_rate > _EVEN_RATES[1]]
                notices.say(
                    f"{source.name} has frames too long for subtitles to be drawn on time; "
                    f"repeating them at {float(rate):.5g} fps (see --fps)"
                )
                options = replace(options, frame_rate=rate)
    return replace(location, options=options)


def _longest_frame_seconds(source: Source) -> Fraction:
    """By the packets' times, without decoding them."""
    with closing(source.open_file()) as feed:
        ticks = sorted(stamp.pts for stamp, _ in feed.packets(None) if stamp.pts is not None)
        longest = max((later - earlier for earlier, later in pairwise(ticks)), default=0)
        return max(longest * fraction(feed.stream.time_base), 1 / source.format.frame_rate)


def _single(location: Location, notices: Notices) -> EditedSource:
    plain = open_located(location, notices)
    parts = [Part(location, Placement())]
    return EditedSource(plain, parts, [], plain.programme, plain.options, None)


def _spliced(location: Location, notices: Notices) -> EditedSource:
    options = location.options
    whole = replace(options, start_seconds=Fraction(0), duration_seconds=None, live=False)
    first = examine(replace(location, options=whole), None, notices)
    others = (locate_input(path, whole, notices) for path in options.edit.joined)
    inputs = [first, *(examine(other, first, notices) for other in others)]
    layout = Layout(inputs, options)
    holders = {kind: find_holder(inputs, kind) for kind in TRACK_KINDS if len(inputs) > 1}
    for kind, holder in holders.items():
        note_track_differences(inputs, holder, kind, notices)
    opening = open_located(layout.parts[0].location, notices)
    if len(inputs) == 1:  # what was found holds for this input alone
        options = replace(options, scan=first.source.options.scan, crop=first.source.options.crop)
    source = EditedSource(
        opening, layout.parts, inputs, layout.programme, options, layout.video_seconds
    )
    source.holders = {kind: at.open() for kind, at in holders.items() if at is not first.location}
    return source
