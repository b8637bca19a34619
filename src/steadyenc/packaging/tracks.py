"""Reads the source's sound or subtitles on the ladder's timeline."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from fractions import Fraction

from av.container import InputContainer
from av.stream import Discard

from steadyenc.media import Source
from steadyenc.media.inputs.feeds import Packet, demux
from steadyenc.media.tracks.track import Track, Window, window_of


def whole_window(source: Source, container: InputContainer) -> Window:
    """Tracks follow the video across jumps of its clock, which are known once it has been read."""
    if window_of(source, container).may_jump:
        source.count_frames()
    return window_of(source, container)


def timed_packets(
    container: InputContainer, tracks: Mapping[int, Track]
) -> Iterator[tuple[Track, Packet, Fraction]]:
    """The packets of these streams, by index, until every track has all that it wants."""
    for stream in container.streams:
        if stream.index not in tracks:
            stream.discard = Discard.all
    for packet in demux(container) if tracks else ():
        track = tracks.get(packet.stream_index)
        if track and not track.is_cut_out(packet):
            yield track, packet, track.time_of(packet)
        if all(track.is_finished for track in tracks.values()):
            return
