"""What the input itself spends on its video, learnt without decoding it."""

from __future__ import annotations

from contextlib import closing
from typing import NamedTuple

from steadyenc.media import Source
from steadyenc.media.frame_metadata import has_alpha_plane

MOST_REORDERING_SECONDS = 1


class InputPacket(NamedTuple):
    time_seconds: float  # on the output's timeline
    size_bytes: int
    is_keyframe: bool


class InputVideo(NamedTuple):
    codec_name: str  # FFmpeg's
    samples_per_second: float
    packets: list[InputPacket]  # those that are encoded, and the keyframe before them

    @property
    def size_bytes(self) -> int:
        return sum(packet.size_bytes for packet in self.packets)


def read_input_video(source: Source) -> InputVideo | None:
    """None for bare pictures and images, whose size says nothing."""
    packets, video = [], None
    for part, offset in zip(source.parts(), source.part_offsets, strict=True):
        if (found := _read_part(part)) is None:
            return None
        video = video or found
        packets += [p._replace(time_seconds=p.time_seconds + float(offset)) for p in found.packets]
    return video and video._replace(packets=packets)


def _read_part(source: Source) -> InputVideo | None:
    options = source.options
    is_trimmed = options.start_seconds or options.duration_seconds
    # Packets that state no times cannot be told to be within a part.
    if source.location.pictures or (source.has_fixed_rate and is_trimmed):
        return None
    timeline, packets = source.timeline, []
    with closing(source.open_file()) as feed:
        stream, decoder = feed.stream, feed.decoder
        # A bare picture's size says nothing, but one with transparency may have to be kept.
        if decoder.name == "rawvideo" and not (
            decoder.format and has_alpha_plane(decoder.format.name)
        ):
            return None
        for stamp, _ in feed.packets(None):
            ticks = stamp.dts if stamp.pts is None else stamp.pts
            seconds = timeline.origin
            if ticks is not None and stream.time_base:
                seconds = ticks * stream.time_base
            if timeline.is_past(seconds - MOST_REORDERING_SECONDS):
                break
            is_cut_off = seconds < timeline.origin and options.start_seconds
            if not timeline.is_past(seconds) and (stamp.is_keyframe or not is_cut_off):
                time_seconds = float(seconds - timeline.origin)
                packets.append(InputPacket(time_seconds, stamp.size, stamp.is_keyframe))
        frame_rate = float(stream.guessed_rate or source.format.frame_rate)
        samples_per_second = decoder.width * decoder.height * frame_rate
        return InputVideo(decoder.codec.canonical_name, samples_per_second, packets)
