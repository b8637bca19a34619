"""Estimates a two-hour film on a cluster, from the tasks of 30 seconds run here one by one."""

from __future__ import annotations

import math
import pickle
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any
from unittest.mock import patch

import steadyenc
from benchmarks.long.runs import FRAME_RATE, write_long
from benchmarks.marked import table
from steadyenc.media import Source
from steadyenc.media.sources.index_parts import SEGMENT_PACKETS
from steadyenc.methods.steady import method
from steadyenc.methods.steady.schedule.cluster_executor import SCANNED_FRAMES
from steadyenc.methods.steady.schedule.sequences import CHUNKS_BEFORE_A_CUT
from steadyenc.runtime import sent_once

SAMPLE_SECONDS, FILM_SECONDS = 30, 7200
LINK_BYTES_PER_SECOND = 1e9 / 8  # of the machine that runs the command
INDEXING, SCANNING, REAL_PASS = "sight_segment", "scan_piece", "RealPassTask"


class Meter:
    """Stands in for a cluster of two workers, and notes what each task costs."""

    size, worker_threads = 2, (1, 1)

    def __init__(self) -> None:
        self.task_seconds: dict[str, list[float]] = defaultdict(list)
        self.moved_bytes: dict[str, int] = defaultdict(int)
        self.once_seconds = 0.0  # spent here once, however long the film is
        self.start_seconds = 0.0
        self._sent_once = sent_once.SentOnce(bytes)

    def connect(self, *arguments: object) -> Meter:
        self.start_seconds = time.process_time()
        return self

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        kind = type(arguments[0]).__name__ if len(arguments) > 1 else function.__name__
        call, blocks = self._sent_once.dumps(partial(function, *arguments))
        start_seconds = time.process_time()
        result = pickle.dumps(sent_once.loads(call, blocks)())
        self.task_seconds[kind].append(time.process_time() - start_seconds)
        self.moved_bytes[kind] += len(call) + len(result)
        future: Future[Any] = Future()
        future.set_result(pickle.loads(result))
        return future

    def shutdown(self) -> None:
        pass

    def counting(self, count_frames: Callable[[Source], int]) -> Callable[[Source], int]:
        """The last stretch of the source is decoded here."""

        def timed(source: Source) -> int:
            start_seconds = time.process_time()
            count = count_frames(source)
            self.once_seconds += time.process_time() - start_seconds
            return count

        return timed


def run(clips: list[Path], folder: Path) -> str:
    source = write_long(folder / "in.mp4", clips, SAMPLE_SECONDS * FRAME_RATE, (1280, 720), crf=20)
    meter = Meter()
    with (
        patch.object(method, "Cluster", meter.connect),
        patch.object(Source, "count_frames", meter.counting(Source.count_frames)),
    ):
        settings = {"bitrate": "2M", "cluster": "none", "keep_frames": False}
        steadyenc.encode(source, folder / "out.mp4", **settings)
    elsewhere_seconds = sum(map(sum, meter.task_seconds.values())) + meter.once_seconds
    here_seconds = time.process_time() - meter.start_seconds - elsewhere_seconds
    return estimate(meter, here_seconds, source.stat().st_size)


def estimate(meter: Meter, here_seconds: float, source_bytes: int) -> str:
    """Tasks of a kind are taken to be equally long, and nothing serial to overlap with them."""
    scale, frame_count = FILM_SECONDS / SAMPLE_SECONDS, FILM_SECONDS * FRAME_RATE
    chunk_count = FILM_SECONDS / method.CHUNK_SECONDS
    tasks = {kind: (chunk_count, sum(each) / 2) for kind, each in meter.task_seconds.items()}
    chunk_seconds = sum(tasks[kind][1] for kind in set(tasks) - {INDEXING, SCANNING})
    tasks[REAL_PASS] = chunk_count / CHUNKS_BEFORE_A_CUT, tasks[REAL_PASS][1] * CHUNKS_BEFORE_A_CUT
    scan_seconds = scale * sum(meter.task_seconds[SCANNING])
    scan_count = frame_count / SCANNED_FRAMES
    tasks[SCANNING] = scan_count, scan_seconds / scan_count
    tasks[INDEXING] = frame_count / SEGMENT_PACKETS, fmean(meter.task_seconds[INDEXING])
    moved_bytes = meter.moved_bytes | {INDEXING: source_bytes}

    def minutes(workers: int, kinds: set[str], serial_seconds: float) -> float:
        waves = (math.ceil(tasks[kind][0] / workers) * tasks[kind][1] for kind in kinds)
        moving_seconds = scale * sum(moved_bytes[kind] for kind in kinds) / LINK_BYTES_PER_SECOND
        return (sum(waves) + moving_seconds + serial_seconds + scale * here_seconds) / 60

    passes = set(tasks) - {INDEXING, SCANNING}
    alone = (scan_seconds + scale * here_seconds + sum(math.prod(tasks[k]) for k in passes)) / 60
    rows = []
    for workers in (10, 100, 1000):
        serial = minutes(workers, passes, scan_seconds)
        spread = minutes(workers, set(tasks), meter.once_seconds)
        cells = (f"{each:.1f} min ({alone / each:.1f}×)" for each in (serial, spread))
        rows.append([f"{workers:,}", *cells])
    return (
        table(["workers", "with the scan on one machine", "with the scan on the workers"], rows)
        + f"\n\nOne core would take {alone:.0f} min. A chunk takes {chunk_seconds:.0f} s over all"
        f" passes. The scan takes {scan_seconds / 60:.1f} min of CPU, and the coordinator's own"
        f" work {scale * here_seconds / 60:.1f} min. The source is {scale * source_bytes / 1e9:.1f}"
        f" GB, and {scale * sum(moved_bytes.values()) / 1e9:.0f} GB are moved."
    )
