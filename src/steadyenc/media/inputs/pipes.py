"""Inputs that can be read only once, whose sound must be kept as the video goes by."""

from __future__ import annotations

import sys
from collections import deque
from collections.abc import Iterator
from contextlib import suppress

from steadyenc.media.inputs.feeds import Mark, Packet, Stamp, decoder_for, demux, stamp_of
from steadyenc.media.inputs.location import Location, choose_video, is_cover
from steadyenc.media.options import STANDARD_STREAM
from steadyenc.media.side_data import side_data_finder
from steadyenc.runtime.errands import Errands

UNCLAIMED_PACKETS = 2000  # kept for a writer that may yet be opened: about 40 s of AAC
PIPE_BYTES = 1 << 20  # the most that Linux grants unless it is told otherwise


def _widen_standard_input() -> None:
    """A raw 1080p frame takes fifty turns through the usual pipe, each of which wakes both ends."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):  # a file or a socket, or over the user's quota
            fcntl.fcntl(0, fcntl.F_SETPIPE_SZ, PIPE_BYTES)


class PipeFeed:
    def __init__(self, location: Location) -> None:
        self._location = location
        if location.given == STANDARD_STREAM:
            _widen_standard_input()
        self._errands = Errands()
        try:
            self.container = self._errands.run(location.open)
            self.stream = choose_video(self.container, location)
        except BaseException:
            self._errands.stop()
            raise
        self.decoder = decoder_for(self.stream, location)
        self.is_cut_short = False
        self.covers: list[Packet] = []
        self._packets = demux(self.container)
        self._others: deque[Packet] = deque()
        self._claimed: set[int] | None = None

    def close(self) -> None:
        """The container goes with its last reference, as a read may still be waiting in it."""
        self._errands.stop()

    def packets(self, mark: Mark | None) -> Iterator[tuple[Stamp, Packet]]:
        number, find = 0, side_data_finder(self.stream)
        while (packet := self._errands.run(self._next_video)) is not None:
            self.is_cut_short = packet.is_corrupt
            yield (
                stamp_of(number, packet)._replace(side_data=find(packet) if find else None),
                packet,
            )
            number += 1

    def claim(self, streams: set[int]) -> None:
        """Keep every packet of these streams from now on, and no others."""
        self._claimed = streams

    def next_other(self) -> Packet | None:
        """The oldest packet of another stream that has arrived so far."""
        return self._others.popleft() if self._others else None

    def read_on(self) -> bool:
        """Pass over one more video packet, for the sound around it. False at the end."""
        return self._errands.run(self._next_video) is not None

    def _next_video(self) -> Packet | None:
        for packet in self._packets:
            if packet.stream_index == self.stream.index:
                return packet
            if is_cover(packet.stream):
                self.covers.append(packet)
            elif self._claimed is None or packet.stream_index in self._claimed:
                self._others.append(packet)
            if self._claimed is None and len(self._others) > UNCLAIMED_PACKETS:
                self._others.popleft()
        return None
