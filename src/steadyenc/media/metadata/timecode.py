"""The SMPTE timecode of the output's first frame."""

from __future__ import annotations

import re
import struct
from fractions import Fraction
from typing import NamedTuple, Self

from av.container import InputContainer

from steadyenc.media.pyav import fraction
from steadyenc.media.sources.source import Source

_DROP_FRAME_RATE = Fraction(30000, 1001)


class Timecode(NamedTuple):
    minutes: int  # since midnight
    seconds: int
    frames: int
    drops: bool  # two frame numbers in 30 are skipped each minute, except each tenth

    @classmethod
    def parse(cls, text: str) -> Self | None:
        found = re.fullmatch(r"(\d+):(\d+):(\d+)([:;.])(\d+)", text.strip())
        if not found:
            return None
        return cls(
            60 * int(found[1]) + int(found[2]), int(found[3]), int(found[5]), found[4] != ":"
        )

    def __str__(self) -> str:
        hours, minutes = divmod(self.minutes, 60)
        mark = ";" if self.drops else ":"
        return f"{hours % 24:02}:{minutes:02}:{self.seconds:02}{mark}{self.frames:02}"

    def later(self, frames: int, per_second: int) -> Timecode:
        skipped = per_second // 15 if self.drops else 0
        label = (60 * self.minutes + self.seconds) * per_second + self.frames
        count = label - skipped * (self.minutes - self.minutes // 10) + frames
        tens, rest = divmod(count, 600 * per_second - 9 * skipped)
        short_minutes = 9 * tens + max(rest - skipped, 0) // (60 * per_second - skipped)
        seconds, frames = divmod(count + skipped * short_minutes, per_second)
        return Timecode(*divmod(seconds, 60), frames, self.drops)

    def at_rate(self, old: Fraction, new: Fraction) -> Timecode:
        """The same moment, counted in other frames."""
        drops = self.drops and (new / _DROP_FRAME_RATE).denominator == 1
        frames = self.frames * _per_second(new) // _per_second(old)
        return self._replace(frames=frames, drops=drops)


def _per_second(rate: Fraction) -> int:
    return max(round(rate), 1)


def first_timecode(source: Source, opened: InputContainer) -> str | None:
    video, timeline = opened.streams[source.stream_index], source.timeline
    rate = fraction(video.guessed_rate) or source.format.frame_rate
    tags = (video.metadata, *(data.metadata for data in opened.streams.data), opened.metadata)
    texts = (
        value for labels in tags for name, value in labels.items() if name.lower() == "timecode"
    )
    timecode = Timecode.parse(next(texts, ""))
    if timecode and timeline.origin > timeline.zero:
        start = (video.start_time or 0) * fraction(video.time_base)
        skipped_frames = round((timeline.origin + timeline.first_time - start) * rate)
        timecode = timecode.later(max(skipped_frames, 0), _per_second(rate))
    timecode = timecode or _in_picture(source.first_side_data.get("S12M_TIMECODE"), rate)
    if timecode and not source.keeps_frames:
        timecode = timecode.at_rate(rate, source.format.frame_rate)
    return str(timecode) if timecode else None


def _in_picture(data: bytes | None, rate: Fraction) -> Timecode | None:
    """SMPTE 12M's decimal digits, as cameras put them in the stream. It counts pairs above 30."""
    if not data:
        return None
    (word,) = struct.unpack_from("I", data, 4)
    digits = (word & 0x3F7F7F3F).to_bytes(4, "little")
    hours, minutes, seconds, frames = (10 * (pair >> 4) + (pair & 15) for pair in digits)
    return Timecode(60 * hours + minutes, seconds, frames * (1 + (rate > 30)), bool(word >> 30 & 1))
