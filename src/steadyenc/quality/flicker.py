"""The flicker measure S of Chun et al., equation 1, with the δ̂ of equation 6."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from steadyenc.analysis.static_blocks import STATIC_CHANGE, absolute_change, block_energy
from steadyenc.video import Floats, Plane


class Flicker(NamedTuple):
    """One frame's flicker, by whole macroblock and on the 8-bit scale."""

    sums: Floats  # Σ(δ − δ̂)²
    is_static: NDArray[np.bool_]  # Σδ² < ε

    @property
    def total(self) -> float:
        return float(self.sums[self.is_static].sum())

    @property
    def static_blocks(self) -> int:
        return int(self.is_static.sum())

    @property
    def mean(self) -> float | None:
        """S, or None for a frame with no static macroblock."""
        return self.total / self.static_blocks if self.static_blocks else None


def flicker(
    source_before: Plane, source: Plane, shown_before: Plane, shown: Plane, bit_depth: int = 8
) -> Flicker:
    source_change = absolute_change(source_before, source)
    excess = absolute_change(source_change, absolute_change(shown_before, shown))
    is_static = block_energy(source_change, bit_depth) < STATIC_CHANGE
    return Flicker(block_energy(excess, bit_depth), is_static)
