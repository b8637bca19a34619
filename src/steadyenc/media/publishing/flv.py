"""Turns frames and sound into FLV tags, which are RTMP's messages."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

import av
from av.audio.stream import AudioStream
from av.video.stream import VideoStream

from steadyenc.media.inputs.feeds import Packet
from steadyenc.media.output.flusher import flusher_for
from steadyenc.media.publishing.sound import AacTrack
from steadyenc.media.timing.decode_times import Sample
from steadyenc.records import CodedFrame

# From the FLV specification 10.1, annex E, and Enhanced RTMP v2.
FILE_HEADER = b"FLV\x01\x05\0\0\0\x09\0\0\0\0"
_TAG_HEADER_BYTES, _TAG_TRAILER_BYTES = 11, 4
_AUDIO, _VIDEO = 8, 9
_IS_ENHANCED = 0x80
_ENHANCED_SEQUENCE_START, _ENHANCED_METADATA = 0, 4
_MILLISECOND = Fraction(1, 1000)


class Tag(NamedTuple):
    data: bytes

    @property
    def milliseconds(self) -> int:
        return int.from_bytes(self.data[7:8] + self.data[4:7])

    def at(self, milliseconds: int) -> bytes:
        stamp = (milliseconds % 2**31).to_bytes(4)
        return self.data[:4] + stamp[1:] + stamp[:1] + self.data[8:]

    @property
    def setup_kind(self) -> tuple[int, int] | None:
        """What it describes, if every connection must start with it."""
        kind, (flags, packet_type) = self.data[0], self.data[_TAG_HEADER_BYTES:][:2]
        if kind == _VIDEO and flags & _IS_ENHANCED:
            packet_type = flags & 0xF
            is_setup = packet_type in (_ENHANCED_SEQUENCE_START, _ENHANCED_METADATA)
            return (kind, packet_type) if is_setup else None
        return None if kind in (_AUDIO, _VIDEO) and packet_type else (kind, 0)

    @property
    def is_keyframe(self) -> bool:
        return self.data[0] == _VIDEO and self.data[_TAG_HEADER_BYTES] >> 4 & 7 == 1


class _TagCutter:
    """A file for the muxer to write to."""

    def __init__(self) -> None:
        self._bytes = bytearray()
        self._start = len(FILE_HEADER)

    def write(self, data: bytes) -> int:
        self._bytes += data
        return len(data)

    def tags(self) -> Iterator[Tag]:
        while len(self._bytes) >= (start := self._start) + _TAG_HEADER_BYTES:
            body_bytes = int.from_bytes(self._bytes[start + 1 : start + 4])
            end = start + _TAG_HEADER_BYTES + body_bytes + _TAG_TRAILER_BYTES
            if len(self._bytes) < end:
                return
            tag, self._start = Tag(bytes(self._bytes[start:end])), 0
            del self._bytes[:end]
            yield tag


class FlvMuxer:
    def __init__(self, video: VideoStream, first: CodedFrame, sound: AudioStream | None) -> None:
        """The streams are those of another muxer."""
        self._cutter = _TagCutter()
        options = {"flvflags": "no_duration_filesize", "flush_packets": "1"}
        options["max_interleave_delta"] = "1"
        self._output = av.open(self._cutter, "w", "flv", container_options=options)
        self._video = self._output.add_stream_from_template(video, opaque=True)
        self._video.time_base = _MILLISECOND
        self._video.codec_context.framerate = video.codec_context.framerate
        self._video.codec_context.extradata = first.data  # the muxer picks out the parameter sets
        self._sound = AacTrack(sound, self._output, first.time_seconds) if sound else None
        self._output.start_encoding()
        self._flush: Callable[[], None] | None = flusher_for(self._output, False)
        self._last_milliseconds = -1

    def tags(self, frame: CodedFrame, sound: list[Packet]) -> Iterator[Tag]:
        """Those of a frame, and of the sound that came with it."""
        milliseconds = round(frame.time_seconds / _MILLISECOND)
        time = self._last_milliseconds = max(milliseconds, self._last_milliseconds + 1)
        sample = Sample(frame.data, frame.record.frame_type.is_keyframe, time, 0, time)
        self._output.mux_one(sample.packet(self._video, _MILLISECOND))
        if self._sound:
            for converted in chain.from_iterable(map(self._sound.take, sound)):
                self._output.mux_one(converted)
        if self._flush:
            self._flush()
        return self._cutter.tags()

    def close(self) -> None:
        self._flush = None
        with suppress(av.FFmpegError):
            self._output.close()
