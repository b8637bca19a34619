"""Makes the request for each frame: its picture and its blocks' QPs, set against flicker."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from steadyenc.choices import HIGHEST_QP, LOWEST_QP, FrameType
from steadyenc.codecs.interface import FrameRequest
from steadyenc.methods.deflicker import (
    Predecessor,
    carried_shares,
    steer,
    stillness,
    without_new_grain,
)
from steadyenc.methods.steady.coding import block_qps
from steadyenc.methods.steady.model.planner import UNSEEN_DB
from steadyenc.methods.steady.model.response import TRUSTED_QP
from steadyenc.methods.vbv_guard import soften
from steadyenc.quality.psnr import psnr_db
from steadyenc.quality.static_blocks import (
    block_deviation,
    padded_to_blocks,
)
from steadyenc.video import Floats, Frame, Picture, Plane, VideoFormat

# A flat block comes out alike at any QP, and past some contrast all blocks answer alike.
DETAIL_RANGE = (0.2, 20.0)
FLAT_BLOCK_QP = 12.0  # a flat block costs the same at any QP, and a coarse one shifts its level
FAINT_DB = (34.0, 40.0)  # between these, a change of errors goes from plain to faint; guesses


class Steering(NamedTuple):
    weight: float  # Chun's w
    least_share: float  # of it, where it stands back
    follows_motion: bool


class Shaper:
    """Serves one attempt. Frames come in display order."""

    def __init__(
        self,
        video: VideoFormat,
        before: Predecessor | None,
        steering: Steering,
        keyframe_share: float,
        has_block_qps: bool,
    ) -> None:
        """`before` is the frame before the keyframe, if it belongs to the same scene."""
        self._has_block_qps = has_block_qps
        self._bit_depth, self._grid = video.bit_depth, video.block_grid
        self._before = before if steering.weight else None
        self._steering, self._keyframe_share = steering, keyframe_share
        self.keyframe_qps: Floats = np.zeros(video.block_grid)

    def request(
        self, frame: Frame, frame_type: FrameType, qps: Floats, softening: int
    ) -> FrameRequest:
        picture, qps = frame.picture, np.broadcast_to(qps, self._grid)
        if frame_type.is_keyframe:
            deviations = block_deviation(padded_to_blocks(picture.y), self._bit_depth)
            detail = np.clip(deviations, *DETAIL_RANGE)
            picture, qps = self._keyframe(picture, qps, detail, self._before)
            self._before = None
            if not self._has_block_qps:  # one QP must serve, and only the detailed blocks feel it
                qps = np.full(self._grid, np.average(qps, weights=detail))
        qp = float(np.clip(np.rint(qps.mean()), LOWEST_QP, HIGHEST_QP))
        offsets = (qps - qp).astype(np.float32)
        return FrameRequest(frame.index, soften(picture, softening), qp, frame_type, offsets)

    def _keyframe(
        self, picture: Picture, wanted: Floats, detail: Floats, before: Predecessor | None
    ) -> tuple[Picture, Floats]:
        is_flat = detail <= DETAIL_RANGE[0]
        wanted = np.where(is_flat, np.minimum(wanted, FLAT_BLOCK_QP), wanted)
        before = None if is_flat.all() else before
        if before is None or before.keyframe_qps is None:
            self.keyframe_qps = block_qps.fresh_keyframe_qps(wanted, detail)
            return picture, self.keyframe_qps
        if self._is_clean_repeat(picture.y, before, wanted.mean() - before.keyframe_qps.mean()):
            self.keyframe_qps = before.keyframe_qps
            return picture, self.keyframe_qps
        held_qps = before.keyframe_qps
        if self._steering.follows_motion:
            from steadyenc.methods.steady.coding.following import followed  # Numba loads slowly

            before = followed(before, picture.y, self._bit_depth)
        before, changed = without_new_grain(before, picture.y, self._bit_depth)
        still, shares = stillness(changed), carried_shares(self._weight_after(before), changed)
        self.keyframe_qps = block_qps.held_keyframe_qps(
            wanted, detail, still, held_qps, self._keyframe_share
        )
        return steer(picture, before, shares, self._bit_depth), self.keyframe_qps

    def _weight_after(self, before: Predecessor) -> float:
        """Steering adds to a keyframe's error, and where that frame is most of the bits, no later
        one washes it out. That is too dear for a pulse that can hardly be seen."""
        faintness = np.interp(
            psnr_db(before.source, before.shown, self._bit_depth), FAINT_DB, (0, 1)
        )
        weight, least_share, _ = self._steering
        return weight * float(1 - (1 - least_share) * faintness * self._keyframe_share)

    def _is_clean_repeat(self, luma: Plane, before: Predecessor, qp_change: float) -> bool:
        """The same picture at the same QPs comes out the same, which steering would only upset."""
        return (
            abs(qp_change) < 2 * TRUSTED_QP  # beyond this the bits are wanted elsewhere
            and np.array_equal(luma, before.source)
            and psnr_db(luma, before.shown, self._bit_depth) > UNSEEN_DB
        )
