"""Moves each block of a reference to where it lies in another picture."""

from __future__ import annotations

import numpy as np

from steadyenc.compilation import entry_point
from steadyenc.methods.steady.motion.lanes import LANES, load, spread, store
from steadyenc.methods.steady.motion.search import BORDER, STEPS_PER_SAMPLE, Vectors
from steadyenc.video import BLOCK_SIZE, Plane

TAPS, TAPS_BEFORE = 6, 2  # Lanczos's kernel of three lobes, which is close to H.264's own
PHASES = 2 * STEPS_PER_SAMPLE  # chroma has half the samples, and so twice the phases


def _lanczos() -> Plane:
    distances = np.arange(TAPS) - TAPS_BEFORE - np.arange(PHASES)[:, None] / PHASES
    weights = np.sinc(distances) * np.sinc(distances / (TAPS / 2))
    # Rounded, so that no library's last digit of a sine can change an encode.
    return np.asarray((weights / weights.sum(axis=1, keepdims=True)).round(5), np.float32)


WEIGHTS = _lanczos()


def aligned(reference: Plane, vectors: Vectors, block_size: int = BLOCK_SIZE) -> Plane:
    """Of floats, from a bordered plane and with as wide a border, which holds nothing of use."""
    moved = np.empty(reference.shape, np.float32)
    rows = np.empty((BLOCK_SIZE + TAPS, LANES), np.float32)
    _align(reference, vectors, block_size, WEIGHTS, rows, moved)
    return moved


@entry_point
def _align(
    reference: Plane, vectors: Vectors, size: int, weights: Plane, rows: Plane, moved: Plane
) -> None:
    scale = PHASES * size // (STEPS_PER_SAMPLE * BLOCK_SIZE)
    for row in range(vectors.shape[0]):
        for across in range(0, size * vectors.shape[1], LANES):
            y, x, column = BORDER + size * row, BORDER + across, across // size
            top, down_phase = divmod(PHASES * y + scale * vectors[row, column, 0], PHASES)
            left, across_phase = divmod(PHASES * x + scale * vectors[row, column, 1], PHASES)
            if down_phase == across_phase == 0:
                for line in range(size):
                    store(moved, y + line, x, load(reference, top + line, left))
                continue
            for line in range(size + TAPS - 1):
                sums = spread(0)
                for tap in range(TAPS):
                    samples = load(reference, top + line - TAPS_BEFORE, left + tap - TAPS_BEFORE)
                    sums = sums + samples * spread(weights[across_phase, tap])
                store(rows, line, 0, sums)
            for line in range(size):
                sums = spread(0)
                for tap in range(TAPS):
                    sums = sums + load(rows, line + tap, 0) * spread(weights[down_phase, tap])
                store(moved, y + line, x, sums)
