"""Reads an encode to be judged: its packets, and its pictures in the form of its source."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from av import VideoFrame
from av.video.frame import PictureType

from steadyenc.choices import FrameType
from steadyenc.media.filters.conversion import Converter
from steadyenc.media.filters.options import FieldOrder
from steadyenc.media.frame_metadata import Orientation
from steadyenc.media.sources.source import Source
from steadyenc.video import Floats

SHAPE_TOLERANCE = 0.03  # as sides are rounded when scaling
# By FFmpeg's AVFieldOrder, whose command line writes TB for top first.
_FIELD_ORDERS = {
    **dict.fromkeys((2, 4), FieldOrder.TOP_FIRST),
    **dict.fromkeys((3, 5), FieldOrder.BOTTOM_FIRST),
}


@dataclass(frozen=True)
class Packets:
    """What a file's container says, without any decoding."""

    bits: list[int]  # in coding order; 0 for what an edit list hides
    frame_count: int
    times_seconds: Floats | None  # in display order, from 0; None unless every frame has its own


class StoredFrame(NamedTuple):
    index: int  # type: ignore[assignment]
    time_seconds: float
    duration_seconds: float
    frame_type: FrameType
    packet_number: int
    frame: VideoFrame


def scan_packets(source: Source) -> Packets:
    """Of the part of the file that `source` was opened on."""
    bits, ticks = [], []
    with closing(source.open_file()) as feed:
        tick_seconds = float(feed.stream.time_base or 0)
        for stamp, _ in feed.packets(None):
            bits.append(0 if stamp.is_hidden else 8 * stamp.size)
            if not stamp.is_hidden:
                ticks.append(stamp.pts)
    skipped = source.timeline.first_number
    if source.times is not source.index:  # filters have changed the number of frames or their times
        return _untimed(source, bits, source.filters.output_count(len(ticks)) - skipped)
    if None in ticks or len(set(ticks)) < len(ticks) or len(ticks) <= skipped or not tick_seconds:
        return _untimed(source, bits, len(ticks) - skipped)
    times = np.sort(np.array(ticks, np.float64))[skipped:] * tick_seconds
    if (length := source.timeline.length) is not None:
        times = times[
            : max(np.searchsorted(times, float(source.timeline.origin + length) - 1e-9), 1)
        ]
    return Packets(bits, len(times), times - times[0])


def _untimed(source: Source, bits: list[int], frame_count: int) -> Packets:
    is_cut = source.timeline.length is not None
    return Packets(bits, source.count_frames() if is_cut else max(frame_count, 1), None)


def flagged_field_order(source: Source) -> FieldOrder | None:
    """Which field a player will show first, if the file says."""
    with closing(source.open_file()) as feed:
        return _FIELD_ORDERS.get(int(feed.stream.codec_context.field_order))


def stored_frames(encode: Source, start: int = 0) -> Iterator[StoredFrame]:
    for shown in encode.shown_frames(encode.first_needed(start)):
        decoded = shown.decoded
        if encode.options.without_grain and "FILM_GRAIN_PARAMS" in decoded.side_data:
            encode.notices.say(
                f"{encode.name} asks players to add film grain; it is judged without that grain"
            )
        for index, time, duration in encode.timeline.showings(shown.span, start):
            # Decoding leaves the number of the frame's packet in its pts.
            number, kind = index if decoded.pts is None else decoded.pts, _type_of(decoded)
            yield StoredFrame(index, float(time), float(duration), kind, number, shown.frame)


def _type_of(frame: VideoFrame) -> FrameType:
    if frame.key_frame:
        return FrameType.IDR
    kinds: dict[int, FrameType] = {PictureType.I: FrameType.INTRA, PictureType.B: FrameType.B}
    return kinds.get(frame.pict_type, FrameType.P)


def converter_to_form(encode: Source, source: Source, turn: Orientation) -> Converter:
    """To the source's size, range, matrix and depth, with the stored picture turned by `turn`."""
    wanted = source.conversion
    stored = turn.size(encode.conversion.source_size)
    padded = wanted.format.width, wanted.format.height
    # An encode of an odd-sized source may have been padded just as the source is when it is read.
    size = padded if stored == padded else wanted.orientation.size(wanted.scaled_size)
    plan = replace(
        encode.conversion,
        scaled_size=turn.size(size),
        colour=wanted.format.colour,
        orientation=turn,
        format=wanted.format,
    )
    return Converter(plan, encode.notices)


def form_notes(encode: Source, source: Source, turn: Orientation) -> Iterator[str]:
    """What `converter_to_form` changes, in words."""
    got, wanted = encode.format, source.format
    if turn != encode.conversion.orientation:
        yield "the encode is turned or mirrored without a tag that says so; it was turned back"
        got = turn.format(encode.conversion.orientation.format(got))
    forms = [
        (
            f"{video.width}×{video.height}",
            f"{video.bit_depth} bits",
            f"{'full' if video.colour.full_range else 'limited'} range",
        )
        for video in (got, wanted)
    ]
    if changes := [f"from {old} to {new}" for old, new in zip(*forms, strict=True) if old != new]:
        yield f"the encode was converted {' and '.join(changes)}, the form of the source"
    stretch = (got.width / got.height) / (wanted.width / wanted.height)
    shown_stretch = stretch * float(got.pixel_aspect / wanted.pixel_aspect)
    if min(abs(stretch - 1), abs(shown_stretch - 1)) > SHAPE_TOLERANCE:
        yield "the pictures differ in shape; if one is cropped or padded, the scores are too low"
