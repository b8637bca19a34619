"""Moves the active area in a frame's Dolby Vision data (its RPU) with the picture.

The active area says where the black bars are, in pixels, so that a television leaves them black.
Nothing else in an RPU of profile 8 depends on the picture's size. The syntax is that of
ETSI GS CCM 001; FFmpeg reads it, but has no way to change a value.
"""

from __future__ import annotations

import zlib

from steadyenc.codecs.annex_b import escaped, unescaped
from steadyenc.codecs.headers import BitReader
from steadyenc.media.filters.crop import Crop, Margins
from steadyenc.media.filters.rotate import Rotate
from steadyenc.media.sources.source import Source

_HEAD_BYTES = 3  # the unit's header and a prefix
_TAIL_BYTES = 5  # a checksum and a stop byte
_COLOUR_BITS = 509  # two matrices, offsets, the signal's form and the mastering display
_ACTIVE_AREA_LEVEL = 5
_OFFSET_BITS = 13
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def reframed(rpu: bytes, source: Source) -> bytes:
    """An RPU that has no active area, or cannot be read, is returned as it is."""
    plain = unescaped(rpu)
    bits = BitReader(plain[_HEAD_BYTES:-_TAIL_BYTES] + b"\x80")
    try:
        if not _find_active_area(bits):
            return rpu
        start = bits.position
        left, right, top, bottom = (bits.fixed(_OFFSET_BITS) for _ in range(4))
    except ValueError:
        return rpu
    if bits.position > len(bits.bits):
        return rpu
    top, bottom, left, right = _moved(Margins(top, bottom, left, right), source)
    offsets = "".join(f"{n % 2**_OFFSET_BITS:0{_OFFSET_BITS}b}" for n in (left, right, top, bottom))
    body = bits.spliced(start, bits.position, offsets)[:-1]
    return escaped(plain[:_HEAD_BYTES] + body + _checksum(body) + plain[-1:])


def _moved(bars: Margins, source: Source) -> Margins:
    for each in source.filters.filters:
        if isinstance(each, Crop):
            bars = Margins(*(max(a - b, 0) for a, b in zip(bars, each.margins, strict=True)))
        elif isinstance(each, Rotate):
            bars = bars.shown(each.orientation)
    plan = source.conversion
    across, down = (new / old for new, old in zip(plan.scaled_size, plan.source_size, strict=True))
    factors = down, down, across, across
    scaled = Margins(*(round(bar * factor) for bar, factor in zip(bars, factors, strict=True)))
    return scaled.shown(plan.orientation)


def _find_active_area(bits: BitReader) -> bool:
    bits.fixed(6 + 11 + 4 + 4)  # type, format, profile and level
    if not bits.fixed(1):  # without the sequence's description, the widths below are unknown
        return False
    is_float = bits.fixed(3) & 3
    fraction_bits = 32 if is_float else bits.golomb()
    bits.fixed(3)
    bit_depth = 8 + bits.golomb()
    _skip_codes(bits, 2)
    is_compressed, has_one_layer = bits.fixed(4) & 7, bits.fixed(2) & 1
    has_display_data, uses_earlier_mapping = bits.fixed(1), bits.fixed(1)
    if not (has_one_layer and has_display_data):
        return False
    bits.golomb()
    if not uses_earlier_mapping:
        _skip_mapping(bits, bit_depth, fraction_bits, has_whole_parts=not is_float)
    _skip_codes(bits, 3)
    bits.fixed(0 if is_compressed else _COLOUR_BITS)
    block_count = bits.golomb()
    bits.fixed(-bits.position % 8)
    for _ in range(block_count):
        length = bits.golomb()
        if bits.fixed(8) == _ACTIVE_AREA_LEVEL:
            return True
        bits.fixed(8 * length)
    return False


def _skip_mapping(
    bits: BitReader, bit_depth: int, fraction_bits: int, has_whole_parts: bool
) -> None:
    _skip_codes(bits, 2)
    pieces = 0
    for _ in range(3):
        pieces += (count := 1 + bits.golomb())
        bits.fixed((count + 1) * bit_depth)
    _skip_codes(bits, 2)
    for _ in range(pieces):
        if bits.golomb():  # a multivariate regression
            coefficients = 1 + 7 * (1 + bits.fixed(2))
        else:  # a polynomial
            coefficients = 2 + bits.golomb()
            bits.fixed(coefficients == 2)
        for _ in range(coefficients):
            if has_whole_parts:
                bits.golomb()
            bits.fixed(fraction_bits)


def _skip_codes(bits: BitReader, count: int) -> None:
    for _ in range(count):
        bits.golomb()


def _checksum(data: bytes) -> bytes:
    """MPEG-2's CRC-32 is zlib's, with every bit in the other order and no final inversion."""
    mirrored = zlib.crc32(data.translate(_MIRRORED)) ^ 0xFFFFFFFF
    return mirrored.to_bytes(4, "little").translate(_MIRRORED)
