"""How hard a picture is to code, on the 8-bit scale at every depth."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from steadyenc.video import Plane

_PAIR = np.array([[1, 1], [1, -1]], dtype=np.float32)
_HADAMARD = np.kron(np.kron(_PAIR, _PAIR), _PAIR)  # float32 holds every sum exactly


def block_satd(luma: Plane) -> NDArray[np.int64]:
    """HM's cost of each whole 8×8 block: (Σ|AC terms of its Hadamard transform| + 2) >> 2."""
    rows, columns = luma.shape[0] // 8, luma.shape[1] // 8
    whole = luma[: rows * 8, : columns * 8].astype(np.float32)
    blocks = whole.reshape(rows, 8, columns, 8).swapaxes(1, 2)
    magnitudes = np.abs(_HADAMARD @ blocks @ _HADAMARD)
    ac_sums: NDArray[np.int64] = (magnitudes.sum(axis=(2, 3)) - magnitudes[..., 0, 0]).astype(int)
    return (ac_sums + 2) >> 2


def intra_satd(luma: Plane, bit_depth: int) -> int:
    return round(int(block_satd(luma).sum()) / (1 << (bit_depth - 8)))


def mean_absolute_difference(first: Plane, second: Plane, bit_depth: int) -> float:
    difference = np.abs(np.subtract(first, second, dtype=np.int16))
    return float(difference.mean()) / (1 << (bit_depth - 8))
