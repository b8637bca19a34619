"""Counts the frames that damage has cost."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from steadyenc.media.frames.index import Index
from steadyenc.media.inputs.feeds import FileFeed
from steadyenc.media.inputs.integrity import STATE_THEIR_LENGTH
from steadyenc.media.pyav import fraction


class Extent(NamedTuple):
    """What a container's header says of its video, where it does not guess."""

    start_seconds: Fraction | None = None
    end_seconds: Fraction | None = None
    frame_count: int | None = None  # where it lists every frame


def extent_of(feed: FileFeed, is_from_beginning: bool) -> Extent:
    kind, stream = feed.container.format.name, feed.stream
    time_base = fraction(stream.time_base)
    if kind == "avi":  # of a truncated file, FFmpeg shortens the duration but not the count
        return Extent(None, stream.frames * time_base, stream.frames or None)
    if not kind.startswith("mov,"):
        return Extent(end_seconds=feed.rough_end() if kind in STATE_THEIR_LENGTH else None)
    if not is_from_beginning:
        return Extent(end_seconds=feed.rough_end())
    return Extent((stream.start_time or 0) * time_base, feed.rough_end(), stream.frames or None)


def count_lost(index: Index, extent: Extent, end: Fraction | None, is_cut_short: bool) -> int:
    """`end` is that of the last frame, if the input was read as far as it goes."""
    if not (index.is_damaged or is_cut_short):
        return 0
    rate = Fraction(index.clock.ticks_per_second, index.clock.period)
    lost = index.lost_frames
    if extent.start_seconds is not None:
        lost += max(round((index.seconds(0) - extent.start_seconds) * rate), 0)
    if end is not None and extent.end_seconds and (is_cut_short or extent.frame_count):
        lost += max(round((extent.end_seconds - end) * rate), 0)
    if end is not None and extent.frame_count and extent.frame_count >= index.end:
        lost = min(lost, extent.frame_count - index.end)  # pauses are not losses
    return lost
