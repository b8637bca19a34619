"""VMAF v1.0.16, which also sees banding and colour, and gives nothing for enhancement.

The extractors' settings are those in the models' files. They are run apart from the model, so that
a frame can be scored alone. Banding in the source counts too, so a perfect copy may be under 100.
"""

from __future__ import annotations

from typing import ClassVar, NamedTuple

from steadyenc.choices import Effort
from steadyenc.quality.banding import LEAST_LONG_SIDE, Cambi
from steadyenc.quality.libvmaf import Features, Model
from steadyenc.quality.measure import Landmarks, Measure, MeasureOptions, Pair, Scale, VmafModel
from steadyenc.quality.vmaf import HIGHEST_VMAF
from steadyenc.video import VideoFormat

DETAIL = (
    "adm adm_csf_mode=2 adm_dlm_weight=0.7 adm_enhn_gain_limit=1 adm_min_val=0.5 "
    "adm_noise_weight=0.02"
)
CHROMA = (
    "speed_chroma speed_max_val=45 speed_nn_floor=0.1 speed_sigma_nn=0.19 speed_weight_var_mode=5"
)
# libvmaf names a feature after the options that differ from their defaults.
DETAIL_FEATURE = b"integer_adm3_csf_2_dlmw_0.7_egl_1_min_0.5_nw_0.02%b"
CHROMA_FEATURE = b"speed_chroma_uv_mxv_45_nnf_0.1%b_snn_0.19_wvm_5"
BANDING_FEATURE, MOST_BANDING = b"cambi_hrs_1080_cmxv_17_vlt_0.06", 17.0
MOTION_FEATURE, MOST_MOTION = b"integer_motion3_mmxv_18", 18.0


class _Variant(NamedTuple):
    version: str
    extractors: tuple[str, str]
    features: tuple[bytes, bytes]
    least_side: int = 160  # chroma is judged in blocks of 5, at a 32nd of the picture's size


_TELEVISION = _Variant(
    "vmaf_v1.0.16_3d0h", (DETAIL, CHROMA), (DETAIL_FEATURE % b"", CHROMA_FEATURE % b"")
)
VARIANTS = {
    VmafModel.DEFAULT: _TELEVISION,
    VmafModel.NEG: _TELEVISION,
    VmafModel.UHD: _Variant(
        "vmaf_v1.0.16_1d5h_2160",
        (f"{DETAIL} adm_norm_view_dist=1.5 adm_ref_display_height=2160", CHROMA),
        (DETAIL_FEATURE % b"_nvd_1.5_rdh_2160", CHROMA_FEATURE % b""),
    ),
    VmafModel.PHONE: _Variant(
        "vmaf_v1.0.16_5d0h",
        (
            f"{DETAIL} adm_norm_view_dist=5",
            f"{CHROMA} speed_prescale=0.6 speed_prescale_method=bilinear",
        ),
        (DETAIL_FEATURE % b"_nvd_5", CHROMA_FEATURE % b"_ps_0.6_psm_bilinear"),
        least_side=268,  # 160 before the prescaling
    ),
}


class VmafV1Measure(Measure):
    name, label, damage = "vmaf_v1", "VMAF v1", "lost detail"
    needs_motion = True
    limit, visible_step = 70.0, 3.0  # as for VMAF
    landmarks = Landmarks(1.5, 100, 70, 93, 98)
    scale = Scale(0.1, 0.5, 7.0, is_typical=False)  # it counts the source's own banding
    strides: ClassVar = {Effort.FAST: 23, Effort.NORMAL: 13, Effort.THOROUGH: 3}

    def __init__(self, video: VideoFormat, options: MeasureOptions) -> None:
        super().__init__(video, options)
        variant = VARIANTS[options.vmaf_model]
        self._names, self._model = variant.features, Model(variant.version)
        self._features = Features(variant.extractors, variant.features, video.bit_depth)
        self._cambi = Cambi(video.bit_depth)

    @classmethod
    def size_needed(cls, video: VideoFormat, options: MeasureOptions) -> str | None:
        least_short = VARIANTS[options.vmaf_model].least_side
        least_long = max(least_short, LEAST_LONG_SIDE)
        short, long = sorted((video.width, video.height))
        is_small = short < least_short or long < least_long
        return f"{least_long}x{least_short}" if is_small else None

    def score(self, pair: Pair) -> float:
        pair = self.as_seen(pair)
        features = dict(zip(self._names, self._features.of(pair.source, pair.shown), strict=True))
        features[BANDING_FEATURE] = min(self._cambi.of_shown(pair), MOST_BANDING)
        around = pair.neighbours
        # Unlike v0.6.1, it gives the first frame the change to the second.
        motion = around.change_after if around.change_before is None else around.motion
        features[MOTION_FEATURE] = min(motion or 0.0, MOST_MOTION)
        return min(max(self._model.predict(features), 0.0), HIGHEST_VMAF)
