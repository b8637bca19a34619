"""The level, the tier and the display delay in AV1's sequence header (section 5.5)."""

from __future__ import annotations

from steadyenc.codecs.av1.obu import payload, with_payload
from steadyenc.codecs.headers import BitReader, Claim, Headers
from steadyenc.video import VideoFormat

LEVEL_BIT = 24  # SVT-AV1 writes no timing, and one operating point
FIRST_INDEX_WITH_TIER = 8  # level 4


class Av1Headers(Headers):
    def claim(self, unit: bytes) -> Claim:
        return _read_level(BitReader(payload(unit)))

    def claiming(self, unit: bytes, claim: Claim) -> bytes:
        reader = BitReader(payload(unit))
        _read_level(reader)
        major, minor = divmod(round(10 * float(claim.level)), 10)
        index = 4 * (major - 2) + minor
        tier = str(int(claim.is_high_tier)) if index >= FIRST_INDEX_WITH_TIER else ""
        return with_payload(unit, reader.spliced(LEVEL_BIT, reader.position, f"{index:05b}{tier}"))

    def codecs_parameter(self, record: bytes, video: VideoFormat) -> str:
        """AV1 in ISOBMFF, section 5. Colour may be left out, which stands for BT.709."""
        level = f"{record[1] & 0x1F:02}{'MH'[record[2] >> 7]}"
        name, colour = f"av01.{record[1] >> 5}.{level}.{video.bit_depth:02}", video.colour
        if not colour.is_hdr:
            return name
        tags = f"{colour.primaries:02}.{colour.transfer:02}.{colour.matrix:02}"
        return f"{name}.0.11{record[2] & 3}.{tags}.{int(colour.full_range)}"


def with_display_delay(unit: bytes, frames: int) -> bytes:
    """A sequence header that advises players to decode this many frames before they show one."""
    reader = BitReader(payload(unit))
    _read_level(reader)
    if not reader.flag():
        return unit
    start = reader.position
    return with_payload(unit, reader.spliced(start, start + 4, f"{frames - 1:04b}"))


def _read_level(reader: BitReader) -> Claim:
    reader.fixed(LEVEL_BIT)
    index = reader.fixed(5)
    is_high_tier = index >= FIRST_INDEX_WITH_TIER and reader.flag()
    return Claim(f"{2 + index // 4}.{index % 4}".removesuffix(".0"), is_high_tier)
