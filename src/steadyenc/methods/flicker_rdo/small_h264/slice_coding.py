"""The slice data (clause 7.3.4): each macroblock in turn is decided and written."""

from __future__ import annotations

from math import inf

from steadyenc.choices import HIGHEST_QP, LOWEST_QP
from steadyenc.compilation import (
    Integers,
    Records,
    entry_point,
    kernel,
)
from steadyenc.methods.flicker_rdo.small_h264.bits import clear, pack, put, put_unsigned
from steadyenc.methods.flicker_rdo.small_h264.cost import LAMBDA_BY_QP
from steadyenc.methods.flicker_rdo.small_h264.macroblock import SKIP, Macroblock, Site, Slice, clip
from steadyenc.methods.flicker_rdo.small_h264.macroblock_syntax import write_macroblock
from steadyenc.methods.flicker_rdo.small_h264.mode_decision import CANDIDATES, try_candidate

_QP_REACH = 2  # under a fixed λ, from the macroblock before; a guess, as the paper gives none


@entry_point
def code_slice(
    slices: Records,
    code_lists: Records,
    targets: Records,
    reference: Integers,
    macroblocks: Records,
    data: Integers,
) -> None:
    """Fill `macroblocks`, which has a border of absent ones, and add their bits to `data`."""
    state, codes = slices[0], code_lists[0]
    trial = macroblocks[-1, 0]  # in the bottom border, which is nobody's neighbour
    for row in range(targets.shape[0]):
        above, here = macroblocks[row], macroblocks[row + 1]
        for column in range(targets.shape[1]):
            target = targets[row, column]
            neighbours = here[column], above[column + 1], above[column], above[column + 2]
            site = Site(16 * row, 16 * column, target, state, codes, *neighbours)
            best_cost = inf
            lowest_qp, highest_qp = _qp_range(state, target.qp)
            state.lagrangian = state.fixed_lambda or LAMBDA_BY_QP[target.qp]
            for qp in range(lowest_qp, highest_qp + 1):
                trial.qp = qp
                for number in range(len(CANDIDATES)):
                    cost = try_candidate(site, trial, reference, number, best_cost)
                    if cost < best_cost:  # equation 4
                        best_cost, here[column + 1] = cost, trial
            _commit(site, here[column + 1], data)
    clear(codes)
    if state.skip_run:
        put_unsigned(codes, state.skip_run)
    put(codes, 1, 1)  # rbsp_stop_one_bit
    state.written_bits = pack(codes, data, state.written_bits)


@kernel
def _qp_range(state: Slice, target_qp: int) -> tuple[int, int]:
    """Under a fixed λ the QP is one more thing to decide, as for figure 1 of the paper."""
    if state.fixed_lambda == 0:
        return target_qp, target_qp
    return (
        clip(state.qp_before - _QP_REACH, LOWEST_QP, HIGHEST_QP),
        clip(state.qp_before + _QP_REACH, LOWEST_QP, HIGHEST_QP),
    )


@kernel
def _commit(site: Site, chosen: Macroblock, data: Integers) -> None:
    state = site.slice
    if not write_macroblock(site, chosen):
        chosen.qp = state.qp_before  # what a decoder will deblock it with
    state.qp_before = chosen.qp
    state.skip_run = state.skip_run + 1 if chosen.kind == SKIP else 0
    state.written_bits = pack(site.codes, data, state.written_bits)
