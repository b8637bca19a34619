"""What editing asks of an encode beside its reading and writing: zones and the poster."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from pathlib import Path

from steadyenc.encoding.edit_options import Editing, GivenZone
from steadyenc.encoding.settings import Settings
from steadyenc.errors import SettingsError
from steadyenc.media import Source
from steadyenc.media.notices import clock_text
from steadyenc.media.options import silent
from steadyenc.methods.zones import Zone
from steadyenc.runtime.atomic import atomic_output
from steadyenc.video import FrameSource


def check_against_source(settings: Settings, source: Source) -> None:
    """Before any work is done."""
    for option, is_given in (
        ("--loudness", settings.writing.loudness_lufs is not None),
        ("--poster", settings.editing.poster),
    ):
        if is_given and not source.is_repeatable:
            raise SettingsError(
                f"{option} looks at the whole input, but {source.name} can be read only once; "
                "save it to a file first"
            )
    if settings.writing.loudness_lufs is not None and not _has_sound(source):
        source.notices.say(f"{source.name} has no sound for --loudness to change")
    seconds = settings.editing.poster_seconds
    if seconds is not None and (
        not source.programme.shows(seconds) or _is_after_video(source, seconds)
    ):
        raise SettingsError(
            f"--poster-at {clock_text(seconds)} is not in the part that is encoded; "
            "give a time as the input has it, outside any cut"
        )


def _has_sound(source: Source) -> bool:
    if source.location.pictures:
        return False
    with source.location.open() as opened:
        return bool((source.holder_of("audio") or opened).streams.audio)


def _is_after_video(source: Source, seconds: Fraction) -> bool:
    length = source.estimated_duration_seconds or math.inf
    return source.programme.place(seconds) - source.timeline.first_time > length


def output_zones(
    settings: Settings, source: FrameSource, notify: Callable[[str], None]
) -> tuple[Zone, ...]:
    """Frames that were taken out of their video, as for a trial, have none."""
    if not isinstance(source, Source):
        return ()
    zones = []
    for given in settings.editing.zones:
        if zone := _placed(given, source):
            zones.append(zone)
        else:
            notify(f"the --zone from {clock_text(given.start)} is not in the part that is encoded")
    return tuple(zones)


def excerpt_zones(settings: Settings, parts: Sequence[Source]) -> tuple[Zone, ...]:
    """For excerpts that are played one after another."""
    zones, offset = [], 0.0
    for part in parts if settings.editing.zones else ():
        length = float(sum(duration for _, duration in part.frame_times()))
        for start, end, quality in output_zones(settings, part, silent):
            zones.append(Zone(offset + start, offset + min(end, length), quality))
        offset += length
    return tuple(zones)


def _placed(given: GivenZone, source: Source) -> Zone | None:
    programme, first = source.programme, source.timeline.first_time
    end = programme.end if given.end is None else given.end
    start_seconds = max(float(programme.place(given.start) - first), 0.0)
    end_seconds = math.inf if end is None else float(programme.place(end) - first)
    is_shown = start_seconds < end_seconds and not _is_after_video(source, given.start)
    return Zone(start_seconds, end_seconds, given.quality) if is_shown else None


def poster_of(editing: Editing, source: Source, poster: Path) -> bytes:
    from steadyenc.media.editing.poster import frame_at, poster_bytes, poster_frame

    if editing.poster_seconds is None:
        index = poster_frame(source)
    else:
        index = frame_at(source, source.programme.place(editing.poster_seconds))
    return poster_bytes(source, index, poster.suffix)


def write_poster(editing: Editing, source: Source, overwrite: bool) -> None:
    if poster := editing.poster:
        data = poster_of(editing, source, poster)
        with atomic_output(poster, overwrite) as file:
            file.write_bytes(data)
