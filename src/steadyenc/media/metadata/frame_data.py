"""Puts the input's captions and dynamic HDR metadata back into the frames of the same times."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import islice

from steadyenc.choices import Codec
from steadyenc.codecs.embedding import SideData
from steadyenc.codecs.registry import spec_of
from steadyenc.media.inputs.feeds import Stamp
from steadyenc.media.metadata.captions import CAPTIONS, joined_captions, resumed_captions
from steadyenc.media.metadata.dolby_vision import reframed
from steadyenc.media.metadata.picture import (
    CHANGED,
    DOLBY_LIMITS,
    NAMES,
    keeps_light,
    keeps_pictures,
)
from steadyenc.media.pyav import fraction
from steadyenc.media.side_data import ATSC_PROVIDER, HDR10_PLUS, side_data_finder
from steadyenc.media.sources.source import Source

_ACTIVE_FORMAT = ATSC_PROVIDER + b"DTG1"
# T.35 messages that describe their picture, by how they begin.
PICTURE_MESSAGES = {
    HDR10_PLUS: "HDR10+ metadata",
    b"\x26\x00\x04\x00\x05": "HDR Vivid metadata",
    _ACTIVE_FORMAT: "the active format description",
}
_WRAPPING_BYTES = 9  # a length prefix, a unit's header, a message's type and size, a stop byte
_SAMPLED_PACKETS = 120
_FIELD_SHARE = Fraction(11, 20)  # a packet that lasts less of its frame than this is one field

Timed = tuple[Fraction, SideData]  # on the source's clock


class FrameData:
    def __init__(
        self,
        source: Source,
        codec: Codec,
        keeps_dolby_vision: bool,
        lose: Callable[[str, str], None],
    ) -> None:
        self._source = source
        self._embedding = spec_of(codec).embedding
        self._keeps_pictures = keeps_pictures(source)
        self._keeps_dolby_vision = keeps_dolby_vision
        self._lose = lose
        self._file = _PartsData(source) if source.is_repeatable else None
        self._waiting: list[Timed] = []

    def close(self) -> None:
        if self._file:
            self._file.close()

    def add_to(self, data: bytes, time: Fraction, duration: Fraction) -> bytes:
        """Frames may come in coding order."""
        timeline = self._source.timeline
        start = timeline.origin + time
        self._waiting += self._file.until(start + duration) if self._file else self._arrived()
        if not self._waiting:
            return data
        # A cut may shorten the first frame, and a live frame's length is only foreseen.
        is_next = time <= timeline.first_time or self._source.location.options.live
        due, rest = list[SideData](), []
        for seconds, side_data in self._waiting:
            if seconds < start + duration and (is_next or seconds >= start):
                due.append(side_data)
            else:
                rest.append((seconds, side_data))
        self._waiting = rest
        kept = self._kept(due)
        return self._embedding.insert(data, kept) if kept else data

    def _arrived(self) -> Iterator[Timed]:
        """What has come through a pipe, from the frame that is shown first."""
        arrivals, timeline = self._source.part(0).index.side_data, self._source.timeline
        earliest = timeline.origin - 1 / (2 * timeline.frame_rate)
        while arrivals:
            if (timed := arrivals.popleft())[0] >= earliest:
                yield timed

    def _kept(self, due: list[SideData]) -> SideData:
        """One frame's data, from that of all the input's frames that it stands for."""
        messages = [message for side_data in due for message in side_data.messages]
        kept = joined_captions([m for m in messages if m.startswith(CAPTIONS)])
        for start, name in PICTURE_MESSAGES.items():
            found = [message for message in messages if message.startswith(start)][:1]
            if found and self._is_still_true(found[0]):
                kept += found
            elif found:
                self._lose(name, CHANGED)
        rpu = next((side_data.dolby_rpu for side_data in due if side_data.dolby_rpu), b"")
        if rpu and not self._keeps_dolby_vision:
            self._lose(NAMES["dovi_conf"], DOLBY_LIMITS)
            rpu = b""
        if rpu and not self._keeps_pictures:
            rpu = reframed(rpu, self._source)
        return SideData(tuple(kept), rpu)

    def _is_still_true(self, message: bytes) -> bool:
        if self._keeps_pictures or not keeps_light(self._source):
            return self._keeps_pictures
        if message.startswith(_ACTIVE_FORMAT):
            return self._source.keeps_framing
        # HDR10+ places any window but the first in pixels. Their number follows the version.
        windows = int.from_bytes(message[len(HDR10_PLUS) + 1 :][:1]) >> 6
        return windows == 1 or not message.startswith(HDR10_PLUS)

    def _sample(self) -> tuple[list[SideData], Fraction]:
        """What is kept of the first few seconds, and how many frames they make."""
        if self._file:
            sample, frames = self._file.sample()
        else:
            sample = [side_data for _, side_data in list(self._source.part(0).index.side_data)]
            frames = Fraction(len(sample))
        return [self._kept([side_data]) for side_data in sample], frames

    def mean_bytes(self) -> int:
        """What a frame is likely to gain. Like `kinds`, it uses up the file's first packets."""
        sample, frames = self._sample()
        units = (unit for kept in sample for unit in (*kept.messages, kept.dolby_rpu) if unit)
        total = sum(len(unit) + _WRAPPING_BYTES for unit in units)
        return math.ceil(total / frames) if total else 0

    def kinds(self) -> set[str]:
        names = {CAPTIONS: "closed captions", **PICTURE_MESSAGES}
        messages = [message for kept in self._sample()[0] for message in kept.messages]
        return {names[start] for start in names if any(m.startswith(start) for m in messages)}


