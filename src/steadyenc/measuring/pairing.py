"""Streams an encode and its source as pairs of pictures in one form, decoding each file once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, product
from typing import NamedTuple, TypeVar

from steadyenc.measuring.alignment import Aligner, Shown
from steadyenc.measuring.clock import Clock
from steadyenc.measuring.expected_pairs import expect
from steadyenc.measuring.pairing_check import PairingCheck
from steadyenc.measuring.thumbnails import (
    FLAT_ERROR,
    Thumbnail,
    are_alike,
    mean_squared_errors,
    thumbnail,
)
from steadyenc.media import Source
from steadyenc.media.frame_metadata import Orientation
from steadyenc.media.sources.encodes import (
    StoredFrame,
    converter_to_form,
    form_notes,
    scan_packets,
    stored_frames,
)
from steadyenc.report.faults import Fault
from steadyenc.video import Frame, Picture, VideoFormat

Item = TypeVar("Item")

SPARE_REACH_FRAMES = 4  # files of one length may still be out of step by a few frames
MOST_REACH_FRAMES = 240
MOST_REACH_BYTES = 256 * 2**20  # of source pictures read ahead: 86 at 1080p
BUNCH_BYTES = 2 * 2**20
MOST_BUNCHED_FRAMES = 16
OPENING_FRAMES = 8  # looked at to find an untagged turn
CLEARLY_BETTER = 8  # a guess: how many times smaller the error of such a turn must be


class FramePair(NamedTuple):
    stored: StoredFrame
    shown: Picture
    source: Picture | None  # None for a frame that the source lacks
    source_index: int | None
    marks: tuple[str, ...] = ()  # details of its record


def bunches(items: Iterable[Item], video: VideoFormat) -> Iterator[list[Item]]:
    """Small pictures go through each stage several at a time, while its code is still in cache."""
    count = min(max(BUNCH_BYTES // video.picture_bytes, 1), MOST_BUNCHED_FRAMES)
    rest = iter(items)
    return iter(lambda: list(islice(rest, count)), [])


class Pairing:
    def __init__(self, source: Source, encode: Source, is_own: bool = False) -> None:
        """`is_own`: the encode was just made from these very frames, so nothing is in doubt."""
        self._source, self._encode, self._is_own = source, encode, is_own
        self.packets = scan_packets(encode)
        self._source_packets = scan_packets(source) if source.is_repeatable and not is_own else None
        source_times = self._source_packets.times_seconds if self._source_packets else None
        self._expectation = expect(source_times, self.packets.times_seconds)
        expected_count = self._expectation.source_index(self.packets.frame_count - 1) + 1
        self._surplus = (
            self._source_packets.frame_count - expected_count if self._source_packets else None
        )
        self._turn = encode.conversion.orientation
        self.notes: list[str] = []  # complete once all pairs have been read, like the next two
        self.faults: list[Fault] = []
        self.clock = Clock(self._expectation.is_resampled)

    def __iter__(self) -> Iterator[FramePair]:
        return self._in_order() if self._is_own else self._aligned()

    def shown(self, start: int, stop: int) -> Iterator[Picture]:
        """Some frames of the encode again, once all pairs have been read."""
        converter = converter_to_form(self._encode, self._source, self._turn)
        for stored in islice(stored_frames(self._encode, start), stop - start):
            yield converter.convert(stored.frame)

    def _in_order(self) -> Iterator[FramePair]:
        converter = converter_to_form(self._encode, self._source, self._turn)
        for stored, frame in zip(stored_frames(self._encode), self._source.frames(), strict=False):
            yield FramePair(stored, converter.convert(stored.frame), frame.picture, frame.index)

    def _aligned(self) -> Iterator[FramePair]:
        depth, is_resampled = self._source.format.bit_depth, self._expectation.is_resampled
        frames, stored = (
            self._bunched(self._source.frames()),
            self._bunched(stored_frames(self._encode)),
        )
        sources = self._bunched((f, thumbnail(f.picture.y, depth)) for f in frames)
        first_sources, first_stored = (
            list(islice(sources, OPENING_FRAMES)),
            list(islice(stored, OPENING_FRAMES)),
        )
        turn = self._turn = self._find_turn([small for _, small in first_sources], first_stored)
        aligner: Aligner[Frame, tuple[StoredFrame, Picture]] = Aligner(
            chain(first_sources, sources), self._reach(), self._surplus, is_resampled
        )
        check = PairingCheck(is_resampled)
        shown = self._bunched(self._shown(chain(first_stored, stored), turn))
        for pair in self._bunched(aligner.pairs(shown)):
            frame, picture = pair.shown.frame
            seconds, source, small = frame.time_seconds, pair.source, pair.source_thumbnail
            if source is None or small is None:
                # FFmpeg fills the time before a late video's start with copies of its first frame.
                is_padding = seconds < self._source.timeline.first_time + frame.duration_seconds
                check.add_extra(seconds, is_padding)
                if is_padding:
                    self.clock.restart()
                yield FramePair(frame, picture, None, None)
                continue
            self.clock.add(seconds, frame.duration_seconds, float(source.time_seconds))
            indices = source.index, pair.shown.expected_index
            marks = check.add_pair(seconds, *indices, small, pair.shown.thumbnail)
            yield FramePair(frame, picture, source.picture, source.index, marks)
        source_count = aligner.source_frames_read
        if self._source_packets and not aligner.has_source_ended:
            source_count = max(source_count, self._source_packets.frame_count)
        check.finish(source_count)
        self.faults += check.faults
        if check.is_frame_for_frame:
            self.faults += self.clock.speed_faults()
        self.notes += check.notes
        self.notes += form_notes(self._encode, self._source, turn)

    def _bunched(self, items: Iterable[Item]) -> Iterator[Item]:
        return chain.from_iterable(bunches(items, self._source.format))

    def _shown(
        self, frames: Iterator[StoredFrame], turn: Orientation
    ) -> Iterator[Shown[tuple[StoredFrame, Picture]]]:
        converter = converter_to_form(self._encode, self._source, turn)
        for stored in frames:
            picture = converter.convert(stored.frame)
            small = thumbnail(picture.y, self._source.format.bit_depth)
            yield Shown((stored, picture), small, self._expectation.source_index(stored.index))

    def _reach(self) -> int:
        """Enough for all the frames that are unaccounted for to be missing in one place."""
        most = min(MOST_REACH_FRAMES, MOST_REACH_BYTES // self._source.format.picture_bytes)
        unaccounted = most if self._surplus is None else min(most, abs(self._surplus))
        return unaccounted + SPARE_REACH_FRAMES

    def _find_turn(
        self, sources: Sequence[Thumbnail], frames: Sequence[StoredFrame]
    ) -> Orientation:
        """The turn that the encode's tag asks for, unless another fits far better."""
        wanted, stored = max(zip(sources, frames, strict=False), key=lambda pair: pair[0].var())

        def seen(turn: Orientation) -> Thumbnail:
            return next(self._shown(iter([stored]), turn)).thumbnail

        def error(turn: Orientation) -> float:
            return float(mean_squared_errors(wanted, seen(turn))[0])

        tagged = self._encode.conversion.orientation
        if (tagged_error := error(tagged)) <= FLAT_ERROR:
            return tagged
        best = min((Orientation(*steps) for steps in product((False, True), repeat=3)), key=error)
        is_clear = CLEARLY_BETTER * error(best) < tagged_error and are_alike(wanted, seen(best))
        return best if is_clear else tagged
