"""VMAF in its parts: fidelity of one picture, motion of the source, and the model over both.

A frame's motion is the lesser of its changes from the frame before and to the frame after. Kept
apart from fidelity, it is measured once, and any frame can be scored alone and in any order.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import ClassVar

from steadyenc.choices import Effort
from steadyenc.quality.libvmaf import Context, Features, Model
from steadyenc.quality.measure import Landmarks, Measure, MeasureOptions, Pair, Scale, VmafModel
from steadyenc.quality.tone_mapping import luma_as_seen
from steadyenc.video import Plane, VideoFormat

MODELS = {
    VmafModel.DEFAULT: "vmaf_v0.6.1",
    VmafModel.UHD: "vmaf_4k_v0.6.1",
    VmafModel.PHONE: "vmaf_v0.6.1",  # through the model's own transform
    VmafModel.NEG: "vmaf_v0.6.1neg",
}
HIGHEST_VMAF = 100.0
FIDELITY_FEATURES = (
    b"VMAF_integer_feature_adm2_score",
    *(b"VMAF_integer_feature_vif_scale%d_score" % scale for scale in range(4)),
)
DETAIL_EXTRACTOR = "adm adm_skip_aim"  # the model has no use for AIM
MOTION_FEATURE = b"VMAF_integer_feature_motion2_score"
CHANGE_FEATURE = b"VMAF_integer_feature_motion_sad_score"
PERFECT_FIDELITY = (1.0,) * len(FIDELITY_FEATURES)
# What VIF loses at its finest scale, as a power of its loss at the next. Fitted to x264 at QPs 20
# to 41 on nine of the development clips.
FINEST_LOSS_POWER = 0.35
# Over all that VIF's finest scale may be, the model is a shallow bowl. Its bottom lies less than
# the margin under the lowest of these points.
FINEST_VALUES, BOWL_MARGIN = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0, 1.2), 0.05


class Vmaf:
    """Scores luma planes of one size. Threads may share it."""

    _extractors = (DETAIL_EXTRACTOR, "vif")
    _features: tuple[bytes, ...] = FIDELITY_FEATURES  # as they are extracted
    _inputs: tuple[bytes, ...] = FIDELITY_FEATURES  # as the model takes them

    def __init__(self, bit_depth: int = 8, model: VmafModel = VmafModel.DEFAULT) -> None:
        self._extracted = Features(self._extractors, self._features, bit_depth)
        self._model = Model(MODELS[model], is_transformed=model is VmafModel.PHONE)

    def fidelity(self, source: Plane, shown: Plane) -> tuple[float, ...]:
        """Detail kept (ADM) and information kept at four scales (VIF). Nearly all of the work."""
        return self._extracted.of(source, shown)

    def unclipped(self, fidelity: Sequence[float], motion: float) -> float:
        """The model's own figure, which passes 100 in fast motion."""
        features = dict(zip(self._inputs, fidelity, strict=True))
        return self._model.predict(features | {MOTION_FEATURE: motion})

    def predict(self, fidelity: Sequence[float], motion: float) -> float:
        return min(max(self.unclipped(fidelity, motion), 0.0), HIGHEST_VMAF)

    def score(self, source: Plane, shown: Plane, motion: float) -> float:
        return self.predict(self.fidelity(source, shown), motion)

    def ceiling(self, motion: float) -> float:
        """What a perfect copy scores: 97.43 for a still frame."""
        return self.predict(PERFECT_FIDELITY, motion)


class RoughVmaf(Vmaf):
    """Within about 0.1 of VMAF in half the time: VIF's finest scale hardly moves the model."""

    _extractors = (DETAIL_EXTRACTOR, "vif vif_skip_scale0")
    _features = (FIDELITY_FEATURES[0], *(b"integer_vif_scale%d_ssclz" % n for n in (1, 2, 3)))

    def __init__(self, bit_depth: int = 8, model: VmafModel = VmafModel.DEFAULT) -> None:
        super().__init__(bit_depth, model)
        self._information = Features(("vif",), FIDELITY_FEATURES[1:], bit_depth)

    def fidelity(self, source: Plane, shown: Plane) -> tuple[float, ...]:
        detail, *coarser = super().fidelity(source, shown)
        finest = 1 - math.pow(max(1 - coarser[0], 0), FINEST_LOSS_POWER)
        return detail, finest, *coarser

    def least_score(self, rough: Sequence[float], motion: float) -> float:
        """The exact score is no lower than this, whatever the finest scale holds."""
        scores = (self.unclipped((rough[0], x, *rough[2:]), motion) for x in FINEST_VALUES)
        return min(scores) - BOWL_MARGIN

    def completed(self, rough: Sequence[float], source: Plane, shown: Plane) -> tuple[float, ...]:
        """The exact fidelity."""
        return rough[0], *self._information.of(source, shown)


