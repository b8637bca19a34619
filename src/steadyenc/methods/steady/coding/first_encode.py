"""Codes one GOP cheaply at one base QP, and forecasts from it what the real encoder will give."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from steadyenc.analysis.layout import Gop
from steadyenc.choices import TREE_STEPS_PER_QP, FrameType
from steadyenc.codecs.interface import EncodedFrame, FrameRequest
from steadyenc.codecs.tuning import BlockOffsets, FirstPass, TreePass
from steadyenc.methods.steady.coding.loop import GopLoop
from steadyenc.methods.steady.coding.setup import Setup
from steadyenc.methods.steady.model.response import (
    Response,
)
from steadyenc.methods.steady.model.stats import KINDS, GopStats, Ints
from steadyenc.quality.judges import SCALES
from steadyenc.quality.sampling import losses_of, scatter_qp
from steadyenc.quality.static_blocks import block_deviation, padded_to_blocks
from steadyenc.video import Frame, Plane

if TYPE_CHECKING:
    from steadyenc.methods.steady.coding.blocks import BlockMeter

DITHER = (0.7, 3.0, 0.75)  # a block's deviation in 8-bit levels, and the share of blocks; guesses


@dataclass(frozen=True)
class Blocks:
    """What the real pass needs of each macroblock of a GOP."""

    offsets: BlockOffsets
    errors: dict[int, Plane]  # of the frames to filter, by place: each plane's, on the 8-bit scale
    is_dithered: bool = False


Found = tuple[GopStats, Blocks]


def code_first_pass(setup: Setup, loop: GopLoop, gop: Gop, base_qp: float) -> Found:
    base_qp, rows = round(base_qp), dict[int, tuple[FrameType, int, float, int, int]]()
    forced = {gop.start: FrameType.IDR} | dict.fromkeys(gop.open_keyframes, FrameType.INTRA)
    steps, judges, opened = count(1), loop.judges, list[tuple[FirstPass, "BlockMeter | None"]]()

    keyframe: list[Plane] = []

    def report_half_frame() -> None:
        """The lookahead does half of a frame's work, long before the frame comes out."""
        if (step := next(steps)) % 2 == 0:
            loop.place.on_frame(gop.start + step // 2)

    def request(frame: Frame) -> FrameRequest:
        report_half_frame()
        return FrameRequest(frame.index, frame.picture, base_qp, forced.get(frame.index))

    def encode(sources: Iterator[Frame], cores: int) -> Generator[EncodedFrame, None, None]:
        encoder = setup.first_pass_for(gop, cores, base_qp)
        opened.append((encoder, _meter_for(encoder, setup.encoder.format.bit_depth)))
        yield from encoder.encode_all(map(request, sources))

    def on_coded(frame: EncodedFrame, source: Frame) -> None:
        if frame.index == gop.start:
            keyframe.append(source.picture.y)
        if meter := opened[0][1]:
            meter.push(frame.index - gop.start, frame, source.picture)
        layer = frame.layer or max(KINDS[frame.frame_type] - 1, 0)
        rows[frame.index] = frame.frame_type, layer, frame.qp, frame.picture_bits, len(rows)
        report_half_frame()

    scores = loop.run(gop, encode, on_coded)
    encoder, meter = opened[0]
    types, *columns = zip(*(rows[index] for index in sorted(rows)), strict=True)
    layers, qps, bits, turns = map(np.array, columns)
    fit, deficits = setup.tuning.fit, judges.vmaf_deficits(gop.motions)
    log_errors, losses = losses_of(scores, deficits)
    wanted = {*judges.strides, setup.metric, *["detail"] * setup.all_judges}
    kinds = [KINDS[each] for each in types]
    gains_qp = fit.gain_qp + np.array(fit.extra_gain_by_kind)[kinds]
    stats = GopStats(
        types,
        layers,
        _packets(layers, turns),
        qps.astype(float),
        encoder.offsets.mean(axis=(1, 2)) / TREE_STEPS_PER_QP,
        np.log(bits) + np.array(fit.log_bits_by_kind)[kinds],
        log_errors - SCALES["psnr"].per_qp * gains_qp,
        {
            j: v * np.exp(-SCALES[j].per_qp * (gains_qp + fit.vmaf_gain_qp * (j == "vmaf")))
            for j, v in losses.items()
            if j in wanted
        },
        base_qp,
        deficits,
        scatter_qp(scores, setup.metric, log_errors, losses[setup.metric]),
    )
    if meter is None:
        return stats, Blocks(encoder.offsets, {})
    assert isinstance(encoder, TreePass)
    offsets, moves_qp = meter.blended(encoder.offsets, encoder.adaptive, encoder.tree_strength or 0)
    # To the model, new offsets are a change of each frame's QP.
    moved = Response(stats, fit, setup.encoder.format.luma_samples).stats_at(stats.qps + moves_qp)
    mean_offsets = offsets.mean(axis=(1, 2)) / TREE_STEPS_PER_QP
    moved = replace(moved, qps=stats.qps, base_qp=base_qp, mean_offsets=mean_offsets)
    is_dithered = _is_dithered(keyframe[0], setup.encoder.format.bit_depth)
    return moved, Blocks(offsets, {} if is_dithered else meter.errors, is_dithered)


def _is_dithered(luma: Plane, bit_depth: int) -> bool:
    """Whether a picture is mostly smooth gradients, whose faint noise keeps them from banding."""
    deviations = block_deviation(padded_to_blocks(luma), bit_depth)
    low, high, least_share = DITHER
    return bool(np.mean((low < deviations) & (deviations < high)) > least_share)


def _meter_for(encoder: FirstPass, bit_depth: int) -> BlockMeter | None:
    if not isinstance(encoder, TreePass) or encoder.tree_strength is None:
        return None
    from steadyenc.methods.steady.coding.blocks import BlockMeter  # Numba loads slowly

    return BlockMeter(bit_depth)


def _packets(layers: Ints, turns: Ints) -> Ints:
    """Where frames come in display order, a picture travels with the first frame that needs it."""
    if np.any(np.diff(turns) < 0):
        return turns
    packets = np.zeros(len(layers), int)
    for layer in np.unique(layers):
        lower, frames = np.flatnonzero(layers < max(layer, 1)), np.flatnonzero(layers == layer)
        packets[frames] = (lower[np.searchsorted(lower, frames) - 1] + 1) * (frames > 0)
    return packets
