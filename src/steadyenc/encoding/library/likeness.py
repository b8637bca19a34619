"""Whether a file that the record does not vouch for shows the same video as an input."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from steadyenc.encoding.excerpts import seconds_of
from steadyenc.encoding.settings import Settings
from steadyenc.errors import InputError, SettingsError
from steadyenc.media import Source, SourceOptions, open_source
from steadyenc.media.inputs.location import is_cover
from steadyenc.media.options import GraveLoss, Loss
from steadyenc.video import Floats

PLACES = (0.1, 0.3, 0.5, 0.7, 0.9, 1.0)  # as shares of the duration
THUMBNAIL_SIDE = 16
# Of the range of luma, as a mean over a thumbnail. A guess: even a coarse encode keeps the means of
# such large blocks to within one in a hundred, and another video is off by ten.
MOST_DIFFERENCE = 0.025


def losses_of_likeness(settings: Settings, output: Path, keeps_tracks: bool) -> list[str] | None:
    """What it lacks of the input, or None if it shows something else. Both are decoded whole."""
    notes: list[str] = []
    reading = replace(settings.reading, upright=True)
    try:
        with (
            open_source(output, SourceOptions(upright=True)) as other,
            open_source(
                settings.source, reading.for_encode_at(other.format.frame_rate), notes.append
            ) as source,
        ):
            if not _is_alike(source, other, settings.may_scale):
                return None
            lacking = _track_counts(source) - _track_counts(other)
    except (InputError, SettingsError):
        return None
    if keeps_tracks and lacking:
        notes.append(GraveLoss(f"{output} has fewer {' and '.join(lacking)} tracks than its input"))
    return [note for note in notes if isinstance(note, Loss)]


def _is_alike(source: Source, other: Source, may_scale: bool) -> bool:
    sizes = {(each.format.width, each.format.height) for each in (source, other)}
    seconds, other_seconds = (seconds_of(each, exactly=True) for each in (source, other))
    slack = 1.5 / min(source.format.frame_rate, other.format.frame_rate)
    if (len(sizes) > 1 and not may_scale) or abs(seconds - other_seconds) > slack:
        return False
    starts, others = ([time for time, _ in each.frame_times()] for each in (source, other))
    for share in PLACES:
        index = round(share * (len(others) - 1))
        # The containers may round a time either way.
        time = others[index] - others[0] + starts[0] + Fraction(1, 500)
        own = _thumbnail(source, max(bisect_right(starts, time) - 1, 0))
        if np.abs(own - _thumbnail(other, index)).mean() > MOST_DIFFERENCE:
            return False
    return True


def _thumbnail(source: Source, index: int) -> Floats:
    (frame,) = source.frames(index, index + 1)
    means: Floats = frame.picture.y / 2**source.format.bit_depth
    for axis in (0, 1):
        edges = np.arange(THUMBNAIL_SIDE) * means.shape[axis] // THUMBNAIL_SIDE
        means = np.add.reduceat(means, edges, axis) * min(THUMBNAIL_SIDE / means.shape[axis], 1)
    return means


def _track_counts(source: Source) -> Counter[str]:
    """Without those that a muxer writes anew: timecode and the text of chapters."""
    with source.location.open() as opened:
        has_chapters = bool(opened.chapters())
        return Counter(
            stream.type
            for stream in opened.streams
            if not is_cover(stream)
            and not (stream.type == "data" and (has_chapters or "timecode" in stream.metadata))
        )