class NegVmaf(Vmaf):
    """Gives nothing for sharpening or added contrast."""

    _extractors = (f"{DETAIL_EXTRACTOR} adm_enhn_gain_limit=1", "vif vif_enhn_gain_limit=1")
    _inputs = (b"integer_adm2_egl_1", *(b"integer_vif_scale%d_egl_1" % n for n in range(4)))
    _features = _inputs


class _ByFidelity(Measure):
    def __init__(self, video: VideoFormat, options: MeasureOptions) -> None:
        super().__init__(video, options)
        kind = RoughVmaf if options.is_rough else Vmaf
        model, self._exact_under = options.vmaf_model, options.exact_under
        self.vmaf = (NegVmaf if model is VmafModel.NEG else kind)(video.bit_depth, model)

    def _fidelity(self, pair: Pair) -> tuple[float, ...]:
        return pair.once("fidelity", lambda: self._measured(self.as_seen(pair)))

    def _measured(self, pair: Pair) -> tuple[float, ...]:
        vmaf = self.vmaf
        fidelity = vmaf.fidelity(pair.source.y, pair.shown.y)
        if self._exact_under is None or not isinstance(vmaf, RoughVmaf):
            return fidelity
        is_clear = vmaf.least_score(fidelity, pair.neighbours.motion) >= self._exact_under
        return fidelity if is_clear else _completed(vmaf, fidelity, pair)


def _completed(vmaf: RoughVmaf, rough: Sequence[float], seen: Pair) -> tuple[float, ...]:
    return seen.once("completed", lambda: vmaf.completed(rough, seen.source.y, seen.shown.y))


class DetailMeasure(_ByFidelity):
    """VMAF's detail term, ADM. The model passes 100 in fast motion whatever the damage, but this
    term knows nothing of motion. Encodes steer by it, and it is not reported."""

    name = "detail"
    scale = Scale(0.123, 0.05, 3.05)

    def score(self, pair: Pair) -> float:
        return 100 * self._fidelity(pair)[0]


class VmafMeasure(_ByFidelity):
    name, label, damage = "vmaf", "VMAF", "lost detail"
    needs_motion = True
    limit, visible_step = 70.0, 3.0  # Netflix calls 70 fair; about 6 is seen by most viewers
    landmarks = Landmarks(1.5, 100, 70, 93, 97)  # a perfect still frame scores 97.43
    scale, terms = Scale(0.133, 0.2, HIGHEST_VMAF - 93), (DetailMeasure,)
    strides: ClassVar = {Effort.FAST: 29, Effort.NORMAL: 7, Effort.THOROUGH: 1}

    def score(self, pair: Pair) -> float:
        return self.clipped(self.unclipped(pair))

    def unclipped(self, pair: Pair) -> float:
        return self.vmaf.unclipped(self._fidelity(pair), pair.neighbours.motion)

    def exact(self, pair: Pair) -> float | None:
        if not isinstance(self.vmaf, RoughVmaf):
            return None
        fidelity = _completed(self.vmaf, self._fidelity(pair), self.as_seen(pair))
        return self.vmaf.unclipped(fidelity, pair.neighbours.motion)

    @classmethod
    def clipped(cls, score: float) -> float:
        return min(max(score, 0.0), HIGHEST_VMAF)

    def deficit(self, motion: float) -> float:
        return HIGHEST_VMAF - self.vmaf.unclipped(PERFECT_FIDELITY, motion)


class ChangeMeter:
    """VMAF's measure of how far each source frame is from the one before; 0 for the first."""

    def __init__(self, video: VideoFormat) -> None:
        self._video, self._bit_depth = video, video.bit_depth
        self._context = Context(("motion",))

    def push(self, source: Plane) -> float:
        source = luma_as_seen(source, self._video)
        self._context.read(source, source, self._bit_depth)
        change = self._context.feature(CHANGE_FEATURE)
        if self._context.is_full:
            self._context = Context(("motion",))
            self._context.read(source, source, self._bit_depth)
        return change


def motions(changes: Sequence[float]) -> list[float]:
    """Each frame's motion from the changes of a run of frames. The last has only its own."""
    return [min(changes[index : index + 2]) for index in range(len(changes))]
