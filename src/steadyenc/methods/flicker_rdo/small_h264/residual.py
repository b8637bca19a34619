"""Codes what prediction missed: a macroblock's samples go from predicted to reconstructed."""

from __future__ import annotations

from steadyenc.compilation import kernel
from steadyenc.methods.flicker_rdo.small_h264.macroblock import (
    INTRA_16X16,
    LUMA,
    Macroblock,
    Site,
    clip,
    in_block,
    is_inter,
    plane_size,
)
from steadyenc.methods.flicker_rdo.small_h264.transform import (
    CHROMA_QP,
    forward_transform,
    inverse_transform,
    quantise,
    quantise_dc,
)


@kernel
def code_plane(site: Site, trial: Macroblock, plane: int) -> bool:
    """Both steps below, for a plane that was predicted as a whole."""
    side = plane_size(plane) // 4
    qp = trial.qp if plane == LUMA else CHROMA_QP[trial.qp]
    first = 1 if plane != LUMA or trial.kind == INTRA_16X16 else 0
    for row in range(side):
        for column in range(side):
            find_levels(site, trial, plane, row, column, first, qp)
    if first:
        quantise_dc(site.slice.coefficients, trial.dc_levels[plane], plane, qp, is_inter(trial))
    fits = True
    for row in range(side):
        for column in range(side):
            fits &= add_residual(site, trial, plane, row, column)
    return fits


@kernel
def find_levels(
    site: Site, trial: Macroblock, plane: int, row: int, column: int, first: int, qp: int
) -> None:
    """Transform and quantise a 4×4 block, from coefficient `first` on."""
    block = site.slice.coefficients[row, column]
    source, predicted = site.target.source[plane], trial.samples[plane]
    for y in range(4):
        for x in range(4):
            at = in_block(row, column, y, x)
            block[4 * y + x] = source[at] - predicted[at]
    forward_transform(block)
    levels = trial.levels[plane, row, column]
    trial.level_counts[plane, row, column] = quantise(block, levels, first, qp, is_inter(trial))


@kernel
def add_residual(site: Site, trial: Macroblock, plane: int, row: int, column: int) -> bool:
    """Decode the levels just found. False if they cannot be used, as a decoder would overflow."""
    block = site.slice.coefficients[row, column]
    if trial.level_counts[plane, row, column] == 0 and block[0] == 0:
        return True
    fits = inverse_transform(block)
    samples = trial.samples[plane]
    for y in range(4):
        for x in range(4):
            at = in_block(row, column, y, x)
            samples[at] = clip(samples[at] + ((block[4 * y + x] + 32) >> 6), 0, 255)
    return fits
