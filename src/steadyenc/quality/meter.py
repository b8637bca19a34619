"""Scores reconstructions against their sources, in whichever metrics are asked for."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from steadyenc.choices import Metric
from steadyenc.quality.psnr import psnr_db
from steadyenc.quality.ssim import ssim
from steadyenc.quality.vmaf import ChangeMeter, Vmaf
from steadyenc.video import Picture, VideoFormat


class Scores(NamedTuple):
    """Named as in FrameRecord. PSNR is cheap, so it is always there."""

    psnr_y: float
    psnr_u: float
    psnr_v: float
    ssim: float | None = None
    vmaf: float | None = None

    def of(self, metric: Metric) -> float:
        value = {Metric.PSNR: self.psnr_y, Metric.SSIM: self.ssim, Metric.VMAF: self.vmaf}[metric]
        if value is None:
            raise ValueError(f"{metric} was not measured")
        return value


class Scorer:
    """Scores frames in any order and from any thread, given VMAF's motion for each."""

    def __init__(self, video: VideoFormat, metrics: Collection[Metric]) -> None:
        self._bit_depth = video.bit_depth
        self._wants_ssim = Metric.SSIM in metrics
        self.vmaf = Vmaf(video.bit_depth) if Metric.VMAF in metrics else None

    def score(self, source: Picture, shown: Picture, motion: float = 0.0) -> Scores:
        depth = self._bit_depth
        return Scores(
            psnr_db(source.y, shown.y, depth),
            psnr_db(source.u, shown.u, depth),
            psnr_db(source.v, shown.v, depth),
            ssim(source.y, shown.y, depth) if self._wants_ssim else None,
            self.vmaf.score(source.y, shown.y, motion) if self.vmaf else None,
        )


class Meter:
    """Scores a whole video in display order, one frame late, as VMAF needs the next source."""

    def __init__(self, video: VideoFormat, metrics: Collection[Metric]) -> None:
        self._scorer = Scorer(video, metrics)
        self._changes = ChangeMeter(video.bit_depth) if Metric.VMAF in metrics else None
        self._held: tuple[Picture, Picture, float] | None = None

    def push(self, source: Picture, shown: Picture) -> Scores | None:
        """Return the scores of the frame before this one."""
        change = self._changes.push(source.y) if self._changes else 0.0
        held, self._held = self._held, (source, shown, change)
        return self._scorer.score(held[0], held[1], min(held[2], change)) if held else None

    def finish(self) -> Scores | None:
        """Return the scores of the last frame."""
        held, self._held = self._held, None
        return self._scorer.score(*held) if held else None
