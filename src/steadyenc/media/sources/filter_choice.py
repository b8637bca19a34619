"""Chooses the filters from the options, the first frame and a look at the pictures."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from struct import unpack_from

from av import VideoFrame
from av.video.stream import VideoStream

from steadyenc.errors import SettingsError
from steadyenc.media import frame_metadata
from steadyenc.media.filters.background import Background
from steadyenc.media.filters.bars import find_bars
from steadyenc.media.filters.crop import Crop, Margins
from steadyenc.media.filters.deinterlace import Deinterlacer
from steadyenc.media.filters.denoise import Denoiser
from steadyenc.media.filters.image_colours import (
    IMAGE_CODECS,
    ImageColours,
    is_linear,
    needs_recolouring,
)
from steadyenc.media.filters.interface import Filter, alone
from steadyenc.media.filters.options import BLACK, Deinterlace, Rectangle, Scan, ScanKind
from steadyenc.media.filters.rotate import Rotate
from steadyenc.media.filters.telecine import EvenFilm, InverseTelecine
from steadyenc.media.frame_metadata import Orientation
from steadyenc.media.frames.filter_chain import FilterChain
from steadyenc.media.inputs.options import SourceOptions
from steadyenc.media.native import chroma_location, side_data, stream_side_data
from steadyenc.media.notices import Notices
from steadyenc.media.options import Loss, LostPicture
from steadyenc.media.sources.probe import Probe


def choose_filters(
    probe: Probe, first: VideoFrame, name: str, options: SourceOptions, notices: Notices
) -> tuple[FilterChain, SourceOptions]:
    """Also the options with what was found filled in, so that it need not be sought again."""
    turn = frame_metadata.orientation_of(frame_metadata.display_matrix(side_data(first)))
    scan = options.scan or probe.scan()
    doubles = 2 * probe.timing.frame_rate <= options.most_field_rate
    background = _background(first, name, options, notices)
    filters: list[Filter] = [background, *_field_filters(scan, options, doubles)]
    if probe.entry.feed.decoder.codec.canonical_name in IMAGE_CODECS or is_linear(first):
        filters.insert(0, ImageColours())
        if needs_recolouring(first):
            notices.say(f"converting the colours of {name} to those of ordinary video")
    size = first.width, first.height
    stream = probe.entry.feed.stream
    siting = frame_metadata.chroma_location_of(first, chroma_location(stream))
    stated = _container_crop(stream, size, siting)
    if stated:
        filters.append(stated)
        size = stated.margins.inside(*size)
        notices.say(f"cropping {name} to {size[0]}×{size[1]}, as its container asks")
    crop = options.crop
    if crop == "auto":
        frames = _through(probe.frames_of_every_scene(), Background(options.background), stated)
        crop = _rectangle(find_bars(frames), size, turn)
        found = f"cropping the black bars of {name}, as by --crop {crop}"
        notices.say(found if crop else f"{name} has no black bars to crop")
    if crop and any(margins := _margins(crop, size, turn, name)):
        filters.append(Crop(size, margins, siting))

    if options.denoise:
        filters.append(Denoiser(options.denoise, options.live))
    if options.rotate_degrees:
        is_mirrored = sum(turn) % 2  # the input's own turn is applied later
        filters.append(Rotate((-1 if is_mirrored else 1) * options.rotate_degrees % 360))
    if note := _scan_note(scan, name, options, doubles):
        notices.say(note)
    chain = FilterChain(tuple(filters), None if note else _flag_note(name, options))
    return chain, replace(options, scan=scan, crop=crop)


def _background(
    first: VideoFrame, name: str, options: SourceOptions, notices: Notices
) -> Background:
    """Many videos have an alpha channel and never use it, so the loss waits for one that does."""
    colour = "black" if options.background == BLACK else f"#{bytes(options.background).hex()}"
    line = f"transparency (alpha) of {name} is not kept; the --background is {colour}"
    background = Background(options.background, partial(notices.say, LostPicture(line)))
    if frame_metadata.has_alpha(first) and next(_through([first], background)) is first:
        notices.say(f"any {line}")
    return background


def _field_filters(scan: Scan, options: SourceOptions, doubles: bool) -> list[Filter]:
    mode = options.deinterlace
    if mode is Deinterlace.OFF:
        return []
    if mode is not Deinterlace.AUTO:
        return [Deinterlacer(scan.order, doubles=mode is Deinterlace.DOUBLE, is_live=options.live)]
    by_flags = Deinterlacer(only_flagged=True, only_combed=not options.live, is_live=options.live)
    choices: dict[ScanKind, list[Filter]] = {
        ScanKind.PROGRESSIVE: [by_flags],
        ScanKind.INTERLACED: [Deinterlacer(scan.order, doubles=doubles)],
        ScanKind.MIXED: [Deinterlacer(scan.order, only_combed=True)],
        ScanKind.TELECINE: [InverseTelecine(scan.order)],
        ScanKind.SOFT_TELECINE: [by_flags, EvenFilm()],
    }
    return choices[scan.kind]


def _scan_note(scan: Scan, name: str, options: SourceOptions, doubles: bool) -> str | None:
    each = "a frame for each field" if doubles else "one frame for each"
    notes = {
        ScanKind.INTERLACED: f"is interlaced; deinterlacing it, {each}",
        ScanKind.MIXED: "is partly interlaced; deinterlacing the frames that show it",
        ScanKind.TELECINE: "is telecined film; restoring its four frames from every five",
        ScanKind.SOFT_TELECINE: "is film with pulldown flags; showing its frames evenly",
    }
    is_told = options.deinterlace is Deinterlace.AUTO and scan.kind in notes
    if is_told and scan.kind is ScanKind.INTERLACED and not doubles:
        return Loss(f"{name} {notes[scan.kind]} (--deinterlace double keeps all of its motion)")
    return f"{name} {notes[scan.kind]} (see --deinterlace)" if is_told else None


def _flag_note(name: str, options: SourceOptions) -> str | None:
    if options.deinterlace is not Deinterlace.AUTO:
        return None
    if options.live:
        return f"{name} is interlaced; deinterlacing it, one frame for each"
    return f"{name} is marked as interlaced; deinterlacing only the frames that show it"


def _container_crop(stream: VideoStream, size: tuple[int, int], siting: int) -> Crop | None:
    """Matroska's PixelCrop, or QuickTime's clean aperture."""
    data = stream_side_data(stream, "frame_cropping")
    margins = Margins(*unpack_from("<4I", data)) if data else Margins()
    return Crop(size, margins, siting) if any(margins) and min(margins.inside(*size)) > 0 else None


def _through(frames: Iterable[VideoFrame], *filters: Filter | None) -> Iterator[VideoFrame]:
    renders = [each.start() for each in filters if each]
    for frame in frames:
        for render in renders:
            frame = alone(render, frame)
        yield frame


def _rectangle(margins: Margins, size: tuple[int, int], turn: Orientation) -> Rectangle | None:
    shown = margins.shown(turn)
    width, height = shown.inside(*turn.size(size))
    return Rectangle(width, height, shown.left, shown.top) if any(margins) else None


def _margins(part: Rectangle, size: tuple[int, int], turn: Orientation, name: str) -> Margins:
    width, height = turn.size(size)
    left = (width - part.width) // 4 * 2 if part.left is None else part.left
    top = (height - part.height) // 4 * 2 if part.top is None else part.top
    margins = Margins(top, height - part.height - top, left, width - part.width - left)
    if min(margins) < 0:
        raise SettingsError(
            f"--crop {part} reaches outside the {width}×{height} picture of {name}; "
            "give the width, height, left and top of what to keep"
        )
    return margins.stored(turn)
