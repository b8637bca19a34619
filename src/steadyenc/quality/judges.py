"""Every judge, by its name."""

from __future__ import annotations

from steadyenc.choices import Effort
from steadyenc.quality.banding import BandingMeasure
from steadyenc.quality.colour import ColourMeasure
from steadyenc.quality.measure import Measure
from steadyenc.quality.psnr import PsnrMeasure
from steadyenc.quality.ssim import SsimMeasure
from steadyenc.quality.ssimulacra2 import Ssimulacra2Measure
from steadyenc.quality.texture import TextureMeasure
from steadyenc.quality.vmaf import VmafMeasure
from steadyenc.quality.vmaf_v1 import VmafV1Measure
from steadyenc.quality.xpsnr import XpsnrMeasure

# In the order of the tables.
_ALL: tuple[type[Measure], ...] = (
    VmafMeasure,
    VmafV1Measure,
    Ssimulacra2Measure,
    TextureMeasure,
    XpsnrMeasure,
    PsnrMeasure,
    SsimMeasure,
    ColourMeasure,
    BandingMeasure,
)
JUDGES = {judge.name: judge for judge in _ALL}
# An encode also steers by the judges' terms, which are not reported.
WITH_TERMS = JUDGES | {term.name: term for judge in _ALL for term in judge.terms}
SCALES = {name: judge.scale for name, judge in WITH_TERMS.items() if judge.scale}


def loss_of(judge: str, score: float) -> float:
    """For VMAF, this counts from 100 and not from what a perfect copy of the frame scores."""
    return WITH_TERMS[judge].loss(score)


def usual_strides(effort: Effort) -> dict[str, int]:
    """The judges that steer together at this effort, each scoring one frame in so many."""
    return {judge.name: judge.strides[effort] for judge in _ALL if effort in judge.strides}
