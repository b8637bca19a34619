"""Codes a macroblock in each mode for real, and prices the result (section 3.2 of the paper)."""

from __future__ import annotations

from math import inf

import numpy as np

from steadyenc.compilation import Integers, kernel
from steadyenc.methods.flicker_rdo.small_h264.bits import clear
from steadyenc.methods.flicker_rdo.small_h264.cost import (
    block_distortion,
    chroma_distortion,
    macroblock_distortion,
    rate_distortion_cost,
)
from steadyenc.methods.flicker_rdo.small_h264.inter_prediction import (
    predict_moved_chroma,
    predict_moved_luma,
    skip_motion,
)
from steadyenc.methods.flicker_rdo.small_h264.intra_prediction import (
    DC,
    gather_edge,
    is_block_mode_allowed,
    is_plane_mode_allowed,
    predict_block,
    predict_plane,
)
from steadyenc.methods.flicker_rdo.small_h264.macroblock import (
    BLOCK_ORDER,
    INTER_16X16,
    INTRA_4X4,
    INTRA_16X16,
    LUMA,
    PCM,
    SKIP,
    Macroblock,
    Site,
    is_inter,
)
from steadyenc.methods.flicker_rdo.small_h264.macroblock_syntax import (
    chroma_pattern,
    likeliest_mode,
    write_block,
    write_block_mode,
    write_chroma_levels,
    write_chroma_mode,
    write_macroblock,
)
from steadyenc.methods.flicker_rdo.small_h264.motion_search import search_motion
from steadyenc.methods.flicker_rdo.small_h264.residual import add_residual, code_plane, find_levels

MOST_MACROBLOCK_BITS = 3200  # clause A.3.1; raw samples always fit
_RAW_BITS = 384 * 8
_LEAST_UNLIKELY_BLOCK_BITS = 5  # four for a 4×4 mode that is not the likeliest, one for no levels
_UNDECIDED = -1

# Kind and luma mode. The intra ones stand together because they share one decision for chroma.
CANDIDATES = np.array(
    [
        (SKIP, 0),
        (INTER_16X16, 0),
        *((INTRA_16X16, mode) for mode in range(4)),
        (INTRA_4X4, 0),
        (PCM, 0),
    ]
)


@kernel
def try_candidate(
    site: Site, trial: Macroblock, reference: Integers, number: int, best_cost: float
) -> float:
    """Make `trial` that candidate and return its cost: infinite if it cannot be used or win."""
    trial.kind, trial.luma_mode = CANDIDATES[number, 0], CANDIDATES[number, 1]
    _forget_prediction(trial)
    if is_inter(trial):
        trial.chroma_mode = _UNDECIDED
        is_usable = not site.slice.is_intra and _code_inter(site, trial, reference)
    elif trial.kind == PCM:
        is_usable = site.slice.lagrangian * _RAW_BITS < best_cost and _code_raw(site, trial)
    else:
        is_usable = _code_intra(site, trial)
    if not is_usable:
        return inf
    distortion = macroblock_distortion(site.target, trial)
    if distortion >= best_cost:
        return inf
    write_macroblock(site, trial)
    if trial.kind != PCM and site.codes.total_bits > MOST_MACROBLOCK_BITS:
        return inf
    return rate_distortion_cost(site, distortion)


@kernel
def _forget_prediction(trial: Macroblock) -> None:
    """Leave what neighbours must see of a macroblock without motion or 4×4 modes."""
    trial.motion_x = trial.motion_y = 0
    for row in range(4):
        for column in range(4):
            trial.block_modes[row, column] = DC


@kernel
def _set_level_counts(trial: Macroblock, count: int) -> None:
    for plane in range(3):
        for number in range(16):
            trial.level_counts[plane, number // 4, number % 4] = count


@kernel
def _code_inter(site: Site, trial: Macroblock, reference: Integers) -> bool:
    if trial.kind == SKIP:
        trial.motion_x, trial.motion_y = skip_motion(site)
    else:
        search_motion(site, trial, reference)
    predict_moved_luma(site, trial, reference)
    for plane in range(1, 3):
        predict_moved_chroma(site, trial, reference, plane)
    _set_level_counts(trial, 0)
    fits = True
    if trial.kind != SKIP:
        for plane in range(3):
            fits &= code_plane(site, trial, plane)
    return fits


@kernel
def _code_raw(site: Site, trial: Macroblock) -> bool:
    for plane in range(3):
        for y in range(16):
            for x in range(16):
                trial.samples[plane, y, x] = site.target.source[plane, y, x]
    _set_level_counts(trial, 16)
    return True


@kernel
def _code_intra(site: Site, trial: Macroblock) -> bool:
    if trial.chroma_mode == _UNDECIDED and not _choose_chroma_mode(site, trial):
        return False
    if trial.kind == INTRA_4X4:
        for number in range(16):
            if not _choose_block_mode(site, trial, BLOCK_ORDER[number, 0], BLOCK_ORDER[number, 1]):
                return False
        return True
    if not is_plane_mode_allowed(site, trial.luma_mode):
        return False
    predict_plane(site, trial, LUMA, trial.luma_mode)
    return code_plane(site, trial, LUMA)


@kernel
def _choose_chroma_mode(site: Site, trial: Macroblock) -> bool:
    best_cost, best_mode = inf, _UNDECIDED
    for mode in range(4):
        if is_plane_mode_allowed(site, mode) and _code_chroma(site, trial, mode):
            clear(site.codes)
            write_chroma_mode(site, trial)
            write_chroma_levels(site, trial, chroma_pattern(trial))
            cost = rate_distortion_cost(site, chroma_distortion(site.target, trial))
            if cost < best_cost:
                best_cost, best_mode = cost, mode
    trial.chroma_mode = best_mode
    return best_mode != _UNDECIDED and _code_chroma(site, trial, best_mode)


@kernel
def _code_chroma(site: Site, trial: Macroblock, mode: int) -> bool:
    trial.chroma_mode = mode
    fits = True
    for plane in range(1, 3):
        predict_plane(site, trial, plane, mode)
        fits &= code_plane(site, trial, plane)
    return fits


@kernel
def _choose_block_mode(site: Site, trial: Macroblock, row: int, column: int) -> bool:
    """The cheapest of nine modes. Work is cut short only where bits alone prove a mode dearer."""
    gather_edge(site, trial, row, column)
    likeliest = likeliest_mode(site, trial, row, column)
    best_cost, best_mode = inf, _UNDECIDED
    for turn in range(9):
        mode = (likeliest + turn) % 9
        if is_block_mode_allowed(site, row, column, mode):
            cost = _try_block(site, trial, row, column, mode, best_cost)
            if cost < best_cost:
                best_cost, best_mode = cost, mode
        if best_cost <= site.slice.lagrangian * _LEAST_UNLIKELY_BLOCK_BITS:
            break
    if best_mode == _UNDECIDED:
        return False
    if trial.block_modes[row, column] != best_mode:
        _try_block(site, trial, row, column, best_mode, inf)
    return True


@kernel
def _try_block(
    site: Site, trial: Macroblock, row: int, column: int, mode: int, best_cost: float
) -> float:
    trial.block_modes[row, column] = mode
    predict_block(site, trial, row, column, mode)
    find_levels(site, trial, LUMA, row, column, 0, trial.qp)
    clear(site.codes)
    write_block_mode(site, trial, row, column)
    write_block(site, trial, LUMA, row, column)
    if rate_distortion_cost(site, 0.0) >= best_cost:
        return inf
    if not add_residual(site, trial, LUMA, row, column):
        return inf
    return rate_distortion_cost(site, block_distortion(site.target, trial, row, column))
