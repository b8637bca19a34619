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

from steadyenc.media.inputs.feeds import Packet, packet_of
from steadyenc.media.sound.conversion import SoundDecoder, SoundEncoder
from steadyenc.media.sound.forms import AAC, SoundSpec

# What the large services ask for.
_SAMPLE_RATES = (48000, 44100)
_BITRATE_BPS = 128_000
_SETUP: Final = "new_extradata"  # of broadcast AAC whose headers were taken off


def copy_of(packet: Packet) -> Packet:
    """The recording's muxer changes the packet that it is given."""
    copy = packet_of(bytes(packet))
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
        self._converter: tuple[SoundDecoder, SoundEncoder] | None = None
        self._setup: PacketSideData | None = None
        self._earliest_seconds = start_seconds  # FLV takes nothing from before its first packet
        if (name := context.codec.canonical_name) == "aac":
            self._stream = output.add_stream_from_template(source)
            return
        decoder = cast(AudioCodecContext, av.CodecContext.create(name, "r"))
        decoder.sample_rate, decoder.layout = context.sample_rate, context.layout
        decoder.extradata = context.extradata
        rate = context.sample_rate if context.sample_rate in _SAMPLE_RATES else _SAMPLE_RATES[0]
        spec = SoundSpec(AAC, rate, "stereo", _BITRATE_BPS)
        self._converter = SoundDecoder(decoder, spec), SoundEncoder(output, spec)
        self._stream = self._converter[1].stream

    def take(self, packet: Packet) -> Iterator[Packet]:
        for result in self._as_aac(packet):
            if result.has_sidedata(_SETUP):
                self._setup = result.get_sidedata(_SETUP)
            if (seconds := (result.pts or 0) * result.time_base) >= self._earliest_seconds:
                self._earliest_seconds, result.stream = seconds, self._stream
                if self._setup is not None:  # it may have come with a packet that was too early
                    result.set_sidedata(self._setup)
                    self._setup = None
                yield result

    def _as_aac(self, packet: Packet) -> list[Packet]:
        if self._converter is None:
            return [packet]
        decoder, encoder = self._converter
        blocks = decoder.decode(packet, (packet.pts or 0) * packet.time_base)
        return [result for block in blocks for result in encoder.encode(block)]
