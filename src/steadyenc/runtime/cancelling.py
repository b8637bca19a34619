"""Stops a call when its caller sets an event.

The events are held in a context variable, so any loop on the calling thread can ask. Other threads
learn of it through the progress that they report.
"""

from __future__ import annotations

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from threading import Event

from steadyenc.errors import CancelledError

Progress = Callable[[str, float], None]

_events: ContextVar[tuple[Event, ...]] = ContextVar("cancel", default=())


@contextmanager
def _watching(events: tuple[Event, ...]) -> Iterator[None]:
    token = _events.set(events)
    try:
        yield
    finally:
        _events.reset(token)


@contextmanager
def cancelled_by(event: Event | None) -> Iterator[None]:
    """The events of enclosing blocks still count."""
    with _watching((*_events.get(), event) if event else _events.get()):
        raise_if_cancelled()
        yield


@contextmanager
def cancelling_deferred() -> Iterator[None]:
    with _watching(()):
        yield
    raise_if_cancelled()


def raise_if_cancelled() -> None:
    _raise_for(_events.get())


def _raise_for(events: tuple[Event, ...]) -> None:
    is_set = any(event.is_set() for event in events)
    if is_set and not isinstance(sys.exception(), CancelledError):  # spares what is cleaning up
        raise CancelledError("the work was cancelled")


def cancellable(progress: Progress | None) -> Progress | None:
    """The same callback, which also stops whichever thread calls it after a cancel."""
    events = _events.get()

    def report(stage: str, share: float) -> None:
        if progress:
            progress(stage, share)
        if stage != "done":  # by then the output is whole
            _raise_for(events)

    return report if events else progress


@contextmanager
def removed_if_cancelled(*paths: Path | None) -> Iterator[None]:
    """Files or folders that this call has made."""
    try:
        yield
    except CancelledError:
        for path in filter(None, paths):
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            else:
                path.unlink(missing_ok=True)
        raise
