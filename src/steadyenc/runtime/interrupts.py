"""Holds Ctrl-C back until a step is whole, and lets it through a long wait."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Future, wait
from types import FrameType
from typing import TypeVar

Result = TypeVar("Result")

# Windows has SIGBREAK for Ctrl-Break and a closed console, and no SIGHUP.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
STOP_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
# On Windows no signal ends a wait for a lock, so a wait that may be long is made in such steps.
WAKE_SECONDS = 0.2


class InterruptibleFuture(Future[Result]):
    def result(self, timeout: float | None = None) -> Result:
        while timeout is None and not self.done():
            wait([self], WAKE_SECONDS)
        return super().result(timeout)


@contextlib.contextmanager
def interrupts_deferred() -> Iterator[None]:
    """A first signal takes effect after the block; a second at once, in case the block is stuck."""
    is_main = threading.current_thread() is threading.main_thread()  # no other gets signals
    handlers = {
        number: handler
        for number in STOP_SIGNALS
        if is_main and callable(handler := signal.getsignal(number))
    }
    waiting: list[int] = []

    def hold(number: int, frame: FrameType | None) -> None:
        if waiting:
            handlers[waiting.pop()](number, frame)
        else:
            waiting.append(number)

    try:
        for number in handlers:
            signal.signal(number, hold)
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if waiting:
        handlers[waiting[0]](waiting[0], None)
