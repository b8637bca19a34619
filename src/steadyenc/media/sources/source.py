"""A video file or pipe, as frames in the output's form."""

from __future__ import annotations

import hashlib
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Self

from av.container import InputContainer

from steadyenc.errors import InputError
from steadyenc.media import frame_metadata
from steadyenc.media.filters.crop import Crop
from steadyenc.media.filters.image_colours import ImageColours
from steadyenc.media.filters.interface import Cadence, Form
from steadyenc.media.filters.rotate import Rotate
from steadyenc.media.frames.decoder import Restart
from steadyenc.media.frames.losses import extent_of
from steadyenc.media.frames.pieces import Piece, TravellingFrames
from steadyenc.media.frames.reader import READ_AHEAD_FRAMES, Reader
from steadyenc.media.inputs.feeds import FileFeed
from steadyenc.media.inputs.images import Images
from steadyenc.media.inputs.kinds import open_file_feed
from steadyenc.media.inputs.location import FIXED_RATE_FORMATS, Location, check_size, unreadable
from steadyenc.media.inputs.pipes import PipeFeed
from steadyenc.media.native import chroma_location, side_data
from steadyenc.media.notices import Notices
from steadyenc.media.pyav import fraction
from steadyenc.media.sources.filter_choice import choose_filters
from steadyenc.media.sources.picture_format import plan_conversion
from steadyenc.media.sources.probe import Probe
from steadyenc.media.sources.programme import Passage, Programme, Reel
from steadyenc.video import Frame

_FINGERPRINT_SAMPLES = 64
_FINGERPRINT_SAMPLE_BYTES = 64 * 1024


