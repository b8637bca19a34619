"""What a rung holds beside plain pictures, which both manifests must declare."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from av.video.stream import VideoStream

from steadyenc.media.inputs.feeds import Packet
from steadyenc.media.metadata.captions import VALID_TRIPLET, caption_triplets
from steadyenc.media.native import stream_side_data
from steadyenc.media.side_data import HDR10_PLUS, side_data_finder

HDR10_PLUS_BRAND = "cdm4"
DOLBY_BRANDS = {1: "db1p", 2: "db2g", 4: "db4h"}  # by what the base layer is compatible with
# By FFmpeg's AVSphericalProjection. Its 2, a part of the sphere, has no name in a manifest.
PROJECTIONS = {0: "equirectangular", 1: "cubemap", 3: "half-equirectangular", 5: "fisheye"}
FRAME_PACKINGS = {1: 3, 2: 4}  # side by side, and top and bottom: from FFmpeg's codes to H.273's
_PACKET_DATA, _PACKET_START = 2, 3  # a triplet's kinds in CEA-708; 0 and 1 are the fields of 608
_EXTENDED_SERVICE = 7


@dataclass(frozen=True)
class Features:
    captions: tuple[str, ...] = ()  # the channels in use, as CC1 to CC4 and SERVICE1 to SERVICE63
    dolby_vision: tuple[str, str] | None = None  # its codec as RFC 6381 spells it, and its brand
    has_hdr10_plus: bool = False
    projection: str | None = None
    frame_packing: int | None = None

    @property
    def brands(self) -> list[str]:
        dolby = [self.dolby_vision[1]] if self.dolby_vision else []
        return dolby + [HDR10_PLUS_BRAND] * self.has_hdr10_plus


class FeatureFinder:
    """Reads a stream's description, and then is shown its packets."""

    def __init__(self, stream: VideoStream) -> None:
        self._find = side_data_finder(stream)
        dolby = stream_side_data(stream, "dovi_conf")
        # AVDOVIDecoderConfigurationRecord has the profile, the level and the compatibility here.
        self._dolby_vision = dolby and (f"dvh1.{dolby[2]:02}.{dolby[3]:02}", DOLBY_BRANDS[dolby[7]])
        self._projection = PROJECTIONS.get(_kind(stream_side_data(stream, "spherical")))
        self._frame_packing = FRAME_PACKINGS.get(_kind(stream_side_data(stream, "stereo_3d")))
        self._has_hdr10_plus = False
        self._channels: set[str] = set()

    def look_at(self, packets: Iterable[Packet]) -> None:
        """Those of one segment, in any order."""
        shown = sorted(packets, key=lambda packet: packet.pts or 0)
        find = self._find
        messages = [message for each in shown for message in find(each).messages] if find else []
        self._has_hdr10_plus |= any(message.startswith(HDR10_PLUS) for message in messages)
        self._channels |= set(caption_channels(caption_triplets(messages)))

    def found(self) -> Features:
        channels = tuple(sorted(self._channels, key=lambda name: (len(name), name)))
        return Features(
            channels,
            self._dolby_vision or None,
            self._has_hdr10_plus,
            self._projection,
            self._frame_packing,
        )


def _kind(structure: bytes | None) -> int:
    return struct.unpack_from("i", structure)[0] if structure else -1


def caption_channels(triplets: Iterable[bytes]) -> Iterator[str]:
    """A channel of CEA-608 shows in its control codes, and a service of 708 in its blocks."""
    packets: list[bytearray] = []
    for flags, first, second in (each for each in triplets if each[0] & VALID_TRIPLET):
        kind = flags & 3
        if kind == _PACKET_START:
            packets.append(bytearray([second]))
        elif kind == _PACKET_DATA:
            for packet in packets[-1:]:
                packet += bytes([first, second])
        elif first & 0x70 == 0x10:  # the top bit is parity, and bit 3 tells the two channels apart
            yield f"CC{2 * kind + (first >> 3 & 1) + 1}"
    for packet in packets:
        yield from (f"SERVICE{number}" for number in _services(packet))


def _services(packet: bytearray) -> Iterator[int]:
    """CEA-708, 6.2: each block starts with its service and its size. Service 0 is padding."""
    place = 0
    while place + 1 < len(packet) and (number := packet[place] >> 5):
        size = packet[place] & 0x1F
        if number == _EXTENDED_SERVICE:
            place += 1
            number = packet[place] & 0x3F
        if size:
            yield number
        place += 1 + size
