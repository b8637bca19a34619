"""Finds the subtitles that are to be drawn into the picture, and times them."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path

from av.stream import Disposition
from av.subtitles.stream import SubtitleStream

from steadyenc.errors import InputError
from steadyenc.media.editing.bitmaps import draw_display, read_displays
from steadyenc.media.editing.lettering import Lettering
from steadyenc.media.editing.overlays import Overlays, Patch, Rgba, patches_of
from steadyenc.media.inputs.edits import FORCED_TRACK
from steadyenc.media.languages import closest_languages, language_of
from steadyenc.media.options import Loss
from steadyenc.media.sources.source import Source
from steadyenc.media.subtitles.cues import screens
from steadyenc.media.subtitles.events import BITMAP_CODECS
from steadyenc.media.subtitles.files import bitmap_file, open_bitmap_file, open_subtitle_file
from steadyenc.media.subtitles.stored import ReelTrack, placed_cues, stored_tracks
from steadyenc.media.tracks.reels import number_of
from steadyenc.media.tracks.selection import choose_streams, precedence
from steadyenc.video import VideoFormat

_KEPT_SCREENS = 32  # a guess: those of the chunks that are coded at one time


def find_overlays(source: Source, wanted: Path | int | str) -> tuple[Overlays | None, int | None]:
    """Also the number of the track that they come from."""
    if isinstance(wanted, Path) and (pictures := bitmap_file(wanted)):
        return _pictures(source, [ReelTrack(open_bitmap_file(pictures))]), None
    if isinstance(wanted, Path):
        file = open_subtitle_file(wanted, source.options.edit.encodings, source.name)
        return _text(source, [ReelTrack(file.track)], language_of(file.metadata)), None
    if not source.is_repeatable:
        raise InputError(
            f"--burn-subtitles reads a track beforehand, but {source.name} can be read only once; "
            "give a file of subtitles, or save the input to a file"
        )
    with source.location.open() as opened:
        streams = (source.holder_of("subtitle") or opened).streams.subtitles
        sounds = (source.holder_of("audio") or opened).streams.audio
        heard = language_of(max(sounds, key=precedence).metadata) if sounds else ""
        if (stream := _choose(streams, wanted, heard)) is None:
            source.notices.say(f"{source.name} has no forced subtitles, so none are burnt in")
            return None, None
        parts, number = stored_tracks(source, stream), number_of(stream)
        if not parts:
            raise InputError(f"subtitle track {number} of {source.name} is of an unknown kind")
        if parts[0].track.codec not in BITMAP_CODECS:
            return _text(source, parts, language_of(stream.metadata)), number
        return _pictures(source, parts), number


def _choose(
    streams: Sequence[SubtitleStream], wanted: int | str, heard: str
) -> SubtitleStream | None:
    if wanted == FORCED_TRACK:  # they translate what the main sound leaves foreign
        forced = [stream for stream in streams if Disposition.forced in stream.disposition]
        places = closest_languages(heard, [language_of(stream.metadata) for stream in forced])
        return forced[places[0] if places else 0] if forced else None

    def refuse(problem: str) -> None:
        raise InputError(problem)

    found = choose_streams(streams, (wanted,), "--burn-subtitles", refuse)
    if not found:
        refuse("--burn-subtitles finds no subtitle track in the input; give a file of subtitles")
    return min(found, key=lambda stream: Disposition.forced in stream.disposition)


def _text(source: Source, parts: Sequence[ReelTrack], language: str) -> Overlays:
    losses, name = set[str](), parts[0].track.name
    cues = placed_cues(parts, source.programme, losses)
    lettering = Lettering(source.format, language)
    lettering.check_fonts((cue.words for cue in cues), name)
    if parts[0].track.codec == "ass":
        losses.add("its own fonts, sizes and positions")
    if losses:
        source.notices.say(Loss(f"not drawn from {name}: {', '.join(sorted(losses))}"))
    shown = list(screens(cues))
    draw = _once(lambda place: lettering.draw(shown[place].shown), source.format)
    return Overlays(source.format, [(screen.start, screen.end) for screen in shown], draw)


def _pictures(source: Source, parts: Sequence[ReelTrack]) -> Overlays:
    programme, conversion, displays = source.programme, source.conversion, []
    for part in parts:
        if part.track.codec not in BITMAP_CODECS:
            source.notices.say(
                Loss(f"not drawn: {part.track.name}, which holds text and not pictures")
            )
            continue
        for display in read_displays(part.track):
            start, end = (part.place(programme, edge) for edge in display[:2])
            displays += [display._replace(start=start, end=end)] if start < end else []
    sides = zip(_stored_size(source), conversion.scaled_size, conversion.source_size, strict=True)
    whole_width, whole_height = (side * scaled / cropped for side, scaled, cropped in sides)
    video = source.format
    draw = _once(
        lambda place: draw_display(displays[place], (whole_width, whole_height), video), video
    )
    return Overlays(video, [(display.start, display.end) for display in displays], draw)


def _stored_size(source: Source) -> tuple[int, int]:
    """Before any crop, where the input can be opened again to tell."""
    if not source.is_repeatable or source.location.pictures:
        return source.conversion.source_size
    with source.location.open() as opened:
        video = opened.streams.video[number_of(opened.streams[source.stream_index])]
        return video.width, video.height


def _once(draw: Callable[[int], Rgba], video: VideoFormat) -> Callable[[int], list[Patch]]:
    lock = threading.Lock()

    @lru_cache(_KEPT_SCREENS)
    def patches(place: int) -> list[Patch]:
        with lock:
            return patches_of(draw(place), video)

    return patches
