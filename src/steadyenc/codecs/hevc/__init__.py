"""HEVC, by x265."""

from steadyenc.choices import Codec, Structure
from steadyenc.codecs.annex_b import AnnexB
from steadyenc.codecs.embedding import HEVC_SEI
from steadyenc.codecs.hevc import driver
from steadyenc.codecs.hevc.headers import HevcHeaders
from steadyenc.codecs.hevc.levels import LEVEL_RULES
from steadyenc.codecs.hevc.live import LIVE
from steadyenc.codecs.hevc.options import advice_against
from steadyenc.codecs.hevc.parameters import stock_tree_size
from steadyenc.codecs.hevc.tuning import TUNING
from steadyenc.codecs.spec import CodecSpec, ContainerNames, StockEncoder

SPEC = CodecSpec(
    codec=Codec.HEVC,
    label="HEVC",
    aliases=("h265", "h.265", "x265", "libx265", "hvc1", "265"),
    library="x265",
    decoder="hevc",
    library_build=lambda: driver.api(8).build,
    open_encoder=driver.X265Encoder,
    advice_against=advice_against,
    profiles={8: ("main",), 10: ("main10",)},
    least_size=(18, 16),  # two of x265's smallest tree units, in one row
    reorder_depths={Structure.LOW_DELAY: 0, Structure.ADAPTIVE: 2, Structure.RANDOM_ACCESS: 3},
    headers=HevcHeaders(),
    embedding=HEVC_SEI,
    levels=LEVEL_RULES,
    bitstream=AnnexB(
        lambda unit: unit[0] >> 1 & 0x3F,
        parameter_set_types=(32, 33, 34),
        delimiter_type=35,
        delimiter_bytes=7,
    ),
    # Apple's players refuse hev1.
    containers=ContainerNames(
        "hevc", b"V_MPEGH/ISO/HEVC", quicktime_tag="hvc1", fixed_parameter_sets=("mp4", "mov")
    ),
    stock=StockEncoder(
        name="libx265",
        default_crf=28,
        parameters_option="x265-params",
        pass_log_option="x265-stats",
        parameters=lambda keyint: f"keyint={keyint or -1}:log-level=none:info=0:open-gop=0",
        picture_parameters=stock_tree_size,
    ),
    live=LIVE,
    steady=TUNING,
    plays_10_bits_widely=True,
)
