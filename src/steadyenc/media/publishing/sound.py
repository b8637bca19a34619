"""The sound that is published: the recording's first track, as AAC."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Final, cast

import av
from av.audio.codeccontext import AudioCodecContext
from av.audio.stream import AudioStream
from av.container import OutputContainer
from av.packet import PacketSideData

from steadyenc.media.inputs.feeds import Packet

# What the large services ask for.
_SAMPLE_RATES = (48000, 44100)
_BITRATE_BPS = 128_000
_SETUP: Final = "new_extradata"  # of broadcast AAC whose headers were taken off


def copy_of(packet: Packet) -> Packet:
    """The recording's muxer changes the packet that it is given."""
    copy: Packet = av.Packet(packet.size)
    copy.update(bytes(packet))
    copy.time_base, copy.duration = packet.time_base, packet.duration
    copy.pts = copy.dts = packet.pts
    if packet.has_sidedata(_SETUP):
        copy.set_sidedata(packet.get_sidedata(_SETUP))
    return copy


class AacTrack:
    def __init__(
        self, source: AudioStream, output: OutputContainer, start_seconds: Fraction
    ) -> None:
        context = source.codec_context
        self._decoder: AudioCodecContext | None = None
        self._setup: PacketSideData | None = None
        self._earliest_seconds = start_seconds  # FLV takes nothing from before its first packet
        if (name := context.codec.canonical_name) == "aac":
            self._stream = output.add_stream_from_template(source)
            return
        self._decoder = decoder = cast(AudioCodecContext, av.CodecContext.create(name, "r"))
        decoder.sample_rate, decoder.layout = context.sample_rate, context.layout
        decoder.extradata = context.extradata
        rate = context.sample_rate if context.sample_rate in _SAMPLE_RATES else _SAMPLE_RATES[0]
        self._stream = output.add_stream("aac", rate, layout="stereo")
        self._stream.bit_rate = _BITRATE_BPS
        self._resampler = av.AudioResampler("fltp", "stereo", rate)
        self._shape: tuple[str, str, int] | None = None

    def take(self, packet: Packet) -> Iterator[Packet]:
        for result in self._converted(self._decoder, packet) if self._decoder else [packet]:
            if result.has_sidedata(_SETUP):
                self._setup = result.get_sidedata(_SETUP)
            if (seconds := (result.pts or 0) * result.time_base) >= self._earliest_seconds:
                self._earliest_seconds, result.stream = seconds, self._stream
                if self._setup is not None:  # it may have come with a packet that was too early
                    result.set_sidedata(self._setup)
                    self._setup = None
                yield result

    def _converted(self, decoder: AudioCodecContext, packet: Packet) -> Iterator[Packet]:
        try:
            frames = decoder.decode(packet)
        except av.FFmpegError:  # a damaged packet leaves a gap, as it does in a copied track
            return
        for frame in frames:
            if (shape := (frame.format.name, frame.layout.name, frame.rate)) != self._shape:
                self._shape = shape
                self._resampler = av.AudioResampler("fltp", "stereo", self._stream.rate)
            frame.time_base = packet.time_base
            for part in self._resampler.resample(frame):
                yield from self._stream.encode(part)