class Source(Reader):
    """`options` are those given, with the crop and the scan that were found."""

    part_offsets: Sequence[Fraction] = (Fraction(0),)  # on the output's timeline; see `part`
    burned_track: int | None = None  # the subtitles that are drawn into the picture

    def __init__(self, location: Location, probe: Probe, notices: Notices) -> None:
        name, entry, pictures = location.name, probe.entry, location.pictures
        stream, first = entry.feed.stream, (pictures and pictures.example) or probe.first_decoded
        check_size(name, first.width, first.height)
        filters, self.options = choose_filters(probe, first, name, location.options, notices)
        aspect = fraction(stream.sample_aspect_ratio) or Fraction(1)
        form = filters.output_form(Form(first.width, first.height, aspect, probe.timing.frame_rate))
        timeline = probe.begin(filters, form.frame_rate)
        conversion, self.display_matrix = plan_conversion(
            first,
            replace(form, frame_rate=timeline.frame_rate),
            frame_metadata.chroma_location_of(first, chroma_location(stream)),
            ImageColours() in filters.filters,
            name,
            self.options,
            notices,
        )
        self.location = location
        start = timeline.origin - timeline.zero
        passage = Passage(start, None if timeline.length is None else start + timeline.length)
        self.programme = Programme(
            (Reel(location, timeline.zero, entry.index.clock.shifts),), (passage,)
        )
        self.stream_index = stream.index
        self.first_side_data = side_data(first)
        self.has_fixed_rate = (
            entry.feed.container.format.name in FIXED_RATE_FORMATS or probe.timing.is_imposed
        )
        is_smaller = math.prod(conversion.scaled_size) < math.prod(conversion.source_size)
        self.is_reduced = is_smaller or timeline.frame_rate < form.frame_rate
        self.pipe = entry.feed if isinstance(entry.feed, PipeFeed) else None
        self._open_file = None if self.pipe else partial(open_file_feed, location, entry.seek_ticks)
        is_live = self.options.live
        super().__init__(
            name, self._open_file, entry.index, filters, timeline, conversion, notices, is_live
        )
        self._stated_seconds, self._stated_count = self._stated_length(probe)
        if isinstance(entry.feed, FileFeed):
            self.extent = extent_of(entry.feed, not self.options.start_seconds)
        for number in entry.damaged_frames:
            self.report_damage(number)
        self.keep(entry.cursor)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def part(self, place: int) -> Source:
        """An edited source is a row of plain ones, each with its own decoders and index."""
        return self

    def parts(self) -> Iterator[Source]:
        return map(self.part, range(len(self.part_offsets)))

    def part_shift(self, place: int) -> Fraction:
        """What is added to the times of a part's frames, beside its offset."""
        return Fraction(0)

    def holder_of(self, kind: str) -> InputContainer | None:
        """The joined input that names the tracks of this kind, unless that is the first."""
        return None

    def frames_without_subtitles(self, start: int, stop: int | None) -> Iterator[Frame]:
        return self.frames(start, stop)

    def _stated_length(self, probe: Probe) -> tuple[Fraction | None, int | None]:
        feed, pictures, timeline = probe.entry.feed, self.location.pictures, self.timeline
        if not isinstance(feed, FileFeed):
            return None, None
        if pictures and pictures.count:
            end = pictures.count / probe.timing.frame_rate
        elif probe.timing.is_imposed or (end := feed.rough_end() or Fraction(0)) == 0:
            return None, None
        whole = end - timeline.origin
        seconds = min(whole, timeline.length or whole) - timeline.first_time
        if seconds <= 0:
            return None, None
        is_counted = self.keeps_frames and feed.stream.frames and not pictures
        rate = fraction(feed.stream.average_rate) if is_counted else None
        return seconds, max(round(seconds * (rate or timeline.frame_rate)), 1)

    @property
    def turn(self) -> frame_metadata.Orientation:
        """What is left for a player to do."""
        return frame_metadata.orientation_of(self.display_matrix)

    @property
    def keeps_frames(self) -> bool:
        """Whether there is one output frame for each decoded frame."""
        cadences = (each.cadence for each in self.filters.filters)
        return not self.timeline.is_resampled and all(each == Cadence() for each in cadences)

    @property
    def is_whole_file(self) -> bool:
        """Whether the output shows one file from its beginning to its end."""
        is_cut = self.timeline.origin > self.timeline.zero or self.timeline.length is not None
        return self.is_repeatable and self.location.pictures is None and not is_cut

    @property
    def keeps_framing(self) -> bool:
        """Whether the picture is neither cropped nor turned. It may be scaled."""
        is_filtered = any(isinstance(each, Crop | Rotate) for each in self.filters.filters)
        return not is_filtered and not any(self.conversion.orientation)

    @property
    def estimated_frame_count(self) -> int | None:
        return self.frame_count or self._stated_count

    @property
    def estimated_duration_seconds(self) -> float | None:
        """The video's time on screen, by the container; None where that does not say."""
        return None if self._stated_seconds is None else float(self._stated_seconds)

    def count_frames(self) -> int:
        """Exact. It decodes whatever has not been read yet."""
        if self.pipe and self.frame_count is None:
            raise self._pipe_error()
        if self.frame_count is None:
            self.read_to_end()
        return self.frame_count or 0

    def frame_times(self) -> Iterator[tuple[Fraction, Fraction]]:
        """Each frame's time and duration, without its picture."""
        count, times = self.count_frames(), self.times
        for number in range(self.timeline.first_number, times.end):
            for showing in self.timeline.showings(times.span(number, number + 1 == times.end)):
                if showing.output_index == count:
                    return
                yield showing.time_seconds, showing.duration_seconds

    def open_file(self) -> FileFeed:
        if self._open_file is None:
            raise self._pipe_error()
        return self._open_file()

    def piece(self, start: int, stop: int) -> TravellingFrames:
        """These frames alone, fit to be pickled and sent to another machine."""
        with closing(self.open_file()) as feed:
            needed = self.last_decoded_for(stop - 1) + READ_AHEAD_FRAMES
            if needed >= self.index.end:
                self.count_frames()
            stop = min(stop, self.frame_count or stop)
            if not 0 <= start < stop:
                raise ValueError(f"{self.name} has no frames from {start} to {stop}")
            return Piece(self, feed, start, stop)

    def fingerprint(self) -> str:
        """Changes with the options, and with the file's size, time and sampled content."""
        if self.pipe:
            raise self._pipe_error()
        if self.location.path is None:
            return os.urandom(32).hex()  # nothing tells whether memory holds what it once did
        digest, pictures = hashlib.sha256(repr(self.options).encode()), self.location.pictures
        try:
            digest.update(_sample_file(self.location.path))
            for status in map(os.stat, pictures.paths if isinstance(pictures, Images) else ()):
                digest.update(f"{status.st_size} {status.st_mtime_ns}".encode())
        except OSError as error:
            raise InputError(unreadable(self.name, error)) from error
        return digest.hexdigest()

    def _pipe_error(self) -> InputError:
        return InputError(f"{self.name} can be read only once; save it to a file first")


def _sample_file(path: Path) -> bytes:
    """Files of up to 4 MiB are read whole."""
    with path.open("rb") as file:
        status = os.fstat(file.fileno())
        parts = [f"{status.st_size} {status.st_mtime_ns}".encode()]
        last = max(status.st_size - _FINGERPRINT_SAMPLE_BYTES, 0)
        step = max(last // _FINGERPRINT_SAMPLES, _FINGERPRINT_SAMPLE_BYTES)
        for offset in [*range(0, last, step), last]:
            file.seek(offset)
            parts.append(file.read(_FINGERPRINT_SAMPLE_BYTES))
    return b"".join(parts)


def open_located(location: Location, notices: Notices) -> Source:
    """A plain source, which has decoded its first frames."""
    try:
        return _open(location, notices, is_damaged=False)
    except Restart:
        return _open(location, notices, is_damaged=True)


def _open(location: Location, notices: Notices, is_damaged: bool) -> Source:
    probe = Probe(location, notices, is_damaged)
    try:
        return Source(location, probe, notices)
    except BaseException:
        probe.entry.cursor.close()
        raise
