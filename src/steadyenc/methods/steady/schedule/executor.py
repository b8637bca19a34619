"""Runs chunks side by side. `LocalExecutor` does so on threads, as coding releases the GIL."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from steadyenc.analysis.layout import Analysis
from steadyenc.analysis.scan import scan, scan_beside_decoding
from steadyenc.media import Source
from steadyenc.methods.steady.coding.gop_source import MOST_HELD_BYTES
from steadyenc.methods.steady.coding.workplace import Task, Workplace
from steadyenc.runtime.cores import confined, core_count, memory_bytes
from steadyenc.video import Frame, FrameSource, VideoFormat

MOST_THREADS = 16  # the encoders gain little from more
# A worker's memory, in pictures and besides them: rounded up from benchmarks/long at `medium`.
WORKER_PICTURES, WORKER_BYTES = 300, 200 << 20
USABLE_MEMORY_SHARE = 0.6
MOST_HELD_FRAMES = 2000  # a tiny frame takes several times the bytes of its picture
LEAST_THREADED_SCAN_SAMPLES = 100_000  # below it, passing the GIL back and forth eats the gain
STOP_SECONDS = 2.0  # a thread that is decoding its way to a chunk is not waited for

OnFrame = Callable[[int], None]
Result = TypeVar("Result")


class ChunkExecutor(Protocol):
    @property
    def size(self) -> int:
        """How many chunks can run at once, now."""

    def scan(self, on_frame: OnFrame) -> Analysis:
        """`on_frame` is told how many frames' worth of the work is done."""

    def start(self, task: Task[Result], abreast: int, on_frame: OnFrame) -> Future[Result]:
        """`abreast` chunks run at once, with this one."""

    def close(self) -> None:
        """Stop whatever is running."""


@dataclass(frozen=True)
class HeldFrames:
    """Consecutive frames in memory, as a FrameSource."""

    format: VideoFormat
    held: list[Frame]
    is_repeatable = True
    estimated_frame_count = None

    def frames(self, start: int = 0, stop: int | None = None) -> Iterator[Frame]:
        first = self.held[0].index
        return iter(self.held[start - first : None if stop is None else stop - first])


class _Stopped(Exception):
    """Unwinds a chunk whose result nobody wants."""


class LocalExecutor:
    def __init__(self, source: FrameSource, workers: int | None) -> None:
        self._source = source
        self._cores = workers or core_count()
        self.size = workers or min(self._cores, workers_in(memory_bytes(), source.format))
        self._running: list[Future[Any]] = []
        self._is_stopping = False
        self._decoder_places: set[int] = set()

    def scan(self, on_frame: OnFrame) -> Analysis:
        source, video = self._source, self._source.format
        if self._cores == 1 or video.luma_samples < LEAST_THREADED_SCAN_SAMPLES:
            return scan(self._frames_to_scan(), video, on_frame)
        with source.decoding_on(self._cores) if isinstance(source, Source) else nullcontext():
            return scan_beside_decoding(self._frames_to_scan(), video, on_frame)

    def start(self, task: Task[Result], abreast: int, on_frame: OnFrame) -> Future[Result]:
        self._spare_memory(task.gops[0].start, task.gops[-1].stop)
        future: Future[Result] = Future()
        if abreast == 1:
            future.set_result(task.run(Workplace(self._source, on_frame, self._share_of_cores)))
            return future

        def stop_or_report(index: int) -> None:
            if self._is_stopping:
                raise _Stopped
            on_frame(index)

        def work() -> None:
            try:
                place = Workplace(self._source, stop_or_report, self._share_of_cores)
                future.set_result(task.run(place))
            except BaseException as error:
                future.set_exception(error)

        self._running = [*(each for each in self._running if not each.done()), future]
        threading.Thread(target=work, name="chunk", daemon=True).start()
        return future

    def close(self) -> None:
        self._is_stopping = True
        wait(self._running, STOP_SECONDS)

    def _frames_to_scan(self) -> Iterator[Frame]:
        """If all fit in memory, the passes take them from there."""
        source, held = self._source, list[Frame]()
        most_frames = min(MOST_HELD_BYTES // source.format.picture_bytes, MOST_HELD_FRAMES)
        may_hold = (source.estimated_frame_count or math.inf) <= most_frames
        for frame in source.frames():
            if may_hold := may_hold and len(held) < most_frames:
                held.append(frame)
            yield frame
        if may_hold:
            self._source = HeldFrames(source.format, held)

    def _spare_memory(self, start: int, stop: int) -> None:
        """A chunk that follows none gets a new decoder, and each old one holds a GOP's buffers."""
        if start not in self._decoder_places and isinstance(self._source, Source):
            self._source.close_idle()
        self._decoder_places = (self._decoder_places - {start} if start else set()) | {stop}

    def _share_of_cores(self) -> AbstractContextManager[int]:
        """Encoders start as many threads with few workers as with many, to write the same bytes."""
        running_count = sum(not future.done() for future in self._running)
        count = min(math.ceil(self._cores / max(running_count, 1)), MOST_THREADS)
        return confined(count) if self._cores < core_count() else nullcontext(count)


def workers_in(available_bytes: int, video: VideoFormat) -> int:
    worker_bytes = WORKER_BYTES + WORKER_PICTURES * video.picture_bytes
    return max(int(USABLE_MEMORY_SHARE * available_bytes / worker_bytes), 1)
