"""Gives each block its QP: the frame's, the tree's offset, and what keeps still areas still.

A block that is quantised again with the very step it had before comes out nearly the same, while
a step only one coarser doubles its flicker. So a keyframe's static blocks keep their QPs.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from steadyenc.methods.steady.model.response import TRUSTED_QP
from steadyenc.video import Floats

KEYFRAME_QP_STEP = 2  # x264 cancels a step of 1 between neighbours, which would blur the map

# Tuned on the development clips, for the least keyframe flicker that leaves the worst frames be.
TOLERATED_DRIFT_QP, LEAST_DRIFT_QP = 1.0, 0.25  # of a keyframe's mean QP from its plan


def fresh_keyframe_qps(wanted: Floats, detail: Floats) -> Floats:
    """For a keyframe that starts a scene. `detail` says how much each block's QP matters."""
    return _with_mean_of(wanted, _stepped(wanted), detail, np.zeros(wanted.shape, bool), 0.0)


def held_keyframe_qps(
    wanted: Floats, detail: Floats, stillness: Floats, held: Floats, keyframe_share: float = 0.0
) -> Floats:
    """For a keyframe within a scene, given the QPs of the keyframe before it.

    Where it has nearly all its GOP's bits, no other frame can make up for its drift. The debt would
    grow until one late keyframe had to move all at once.
    """
    is_held = (stillness > 0) & (abs(wanted - held) < TRUSTED_QP)
    qps = np.where(is_held, held, _stepped(wanted))
    leeway_qp = max(TOLERATED_DRIFT_QP * (1 - keyframe_share), LEAST_DRIFT_QP)
    return _with_mean_of(wanted, qps, detail, is_held, leeway_qp)


def _stepped(qps: Floats) -> Floats:
    return KEYFRAME_QP_STEP * np.rint(qps / KEYFRAME_QP_STEP)


def _with_mean_of(
    wanted: Floats, qps: Floats, detail: Floats, is_held: NDArray[np.bool_], leeway_qp: float
) -> Floats:
    """Move some blocks by one step, so that the keyframe still follows its planned QP."""
    drift_qp = float(np.average(wanted - qps, weights=detail))
    excess_qp = drift_qp - min(max(drift_qp, -leeway_qp), leeway_qp)
    owed = excess_qp * float(detail.sum()) / KEYFRAME_QP_STEP
    # Those furthest from their wish move first. Ties go by rows, so that areas stay whole.
    eagerness = np.sign(owed) * (wanted - qps) - KEYFRAME_QP_STEP * is_held
    order = np.argsort(-eagerness, axis=None, kind="stable")
    moved = order[np.cumsum(detail.flat[order]) <= abs(owed)]
    qps.flat[moved] += np.sign(owed) * KEYFRAME_QP_STEP
    return qps
