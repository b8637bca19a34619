"""The records that kernels work on, and a macroblock's view of its neighbours.

Arrays are indexed by plane (Y, U, V), then row, then column. Chroma uses the top left quarter of
the room that luma needs, so that one kernel serves all planes.
"""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np

from steadyenc.compilation import Integers, kernel, record_type
from steadyenc.methods.flicker_rdo.small_h264.bits import Codes

# Kinds of macroblock. ABSENT ones form a border around the picture.
ABSENT, SKIP, INTER_16X16, INTRA_16X16, INTRA_4X4, PCM = range(6)
LUMA = 0

# Row and column of each 4×4 luma block, in coding order (clause 6.4.3). Chroma has the first four.
BLOCK_ORDER = np.array(
    [(2 * (n // 8) + n // 2 % 2, 2 * (n // 4 % 2) + n % 2) for n in range(16)], dtype=np.int64
)


class Macroblock:
    """One way to code 16×16 pixels, and what a decoder makes of it before deblocking."""

    kind: Annotated[int, np.int64]
    qp: Annotated[int, np.int64]
    luma_mode: Annotated[int, np.int64]  # of INTRA_16X16
    chroma_mode: Annotated[int, np.int64]
    motion_x: Annotated[int, np.int64]  # in quarter samples; zero when intra
    motion_y: Annotated[int, np.int64]
    block_modes: Annotated[Integers, np.int32, (4, 4)]  # of INTRA_4X4; DC for other kinds
    level_counts: Annotated[Integers, np.int64, (3, 4, 4)]  # nonzero `levels` in each block
    levels: Annotated[Integers, np.int32, (3, 4, 4, 16)]  # each block's, in scan order
    dc_levels: Annotated[Integers, np.int32, (3, 16)]  # where DC has a transform of its own
    samples: Annotated[Integers, np.int32, (3, 16, 16)]  # predicted, then reconstructed


class Target:
    """What a macroblock should look like."""

    qp: Annotated[int, np.int64]
    flicker_weight: Annotated[float, np.float64]  # zero unless it is a candidate (equation 2)
    source: Annotated[Integers, np.int32, (3, 16, 16)]  # f(t)
    source_before: Annotated[Integers, np.int32, (16, 16)]  # f(t−1), luma
    shown_before: Annotated[Integers, np.int32, (16, 16)]  # f̂(t−1), luma


class Slice:
    """A slice's settings, the state that runs from macroblock to macroblock, and scratch room."""

    is_intra: Annotated[bool, np.bool_]
    dc_only: Annotated[bool, np.bool_]
    fixed_lambda: Annotated[float, np.float64]  # zero: λ follows the QP
    lagrangian: Annotated[float, np.float64]  # the λ of the macroblock in hand
    qp_before: Annotated[int, np.int64]
    skip_run: Annotated[int, np.int64]
    written_bits: Annotated[int, np.int64]
    edge: Annotated[Integers, np.int64, (40,)]
    coefficients: Annotated[Integers, np.int64, (4, 4, 16)]


class Site(NamedTuple):
    """Everything about the place that is being coded."""

    top: int  # in luma samples
    left_edge: int
    target: Target
    slice: Slice
    codes: Codes
    left: Macroblock
    above: Macroblock
    above_left: Macroblock
    above_right: Macroblock


MACROBLOCK = record_type(Macroblock)
TARGET = record_type(Target)
SLICE = record_type(Slice)


@kernel
def plane_size(plane: int) -> int:
    return 16 if plane == LUMA else 8


@kernel
def in_block(row: int, column: int, y: int, x: int) -> tuple[int, int]:
    """A sample of a 4×4 block. The masks spare Numba its test for a negative index."""
    return 4 * (row & 3) + y, 4 * (column & 3) + x


@kernel
def is_inter(macroblock: Macroblock) -> bool:
    return SKIP <= macroblock.kind <= INTER_16X16


@kernel
def clip(value: int, lowest: int, highest: int) -> int:
    return lowest if value < lowest else highest if value > highest else value
