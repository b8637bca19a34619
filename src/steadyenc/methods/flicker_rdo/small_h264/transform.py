"""The 4×4 integer transform, the second transform of DC coefficients, and quantisation.

A block is 16 coefficients in raster order; its levels are in scan order.
"""

from __future__ import annotations

import numpy as np

from steadyenc.compilation import Integers, kernel
from steadyenc.methods.flicker_rdo.small_h264.macroblock import LUMA

_SCAN = np.array([0, 1, 4, 8, 5, 2, 3, 6, 9, 12, 13, 10, 7, 11, 14, 15])  # table 8-13

# Scales by QP % 6, for positions with no, one and two odd coordinates (clause 8.5.9), and the
# multipliers that undo them together with the transform's gain.
_SCALE_CLASSES = [
    (10, 13, 16),
    (11, 14, 18),
    (13, 16, 20),
    (14, 18, 23),
    (16, 20, 25),
    (18, 23, 29),
]
_CLASSES = np.arange(16) % 2 + np.arange(16) // 4 % 2
_SCALES = np.ascontiguousarray(np.array(_SCALE_CLASSES)[:, _CLASSES])
_MULTIPLIERS = np.rint(2**21 / (np.array([16, 20, 25])[_CLASSES] * _SCALES)).astype(np.int64)

# The Hadamard transforms of luma and chroma DC, as matrices from blocks to scan order.
_HADAMARD_4 = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, -1, 1], [1, -1, 1, -1]])
_HADAMARD_2 = np.array([[1, 1], [1, -1]])
_DC_BASIS = np.zeros((3, 16, 4, 4), dtype=np.int64)
_DC_BASIS[LUMA] = np.kron(_HADAMARD_4, _HADAMARD_4)[_SCAN].reshape(16, 4, 4)
_DC_BASIS[1:, :4, :2, :2] = np.kron(_HADAMARD_2, _HADAMARD_2).reshape(4, 2, 2)

# Table 8-15.
_HIGH_CHROMA_QPS = [29, 30, 31, 32, 32, 33, 34, 34, 35, 35, 36, 36, 37, 37, 37, 38, 38, 38]
CHROMA_QP = np.array([*range(30), *_HIGH_CHROMA_QPS, 39, 39, 39, 39])

_LARGEST_LEVEL = 2063  # that CAVLC can always write in the Baseline profile (clause 9.2.2.1)
_LARGEST_VALUE = 2**15 - 33  # decoders work in 16 bits (clause 8.5.12), and add 32 to round


@kernel
def forward_transform(block: Integers) -> None:
    for across, along in ((4, 1), (1, 4)):  # rows, then columns
        for line in range(4):
            at = line * across
            a, b, c, d = block[at], block[at + along], block[at + 2 * along], block[at + 3 * along]
            block[at] = (a + d) + (b + c)
            block[at + along] = 2 * (a - d) + (b - c)
            block[at + 2 * along] = (a + d) - (b + c)
            block[at + 3 * along] = (a - d) - 2 * (b - c)


@kernel
def inverse_transform(block: Integers) -> bool:
    """Clause 8.5.12.2, to 64 times the residual. False if a decoder would overflow."""
    total = 0
    for index in range(16):
        total += abs(block[index])
    is_safe = total <= _LARGEST_VALUE  # no value below can exceed the total
    fits = is_safe or _fits_decoder(block)
    for across, along in ((4, 1), (1, 4)):
        for line in range(4):
            at = line * across
            a, b, c, d = block[at], block[at + along], block[at + 2 * along], block[at + 3 * along]
            block[at] = (a + c) + (b + (d >> 1))
            block[at + along] = (a - c) + ((b >> 1) - d)
            block[at + 2 * along] = (a - c) - ((b >> 1) - d)
            block[at + 3 * along] = (a + c) - (b + (d >> 1))
        fits &= is_safe or _fits_decoder(block)
    return fits


@kernel
def _fits_decoder(block: Integers) -> bool:
    fits = True
    for index in range(16):
        fits &= abs(block[index]) <= _LARGEST_VALUE
    return fits


@kernel
def _rounding(shift: int, is_inter: bool) -> int:
    """The reference encoder's dead zone: a third of a step is added if intra, a sixth if inter."""
    return (1 << shift) // 6 if is_inter else (1 << shift) // 3


@kernel
def _level(scaled: int, rounding: int, shift: int) -> int:
    size = (abs(scaled) + rounding) >> shift
    size = size if size < _LARGEST_LEVEL else _LARGEST_LEVEL
    return -size if scaled < 0 else size


@kernel
def quantise(block: Integers, levels: Integers, first: int, qp: int, is_inter: bool) -> int:
    """Count the nonzero levels from `first` on, and leave a decoder's coefficients in `block`.

    `levels` is filled only if there are any.
    """
    octave, step = qp // 6, qp % 6
    rounding = _rounding(15 + octave, is_inter)
    dc = block[0]
    if first:
        block[0] = 0
    count = 0
    for index in range(16):
        block[index] = _level(block[index] * _MULTIPLIERS[step, index], rounding, 15 + octave)
        count += block[index] != 0
    if count:
        for index in range(16):
            levels[index] = block[_SCAN[index]]
        for index in range(16):
            block[index] = (block[index] * _SCALES[step, index]) << octave
    if first:
        block[0] = dc
    return count


@kernel
def quantise_dc(blocks: Integers, levels: Integers, plane: int, qp: int, is_inter: bool) -> None:
    """The same for a plane's DC coefficients, through their transform (clauses 8.5.10, 8.5.11)."""
    side = 4 if plane == LUMA else 2
    octave, step = qp // 6, qp % 6
    shift = 15 + octave + side // 2
    for index in range(side * side):
        total = 0
        for row in range(side):
            for column in range(side):
                total += _DC_BASIS[plane, index, row, column] * blocks[row, column, 0]
        levels[index] = _level(total * _MULTIPLIERS[step, 0], _rounding(shift, is_inter), shift)
    for row in range(side):
        for column in range(side):
            total = 0
            for index in range(side * side):
                total += _DC_BASIS[plane, index, row, column] * levels[index]
            scaled = (total * _SCALES[step, 0]) << octave
            blocks[row, column, 0] = (scaled + 2) >> 2 if plane == LUMA else scaled >> 1
