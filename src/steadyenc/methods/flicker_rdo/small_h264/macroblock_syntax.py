"""The macroblock layer (clause 7.3.5): from a coded macroblock to its list of codes."""

from __future__ import annotations

import numpy as np

from steadyenc.compilation import kernel
from steadyenc.methods.flicker_rdo.small_h264.bits import (
    clear,
    put,
    put_unsigned,
    signed_code_number,
)
from steadyenc.methods.flicker_rdo.small_h264.entropy_coding import (
    CHROMA_DC_CONTEXT,
    block_context,
    count_levels,
    write_levels,
)
from steadyenc.methods.flicker_rdo.small_h264.inter_prediction import predicted_motion
from steadyenc.methods.flicker_rdo.small_h264.intra_prediction import DC
from steadyenc.methods.flicker_rdo.small_h264.macroblock import (
    ABSENT,
    BLOCK_ORDER,
    INTER_16X16,
    INTRA_4X4,
    INTRA_16X16,
    LUMA,
    PCM,
    SKIP,
    Macroblock,
    Site,
    plane_size,
)

# Table 9-4 lists coded block patterns by code number; sorting turns it round.
# fmt: off
_INTRA_PATTERN_CODES = np.argsort([
    47, 31, 15, 0, 23, 27, 29, 30, 7, 11, 13, 14, 39, 43, 45, 46, 16, 3, 5, 10, 12, 19, 21, 26,
    28, 35, 37, 42, 44, 1, 2, 4, 8, 17, 18, 20, 24, 6, 9, 22, 25, 32, 33, 34, 36, 40, 38, 41,
])
_INTER_PATTERN_CODES = np.argsort([
    0, 16, 1, 2, 4, 8, 32, 3, 5, 10, 12, 15, 47, 7, 11, 13, 14, 6, 9, 31, 35, 37, 42, 44,
    33, 34, 36, 40, 39, 43, 45, 46, 17, 18, 20, 24, 19, 21, 26, 28, 23, 27, 29, 30, 22, 25, 38, 41,
])
# fmt: on
_CHROMA_MODE_CODES = np.array([2, 1, 0, 3])  # table 7-16 has DC first
_NO_CHROMA, _CHROMA_DC, _CHROMA_AC = range(3)


@kernel
def write_macroblock(site: Site, trial: Macroblock) -> bool:
    """Replace the site's codes with the trial's. Returns whether they carry its QP."""
    codes = site.codes
    clear(codes)
    if trial.kind == SKIP:
        return False
    if not site.slice.is_intra:
        put_unsigned(codes, site.slice.skip_run)
    luma, chroma = _luma_pattern(trial), chroma_pattern(trial)
    put_unsigned(codes, _type_code(site, trial, luma, chroma))
    if trial.kind == PCM:
        _write_samples(site, trial)
        return False
    _write_prediction(site, trial)
    if trial.kind != INTRA_16X16:
        table = _INTRA_PATTERN_CODES if trial.kind == INTRA_4X4 else _INTER_PATTERN_CODES
        put_unsigned(codes, table[16 * chroma + luma])
        if luma + chroma == 0:
            return False
    qp_step = (trial.qp - site.slice.qp_before + 26) % 52 - 26
    put_unsigned(codes, signed_code_number(qp_step))
    _write_luma_levels(site, trial, luma)
    write_chroma_levels(site, trial, chroma)
    return True


