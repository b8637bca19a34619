"""R-λ with HM's CTU level planned ahead, through block offsets.

Without feedback inside a picture, HM's rule gives every inter CTU the picture's λ. What remains
is to meet that λ more finely than a whole QP, and the intra CTUs' split by SATD.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from steadyenc.analysis.complexity import block_satd
from steadyenc.control.controller import Choice, Slot
from steadyenc.control.hm.models import COST_EXPONENT, QP_PER_LOG_LAMBDA
from steadyenc.control.one_pass.r_lambda import RLambda

BLOCKS_PER_CTU = 4  # of 16 samples, along a side
MOST_OFFSET = 2  # HM holds a CTU this near to its picture's QP


class PlannedBlocks(RLambda):
    uses_block_offsets = True

    def whole_qp(self, qp: float) -> float:
        return qp

    def choose(self, slot: Slot) -> Choice:
        choice = super().choose(slot)
        if not slot.is_keyframe:
            return choice
        # With bits in proportion to SATD, λ goes as SATD^((1.2517 − 1)·β).
        costs = np.maximum(block_satd(slot.frame.picture.y), 1)
        side = 2 * BLOCKS_PER_CTU
        rows, columns = self.setup.format.block_grid
        offsets = np.zeros((rows, columns), np.float32)
        slope = QP_PER_LOG_LAMBDA * (COST_EXPONENT - 1) * self.satd_model.beta
        for row, column in np.ndindex(rows, columns):
            top, left = row // BLOCKS_PER_CTU * side, column // BLOCKS_PER_CTU * side
            if (ctu := costs[top : top + side, left : left + side]).size:
                offsets[row, column] = slope * np.log(ctu.mean() / costs.mean())
        return replace(choice, block_offsets=np.clip(offsets, -MOST_OFFSET, MOST_OFFSET))


CONTROLLER = PlannedBlocks
