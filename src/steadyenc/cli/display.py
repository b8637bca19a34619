"""Progress and notes on standard error: a bar on a terminal, plain lines otherwise."""

from __future__ import annotations

import contextlib
import json
import os
import re
import sys
import threading
import time
from dataclasses import asdict
from typing import TYPE_CHECKING, Self

from steadyenc.cli.reporting import print_aside, print_error, print_event, printable, reader
from steadyenc.units import format_clock

if TYPE_CHECKING:
    from rich.progress import Progress

    from steadyenc.methods.live.status import LiveStatus

BAR_DELAY_SECONDS = 0.3  # shorter jobs never pay for loading Rich
BAR_INTERVAL_SECONDS = 0.1
LINE_INTERVAL_SECONDS = 10.0
EVENT_INTERVAL_SECONDS = 0.5
STATUS_INTERVAL_SECONDS = 5.0
CLEAR_LINE = "\r\x1b[K"
FILE_COUNT = re.compile(r"^\d+ of \d+ files")  # a batch has one pace, however many are done
LEAST_SHARE_FOR_ESTIMATE = 0.01
LEAST_SHARE_FOR_A_STAGE = 0.08  # a guess at when its own pace can be trusted


class TimeLeft:
    """Estimates from the pace of this run alone, so that resumed work does not flatter it.

    The latest stage tells most. The scan's pace, for one, is the decoder's and not the encoder's.
    """

    def __init__(self) -> None:
        self._starts: list[tuple[float, float]] = []  # of each stage: the share, and the time
        self._share, self._stage = 0.0, ""

    def seconds(self, share: float, now_seconds: float, stage: str = "") -> float | None:
        if self._share == 0 or share < self._share:
            self._starts = [(share, now_seconds)]
        elif stage != self._stage:
            self._starts.append((share, now_seconds))
        self._share, self._stage = share, stage
        known = [each for each in self._starts if share - each[0] >= LEAST_SHARE_FOR_A_STAGE]
        start_share, start_seconds = known[-1] if known else self._starts[0]
        if share - start_share < LEAST_SHARE_FOR_ESTIMATE:
            return None
        return (now_seconds - start_seconds) * (1 - share) / (share - start_share)


class Display:
    """Safe to call from any thread. Work of unknown length reports a share of 0."""

    def __init__(self, quiet: bool = False, file: str | None = None) -> None:
        """`file` tells programs which input the events are about."""
        self._file = file
        self._has_events = reader.wants_events
        self._quiet = quiet and not self._has_events
        self._stage = ""
        can_draw = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._is_terminal = can_draw and not self._has_events
        self._lock = threading.Lock()
        self._bar: Progress | None = None
        self._shows_status = False
        self._time_left = TimeLeft()
        self._start_seconds = time.monotonic()
        self._next_seconds = self._start_seconds + (BAR_DELAY_SECONDS if self._is_terminal else 0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock, contextlib.suppress(OSError):
            self._quiet = True  # a thread that is still unwinding must not bring the bar back
            self._clear_status()
            if self._bar:
                self._bar.stop()

    def progress(self, stage: str, share: float) -> None:
        with self._lock:
            now_seconds = time.monotonic()
            seconds_left = self._time_left.seconds(share, now_seconds, FILE_COUNT.sub("", stage))
            if self._has_events and not self._quiet:
                self._tell_progress(stage, share, now_seconds, seconds_left)
                return
            if self._quiet or now_seconds < self._next_seconds or stage == "done":
                return
            timing = f"{format_clock(now_seconds - self._start_seconds)} elapsed"
            if seconds_left is not None:
                timing += f", {format_clock(seconds_left)} left"
            if self._is_terminal:
                self._next_seconds = now_seconds + BAR_INTERVAL_SECONDS
                self._draw(printable(stage), share, timing)
            else:
                self._next_seconds = now_seconds + LINE_INTERVAL_SECONDS
                self._print(f"{stage}: {share:.0%}, {timing}" if share else f"{stage}: {timing}")

    def _tell_progress(
        self, stage: str, share: float, now_seconds: float, seconds_left: float | None
    ) -> None:
        if stage != self._stage or now_seconds >= self._next_seconds:
            self._stage, self._next_seconds = stage, now_seconds + EVENT_INTERVAL_SECONDS
            print_event(
                "progress",
                stage=stage,
                share=round(share, 4),
                elapsed_seconds=round(now_seconds - self._start_seconds, 1),
                seconds_left=seconds_left and round(seconds_left, 1),
                file=self._file,
            )

    def status(self, status: LiveStatus) -> None:
        """How a live stream is doing: redrawn in place, or a plain line now and then."""
        from steadyenc.cli.live_status import status_line
        from steadyenc.report.statistics import to_json

        if self._has_events:
            print_event("status", **json.loads(to_json(asdict(status))))
            return
        line = status_line(status)
        with self._lock, contextlib.suppress(OSError):
            now_seconds = time.monotonic()
            if self._quiet or now_seconds < self._next_seconds:
                return
            if self._is_terminal:
                width = os.get_terminal_size(sys.stderr.fileno()).columns or None
                text = printable(line)[: width and width - 1]  # a wrapped line cannot be redrawn
                print(f"{CLEAR_LINE}{text}", end="", file=sys.stderr, flush=True)
                self._shows_status = True
            else:
                self._next_seconds = now_seconds + STATUS_INTERVAL_SECONDS
                self._print(line)

    def _clear_status(self) -> None:
        if self._shows_status:
            self._shows_status = False
            print(CLEAR_LINE, end="", file=sys.stderr, flush=True)

    def notify(self, line: str, file: str | None = None) -> None:
        """Shown even when quiet: a note tells of something lost or missed."""
        with self._lock:
            if self._has_events:
                print_event("note", message=line, file=file or self._file)
            else:
                self._print(f"note: {file}: {line}" if file else f"note: {line}")

    def fail(self, message: str, code: str, file: str) -> None:
        """For one of several inputs."""
        with self._lock:
            print_error(message, code, file, self._print)

    def _print(self, line: str) -> None:
        with contextlib.suppress(OSError):
            self._clear_status()
            if self._bar:
                self._bar.console.out(printable(line), highlight=False)
            else:
                print_aside(line)

    def _draw(self, stage: str, share: float, timing: str) -> None:
        bar = self._bar = self._bar or _start_bar()
        percent = f"{share:4.0%}" if share else ""
        task = bar.tasks[0]
        task.total = 1.0 if share else None  # without a total the bar pulses
        bar.update(task.id, description=stage, completed=share, percent=percent, timing=timing)


def _start_bar() -> Progress:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[percent]} {task.fields[timing]}"),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,  # it may carry the stream
    )
    bar.add_task("", total=None, percent="", timing="")
    bar.start()
    return bar
