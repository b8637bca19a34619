"""What editing asks of an encode beside its reading and writing: zones and the poster."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path

from steadyenc.encoding.edit_options import Editing
from steadyenc.encoding.settings import Settings
from steadyenc.errors import SettingsError
from steadyenc.media import Source, atomic_output
from steadyenc.media.notices import clock_text
from steadyenc.methods.zones import Zone
from steadyenc.runtime.atomic import output_errors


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
    seconds = settings.editing.poster_seconds
    if seconds is not None and (
        not source.programme.shows(seconds) or _is_after_video(source, seconds)
    ):
        raise SettingsError(
            f"--poster-at {clock_text(seconds)} is not in the part that is encoded; "
            "give a time as the input has it, outside any cut"
        )


def _is_after_video(source: Source, seconds: Fraction) -> bool:
    length = source.estimated_duration_seconds or math.inf
    return source.programme.place(seconds) - source.timeline.first_time > length


def output_zones(
    settings: Settings, source: Source, notify: Callable[[str], None]
) -> tuple[Zone, ...]:
    zones, programme, first = [], source.programme, source.timeline.first_time
    for start, end, quality in settings.editing.zones:
        end = programme.end if end is None else end
        zone = Zone(
            float(programme.place(start) - first),
            math.inf if end is None else float(programme.place(end) - first),
            quality,
        )
        if zone.start_seconds < zone.end_seconds and not _is_after_video(source, start):
            zones.append(zone)
        else:
            notify(f"the --zone from {clock_text(start)} is not in the part that is encoded")
    return tuple(zones)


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
        with output_errors(poster), atomic_output(poster, overwrite) as file:
            file.write_bytes(data)
