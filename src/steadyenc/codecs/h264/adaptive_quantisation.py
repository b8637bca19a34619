"""Finer QPs for flat blocks, where errors show. Done here, so that each block's QP is known."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from steadyenc.video import BLOCK_SIZE, Picture, Plane

OPTION_NAMES = ("aq-mode", "aq-strength")
# x264's own constants: its gain, and the log energy and the squared fourth root that get no offset.
GAIN, USUAL_LOG_ENERGY, USUAL_ROOT_SQUARED = 1.0397, 14.427, 14.0
# Ours treats all blocks under this faint contrast alike, which VMAF rewards. Tuned.
OWN_UNSEEN_ENERGY = 2000.0


class AdaptiveQuantisation:
    """With `aq-mode` or `aq-strength` among the options, it is x264's."""

    def __init__(self, options: Mapping[str, str], bit_depth: int, own_strength: float = 1) -> None:
        is_own = options.keys().isdisjoint(OPTION_NAMES)
        self._mode = int(options.get("aq-mode", "1"), 0)
        self._strength = float(options.get("aq-strength", own_strength if is_own else 1))
        self._unseen_energy = OWN_UNSEEN_ENERGY if is_own else 1.0
        self._scale = 4 ** (bit_depth - 8)

    def offsets(self, picture: Picture) -> NDArray[np.float32]:
        sides = BLOCK_SIZE, BLOCK_SIZE // 2, BLOCK_SIZE // 2
        energy = sum(map(_energies, picture, sides)) / self._scale + self._unseen_energy
        if self._mode < 2:
            offsets = self._mode * GAIN * (np.log2(energy) - USUAL_LOG_ENERGY)
        else:  # against the picture's own mean
            roots = np.power(energy, 0.125)
            mean = roots.mean()
            offsets = mean * (roots - mean) + (np.square(roots).mean() - USUAL_ROOT_SQUARED) / 2
            offsets += (self._mode == 3) * (1 - USUAL_ROOT_SQUARED / np.square(roots))
        return np.asarray(self._strength * offsets, np.float32)


def _energies(plane: Plane, side: int) -> Plane:
    """Each block's sum of squares about its mean, from every fourth row."""
    rows, count = plane[1::4] if len(plane) > 1 else plane, side // 4
    short = (0, -(-len(plane) // side) * count - len(rows)), (0, -plane.shape[1] % side)
    samples = (np.pad(rows, short, "edge") if np.any(short) else rows).astype(np.float32)
    strips = samples.reshape(-1, count, samples.shape[1])
    sums, squares = (
        values.reshape(len(strips), -1, side).sum(axis=2, dtype=np.float64)
        for values in (strips.sum(axis=1), np.square(strips).sum(axis=1))
    )
    energies: Plane = 4 * np.maximum(squares - sums**2 / (count * side), 0)
    return energies
