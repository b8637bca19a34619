"""How SVT-AV1 is set for a stream with no delay."""

from __future__ import annotations

from steadyenc.codecs.av1.obu import OBUS, with_payload
from steadyenc.codecs.live import LiveTuning

# FFmpeg's MP4, Matroska and FLV muxers drop OBU_PADDING, so the filler is metadata of a type that
# is left to users (section 6.7.1), which they keep and decoders ignore.
_METADATA_HEADER, _PRIVATE_TYPE = b"\x2a", b"\x06"


def _padded(data: bytes, extra_bytes: int) -> bytes:
    size_field_bytes = -(-extra_bytes.bit_length() // 7)
    count = extra_bytes - len(_METADATA_HEADER + _PRIVATE_TYPE) - size_field_bytes
    filler = with_payload(_METADATA_HEADER, _PRIVATE_TYPE + b"\xff" * (count - 1) + b"\x80")
    *others, picture = OBUS.split(data)
    return OBUS.join([*others, filler, picture])


# Every lighter search changes the sequence header, so none is offered.
LIVE = LiveTuning(lambda config, is_perceptual: config, 1.5, _padded)
