"""Decoded pictures, kept in a file for the many trials or passes that read them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from av import VideoFrame

from steadyenc.encoding.picture_search.sizes import Size
from steadyenc.video import Frame, FrameSource, Picture, Plane, VideoFormat


def at_size(picture: Picture, size: Size) -> Picture:
    """Bicubic, as the rungs are scaled down and about as players scale them up."""
    chroma = (_resized(plane, size.width // 2, size.height // 2) for plane in picture[1:])
    return Picture(_resized(picture.y, *size), *chroma)


def _resized(plane: Plane, width: int, height: int) -> Plane:
    """As a grey picture, so that no range or colour is converted on the way."""
    if plane.shape == (height, width):
        return plane
    frame = VideoFrame.from_ndarray(np.ascontiguousarray(plane), "gray")
    return frame.reformat(width, height, interpolation="BICUBIC").to_ndarray()


def _split(samples: np.ndarray, size: Size) -> Picture:
    luma, u, v = np.split(samples.reshape(-1), [size.samples, size.samples * 5 // 4])
    chroma_shape = size.height // 2, size.width // 2
    return Picture(luma.reshape(size[::-1]), u.reshape(chroma_shape), v.reshape(chroma_shape))


@dataclass(frozen=True)
class StoredFrames:
    """A FrameSource that is kept in a file, as even the excerpts of 4K would fill gigabytes."""

    path: Path
    format: VideoFormat
    timings: Sequence[Frame]  # their pictures are not kept
    is_repeatable: bool = True

    @property
    def estimated_frame_count(self) -> int:
        return len(self.timings)

    @property
    def size(self) -> Size:
        return Size(self.format.width, self.format.height)

    def picture(self, index: int) -> Picture:
        size_bytes = self.format.picture_bytes
        data = np.fromfile(self.path, np.uint8, size_bytes, offset=index * size_bytes)
        return _split(data.view(self.format.sample_type), self.size)

    def frames(self, start: int = 0, stop: int | None = None) -> Iterator[Frame]:
        for timing in self.timings[start:stop]:
            yield replace(timing, picture=self.picture(timing.index))

    def reduced(self, size: Size, frame_step: int) -> StoredFrames:
        """At another size, and with only every `frame_step`th frame."""
        if (size, frame_step) == (self.size, 1):
            return self
        kept = self.timings[::frame_step]
        path = self.path.with_name(f"{self.path.name}-{size}-{frame_step}")
        if not path.exists():
            _store(path, (at_size(self.picture(timing.index), size) for timing in kept))
        timings = [
            replace(timing, index=index, duration_seconds=frame_step * timing.duration_seconds)
            for index, timing in enumerate(kept)
        ]
        rate = self.format.frame_rate / frame_step
        return StoredFrames(path, replace(self.format, frame_rate=rate, **size._asdict()), timings)


def store_frames(
    source: FrameSource, span: range, path: Path, on_frame: Callable[[int], None] = lambda n: None
) -> StoredFrames:
    """`on_frame` is told how many are done."""
    timings: list[Frame] = []
    nothing = Picture(*3 * [np.empty((0, 0), np.uint8)])

    def pictures() -> Iterator[Picture]:
        for frame in source.frames(span.start, span.stop):
            timings.append(replace(frame, index=len(timings), picture=nothing))
            yield frame.picture
            on_frame(len(timings))

    _store(path, pictures())
    return StoredFrames(path, source.format, timings)


def _store(path: Path, pictures: Iterable[Picture]) -> None:
    with path.open("wb") as file:
        file.writelines(plane.tobytes() for picture in pictures for plane in picture)
