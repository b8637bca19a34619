"""Access units in the byte stream format of H.264 and HEVC."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from steadyenc.codecs.bitstream import Bitstream

START_CODE = b"\0\0\0\1"
LENGTH_PREFIX_BYTES = 4  # in MP4 and Matroska, in place of the start code


def split_units(data: bytes) -> list[bytes]:
    """The NAL units, without start codes. No unit ends in a zero byte, so those are padding."""
    return [unit for part in data.split(b"\0\0\1") if (unit := part.rstrip(b"\0"))]


def join_units(units: Iterable[bytes]) -> bytes:
    return b"".join(START_CODE + unit for unit in units)


def unescaped(unit: bytes) -> bytes:
    return unit.replace(b"\0\0\3", b"\0\0")


def escaped(content: bytes) -> bytes:
    """With a byte put in wherever a start code could be imagined (H.264 7.4.1)."""
    return re.sub(rb"\x00\x00(?=[\x00-\x03])", b"\0\0\3", content)


@dataclass(frozen=True)
class AnnexB(Bitstream):
    """What one codec's NAL units mean."""

    unit_type: Callable[[bytes], int]
    parameter_set_types: tuple[int, ...]
    delimiter_type: int
    delimiter_bytes: int

    def split(self, data: bytes) -> list[bytes]:
        return split_units(data)

    def join(self, units: Iterable[bytes]) -> bytes:
        return join_units(units)

    def is_parameter_set(self, unit: bytes) -> bool:
        return self.unit_type(unit) in self.parameter_set_types

    def is_delimiter(self, unit: bytes) -> bool:
        return self.unit_type(unit) == self.delimiter_type

    def sample(self, data: bytes) -> bytes:
        return join_units(self._stored_units(data))

    def sample_bytes(self, data: bytes) -> int:
        return sum(LENGTH_PREFIX_BYTES + len(unit) for unit in self._stored_units(data))

    def _stored_units(self, data: bytes) -> list[bytes]:
        return [unit for unit in split_units(data) if not self.is_parameter_set(unit)]