class _PartsData:
    """The data of each part in turn, timed as if the source's clock had run on through the cuts."""

    def __init__(self, source: Source) -> None:
        self._source, self._place, self._had_captions = source, 0, False
        self._part = source.part(0)
        self._file = _FileData(self._part)
        self.sample = self._file.sample

    def close(self) -> None:
        self._file.close()

    def until(self, end: Fraction) -> Iterator[Timed]:
        source = self._source
        while True:
            timeline, offsets = self._part.timeline, source.part_offsets[self._place :]
            start = source.timeline.origin + offsets[0]
            shift = start + source.part_shift(self._place) - timeline.origin
            is_done = len(offsets) > 1 and source.timeline.origin + offsets[1] < end
            own_end = end - shift
            if timeline.length is not None and len(offsets) > 1:
                own_end = min(own_end, timeline.origin + timeline.length)
            for seconds, side_data in self._file.until(own_end):
                self._had_captions |= any(m.startswith(CAPTIONS) for m in side_data.messages)
                is_first = self._place and seconds <= timeline.origin + timeline.first_time
                yield start if is_first else seconds + shift, side_data
            if not is_done:
                return
            self._file.close()
            self._place += 1
            self._part = source.part(self._place)
            self._file = _FileData(self._part)
            if resumed := resumed_captions(self._part, self._had_captions):
                yield source.timeline.origin + offsets[1], SideData(tuple(resumed))


class _FileData:
    """Reads a file's packets apart from its decoders, and orders their data as it is shown."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._feed = source.open_file()
        self._find = side_data_finder(self._feed.stream)
        self._packets = self._read()
        self._found: dict[int, tuple[Stamp, SideData]] = {}
        self._read_until = -1
        index, start = source.index, source.timeline.origin + source.timeline.first_time
        earlier = bisect_right(range(index.first, index.end), start, key=index.seconds)
        self._number = index.first + max(earlier - 1, 0)  # of the next decoded frame
        self._standing: tuple[bytes, ...] = ()

    def close(self) -> None:
        self._feed.close()

    def _read(self) -> Iterator[tuple[Stamp, SideData]]:
        if find := self._find:
            yield from ((stamp, find(packet)) for stamp, packet in self._feed.packets(None))

    def sample(self) -> tuple[list[SideData], Fraction]:
        """The data of the first packets, and how many of the output's frames they make."""
        sample = [side_data for _, side_data in islice(self._packets, _SAMPLED_PACKETS)]
        rate, new_rate = fraction(self._feed.stream.guessed_rate), self._source.format.frame_rate
        growth = Fraction(1) if self._source.keeps_frames or not rate else new_rate / rate
        return sample, len(sample) * growth

    def until(self, end: Fraction) -> Iterator[Timed]:
        index = self._source.index
        while self._find and self._number < index.end and index.seconds(self._number) < end:
            if side_data := self._of_frame(self._number):
                yield index.seconds(self._number), side_data
            self._number += 1

    def _of_frame(self, number: int) -> SideData:
        index = self._source.index
        packet = index.packets[number - index.first]
        while self._read_until <= packet and (found := next(self._packets, None)):
            self._read_until = found[0].number
            self._found[self._read_until] = found
            self._found.pop(self._read_until - _SAMPLED_PACKETS, None)  # it never gave a frame
        if packet not in self._found:
            return SideData()
        stamp, (messages, rpu) = self._found.pop(packet)
        if index.is_interlaced and packet + 1 in self._found:
            span, seconds = (
                index.span(number),
                stamp.duration * fraction(self._feed.stream.time_base),
            )
            if 0 < seconds < _FIELD_SHARE * (span.end - span.start):
                messages += self._found.pop(packet + 1)[1].messages
        # What describes the picture stands until the next keyframe, and ours fall elsewhere.
        describing = tuple(m for m in messages if m.startswith(tuple(PICTURE_MESSAGES)))
        if describing or stamp.is_keyframe:
            self._standing = describing
        return SideData(messages if describing else messages + self._standing, rpu)
