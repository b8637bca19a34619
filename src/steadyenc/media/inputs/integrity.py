"""Signs of missing data that demuxers pass over in silence."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from steadyenc.media.pyav import fraction

_MATROSKA = "matroska,webm"
# Their headers state a length. Others guess it from the bitrate or from the last packet.
STATE_THEIR_LENGTH = {_MATROSKA, "flv", "mxf", "asf"}
_END_WITH_A_FRAME = {"yuv4mpegpipe", "ivf"}
_TS_PACKET_SIZES = (188, 192, 204)
_LENGTH_TOLERANCE_SECONDS = Fraction(1, 4)  # a guess: the last packets may lack durations
_FRAME_HEADER_BYTES = 16
_MOST_BYTES_BETWEEN_PACKETS = 100  # about twice the headers of a block or a tag


def lacks_last_sample(container: InputContainer, stream: VideoStream) -> bool:
    """Whether an MP4's index points past the end of the file."""
    entries = stream.index_entries
    if not len(entries):
        return True
    final = entries[len(entries) - 1]
    return bool(final.pos + final.size > (container.size or 0))


class Inspector:
    """Watches every packet of a file go by."""

    def __init__(self, container: InputContainer, video: VideoStream) -> None:
        self._container = container
        self._video = video
        self._kind = container.format.name
        self._period = 1 / (fraction(video.guessed_rate) or Fraction(1))
        self._ends: dict[int, int] = {}
        self._last_video: av.Packet[Any] | None = None
        self._read_bytes: int | None = None
        self._position: int | None = None
        self._has_skipped = False
        self._latest_ticks: int | None = None

    def follows_a_hole(self, packet: av.Packet[Any]) -> bool:
        """Whether this is the first video after bytes and time have both been skipped."""
        stream = packet.stream_index
        end = (packet.pts or packet.dts or 0) + (packet.duration or 0)
        self._ends[stream] = max(end, self._ends.get(stream, end))
        if self._kind in (_MATROSKA, "flv"):
            self._note_position(packet)
        if stream != self._video.index:
            return False
        self._last_video = packet
        ticks = packet.pts if self._kind == _MATROSKA else packet.dts
        if ticks is None:
            return False
        before, has_skipped = self._latest_ticks, self._has_skipped
        self._latest_ticks, self._has_skipped = max(ticks, before or ticks), False
        if before is None or not has_skipped:
            return False
        return (ticks - before) * fraction(packet.time_base) > 1.5 * self._period

    def _note_position(self, packet: av.Packet[Any]) -> None:
        if packet.pos is None:
            return
        read = packet.pos if self._read_bytes is None else self._read_bytes
        self._has_skipped |= packet.is_corrupt or packet.pos - read > _MOST_BYTES_BETWEEN_PACKETS
        # Laced packets share one position, and alpha travels beside its packet.
        is_laced = packet.pos == self._position
        size = packet.size + sum(extra.data_size for extra in packet.iter_sidedata())
        self._read_bytes, self._position = (read if is_laced else packet.pos) + size, packet.pos

    def ends_early(self) -> bool:
        """Ask once the packets have run out."""
        container, last, kind = self._container, self._last_video, self._kind
        file_bytes = container.size or 0
        if last is None or last.is_corrupt:
            return last is not None
        if kind.startswith("mov,"):
            return lacks_last_sample(container, self._video)
        if kind == "avi":
            return self._ends[self._video.index] + 2 < self._video.frames
        if kind == "mpegts":
            return all(file_bytes % size for size in _TS_PACKET_SIZES)
        if kind in _END_WITH_A_FRAME:
            return file_bytes - (last.pos or 0) - last.size > _FRAME_HEADER_BYTES
        if kind not in STATE_THEIR_LENGTH or not container.duration:
            return False
        reached = max(
            end * fraction(container.streams[i].time_base) for i, end in self._ends.items()
        )
        slack = _LENGTH_TOLERANCE_SECONDS + (0 if last.duration else 2 * self._period)
        return reached + slack < Fraction(container.duration, av.time_base)
