"""Runs calls on a thread, since a read of an idle pipe is deaf to Ctrl-C and to a cancel."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar, cast

from steadyenc.runtime.cancelling import raise_if_cancelled

Result = TypeVar("Result")

PATIENCE_SECONDS = 0.1  # how long a cancel may go unseen


class Errands:
    def __init__(self) -> None:
        self._calls: SimpleQueue[Callable[[], Any] | None] = SimpleQueue()
        self._answers: SimpleQueue[tuple[Any, Exception | None]] = SimpleQueue()
        threading.Thread(target=self._serve, name="steadyenc-pipe", daemon=True).start()

    def _serve(self) -> None:
        while call := self._calls.get():
            try:
                self._answers.put((call(), None))
            except Exception as error:
                self._answers.put((None, error))

    def run(self, call: Callable[[], Result]) -> Result:
        self._calls.put(call)
        result, error = self._answer()
        if error:
            raise error
        return cast(Result, result)

    def _answer(self) -> tuple[Any, Exception | None]:
        while True:
            raise_if_cancelled()
            with suppress(Empty):
                return self._answers.get(timeout=PATIENCE_SECONDS)

    def stop(self) -> None:
        self._calls.put(None)
