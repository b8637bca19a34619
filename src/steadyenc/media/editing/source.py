"""A source that is made of parts of plain ones, with subtitles drawn into it if that is asked."""

from __future__ import annotations

import hashlib
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from av.container import InputContainer

from steadyenc.media.editing.inputs import EditInput
from steadyenc.media.editing.layout import Part, Placement
from steadyenc.media.editing.overlays import Overlays
from steadyenc.media.frames.pieces import TravellingFrames
from steadyenc.media.inputs.feeds import FileFeed
from steadyenc.media.inputs.options import SourceOptions
from steadyenc.media.sources.programme import Programme
from steadyenc.media.sources.source import Source, open_located
from steadyenc.video import Frame, VideoFormat

_OPEN_PARTS = 4  # a guess: one for each pass or thread that walks the video


class EditedSource(Source):
    """The first part stands for all in its format and its metadata. The others open when read.

    It has no decoder and no index of its own: those are its parts'.
    """

    def __init__(
        self,
        first: Source,
        parts: Sequence[Part],
        inputs: Sequence[EditInput],
        programme: Programme,
        options: SourceOptions,
        video_seconds: Fraction | None,
    ) -> None:
        model = inputs[0].source if inputs else first
        self.name, self.location, self.notices = model.name, model.location, first.notices
        self.conversion, self.display_matrix = model.conversion, model.display_matrix
        self.stream_index, self.first_side_data = model.stream_index, first.first_side_data
        self.is_reduced, self.pipe, self.filters = model.is_reduced, model.pipe, model.filters
        self.has_fixed_rate = model.has_fixed_rate and len(parts) == 1
        self.options, self.programme = options, programme
        self.timeline = replace(
            model.timeline,
            origin=model.timeline.zero + programme.start,
            first_time=first.timeline.first_time,
            length=programme.length,
        )
        self.part_offsets = [part.placement.offset for part in parts]
        self.overlays: Overlays | None = None
        self.holders: dict[str, InputContainer] = {}
        self._parts, self._inputs, self._video_seconds = parts, inputs, video_seconds
        self._wholes = [each.source for each in inputs] or [first]
        self._opened = {0: first}
        self._recent = deque([0])
        self._times: list[Fraction] = []
        self._idle_cores, self._lock = None, threading.RLock()

    def part(self, place: int) -> Source:
        with self._lock:
            if place not in self._opened:
                self._opened[place] = open_located(self._parts[place].location, self.notices)
            if place in self._recent:
                self._recent.remove(place)
            self._recent.append(place)
            if len(self._recent) > _OPEN_PARTS:
                self._opened[self._recent.popleft()].close_idle()
            return self._opened[place]

    def part_shift(self, place: int) -> Fraction:
        return self._placement(place).shift

    def holder_of(self, kind: str) -> InputContainer | None:
        return self.holders.get(kind)

    def _placement(self, place: int) -> Placement:
        source, part = self._opened[place], self._parts[place]
        if not self._inputs or source.timeline.is_resampled:
            return part.placement
        asked = part.location.options.start_seconds
        return part.placement.after_opening(source.programme.start - asked)

    def _count(self, place: int) -> int:
        known = self._opened[place].frame_count if place in self._opened else None
        return self.part(place).count_frames() if known is None else known

    def _ranges(self, start: int, stop: int | None) -> Iterator[tuple[int, int]]:
        """Each part that may hold some of these frames, and the index of its first."""
        first = 0
        for place in range(len(self._parts)):
            if stop is not None and first >= stop:
                return
            known = self._opened[place].frame_count if place in self._opened else None
            if known is None or start < first + known:
                yield place, first
            is_reached = stop is not None and self._opened[place].frame_count is None
            if is_reached or place + 1 == len(self._parts):
                return
            first += self._count(place)

    def frames(self, start: int = 0, stop: int | None = None) -> Iterator[Frame]:
        for frame in self.frames_without_subtitles(start, stop):
            yield self.overlays.burn(frame) if self.overlays else frame

    def frames_without_subtitles(self, start: int, stop: int | None) -> Iterator[Frame]:
        for place, first in self._ranges(start, stop):
            source, placement = self.part(place), self._placement(place)
            cores = self._idle_cores
            with source.decoding_on(cores) if cores else nullcontext():
                for frame in source.frames(
                    max(start - first, 0), None if stop is None else stop - first
                ):
                    yield placement.place(frame, first)

    def frame_times(self) -> Iterator[tuple[Fraction, Fraction]]:
        for place in range(len(self._parts)):
            source, placement = self.part(place), self._placement(place)
            yield from (placement.times(n, *times) for n, times in enumerate(source.frame_times()))

    def piece(self, start: int, stop: int) -> TravellingFrames:
        self.count_frames()
        pieces = [
            (
                self.part(place).piece(max(start - first, 0), stop - first),
                self._placement(place),
                first,
            )
            for place, first in self._ranges(start, stop)
        ]
        overlays = self.overlays
        if overlays:
            self._times = self._times or [time for time, _ in self.frame_times()]
            times = self._times[start:stop]
            overlays = overlays.between(times[0], times[-1])
        return _EditedPiece(self.format, pieces, overlays)

    @property
    def frame_count(self) -> int | None:  # type: ignore[override]
        counts = [source.frame_count for source in list(self._opened.values())]
        is_known = len(counts) == len(self._parts) and None not in counts
        return sum(count or 0 for count in counts) if is_known else None

    def count_frames(self) -> int:
        return sum(map(self._count, range(len(self._parts))))

    @property
    def estimated_duration_seconds(self) -> float | None:
        if self._video_seconds is None:
            return self._opened[0].estimated_duration_seconds
        return float(self._video_seconds - self.timeline.first_time)

    @property
    def estimated_frame_count(self) -> int | None:
        if self._video_seconds is None:
            return self._opened[0].estimated_frame_count
        seconds = self._video_seconds - self.timeline.first_time
        return self.frame_count or max(round(seconds * self.format.frame_rate), 1)

    @property
    def is_repeatable(self) -> bool:
        return self._opened[0].is_repeatable

    @property
    def is_whole_file(self) -> bool:
        return False

    @property
    def keeps_frames(self) -> bool:
        return all(source.keeps_frames for source in self._wholes)

    @property
    def keeps_framing(self) -> bool:
        is_fitted = any(each.fit for each in self._inputs)
        return not is_fitted and all(source.keeps_framing for source in self._wholes)

    def open_file(self) -> FileFeed:
        return self._opened[0].open_file()

    def fingerprint(self) -> str:
        digest = hashlib.sha256(repr(self.options).encode())
        digest.update("".join(source.fingerprint() for source in self._wholes).encode())
        if isinstance(burned := self.options.edit.burned, Path):
            digest.update(burned.read_bytes())
        return digest.hexdigest()

    @contextmanager
    def decoding_on(self, idle_cores: int) -> Iterator[None]:
        self._idle_cores = idle_cores
        try:
            yield
        finally:
            self._idle_cores = None

    def close_idle(self) -> None:
        for source in list(self._opened.values()):
            source.close_idle()

    def close(self) -> None:
        for source in self._opened.values():
            source.close()
        for holder in self.holders.values():
            holder.close()


@dataclass(frozen=True)
class _EditedPiece:
    format: VideoFormat
    pieces: Sequence[tuple[TravellingFrames, Placement, int]]  # each with its part's first index
    overlays: Overlays | None
    is_repeatable = True

    @property
    def estimated_frame_count(self) -> int:
        return sum(piece.estimated_frame_count or 0 for piece, _, _ in self.pieces)

    def frames(self, start: int = 0, stop: int | None = None) -> Iterator[Frame]:
        for piece, placement, first in self.pieces:
            for frame in piece.frames(start - first, None if stop is None else stop - first):
                placed = placement.place(frame, first)
                yield self.overlays.burn(placed) if self.overlays else placed

    def close(self) -> None:
        for piece, _, _ in self.pieces:
            piece.close()
