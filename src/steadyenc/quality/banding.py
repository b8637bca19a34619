"""Added banding: the encode's CAMBI less the source's (Tandon et al., arXiv 2102.00079)."""

from __future__ import annotations

from steadyenc.quality.libvmaf import Features
from steadyenc.quality.measure import Measure, MeasureOptions, Pair
from steadyenc.video import Plane, VideoFormat

LEAST_LONG_SIDE = 216  # libvmaf refuses less
# The settings of the VMAF v1 models, so that one run serves both judges.
EXTRACTOR = "cambi cambi_high_res_speedup=1080 cambi_vis_lum_threshold=0.06"
FEATURE = b"cambi_hrs_1080_vlt_0.06"


class Cambi:
    """The banding in one picture, from 0 to about 24. Threads may share it."""

    def __init__(self, bit_depth: int = 8) -> None:
        self._features = Features((EXTRACTOR,), (FEATURE,), bit_depth)

    def of(self, luma: Plane) -> float:
        return self._features.of(luma, luma)[0]

    def of_shown(self, pair: Pair) -> float:
        return pair.once("shown banding", lambda: self.of(pair.shown.y))


class BandingMeasure(Measure):
    name, label, damage = "banding", "Banding", "banding"
    highest, higher_is_better = 24.0, False
    limit, good, visible_step = 3.0, 1.0, 1.0  # Netflix finds that a CAMBI near 5 begins to annoy

    def __init__(self, video: VideoFormat, options: MeasureOptions) -> None:
        super().__init__(video, options)
        self._shown, self._source = Cambi(video.bit_depth), Cambi(video.bit_depth)

    @classmethod
    def size_needed(cls, video: VideoFormat, options: MeasureOptions) -> str | None:
        is_small = max(video.width, video.height) < LEAST_LONG_SIDE
        return f"a longer side of {LEAST_LONG_SIDE}" if is_small else None

    def score(self, pair: Pair) -> float:
        shown = self._shown.of_shown(pair)
        return max(shown - self._source.of(pair.source.y), 0.0) if shown else 0.0