@kernel
def _luma_pattern(trial: Macroblock) -> int:
    """A bit for each 8×8 quarter with levels. Intra 16×16 can only say all or none."""
    pattern = 0
    for number in range(16):
        if trial.level_counts[LUMA, BLOCK_ORDER[number, 0], BLOCK_ORDER[number, 1]]:
            pattern |= 1 << (number // 4)
    return 15 if pattern and trial.kind == INTRA_16X16 else pattern


@kernel
def chroma_pattern(trial: Macroblock) -> int:
    pattern = _NO_CHROMA
    for plane in range(1, 3):
        for number in range(4):
            if trial.level_counts[plane, number // 2, number % 2]:
                return _CHROMA_AC
            if trial.dc_levels[plane, number]:
                pattern = _CHROMA_DC
    return pattern


@kernel
def _type_code(site: Site, trial: Macroblock, luma: int, chroma: int) -> int:
    """Tables 7-11 and 7-13."""
    if trial.kind == INTER_16X16:
        return 0
    first_intra = 0 if site.slice.is_intra else 5
    if trial.kind == INTRA_16X16:
        return first_intra + 1 + trial.luma_mode + 4 * chroma + (12 if luma else 0)
    return first_intra + (25 if trial.kind == PCM else 0)


@kernel
def _write_samples(site: Site, trial: Macroblock) -> None:
    put(site.codes, 0, -(site.slice.written_bits + site.codes.total_bits) % 8)
    for plane in range(3):
        for y in range(plane_size(plane)):
            for x in range(plane_size(plane)):
                put(site.codes, trial.samples[plane, y, x] & 255, 8)


@kernel
def _write_prediction(site: Site, trial: Macroblock) -> None:
    if trial.kind == INTER_16X16:
        predicted_x, predicted_y = predicted_motion(site)
        put_unsigned(site.codes, signed_code_number(trial.motion_x - predicted_x))
        put_unsigned(site.codes, signed_code_number(trial.motion_y - predicted_y))
        return
    if trial.kind == INTRA_4X4:
        for number in range(16):
            write_block_mode(site, trial, BLOCK_ORDER[number, 0], BLOCK_ORDER[number, 1])
    write_chroma_mode(site, trial)


@kernel
def likeliest_mode(site: Site, trial: Macroblock, row: int, column: int) -> int:
    """The 4×4 mode that the neighbours suggest (clause 8.3.1.1)."""
    left, above = trial if column else site.left, trial if row else site.above
    if left.kind == ABSENT or above.kind == ABSENT:
        return DC
    return int(min(left.block_modes[row, column - 1], above.block_modes[row - 1, column]))


@kernel
def write_block_mode(site: Site, trial: Macroblock, row: int, column: int) -> None:
    mode, likeliest = trial.block_modes[row, column], likeliest_mode(site, trial, row, column)
    if mode == likeliest:
        put(site.codes, 1, 1)
    else:
        put(site.codes, mode - (mode > likeliest), 4)


@kernel
def write_chroma_mode(site: Site, trial: Macroblock) -> None:
    put_unsigned(site.codes, _CHROMA_MODE_CODES[trial.chroma_mode])


@kernel
def write_block(site: Site, trial: Macroblock, plane: int, row: int, column: int) -> None:
    first = 1 if plane != LUMA or trial.kind == INTRA_16X16 else 0
    context = block_context(site, trial, plane, row, column)
    levels, count = trial.levels[plane, row, column], trial.level_counts[plane, row, column]
    write_levels(site.codes, levels, first, 16, count, context)


@kernel
def _write_luma_levels(site: Site, trial: Macroblock, pattern: int) -> None:
    if trial.kind == INTRA_16X16:
        context = block_context(site, trial, LUMA, 0, 0)
        levels = trial.dc_levels[LUMA]
        write_levels(site.codes, levels, 0, 16, count_levels(levels, 16), context)
    for number in range(16):
        if (pattern >> (number // 4)) & 1:
            write_block(site, trial, LUMA, BLOCK_ORDER[number, 0], BLOCK_ORDER[number, 1])


@kernel
def write_chroma_levels(site: Site, trial: Macroblock, pattern: int) -> None:
    if pattern != _NO_CHROMA:
        for plane in range(1, 3):
            levels = trial.dc_levels[plane]
            write_levels(site.codes, levels, 0, 4, count_levels(levels, 4), CHROMA_DC_CONTEXT)
    if pattern == _CHROMA_AC:
        for plane in range(1, 3):
            for number in range(4):
                write_block(site, trial, plane, number // 2, number % 2)
