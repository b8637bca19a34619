"""CAVLC (clause 9.2): the codes of one block of levels."""

from __future__ import annotations

from steadyenc.compilation import Integers, kernel
from steadyenc.methods.flicker_rdo.small_h264.bits import Codes, put
from steadyenc.methods.flicker_rdo.small_h264.cavlc_tables import (
    CHROMA_DC_TOTAL_ZEROS,
    COEFFICIENT_TOKENS,
    RUNS_BEFORE,
    TOTAL_ZEROS,
)
from steadyenc.methods.flicker_rdo.small_h264.macroblock import (
    ABSENT,
    Macroblock,
    Site,
    clip,
    plane_size,
)

CHROMA_DC_CONTEXT = -1


@kernel
def block_context(site: Site, trial: Macroblock, plane: int, row: int, column: int) -> int:
    """nC: how many levels to expect, from the blocks to the left and above (clause 9.2.1)."""
    last = plane_size(plane) // 4 - 1
    left, above = trial if column else site.left, trial if row else site.above
    from_left = left.level_counts[plane, row, (column - 1) & last]
    total: int = from_left + above.level_counts[plane, (row - 1) & last, column]
    return total if left.kind == ABSENT or above.kind == ABSENT else (total + 1) >> 1


@kernel
def write_levels(
    codes: Codes, levels: Integers, first: int, stop: int, count: int, context: int
) -> None:
    """Write `levels[first:stop]`, of which `count` are not zero, from the last one backwards."""
    last, trailing_ones = _find_end(levels, count)
    table = 4 if context == CHROMA_DC_CONTEXT else (context >= 2) + (context >= 4) + (context >= 8)
    _put_code(codes, COEFFICIENT_TOKENS[table, count, trailing_ones])
    if count == 0:
        return
    _write_values(codes, levels, first, last, count, trailing_ones)
    zeros = last - first + 1 - count
    if count < stop - first:
        totals = CHROMA_DC_TOTAL_ZEROS if context == CHROMA_DC_CONTEXT else TOTAL_ZEROS
        _put_code(codes, totals[count - 1, zeros])
        _write_runs(codes, levels, first, last, zeros)


@kernel
def count_levels(levels: Integers, stop: int) -> int:
    count = 0
    for index in range(stop):
        count += levels[index] != 0
    return count


@kernel
def _find_end(levels: Integers, count: int) -> tuple[int, int]:
    """The place of the last level, and how many levels at the end are ±1, up to three."""
    last, trailing_ones = -1, 0
    while count:
        last += 1
        size = abs(levels[last])
        count -= size != 0
        trailing_ones = 0 if size > 1 else trailing_ones + size
    return last, clip(trailing_ones, 0, 3)


@kernel
def _put_code(codes: Codes, entry: int) -> None:
    put(codes, entry >> 8, entry & 255)


@kernel
def _write_values(
    codes: Codes, levels: Integers, first: int, last: int, count: int, trailing_ones: int
) -> None:
    """Clause 9.2.2: signs alone for the trailing ones, then a code that adapts to the sizes."""
    suffix_length = 1 if count > 10 and trailing_ones < 3 else 0
    written = 0
    for index in range(last, first - 1, -1):
        size, sign = abs(levels[index]), 1 if levels[index] < 0 else 0
        if size == 0:
            continue
        if written < trailing_ones:
            put(codes, sign, 1)
        else:
            cannot_be_one = written == trailing_ones < 3
            _write_value(codes, 2 * (size - 1 - cannot_be_one) + sign, suffix_length)
            suffix_length = clip(suffix_length, 1, 6)
            if size > 3 << (suffix_length - 1) and suffix_length < 6:
                suffix_length += 1
        written += 1


@kernel
def _write_value(codes: Codes, level_code: int, suffix_length: int) -> None:
    """A prefix of zeros, a one, and a suffix; large values escape to a longer suffix."""
    escape = 15 << suffix_length if suffix_length else 30
    if level_code >= escape:
        prefix, suffix, suffix_length = 15, level_code - escape, 12
    elif suffix_length == 0 and level_code >= 14:
        prefix, suffix, suffix_length = 14, level_code - 14, 4
    else:
        prefix, suffix = level_code >> suffix_length, level_code & ((1 << suffix_length) - 1)
    put(codes, (1 << suffix_length) | suffix, prefix + 1 + suffix_length)


@kernel
def _write_runs(codes: Codes, levels: Integers, first: int, last: int, zeros_left: int) -> None:
    """The zeros before each level, until none are left; the lowest level's run is implied."""
    run = 0
    for index in range(last - 1, first - 1, -1):
        if levels[index] == 0:
            run += 1
        elif zeros_left:
            _put_code(codes, RUNS_BEFORE[clip(zeros_left, 1, 7) - 1, run])
            zeros_left -= run
            run = 0
