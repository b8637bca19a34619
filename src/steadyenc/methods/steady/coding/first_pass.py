"""Codes a chunk cheaply, near the QP that it will need, to learn what frames cost and lack."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from steadyenc.analysis.layout import Gop
from steadyenc.choices import HIGHEST_QP, TREE_STEPS_PER_QP, FrameType
from steadyenc.codecs.interface import EncodedFrame, FrameRequest
from steadyenc.codecs.tuning import BlockOffsets, FirstPass, TreePass
from steadyenc.methods.steady.coding.gop_source import GopSource
from steadyenc.methods.steady.coding.loop import GopLoop
from steadyenc.methods.steady.coding.setup import Setup
from steadyenc.methods.steady.coding.workplace import Workplace
from steadyenc.methods.steady.model.first_qp import FIRST_QP_RANGE, guessed_bits, within_range
from steadyenc.methods.steady.model.hopeless import HOPELESS_SHARE, is_hopeless
from steadyenc.methods.steady.model.promise import qp_for_quality
from steadyenc.methods.steady.model.response import (
    LOG_BITS_PER_QP,
    MOST_TRIES,
    TRUSTED_QP,
    Response,
)
from steadyenc.methods.steady.model.stats import KINDS, GopInput, GopStats, Ints
from steadyenc.quality.judges import SCALES
from steadyenc.quality.sampling import Judges, losses_of, scatter_qp
from steadyenc.quality.static_blocks import block_deviation, padded_to_blocks
from steadyenc.video import Frame, Plane

if TYPE_CHECKING:
    from steadyenc.methods.steady.coding.blocks import BlockMeter

DITHER = (0.7, 3.0, 0.75)  # a block's deviation in 8-bit levels, and the share of blocks; guesses
PRIOR_SHARE = 0.1  # of the chunk's bits: what the guess counts for against the evidence


@dataclass(frozen=True)
class Blocks:
    """What the real pass needs of each macroblock of a GOP."""

    offsets: BlockOffsets
    errors: dict[int, Plane]  # of the frames to filter, by place: each plane's, on the 8-bit scale
    is_dithered: bool = False


_Found = tuple[GopStats, Blocks]


@dataclass(frozen=True)
class FirstPassResult:
    stats: list[GopStats]  # as the real encoder is expected to give them
    blocks: list[Blocks]


@dataclass(frozen=True)
class FirstPassTask:
    setup: Setup
    gops: list[Gop]
    guessed_qp: float
    mean_rate_bps: float | None  # None when the target is a quality
    has_others: bool = False  # chunks, which may need a finer QP for their quality than this one

    @property
    def _is_each_alone(self) -> bool:
        """A single metric's floor brings each GOP to its own QP. Else all stay near one."""
        return self.mean_rate_bps is None and not self.setup.all_judges

    def run(self, place: Workplace) -> FirstPassResult:
        setup, found = self.setup, list[_Found]()
        judges = Judges(setup.encoder.format, setup.first_pass_strides, is_rough=True)
        with closing(GopSource(place.source)) as source:
            code = partial(code_first_pass, setup, GopLoop(judges, source, place))
            base_qp = self.guessed_qp
            for gop in self.gops:
                found.append(code(gop, base_qp))
                base_qp = self._wanted_qp([stats for stats, _ in found])
                if self._is_each_alone:
                    found[-1] = self._near_enough(gop, found[-1], base_qp, partial(code, gop))
            if not self._is_each_alone:  # the one QP for them all is known only now
                found = self._settled(found, code)
        return FirstPassResult([stats for stats, _ in found], [blocks for _, blocks in found])

    def _settled(self, found: list[_Found], code: Callable[[Gop, float], _Found]) -> list[_Found]:
        """Grain leaves the dead zone all at once, so a step may overshoot and need a bracket."""
        base_qp = float(np.mean([stats.base_qp for stats, _ in found]))
        errors_qp: dict[float, float] = {}
        for _ in range(MOST_TRIES):
            error_qp = self._wanted_qp([stats for stats, _ in found]) - base_qp
            if errors_qp and abs(error_qp) < TRUSTED_QP:
                break
            errors_qp[base_qp] = error_qp
            base_qp, is_bracketed = _next_qp(errors_qp)
            leeway_qp = 1.0 if is_bracketed else TRUSTED_QP
            found = [
                self._near_enough(gop, each, base_qp, partial(code, gop), leeway_qp)
                for gop, each in zip(self.gops, found, strict=True)
            ]
        return found

    def _near_enough(
        self,
        gop: Gop,
        found: _Found,
        base_qp: float,
        code: Callable[[float], _Found],
        leeway_qp: float = TRUSTED_QP,
    ) -> _Found:
        """The GOP is coded again if the real pass will be too far off for the model."""
        stats = found[0]
        wanted_bits = stats.bits.sum() * math.exp(LOG_BITS_PER_QP * (stats.base_qp - base_qp))
        # The model errs most on a GOP that is mostly its keyframe, and that is cheap to redo.
        is_far = abs(base_qp - stats.base_qp) >= leeway_qp / (1 + (stats.keyframe_share > 0.5))
        if is_far and wanted_bits < self._most_bits(gop, stats):
            found = code(base_qp)
            wanted_bits = found[0].bits.sum()
        most_bits = self._most_bits(gop, found[0])
        return _at_bits(most_bits, found, code) if wanted_bits >= most_bits else found

    def _most_bits(self, gop: Gop, stats: GopStats) -> float:
        limit, rate_bps = self.setup.buffer, self.mean_rate_bps
        bits = limit.maxrate_bps * gop.seconds + limit.size_bits / 2 if limit else math.inf
        if rate_bps and is_hopeless(stats, rate_bps * gop.seconds):
            return min(bits, HOPELESS_SHARE * rate_bps * gop.seconds)
        return bits

    def _wanted_qp(self, seen: Sequence[GopStats]) -> float:
        wanted_qp = self._unbounded_qp(seen)
        if self.has_others and self.mean_rate_bps is None and self.setup.all_judges:
            wanted_qp = min(wanted_qp, self.guessed_qp + TRUSTED_QP)
        return within_range(wanted_qp)

    def _unbounded_qp(self, seen: Sequence[GopStats]) -> float:
        setup = self.setup
        if setup.quality is not None:
            inputs = [
                GopInput(
                    stats, gop.durations_seconds, gop.durations_seconds, np.full(len(gop), np.nan)
                )
                for stats, gop in zip(seen, self.gops, strict=False)
            ]
            return qp_for_quality(
                inputs[-1:] if self._is_each_alone else inputs, setup.metric, setup.quality
            )
        guesses = [guessed_bits(gop, setup.encoder.format, self.guessed_qp) for gop in self.gops]
        found_bits = sum(
            stats.bits.sum() * math.exp(LOG_BITS_PER_QP * (stats.base_qp - self.guessed_qp))
            for stats in seen
        )
        prior_bits = PRIOR_SHARE * sum(guesses[len(seen) :])
        ratio = (found_bits + prior_bits) / (sum(guesses[: len(seen)]) + prior_bits)
        return self.guessed_qp + math.log(ratio) / LOG_BITS_PER_QP


