"""Chun's rate-distortion cost: equations 4 to 7 of the paper."""

from __future__ import annotations

import numpy as np

from steadyenc.choices import HIGHEST_QP
from steadyenc.compilation import kernel
from steadyenc.methods.flicker_rdo.small_h264.macroblock import (
    LUMA,
    Macroblock,
    Site,
    Target,
    in_block,
)

LAMBDA_BY_QP = 0.85 * 2 ** ((np.arange(HIGHEST_QP + 1) - 12) / 3)  # equation 7


@kernel
def rate_distortion_cost(site: Site, distortion: float) -> float:
    """Equation 4: J = D + λR, where R is the length of the codes just written."""
    return distortion + site.slice.lagrangian * site.codes.total_bits


@kernel
def block_distortion(target: Target, trial: Macroblock, row: int, column: int) -> float:
    """Equation 6 for a 4×4 block of luma: D = SSD + W·S. The paper has W = 1."""
    error = _squared_error(target, trial, LUMA, row, column)
    if target.flicker_weight == 0:
        return error
    return error + target.flicker_weight * _flicker(target, trial, row, column)


@kernel
def chroma_distortion(target: Target, trial: Macroblock) -> float:
    total = 0
    for plane in range(1, 3):
        for number in range(4):
            total += _squared_error(target, trial, plane, number // 2, number % 2)
    return float(total)


@kernel
def macroblock_distortion(target: Target, trial: Macroblock) -> float:
    total = chroma_distortion(target, trial)
    for number in range(16):
        total += block_distortion(target, trial, number // 4, number % 4)
    return total


@kernel
def _squared_error(target: Target, trial: Macroblock, plane: int, row: int, column: int) -> int:
    """Equation 5."""
    source, shown = target.source[plane], trial.samples[plane]
    total = 0
    for y in range(4):
        for x in range(4):
            at = in_block(row, column, y, x)
            total += (source[at] - shown[at]) * (source[at] - shown[at])
    return total


@kernel
def _flicker(target: Target, trial: Macroblock, row: int, column: int) -> int:
    """S of equation 6. Equation 1 misprints δ̂, with f(t) where f̂(t) belongs."""
    source, shown = target.source[LUMA], trial.samples[LUMA]
    total = 0
    for y in range(4):
        for x in range(4):
            at = in_block(row, column, y, x)
            source_change = abs(source[at] - target.source_before[at])  # δ
            shown_change = abs(shown[at] - target.shown_before[at])  # δ̂
            total += (source_change - shown_change) * (source_change - shown_change)
    return total
