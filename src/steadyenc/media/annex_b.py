"""Access units in the byte stream format of H.264 and HEVC."""

from collections.abc import Iterable

from steadyenc.choices import Codec

START_CODE = b"\0\0\0\1"
_PARAMETER_SETS = {Codec.H264: (7, 8), Codec.HEVC: (32, 33, 34)}
_DELIMITER = {Codec.H264: 9, Codec.HEVC: 35}


def split_units(data: bytes) -> list[bytes]:
    """The NAL units, without start codes. No unit ends in a zero byte, so those are padding."""
    return [unit for part in data.split(b"\0\0\1") if (unit := part.rstrip(b"\0"))]


def join_units(units: Iterable[bytes]) -> bytes:
    return b"".join(START_CODE + unit for unit in units)


def unit_type(unit: bytes, codec: Codec) -> int:
    return unit[0] & 0x1F if codec == Codec.H264 else unit[0] >> 1 & 0x3F


def is_parameter_set(unit: bytes, codec: Codec) -> bool:
    return unit_type(unit, codec) in _PARAMETER_SETS[codec]


def is_delimiter(unit: bytes, codec: Codec) -> bool:
    return unit_type(unit, codec) == _DELIMITER[codec]
