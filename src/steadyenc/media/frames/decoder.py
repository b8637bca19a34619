"""From a feed's packets to numbered, timed frames."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

import av
from av import VideoFrame
from av.codec.context import Flags, ThreadType
from av.video.codeccontext import VideoCodecContext

from steadyenc.media.frames.index import Index
from steadyenc.media.inputs.feeds import Feed, Mark, Packet, Stamp

# Threads cost more than they save on small pictures, and each holds a frame in memory.
_THREADED_LUMA_SAMPLES = 352 * 288
_LUMA_SAMPLES_FOR_SPARE_THREADS = 1280 * 720
_MOST_THREADS = 4
_MOST_PENDING_STAMPS = 256  # far more than a decoder delays; the rest never gave a frame


class Restart(Exception):
    """This way of reading has proved inexact. The index now rules it out, so begin again."""


class Decoded(NamedTuple):
    number: int
    frame: VideoFrame


def decode(
    feed: Feed, index: Index, mark: Mark | None, threads: int, on_damage: Callable[[int], None]
) -> Iterator[Decoded]:
    """Frames from the mark on. `on_damage` is given the number of the frame nearest a fault."""
    packets = feed.packets(mark)
    is_threaded = configure(feed.decoder, 1 if index.is_damaged else threads)
    number = mark.frame if mark else 0
    is_leading = mark is not None  # an open GOP's first frames lack their references

    def fault() -> None:
        if is_leading:
            return
        index.note_fault(number)
        if is_threaded:  # threads report faults late, and lose good frames to them
            raise Restart
        on_damage(number)

    for stamp, frame in stamped_frames(feed.decoder, packets, fault):
        is_leading = is_leading and mark is not None and stamp.number != mark.packet
        if is_leading or stamp.is_hidden:
            continue
        if frame.is_corrupt:
            fault()
        if index.is_complete and number >= index.end:
            return
        is_same = index.note(number, frame, stamp)
        if mark and not is_same and not index.is_damaged:
            index.trusts_marks = False
            raise Restart
        yield Decoded(number, frame)
        number += 1
    if mark and number < index.end and index.trusts_marks:
        index.trusts_marks = False
        raise Restart


def configure(decoder: VideoCodecContext, threads: int) -> bool:
    """Whether it runs on several threads."""
    if not decoder.is_open:
        is_large = decoder.width * decoder.height >= _THREADED_LUMA_SAMPLES
        gains = is_large and decoder.name != "rawvideo"
        decoder.thread_count = min(threads, _MOST_THREADS) if gains else 1
        decoder.thread_type = ThreadType.AUTO
        if decoder.name == "hevc":  # else one lost frame takes the rest of its GOP with it
            decoder.flags |= Flags.output_corrupt
    elif decoder.thread_count > 1 and threads == 1:
        raise Restart
    return decoder.thread_count > 1


def spare_threads(decoder: VideoCodecContext) -> int:
    """For a decoder beside other work. They cost CPU time, which pays only on idle cores."""
    is_large = decoder.width * decoder.height >= _LUMA_SAMPLES_FOR_SPARE_THREADS
    return max((os.cpu_count() or 1) // 2, 1) if is_large else 1


def stamped_frames(
    decoder: VideoCodecContext, packets: Iterator[tuple[Stamp, Packet]], fault: Callable[[], None]
) -> Iterator[tuple[Stamp, VideoFrame]]:
    stamps: dict[int, Stamp] = {}
    latest: Stamp | None = None
    first_keyframe = math.inf
    for stamp, packet in chain(packets, [(None, None)]):
        if stamp is not None and packet is not None:
            # Decoders hand a packet's pts on to its frame, so a number there names the packet.
            packet.pts = stamp.number
            stamps[stamp.number] = latest = stamp
            stamps.pop(stamp.number - _MOST_PENDING_STAMPS, None)
            first_keyframe = min(first_keyframe, stamp.number if stamp.is_keyframe else math.inf)
            if stamp.is_corrupt:
                fault()
        try:
            frames = decoder.decode(packet)
        except av.FFmpegError:
            if first_keyframe < math.inf:  # a stream cut between keyframes is not damaged
                fault()
            continue
        for frame in frames:
            if frame.is_corrupt and (frame.pts or 0) < first_keyframe and decoder.name == "hevc":
                continue
            if frame.pts is not None and frame.pts in stamps:
                yield stamps[frame.pts], frame
            elif latest:
                yield latest._replace(pts=None, is_keyframe=False), frame
