"""Scans and codes on a cluster. Each task goes with its own piece of the compressed source."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import closing, nullcontext
from typing import TypeVar

import numpy as np

from steadyenc.analysis.layout import Analysis
from steadyenc.analysis.scan import scan
from steadyenc.errors import InputError
from steadyenc.media import Source
from steadyenc.media.frames.pieces import TravellingFrames
from steadyenc.media.sources.index_parts import learn_segment, segments, sight_segment
from steadyenc.methods.steady.coding.workplace import Task, Workplace
from steadyenc.methods.steady.schedule.executor import MOST_THREADS, OnFrame
from steadyenc.runtime.cluster import Cluster

Item = TypeVar("Item")
Result = TypeVar("Result")

SCANNED_FRAMES = 360  # by one task
WARM_UP_FRAMES = 8  # more than the cut detector remembers


class ClusterExecutor:
    def __init__(self, source: Source, cluster: Cluster) -> None:
        self._source, self._cluster = source, cluster

    @property
    def size(self) -> int:
        return self._cluster.size

    def index(self, on_frame: OnFrame) -> int:
        """Number and time the source's frames, which takes a decoding, and return their count."""
        count = 0
        for part in self._source.parts():
            unread = segments(part) if part.frame_count is None else ()
            for sightings in self._in_order(sight_segment, unread):
                if not learn_segment(part, sightings):
                    break
                on_frame(count + part.index.end)
            count += part.count_frames()
        return count

    def scan(self, on_frame: OnFrame) -> Analysis:
        # Each frame is decoded twice, so each time counts for half.
        count = self.index(lambda indexed: on_frame(indexed // 2))
        starts = range(0, count, SCANNED_FRAMES)
        pieces = (
            self._source.piece(max(start - WARM_UP_FRAMES, 0), start + SCANNED_FRAMES)
            for start in starts
        )
        durations_seconds, changes, details, cuts = [], [], [], []
        for start, part in zip(starts, self._in_order(scan_piece, pieces), strict=True):
            skipped = min(start, WARM_UP_FRAMES)
            durations_seconds.append(part.durations_seconds[skipped:])
            changes.append(part.changes[skipped:])
            details.append(part.details[skipped:])
            cuts += [start + cut - skipped for cut in part.cuts if cut >= skipped]
            on_frame((count + start) // 2)
        return Analysis(
            np.concatenate(durations_seconds),
            np.concatenate(changes),
            np.concatenate(details),
            tuple(cuts),
        )

    def start(self, task: Task[Result], abreast: int, on_frame: OnFrame) -> Future[Result]:
        spare = self.size // abreast
        threads = max(min(spare, MOST_THREADS, *self._cluster.worker_threads), 1)
        piece = self._source.piece(task.gops[0].start, task.gops[-1].stop)
        return self._cluster.submit(run_on_piece, task, piece, threads)

    def close(self) -> None:
        self._cluster.shutdown()

    def _in_order(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[Result]:
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(self._cluster.submit(function, item))
            while len(running) > self.size:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def scan_piece(piece: TravellingFrames) -> Analysis:
    with closing(piece):
        analysis = scan(piece.frames(), piece.format, lambda count: None)
    if len(analysis) != piece.estimated_frame_count:
        raise InputError("the input cannot be decoded in pieces; encode it without --cluster")
    return analysis


def run_on_piece(task: Task[Result], piece: TravellingFrames, threads: int) -> Result:
    with closing(piece):
        return task.run(Workplace(piece, lambda index: None, lambda: nullcontext(threads)))
