"""Reads GOPs in turn through one open decoder, and a GOP again from memory where it fits."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from itertools import islice

from steadyenc.analysis.layout import Gop
from steadyenc.errors import InputError
from steadyenc.video import Frame, FrameSource

MOST_HELD_BYTES = 300 << 20  # a larger GOP, or a larger video, is decoded again each time


class GopSource:
    def __init__(self, source: FrameSource) -> None:
        self._source = source
        self._reading: Generator[Frame, None, None] | None = None
        self._next_index: int | None = None
        self._held: list[Frame] = []

    def frames(self, gop: Gop) -> Iterator[Frame]:
        """Reading may stop anywhere in the GOP, and start again."""
        if not self._held or self._held[0].index != gop.start:
            self._held = []
        yield from list(self._held)
        start = gop.start + len(self._held)
        if start == gop.stop:
            return
        if self._reading is None or self._next_index != start:
            self.close()
            self._reading = self._read_from(start)
        may_hold = len(gop) * self._source.format.picture_bytes <= MOST_HELD_BYTES
        for frame in islice(self._reading, gop.stop - start):
            self._next_index = frame.index + 1
            self._held += [frame] * may_hold
            yield frame
        if self._next_index != gop.stop:
            raise InputError("The input changed while it was read; run again once it is whole.")

    def close(self) -> None:
        if self._reading:
            self._reading.close()

    def _read_from(self, start: int) -> Generator[Frame, None, None]:
        yield from self._source.frames(start)
