"""Finds the worst frame of each rung by VMAF, at the source's size, in one reading of the source.

Scoring every frame of a small rung at full size would cost more than encoding it. So unless all
are asked for, VMAF scores a regular sample, and any frame whose squared error says that it may be
the worst so far.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from steadyenc.analysis.layout import Analysis
from steadyenc.media import Source, SourceOptions, open_source
from steadyenc.packaging.rung_encoder import EncodedRung, Original
from steadyenc.packaging.stages import part_of
from steadyenc.quality.judges import SCALES
from steadyenc.quality.measure import MeasureOptions, Neighbours, Pair
from steadyenc.quality.psnr import mean_error
from steadyenc.quality.vmaf import HIGHEST_VMAF, VmafMeasure, motions
from steadyenc.video import Frame

STRIDE = 13  # a prime, so that every kind of frame gets its turn
ROUGH_MARGIN = 0.5  # five times the usual error of the quick VMAF, which screens the frames
# How VMAF's loss follows the squared error, by the slopes that `steady` plans with.
LOSS_POWER = SCALES["vmaf"].per_qp / SCALES["psnr"].per_qp


class _Search:
    def __init__(self, vmaf: VmafMeasure, frames: Iterator[Frame], is_sampled: bool) -> None:
        self.worst = HIGHEST_VMAF
        self._vmaf, self._frames, self._stride = vmaf, frames, STRIDE if is_sampled else 1
        self._loss_per_error = 0.0  # in the last frame that was scored

    def look(self, wanted: Frame, motion: float, is_cut: bool) -> None:
        pair = Pair(wanted.picture, next(self._frames).picture, Neighbours((), motion))
        growth = math.pow(mean_error(pair, 0) + SCALES["psnr"].unseen, LOSS_POWER)
        ceiling = HIGHEST_VMAF - self._vmaf.deficit(motion)
        is_suspect = ceiling - self._loss_per_error * growth < self.worst
        if is_suspect or is_cut or wanted.index % self._stride == 0:
            score = self._vmaf.unclipped(pair)
            self._loss_per_error = (ceiling - score) / growth
            if score < self.worst + ROUGH_MARGIN:
                self.worst = min(self.worst, self._vmaf.clipped(self._vmaf.exact(pair) or score))


def with_worst(
    originals: Mapping[bool, Original],
    encoded: Sequence[EncodedRung],
    scores_all: bool,
    threads: int,
    report_share: Callable[[float], None],
) -> list[EncodedRung]:
    """Fills in the scores that are missing. Each family's last rung has all its frames scored."""
    tops = {each.rung.family: each for each in encoded}.values()
    unscored = [each for each in encoded if each.rung.worst_quality is None]
    sampled = {each.path: not (scores_all or each in tops) for each in unscored}
    worst: dict[Path, float] = {}
    for place, (is_hdr, original) in enumerate(originals.items()):
        files = {e.path: sampled[e.path] for e in unscored if e.rung.is_hdr == is_hdr}
        if files:
            worst |= _find_worst(
                *original, files, threads, part_of(report_share, place, len(originals))
            )
    return [
        replace(e, rung=replace(e.rung, worst_quality=worst[e.path], is_sampled=sampled[e.path]))
        if e.path in worst
        else e
        for e in encoded
    ]


def _find_worst(
    source: Source,
    analysis: Analysis,
    files: Mapping[Path, bool],
    threads: int,
    report_share: Callable[[float], None],
) -> dict[Path, float]:
    """`files` says of each rung's file whether a sample of its frames will do."""
    vmaf, cuts = VmafMeasure(source.format, MeasureOptions(is_rough=True)), set(analysis.cuts)
    enlarged = SourceOptions(scale=(source.format.width, source.format.height))
    with ExitStack() as stack:
        searches = [
            _Search(vmaf, stack.enter_context(open_source(file, enlarged)).frames(), is_sampled)
            for file, is_sampled in files.items()
        ]
        pool = stack.enter_context(ThreadPoolExecutor(threads))
        for frame, motion in zip(source.frames(), motions(analysis.changes.tolist()), strict=True):
            look = partial(_Search.look, wanted=frame, motion=motion, is_cut=frame.index in cuts)
            list(pool.map(look, searches))
            report_share(frame.index / len(analysis))
    return {file: search.worst for file, search in zip(files, searches, strict=True)}
