"""A rung, its buffer, and rungs as people write them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from steadyenc import units
from steadyenc.choices import Codec
from steadyenc.encoding.picture_search.sizes import Size
from steadyenc.errors import SettingsError
from steadyenc.vbv import BufferLimit

LEAST_SHORT_SIDE = 16
MOST_GIVEN_RUNGS = 20
PEAK_OVER_MEAN = 2.0  # Apple's HLS authoring rules: no segment over 200% of the mean
# The buffer, as a share of a mean segment. It must hold a keyframe, with room for a large one.
BUFFER_SHARES = (0.4, 0.9)
BUFFER_OVER_KEYFRAME = 1.25  # a guess
USUAL_KEYFRAME_SHARE = 0.5  # where no trial has told; between camera video and slides


class Family(NamedTuple):
    """Rungs that a player switches among."""

    codec: Codec
    is_hdr: bool = False

    def __str__(self) -> str:
        return f"{self.codec} HDR" if self.is_hdr else self.codec


@dataclass(frozen=True)
class Rung:
    """One encode of a ladder. The fields from `average_bps` on are measured, so a plan has none."""

    codec: Codec
    width: int  # as stored; an anamorphic picture is shown wider or taller
    height: int
    is_hdr: bool
    bitrate_bps: int  # the mean that the video aims at
    maxrate_bps: int
    buffer_bits: int
    expected_quality: float | None = None  # VMAF of the trials' worst frames, at the source's size
    average_bps: int | None = None  # of the segments, by the rules of HLS
    peak_bps: int | None = None
    size_bytes: int | None = None
    playlist: Path | None = None
    worst_quality: float | None = None  # the worst frame's VMAF, at the source's size
    is_sampled: bool = False  # whether only some frames were scored, so that one may be worse

    @property
    def size(self) -> Size:
        return Size(self.width, self.height)

    @property
    def family(self) -> Family:
        return Family(self.codec, self.is_hdr)

    @property
    def name(self) -> str:
        kind = f"{self.codec}-hdr" if self.is_hdr else self.codec
        return f"{kind}-{min(self.size)}p-{round(self.bitrate_bps / 1000)}k"


@dataclass(frozen=True)
class GivenRung:
    """A bitrate, with a bound on the shorter side or with a box to fit in."""

    text: str
    bound: int | Size
    bitrate_bps: float


@dataclass(frozen=True)
class Limits:
    """What the user asks of rungs that the trials choose."""

    top_quality: float
    least_bps: float | None = None
    most_bps: float | None = None
    heeds_source: bool = False  # nothing was asked of the top rung, so the source's rate bounds it


def format_worst(score: float | None) -> str:
    """Rounded down, so that it never claims more than the frame has."""
    return "" if score is None else f"{int(10 * score) / 10}"


def parse_rungs(value: str | Iterable[str], option: str = "--rungs") -> tuple[GivenRung, ...]:
    """From "1080p:5M, 1280x720:3M", or a list of such."""
    text = value if isinstance(value, str) else ",".join(map(str, value))
    if match := re.search(r"[:@=]\s*(\d+),(\d+\s*[km])\b", text, re.IGNORECASE):
        raise SettingsError(
            f"{option} has commas between rungs; write {match[1]},{match[2]}"
            f" as {match[1]}.{match[2]} or {match[1]}{match[2]}, whichever you meant"
        )
    # Spaces part rungs too, but only where a size follows.
    parts = re.split(r"[,;]|(?<=[^\s:@=x×])\s+(?=\d+\s*[px×:@=])", text, flags=re.IGNORECASE)
    rungs = tuple(_parse_rung(part.strip(), option) for part in parts if part.strip())
    if not 1 <= len(rungs) <= MOST_GIVEN_RUNGS:
        raise SettingsError(
            f"{option} names {len(rungs)} rungs; give 1 to {MOST_GIVEN_RUNGS}, as 720p:3M,360p:800k"
        )
    return rungs


def _parse_rung(text: str, option: str) -> GivenRung:
    shape = r"(?:(\d{1,5})\s*[x×]\s*)?(\d{1,5})\s*p?\s*[:@=]\s*(.+)"
    match = re.fullmatch(shape, text, re.IGNORECASE)
    if not match:
        raise SettingsError(
            f"{option} {text!r} is not a size and a bitrate; write it as 720p:3M or 1280x720:3M"
        )
    sides = [int(side) for side in match.groups()[:2] if side]
    if min(sides) < LEAST_SHORT_SIDE:
        raise SettingsError(f"{option} {text} is too small; give {LEAST_SHORT_SIDE}p or more")
    bound = Size(*sides) if len(sides) == 2 else sides[0]
    return GivenRung(text, bound, units.parse_bitrate(match[3], option))


def new_rung(
    family: Family,
    size: Size,
    bitrate_bps: float,
    segment_seconds: Fraction,
    keyframe_share: float = USUAL_KEYFRAME_SHARE,
) -> Rung:
    buffer = buffer_for(bitrate_bps, float(segment_seconds), keyframe_share)
    rates = round(bitrate_bps), round(buffer.maxrate_bps), round(buffer.size_bits)
    return Rung(family.codec, *size, family.is_hdr, *rates)


def buffer_for(bitrate_bps: float, segment_seconds: float, keyframe_share: float) -> BufferLimit:
    """A segment can take a full buffer and what flows in meanwhile, so the two share the peak.

    Slides need the buffer, for their keyframes; sport needs the rate, for its hard scenes.
    """
    share = min(max(BUFFER_OVER_KEYFRAME * keyframe_share, BUFFER_SHARES[0]), BUFFER_SHARES[1])
    size_bits = max(share * bitrate_bps * segment_seconds, units.LEAST_BITS)
    return BufferLimit((PEAK_OVER_MEAN - share) * bitrate_bps, size_bits)
