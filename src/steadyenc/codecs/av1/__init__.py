"""AV1, by SVT-AV1."""

from steadyenc.choices import Codec, Structure
from steadyenc.codecs.av1 import grain, library, parameters
from steadyenc.codecs.av1.driver import SvtEncoder
from steadyenc.codecs.av1.headers import Av1Headers
from steadyenc.codecs.av1.levels import LEVEL_RULES
from steadyenc.codecs.av1.live import LIVE
from steadyenc.codecs.av1.obu import OBUS
from steadyenc.codecs.av1.options import advice_against
from steadyenc.codecs.av1.tuning import TUNING
from steadyenc.codecs.embedding import AV1_METADATA
from steadyenc.codecs.spec import CodecSpec, ContainerNames, GrainSynthesis, StockEncoder

SPEC = CodecSpec(
    codec=Codec.AV1,
    label="AV1",
    aliases=("av01", "svt-av1", "svtav1", "svt_av1", "libsvtav1", "svt"),
    library="SVT-AV1",
    decoder="libdav1d",
    library_build=library.library_build,
    open_encoder=SvtEncoder,
    advice_against=advice_against,
    profiles={8: ("main",), 10: ("main",)},
    least_size=(2, 2),
    reorder_depths=dict.fromkeys(Structure, 0),  # hidden pictures travel inside other packets
    headers=Av1Headers(),
    embedding=AV1_METADATA,
    levels=LEVEL_RULES,
    bitstream=OBUS,
    containers=ContainerNames(
        "obu",
        b"V_AV1",
        muxers=("mp4", "matroska", "webm", "ivf"),
        fixed_parameter_sets=("mp4", "matroska", "webm"),
    ),
    stock=StockEncoder(
        name="libsvtav1",
        default_crf=parameters.DEFAULT_CRF,
        parameters_option="svtav1-params",
        pass_log_option=None,
        parameters=lambda keyint: f"keyint={keyint or -1}",
        buffer_parameters=lambda buffer: f"mbr={max(1, int(buffer.maxrate_bps / 1000))}",
        preset=parameters.preset_number,
        crf_range=(1, 63),
        crf_per_halving=11.0,
        prepare=library.library,
    ),
    live=LIVE,
    steady=TUNING,
    plays_10_bits_widely=True,
    qp_scale=parameters.QP_SCALE,
    presets=parameters.PRESET_NAMES,
    takes_frame_types=False,
    has_open_gop=False,
    grain=GrainSynthesis(grain.MOST_GRAIN, grain.strength_for),
)
