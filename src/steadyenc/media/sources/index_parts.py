"""Fills a source's index without decoding it here: from other machines, or from an earlier run."""

from __future__ import annotations

from array import array
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

from steadyenc.media.frames.decoder import configure, stamped_frames
from steadyenc.media.frames.index import Index, Sighting, sight
from steadyenc.media.frames.pieces import Packets, StoredPacket, packets_for, store
from steadyenc.media.inputs.feeds import Packet, Stamp
from steadyenc.media.sources.source import Source

SEGMENT_PACKETS = 240
OVERLAP_PACKETS = 24  # past the deepest reordering, so that both sides see frames after a join
MOST_SEGMENT_BYTES = 512 << 20


@dataclass(frozen=True)
class Segment:
    """Packets from a keyframe to a little past a later one."""

    packets: Packets
    needs_checksums: bool


def segments(source: Source) -> Iterator[Segment]:
    """They stop early where keyframes are too far apart. The reader itself does what is left."""
    with closing(source.open_file()) as feed:
        held: list[StoredPacket] = []
        held_bytes, join = 0, None
        for stamp, packet in feed.packets(None):
            if join is None and stamp.is_keyframe and len(held) >= SEGMENT_PACKETS:
                join = len(held)
            held.append(store(stamp, packet))
            held_bytes += stamp.size
            if join is not None and len(held) == join + OVERLAP_PACKETS:
                yield Segment(packets_for(feed.decoder, held), source.index.has_checksums)
                held, join = held[join:], None
                held_bytes = sum(stamp.size for stamp, _, _ in held)
            if held_bytes > MOST_SEGMENT_BYTES:
                return


class _Stop(Exception):
    """What follows could differ from a reading of the whole stream."""


def sight_segment(segment: Segment) -> list[Sighting]:
    """The frames from the segment's keyframe on, up to any damage. Runs on any machine."""
    feed, first = segment.packets.open(), segment.packets.stored[0][0].number
    sightings: list[Sighting] = []
    is_leading = first > 0  # an open GOP's first frames lack their references

    def packets() -> Iterator[tuple[Stamp, Packet]]:
        yield from feed.packets(None)
        raise _Stop  # before the decoder is drained

    def fault() -> None:
        if not is_leading:
            raise _Stop

    configure(feed.decoder, threads=1)
    with suppress(_Stop):
        for stamp, frame in stamped_frames(feed.decoder, packets(), fault):
            is_leading = is_leading and stamp.number != first
            if frame.is_corrupt:
                fault()
            if not (is_leading or stamp.is_hidden):
                sightings.append(sight(frame, stamp, segment.needs_checksums))
    return sightings


def learn_segment(source: Source, sightings: Sequence[Sighting]) -> bool:
    """Add the next segment's frames, if they agree with what is known. False: send no more."""
    index = source.index
    recent = range(index.end - 1, -1, -1)
    packet = sightings[0].stamp.number if sightings else None
    first = next((number for number in recent if index.packets[number] == packet), None)
    if first is None:
        return False
    for number, sighting in enumerate(sightings, first):
        if index.is_complete or source.timeline.is_past(index.seconds(index.end - 1)):
            return False
        if number < index.end and index.packets[number] != sighting.stamp.number:
            return False
        if not index.learn(number, sighting):
            return False
    return True


Snapshot = list[dict[str, Any]]  # of an index and its clock, in plain values


def snapshot(index: Index) -> Snapshot:
    def plain(value: object) -> object:
        if isinstance(value, array):
            return value.tobytes()
        return list(value) if isinstance(value, deque) else value

    state = index.__getstate__()
    clock = vars(state.pop("clock"))
    return [{name: plain(value) for name, value in each.items()} for each in (state, clock)]


def restore(index: Index, stored: Snapshot) -> None:
    """In place, as open decoders and the writer hold on to the parts."""
    for owner, state in zip((index, index.clock), stored, strict=True):
        for name, value in state.items():
            part = getattr(owner, name)
            if isinstance(part, array):
                part[:] = array(part.typecode, value)
            elif isinstance(part, deque):
                part.clear()
                part.extend(value)
            else:
                setattr(owner, name, value)
