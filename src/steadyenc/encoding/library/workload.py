"""How much work each file of a batch is, and how the files share the cores."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import nullcontext
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av

from steadyenc.errors import SteadyencError
from steadyenc.media import SourceOptions
from steadyenc.media.inputs.location import choose_video, locate
from steadyenc.media.timing.frame_rates import USUAL_FRAME_RATE
from steadyenc.methods.steady.schedule.executor import workers_in
from steadyenc.runtime.cores import memory_bytes, pooled
from steadyenc.video import VideoFormat

SECONDS_PER_WORKER = 30  # of video: a sequence, which is the least that one encode hands a worker
POLL_SECONDS = 0.2  # on Windows, Ctrl-C cannot end a longer wait


class Workload(NamedTuple):
    """By the file's header."""

    seconds: float = 0.0
    format: VideoFormat | None = None  # None: it cannot be opened

    @property
    def samples(self) -> float:
        return (
            self.seconds * self.format.luma_samples * self.format.frame_rate if self.format else 0
        )

    def cores(self, available: int) -> int:
        """Those that it can keep busy, or more where memory holds fewer encodes than that."""
        if self.format is None:
            return available
        by_memory = available / workers_in(memory_bytes(), self.format)
        return min(math.ceil(max(self.seconds / SECONDS_PER_WORKER, by_memory)), available)


def workload_of(path: Path, reading: SourceOptions) -> Workload:
    try:
        location = locate(path, reading)
        if location.is_pipe:
            return Workload()
        with location.open() as opened:
            stream = choose_video(opened, location)
            width, height = (max(side + side % 2, 2) for side in (stream.width, stream.height))
            rate = Fraction(stream.average_rate or stream.guessed_rate or USUAL_FRAME_RATE)
            # Where the header gives no duration, a megabyte a second is as good a guess as any.
            seconds = (
                opened.duration / av.time_base if opened.duration else path.stat().st_size / 1e6
            )
    except (SteadyencError, OSError):
        return Workload()  # its encode will say why
    seconds = max(seconds - reading.start_seconds, float(1 / rate))
    return Workload(
        min(seconds, float(reading.duration_seconds or seconds)), VideoFormat(width, height, rate)
    )


def run_abreast(
    tasks: Sequence[tuple[int, Callable[[], None]]], cores: int, stop: threading.Event
) -> None:
    """Starts each task, in order, once as many cores as it wants are free.

    One that wants them all runs on this thread. The others must end soon after `stop` is set.
    """
    running: dict[Future[None], int] = {}

    def wait_for(free: int) -> None:
        while cores - sum(running.values()) < free:
            for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                del running[future]
                future.result()

    with pooled(cores) if cores > 1 else nullcontext(), ThreadPoolExecutor(cores, "file") as pool:
        try:
            for wanted, task in tasks:
                wait_for(wanted)
                if wanted == cores:
                    task()
                else:
                    running[pool.submit(task)] = wanted
            wait_for(cores)
        except BaseException:
            stop.set()
            raise
