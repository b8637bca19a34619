"""Decodes a file's next frame on another thread while the encoder codes this one."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait

from steadyenc.records import CodedFrame
from steadyenc.video import Frame


def code_while_reading(
    code: Callable[[Frame], CodedFrame], frames: Iterator[Frame]
) -> Iterator[CodedFrame]:
    """As `map`. Only for frames that are there already, since each waits for the next."""
    with ThreadPoolExecutor(1) as reader:
        frame = next(frames, None)
        while frame is not None:
            following = reader.submit(next, frames, None)
            coded = code(frame)
            wait([following])  # the writer looks into the source, which must then be at rest
            yield coded
            frame = following.result()
