"""The date that a camcorder wrote into the video itself, where the container has none."""

from __future__ import annotations

from contextlib import closing
from datetime import UTC, datetime, timedelta, timezone
from itertools import islice

from steadyenc.codecs.annex_b import unescaped
from steadyenc.media.sources.source import Source

_SEARCHED_PACKETS = 30  # a tape's first frames are often blank
_AVCHD_MARK = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM"
_PACK_BYTES = 5  # in both formats: an ID and four bytes, with digits in binary-coded decimal
_DV_BLOCK_BYTES = 80
_DV_VAUX_BLOCKS = (3, 4, 5)  # of each DIF sequence, by IEC 61834-2
_DV_SEQUENCE_BYTES = 150 * _DV_BLOCK_BYTES
_DV_FIRST_YEAR = 1975  # two digits cover the century from here


def recording_date_tags(source: Source, codec: str) -> dict[str, str]:
    """`creation_time` is in UTC, where the zone is known, and `date` as the camera showed it."""
    read = {"h264": _avchd_date, "dvvideo": _dv_date}.get(codec)
    if read is None or not source.is_repeatable:
        return {}
    with closing(source.open_file()) as feed:
        for _, packet in islice(feed.packets(None), _SEARCHED_PACKETS):
            try:
                date = read(bytes(packet))
            except (KeyError, ValueError):  # there is none, or the clock was never set
                continue
            in_utc = date.astimezone(UTC) if date.tzinfo else date
            return {"creation_time": f"{in_utc:%Y-%m-%dT%H:%M:%S}Z", "date": date.isoformat()}
    return {}


def _packs(data: bytes) -> dict[int, bytes]:
    starts = range(0, len(data) - _PACK_BYTES + 1, _PACK_BYTES)
    return {data[start]: data[start + 1 : start + _PACK_BYTES] for start in starts}


def _avchd_date(packet: bytes) -> datetime:
    start = packet.index(_AVCHD_MARK) + len(_AVCHD_MARK)
    data = unescaped(packet[start:])
    packs = _packs(data[1 : 1 + int.from_bytes(data[:1]) * _PACK_BYTES])
    zone, digits = packs[0x18][0], (packs[0x18][1:] + packs[0x19]).hex()
    offset = timedelta(minutes=30 * (zone & 0x1F)) * (-1 if zone & 0x20 else 1)
    date = datetime.strptime(digits, "%Y%m%d%H%M%S")
    return date if zone == 0xFF else date.replace(tzinfo=timezone(offset))


def _dv_date(packet: bytes) -> datetime:
    starts = (
        sequence + block * _DV_BLOCK_BYTES
        for sequence in (0, _DV_SEQUENCE_BYTES)
        for block in _DV_VAUX_BLOCKS
    )
    packs = _packs(b"".join(packet[start + 3 : start + 78] for start in starts))
    (_, day, month, year), (_, second, minute, hour) = packs[0x62], packs[0x63]
    fields = (year, month & 0x1F, day & 0x3F, hour & 0x3F, minute & 0x7F, second & 0x7F)
    digits = bytes(fields).hex()
    if digits.startswith("700101"):
        raise ValueError("software that knows no date writes the epoch")
    century = "19" if int(digits[:2]) >= _DV_FIRST_YEAR % 100 else "20"
    return datetime.strptime(century + digits, "%Y%m%d%H%M%S")
