"""Chooses what the viewer plays: which moments, how long, and how much of the picture fits."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from steadyenc.report.clips import clip_address, cropped
from steadyenc.report.evidence import Footage
from steadyenc.report.moments import Highlight, frames_by_source
from steadyenc.report.pictures import LARGEST_AREA, Region, heaviest_region
from steadyenc.report.statistics import Statistics
from steadyenc.video import BLOCK_SIZE, Floats, Picture, VideoFormat

CLIP_SECONDS, MOST_CLIP_FRAMES = 3.0, 120
LEAST_AREA = 224 * 128  # in pixels: a page plays fewer moments before it plays smaller ones
TEXT_BYTES_PER_PIXEL = 0.5  # camera video takes about 3 bits, and base64 a third more
SHRINK_MARGIN = 0.8


@dataclass(frozen=True)
class Clip:
    address: str
    indices: range  # of the source's frames
    region: Region
    pane_count: int
    aspect: float
    start_seconds: float

    def shows(self, index: int, weights: Floats) -> bool:
        """Whether it has this frame, and the heaviest macroblock of it."""
        if index not in self.indices or not weights.size:
            return index in self.indices
        block = divmod(int(weights.argmax()), weights.shape[1])
        sides = zip(block, self.region, strict=True)
        return all(side.start <= place * BLOCK_SIZE < side.stop for place, side in sides)


def choose_clips(
    moments: Sequence[tuple[Highlight, Floats]],
    line_up: Sequence[Statistics],
    footage: Mapping[int, Footage],
    most_bytes: int,
) -> Iterator[Clip | None]:
    """For each moment with its macroblocks' weights, in their order until the bytes run out."""
    clips: list[Clip] = []
    for done, (moment, weights) in enumerate(moments):
        clip = next((each for each in clips if each.shows(moment.source_index, weights)), None)
        own = footage[id(moment.subject)]
        if clip is None and own.can_play:
            times = _window(moment)
            bytes_per_pixel = TEXT_BYTES_PER_PIXEL * len(times) * (len(line_up) + 1)
            least_bytes = bytes_per_pixel * min(LEAST_AREA, own.video.luma_samples)
            count = min(int(most_bytes / least_bytes), len(moments) - done)
            area = min(most_bytes / max(count, 1) / bytes_per_pixel, LARGEST_AREA)
            while len(times) > 1 and (count or not clips) and area >= BLOCK_SIZE**2:
                region = heaviest_region(weights, own.video, area)
                tried = _clip(times, region, line_up, footage, own)
                if len(tried.address) <= most_bytes:
                    clips.append(clip := tried)
                    most_bytes -= len(tried.address)
                    break
                shrinking = SHRINK_MARGIN * most_bytes / len(tried.address)
                area = min(area, own.video.luma_samples) * shrinking
        yield clip


def _window(moment: Highlight) -> dict[int, float]:
    """The times of the frames around it, by the source's index. It keeps its length at the ends."""
    frames = frames_by_source(moment.subject)
    indices, times = list(frames), [record.time_seconds for record in frames.values()]
    start = max(min(moment.time_seconds - CLIP_SECONDS / 2, times[-1] - CLIP_SECONDS), times[0])
    at = indices.index(moment.source_index)
    first = max(
        bisect_left(times, start), min(at - MOST_CLIP_FRAMES // 2, len(times) - MOST_CLIP_FRAMES)
    )
    stop = min(bisect_right(times, start + CLIP_SECONDS), first + MOST_CLIP_FRAMES)
    return dict(zip(indices[first:stop], times[first:stop], strict=True))


def _clip(
    times: Mapping[int, float],
    region: Region,
    line_up: Sequence[Statistics],
    footage: Mapping[int, Footage],
    own: Footage,
) -> Clip:
    indices = range(min(times), max(times) + 1)
    sources = zip(indices, own.source(indices.start, indices.stop), strict=True)
    panes = [[cropped(picture, own.video, region) for index, picture in sources if index in times]]
    panes += [_shown(encode, footage[id(encode)], list(times), region) for encode in line_up]
    address = clip_address(panes, list(times.values()), own.video)
    return Clip(
        address, indices, region, len(panes), _aspect(own.video, region), times[indices.start]
    )


def _shown(
    encode: Statistics, footage: Footage, source_indices: Sequence[int], region: Region
) -> list[Picture]:
    """Where the encode lacks a frame, the one before stays on screen."""
    frames = frames_by_source(encode)
    known = list(frames)
    wanted = [frames[known[max(bisect_right(known, i) - 1, 0)]].index for i in source_indices]
    pictures = islice(footage.shown(wanted[0], wanted[-1] + 1), wanted[-1] + 1 - wanted[0])
    parts = [cropped(picture, footage.video, region) for picture in pictures]
    return [parts[index - wanted[0]] for index in wanted]


def _aspect(video: VideoFormat, region: Region) -> float:
    height, width = (side.stop - side.start for side in region)
    return float(video.pixel_aspect * width / height)
