"""Peak signal-to-noise ratio of one plane."""

from __future__ import annotations

import math

import numpy as np

from steadyenc.video import Plane

# Identical planes have no finite PSNR. One wrong sample in an 8-bit 1080p plane gives 111 dB.
PSNR_CAP_DB = 100.0


def squared_error(wanted: Plane, got: Plane) -> float:
    difference = np.maximum(wanted, got)
    difference -= np.minimum(wanted, got)
    # Single precision over one row errs by less than a millionth, at a third of the time.
    rows = difference.astype(np.float32)
    return float(np.vecdot(rows, rows).sum(dtype=np.float64))


def psnr_db(wanted: Plane, got: Plane, bit_depth: int = 8) -> float:
    mean_error = squared_error(wanted, got) / wanted.size
    if mean_error == 0:
        return PSNR_CAP_DB
    return min(10 * math.log10((2**bit_depth - 1) ** 2 / mean_error), PSNR_CAP_DB)
