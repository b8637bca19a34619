"""Reads sound and subtitles from each of a programme's inputs, on the programme's clock."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import TypeVar

from av.container import InputContainer
from av.stream import Discard, Stream

from steadyenc.media.inputs.feeds import Packet, demux
from steadyenc.media.inputs.location import clock_may_jump
from steadyenc.media.languages import UNDETERMINED, language_of
from steadyenc.media.sources.programme import Reel
from steadyenc.media.tracks.track import PacketClock, Window

AnyStream = TypeVar("AnyStream", bound=Stream)


def number_of(stream: Stream) -> int:
    """Among those of its kind in its own file, as the options count them."""
    return [other for other in stream.container.streams if other.type == stream.type].index(stream)


def counterpart(stream: AnyStream, container: InputContainer) -> AnyStream | None:
    """The track that carries this one on in another input: by its language, or else its number."""

    def in_language(owner: InputContainer) -> list[AnyStream]:
        alike = [other for other in owner.streams if isinstance(other, type(stream))]
        return [other for other in alike if language_of(other.metadata) == language]

    language = language_of(stream.metadata)
    assert isinstance(stream.container, InputContainer)
    own = in_language(stream.container)
    found = in_language(container)[own.index(stream) :][:1]
    if not found:
        alike = [other for other in container.streams if isinstance(other, type(stream))]
        claimed = {
            language_of(s.metadata) for s in stream.container.streams if s.type == stream.type
        }
        found = [
            other
            for other in alike[number_of(stream) :][:1]
            if language_of(other.metadata) not in claimed - {UNDETERMINED}
        ]
    is_usable = found and (stream.type == "subtitle" or found[0].codec_context is not None)
    return found[0] if is_usable else None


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
