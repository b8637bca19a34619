"""Spells an EncoderConfig in the option names of x265."""

from __future__ import annotations

from steadyenc.choices import Structure
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.codecs.parameters import (
    COLOUR_NAMES,
    Parameters,
    colour_tags,
    light_tags,
    parsed,
    shared_parameters,
)
from steadyenc.video import VideoFormat

X265_TREE_SIZES = (64, 32, 16)
X265_CUTREE_LEAST_COLUMNS = 4  # of blocks; with fewer, its assembly writes past a buffer

# Forced QPs are exact in CRF mode alone, and the value of the CRF then has no effect.
X265_COMMON = (
    "log-level=none crf=23 keyint=-1 min-keyint=1 scenecut=0 psy-rd=0 psy-rdoq=0 info=0"
    " repeat-headers=1 annexb=1 frame-threads=1"
)
X265_STRUCTURES = {
    Structure.ADAPTIVE: "",
    Structure.LOW_DELAY: "bframes=0 b-adapt=0 rc-lookahead=0 cutree=0",
    Structure.RANDOM_ACCESS: "bframes=7 b-adapt=0 rc-lookahead=8 temporal-layers=4 cutree=0",
}

# For the methods that are not bound to a paper's settings.
LIGHT_HEVC_SEARCH = (
    "rd=2 ref=2 max-merge=2 b-intra=0 rect=0 amp=0"  # 1% more bits, a quarter faster
)
# Rate-distortion quantisation saves 4% of the bits at equal PSNR and 10% at equal VMAF, and the
# lighter search pays for its time. The slower presets have it already.
HEVC_QUANTISATION = "rdoq-level=2"
HEVC_PRESET_OPTIONS = dict.fromkeys(("fast", "medium"), f"{HEVC_QUANTISATION} {LIGHT_HEVC_SEARCH}")


def x265_parameters(config: EncoderConfig) -> Parameters:
    video = config.format
    parameters = parsed(f"{X265_COMMON} {X265_STRUCTURES[config.structure]}") + shared_parameters(
        config
    )
    parameters += parsed(f"pools={config.threads} input-res={video.width}x{video.height}")
    parameters += _x265_small_picture(video)
    if config.level and not config.chooses_qps:
        # A level turns VBV on in CRF mode, and VBV overrides forced QPs. ABR mode is spared.
        parameters += [("level-idc", config.level), ("bitrate", "1")]
    for name, value in colour_tags(video).items():
        parameters.append((name, str(COLOUR_NAMES[name].split().index(value))))
    if video.colour.full_range:
        parameters.append(("range", "full"))
    parameters += light_tags(video, "master-display", "max-cll")
    if config.chooses_qps:  # it must stay in CRF mode, so the driver writes the level in
        return [*parameters, *(option for option in config.options if option[0] != "bitrate")]
    return [*parameters, *config.options]


def largest_tree_size(video: VideoFormat) -> int:
    """A tree unit must fit, and with only one in a row x265's pictures drift from a decoder's."""
    return next(size for size in X265_TREE_SIZES if size < video.width and size <= video.height)


def stock_tree_size(video: VideoFormat) -> str:
    """With a single row of tree units, stock x265 divides by zero on Windows."""
    if video.height > X265_TREE_SIZES[0]:
        return ""
    return f"ctu={next((size for size in X265_TREE_SIZES if size < video.height), 16)}"


def _x265_small_picture(video: VideoFormat) -> Parameters:
    size = largest_tree_size(video)
    parameters = [] if size == X265_TREE_SIZES[0] else [("ctu", str(size))]
    if video.block_grid[1] < X265_CUTREE_LEAST_COLUMNS:
        parameters.append(("cutree", "0"))
    return parameters
