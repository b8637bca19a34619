"""What the manifests describe: tracks cut into segments, with their real sizes and rates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from steadyenc.encoding.picture_search.sizes import Size
from steadyenc.media.languages import UNDETERMINED
from steadyenc.packaging.features import Features
from steadyenc.packaging.labels import Label
from steadyenc.packaging.rungs import Family
from steadyenc.video import VideoFormat

HEADER_NAME = "init.mp4"
PLAYLIST_NAME = "index.m3u8"
KEYFRAMES_NAME = "iframes.m3u8"
WHOLE_TEXT_NAME = "all.vtt"
MEDIA_SUFFIX, TEXT_SUFFIX, IMAGE_SUFFIX = ".m4s", ".vtt", ".jpg"  # after a segment's number, from 1


class Segment(NamedTuple):
    duration_seconds: Fraction
    size_bytes: int
    opening_bytes: int = 0  # up to the end of its first sample, which in video is the keyframe


@dataclass(frozen=True, kw_only=True)
class Rendition:
    """One folder of segments. The first starts at 0, and each starts where the last one ends."""

    folder: Path
    segments: Sequence[Segment]
    time_scale: int = 1000  # ticks a second; every duration is a whole number of them
    codecs: str | None = None  # as RFC 6381 spells it
    suffix: str = MEDIA_SUFFIX

    @property
    def duration_seconds(self) -> Fraction:
        return sum((segment.duration_seconds for segment in self.segments), Fraction(0))

    @property
    def size_bytes(self) -> int:
        return sum(segment.size_bytes for segment in self.segments)

    @property
    def average_bps(self) -> int:
        return math.ceil(8 * self.size_bytes / self.duration_seconds)

    def peak_bps(self, target_seconds: int) -> int:
        """RFC 8216, 4.1: the most over any run of segments lasting 0.5 to 1.5 target durations."""
        rates = []
        for first in range(len(self.segments)):
            seconds, bits = Fraction(0), 0
            for last in range(first, len(self.segments)):
                seconds += self.segments[last].duration_seconds
                bits += 8 * self.segments[last].size_bytes
                if 2 * seconds > 3 * target_seconds:
                    break
                if 2 * seconds >= target_seconds:
                    rates.append(math.ceil(bits / seconds))
        return max([*rates, self.average_bps])  # a very short video has no such run

    def sustained_bps(self, buffer_seconds: Fraction) -> int:
        """DASH's @bandwidth: begun at any segment with this head start, each arrives in time.

        The head start is no shorter than any segment, so it stands in for the last one's length.
        """
        *others, last = self.segments
        rates = [8 * segment.size_bytes / segment.duration_seconds for segment in others]
        return max(math.ceil(max([*rates, 8 * last.size_bytes / buffer_seconds])), self.average_bps)


@dataclass(frozen=True, kw_only=True)
class VideoRendition(Rendition):
    video: VideoFormat
    family: Family
    features: Features

    @property
    def keyframes(self) -> Rendition:
        """The start of each segment alone, which is all that a player fetches while it scrubs."""
        starts = [Segment(each.duration_seconds, each.opening_bytes) for each in self.segments]
        return Rendition(folder=self.folder, segments=starts)


@dataclass(frozen=True, kw_only=True)
class AudioRendition(Rendition):
    label: Label  # the stereo and surround forms of one track share it
    channels: int
    sample_rate: int

    @property
    def is_surround(self) -> bool:
        return self.channels > 2


@dataclass(frozen=True, kw_only=True)
class TextRendition(Rendition):
    label: Label
    suffix: str = TEXT_SUFFIX


@dataclass(frozen=True, kw_only=True)
class ImageRendition(Rendition):
    """Thumbnails. Each segment is one sheet, filled row by row, and all last equally long."""

    tile: Size
    tiles_per_side: int
    tile_count: int
    suffix: str = IMAGE_SUFFIX


@dataclass(frozen=True)
class Presentation:
    videos: Sequence[VideoRendition]
    sounds: Sequence[AudioRendition]
    texts: Sequence[TextRendition]
    images: ImageRendition

    @property
    def renditions(self) -> list[Rendition]:
        """Those that play."""
        return [*self.videos, *self.sounds, *self.texts]

    def caption_language(self, channel: str) -> str:
        """Captions do not state theirs. The first channel is by custom that of the main sound."""
        main = (sound.label.language for sound in self.sounds if sound.label.is_default)
        return (channel in ("CC1", "SERVICE1") and next(main, None)) or UNDETERMINED

    @property
    def duration_seconds(self) -> Fraction:
        return self.videos[0].duration_seconds

    @property
    def longest_segment_seconds(self) -> Fraction:
        return max(part.duration_seconds for each in self.renditions for part in each.segments)

    @property
    def target_seconds(self) -> int:
        """RFC 8216, 4.3.3.1: no segment rounds to more. Apple wants one value in all playlists."""
        return max(math.floor(self.longest_segment_seconds + Fraction(1, 2)), 1)
