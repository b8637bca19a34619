"""A second angle or view, which is copied as it is beside the video that is encoded."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from av.container import OutputContainer
from av.stream import Disposition, Stream

from steadyenc.media.inputs.feeds import Packet
from steadyenc.media.pyav import fraction
from steadyenc.media.tracks.labels import copy_labels
from steadyenc.media.tracks.track import Track, Window


class OtherVideo(Track):
    def __init__(self, source: Stream, output: OutputContainer, window: Window) -> None:
        super().__init__(window)
        self.stream = output.add_stream_from_template(source, opaque=True)
        copy_labels(source, self.stream)
        self.stream.disposition &= ~Disposition.default

    def take(self, packet: Packet, time: Fraction) -> Iterator[Packet]:
        if packet.pts is None:
            self.losses.add("frames that state no time")
            return
        shift = round(time / fraction(packet.time_base)) - packet.pts
        packet.stream, packet.pts = self.stream, packet.pts + shift
        packet.dts = None if packet.dts is None else packet.dts + shift
        yield packet