def _next_qp(errors_qp: dict[float, float]) -> tuple[float, bool]:
    """From how far each QP so far asked to move: the next, and whether it lies between two."""
    low = max((qp for qp, error in errors_qp.items() if error > 0), default=None)
    high = min((qp for qp, error in errors_qp.items() if error < 0), default=None)
    if low is None or high is None:
        return sum(list(errors_qp.items())[-1]), False
    return low + (high - low) * errors_qp[low] / (errors_qp[low] - errors_qp[high]), True


def _at_bits(bits: float, found: _Found, code: Callable[[float], _Found]) -> _Found:
    """The encode of one GOP that comes nearest to these bits."""
    tried, errors_qp = {found[0].base_qp: found}, dict[float, float]()
    while True:
        errors_qp[found[0].base_qp] = math.log(found[0].bits.sum() / bits) / LOG_BITS_PER_QP
        nearest_qp = min(errors_qp, key=lambda qp: abs(errors_qp[qp]))
        qp = round(min(max(_next_qp(errors_qp)[0], FIRST_QP_RANGE[0]), HIGHEST_QP))
        if abs(errors_qp[nearest_qp]) < TRUSTED_QP or qp in tried or len(tried) > MOST_TRIES:
            return tried[nearest_qp]
        found = tried[qp] = code(qp)


def code_first_pass(setup: Setup, loop: GopLoop, gop: Gop, base_qp: float) -> _Found:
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
        config = setup.encoder_for(gop, cores)
        encoder = setup.tuning.first_pass(config, setup.effort, base_qp)
        opened.append((encoder, _meter_for(encoder, config.format.bit_depth)))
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
