"""Saves an input that can be read only once, for the options that read it again."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO, cast

from steadyenc.encoding.settings import Settings
from steadyenc.errors import InputError
from steadyenc.media.inputs.kinds import locate_input
from steadyenc.media.inputs.location import Location, unreadable
from steadyenc.media.notices import Notices
from steadyenc.runtime.atomic import output_errors
from steadyenc.runtime.errands import PATIENCE_SECONDS, Errands

BLOCK_BYTES = 1 << 20


@contextmanager
def spooled(settings: Settings, progress: Callable[[str, float], None]) -> Iterator[Settings]:
    """The settings, with a copy in place of a pipe. It has no name, so no crash can leave it."""
    source = settings.source
    is_bytes = isinstance(source, str | Path) or hasattr(source, "read")
    may_spool = settings.spools and is_bytes and not settings.reading.image_sequence
    if not may_spool or not (pipe := locate_input(source, settings.reading, Notices())).is_pipe:
        yield settings
        return
    folder = _folder(settings)
    with ExitStack() as stack:
        with output_errors(f"a copy of {pipe.name} in {folder}"):
            copy = stack.enter_context(tempfile.TemporaryFile(dir=folder))
            for block in _blocks(pipe, stack):
                copy.write(block)
                progress("saving the input", 0)
            if not copy.tell():
                raise InputError(f"{pipe.name} is empty; send it a video")
            copy.seek(0)
        vars(copy)["label"] = pipe.name  # for messages
        yield replace(settings, source=cast(BinaryIO, copy))


def _folder(settings: Settings) -> Path:
    """Not the system's temporary folder if it can be helped, as that is often held in memory."""
    beside = settings.output.parent if settings.output and not settings.writes_to_pipe else None
    folder = settings.resources.scratch or beside
    return folder if folder and folder.is_dir() else Path(tempfile.gettempdir())


def _blocks(pipe: Location, stack: ExitStack) -> Iterator[bytes]:
    errands = Errands()
    stack.callback(errands.stop)
    try:
        if pipe.new_reader:
            file = pipe.new_reader()
        else:
            # Unbuffered, so that a read which is still waiting holds no lock when we close it.
            opening = partial(open, pipe.path or 0, "rb", 0, closefd=bool(pipe.path))
            file = stack.enter_context(errands.run(opening))
        while (block := errands.run(partial(file.read, BLOCK_BYTES))) != b"":
            if block is None:  # from a pipe that does not wait
                time.sleep(PATIENCE_SECONDS)
            yield block or b""
    except OSError as error:
        raise InputError(unreadable(pipe.name, error)) from error
