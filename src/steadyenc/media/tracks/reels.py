"""Reads sound and subtitles from each of a programme's inputs, on the programme's clock."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import TypeVar, cast

from av.container import Container, InputContainer
from av.stream import Discard, Stream

from steadyenc.media.inputs.feeds import Packet, demux
from steadyenc.media.inputs.location import clock_may_jump
from steadyenc.media.languages import UNDETERMINED, language_of
from steadyenc.media.sources.programme import Reel
from steadyenc.media.tracks.track import PacketClock, Window

AnyStream = TypeVar("AnyStream", bound=Stream)


def tracks_of(container: Container, kind: str) -> list[Stream]:
    return [stream for stream in container.streams if stream.type == kind]


def number_of(stream: Stream) -> int:
    """Among those of its kind in its own file, as the options count them."""
    return tracks_of(stream.container, stream.type).index(stream)


def counterpart(stream: AnyStream, container: InputContainer) -> AnyStream | None:
    """The track that carries this one on in another input: by its language, or else its number."""
    language = language_of(stream.metadata)
    own, others = (tracks_of(owner, stream.type) for owner in (stream.container, container))
    place = [each for each in own if language_of(each.metadata) == language].index(stream)
    claimed = {language_of(each.metadata) for each in own} - {UNDETERMINED}
    found = [each for each in others if language_of(each.metadata) == language][place:] or [
        each
        for each in others[own.index(stream) :][:1]
        if language_of(each.metadata) not in claimed
    ]
    is_usable = found and (stream.type == "subtitle" or found[0].codec_context is not None)
    return cast(AnyStream, found[0]) if is_usable else None


def timed_packets(
    reel: Reel, container: InputContainer, streams: Sequence[Stream]
) -> Iterator[tuple[Packet, Fraction]]:
    window = Window(reel.origin, None, False, reel.shifts, clock_may_jump(container))
    clocks = {s.index: PacketClock(window, is_sparse=s.type == "subtitle") for s in streams}
    for stream in container.streams:
        if stream.index not in clocks:
            stream.discard = Discard.all
    for packet in demux(container) if streams else ():
        clock = clocks.get(packet.stream_index)
        if clock and (time := clock.time_of(packet)) is not None:
            yield packet, time
