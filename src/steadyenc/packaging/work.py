"""A ladder's work files: the scan, the plan and finished rungs, kept until it is whole."""

from __future__ import annotations

import hashlib
import os
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from steadyenc.errors import InputError
from steadyenc.media import Source
from steadyenc.media.options import Notify
from steadyenc.runtime.atomic import output_errors
from steadyenc.runtime.cancelling import removed_if_cancelled
from steadyenc.runtime.checkpoints import Checkpoints, claimed
from steadyenc.runtime.packing import pack, unpack
from steadyenc.version import __version__

Value = TypeVar("Value")

WORK_NAME = ".steadyenc-work"
WORK_VERSION = 2


@dataclass(frozen=True)
class Work:
    staging: Path  # emptied on each run; on the file system of the ladder's folder
    rungs: Path
    checkpoints: Checkpoints
    check_source: Callable[[], None]  # raises if the input is no longer the one of this work

    def save(self, name: str, value: object) -> None:
        self.check_source()
        self.checkpoints.save(name, pack(value))

    def load(self, kind: type[Value], name: str) -> Value | None:
        data = self.checkpoints.load(name)
        with suppress(ValueError):
            return None if data is None else unpack(kind, data)
        return None

    def kept(self, kind: type[Value], name: str, make: Callable[[], Value]) -> Value:
        """What an earlier run saved under this name, or else what `make` gives."""
        if (value := self.load(kind, name)) is None:
            value = make()
            self.save(name, value)
        return value


def key_of(*choices: object) -> str:
    """A name for work that depends on these, beside the source and how it is read."""
    return hashlib.sha256(repr(choices).encode()).hexdigest()[:16]


@contextmanager
def open_work(
    folder: Path, work_directory: Path | None, source: Source, notify: Notify
) -> Iterator[Work]:
    """Keeps other runs out of the ladder's folder. The work outlasts only a block that fails."""
    fingerprint = source.fingerprint()

    def check_source() -> None:
        if source.fingerprint() != fingerprint:
            raise InputError(f"{source.name} changed while it was read; run the command again")

    store = own = folder / WORK_NAME
    if work_directory:  # several ladders may share one
        store = work_directory / f"{WORK_NAME}-{zlib.crc32(os.fsencode(folder.resolve())):08x}"
    with ExitStack() as stack:
        for place in dict.fromkeys([own, store]):
            stack.enter_context(_made(place.parent))
            stack.enter_context(removed_if_cancelled(own if place == own else None))
            stack.enter_context(claimed(place))
        checkpoints = Checkpoints(store, f"ladder {WORK_VERSION} {__version__} {fingerprint}")
        work = Work(own / "segments", store / "rungs", checkpoints, check_source)
        if checkpoints.remove_others():
            notify("the work left here is of another input, trim or release; starting afresh")
            _remove(work.rungs)
        _remove(work.staging)
        stack.callback(_remove, work.staging)
        stack.enter_context(_made(work.staging))
        stack.enter_context(_made(work.rungs))
        yield work
        _remove(work.rungs)


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Makes a folder and those above it, and takes back the ones that stay empty."""
    new = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        with output_errors(folder):
            folder.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        for path in new:
            with suppress(OSError):
                path.rmdir()


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
