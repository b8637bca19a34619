"""What one encode of a GOP showed: a figure for each frame, in display order."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from steadyenc.choices import FrameType
from steadyenc.video import Floats

Ints = NDArray[np.int_]

# The kinds of frame that the models tell apart.
KINDS = {
    FrameType.IDR: 0,
    FrameType.INTRA: 0,
    FrameType.P: 1,
    FrameType.B_REFERENCE: 2,
    FrameType.B: 3,
}
KIND_COUNT = len(set(KINDS.values()))


@dataclass(frozen=True)
class GopStats:
    types: tuple[FrameType, ...]
    layers: Ints  # a frame refers to its nearest neighbours of a lower layer
    packets: Ints  # the place, in decoding order, of the packet in which each picture travels
    qps: Floats
    mean_offsets: Floats  # of its blocks' QPs
    log_bits: Floats
    log_errors: Floats  # of luma's mean squared error, on the 8-bit scale
    losses: dict[str, Floats]  # by judge: what the frame lacks of a perfect copy's score
    base_qp: float  # from which the stock encoder's rule would give these QPs, or their like
    vmaf_deficits: Floats  # what a perfect copy lacks of 100; negative in fast motion
    scatter_qp: float = 0.0  # of the metric's scores around what the squared error foretells

    def __len__(self) -> int:
        return len(self.types)

    @cached_property
    def bits(self) -> Floats:
        return np.exp(self.log_bits)

    @cached_property
    def kinds(self) -> Ints:
        return np.array([KINDS[frame_type] for frame_type in self.types])

    @property
    def keyframe_share(self) -> float:
        return float(self.bits[0] / self.bits.sum())

    def by_packet(self, bits: Floats) -> Floats:
        return np.bincount(self.packets, bits, len(self)).astype(np.float64)


@dataclass(frozen=True)
class GopInput:
    """All that a GOP is planned from."""

    stats: GopStats
    durations_seconds: Floats
    gaps_seconds: Floats  # between its packets' decoding times
    zone_scores: Floats  # NaN for a frame in no zone
    follows_cut: bool = False

    @property
    def seconds(self) -> float:
        return float(self.durations_seconds.sum())

    @property
    def is_zoned(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.zone_scores)
