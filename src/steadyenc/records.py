"""What is known about a frame once it is coded."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeVar

from steadyenc.choices import FrameType

Time = TypeVar("Time", int, float, Fraction)


@dataclass(frozen=True, slots=True)
class FrameRecord:
    """One row of the statistics. Figures that were not measured are None."""

    index: int  # display order, from 0
    time_seconds: float
    duration_seconds: float
    frame_type: FrameType
    bits: int
    qp: float | None = None
    psnr_y: float | None = None
    psnr_u: float | None = None
    psnr_v: float | None = None
    ssim: float | None = None
    vmaf: float | None = None
    flicker: float | None = None
    is_cut: bool = False
    details: dict[str, float] = field(default_factory=dict)  # a method's own figures
    # The further judges of `measure`; docs/measuring.md describes them.
    vmaf_v1: float | None = None
    xpsnr: float | None = None
    banding: float | None = None
    colour: float | None = None
    texture: float | None = None
    ssimulacra2: float | None = None


@dataclass(frozen=True, slots=True)
class CodedFrame:
    """A finished frame on its way to the muxer. Methods yield these in coding order."""

    data: bytes  # one access unit or temporal unit; keyframes carry their parameter sets
    time_seconds: Fraction
    duration_seconds: Fraction
    record: FrameRecord


def decode_gaps(durations: Sequence[Time], reorder_depth: int, period: Time) -> list[Time]:
    """How long a buffer fills after each frame in coding order, from durations in display order.

    The writer has the nth coded frame decoded when frame n - depth is shown, whatever the GOP's
    structure. The frames before that are decoded a nominal period apart, or less.
    """
    return [
        durations[place - reorder_depth] if place >= reorder_depth else min(period, durations[0])
        for place in range(len(durations))
    ]
