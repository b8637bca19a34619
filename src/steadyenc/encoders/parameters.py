"""Spells an EncoderConfig in the option names of x264 and x265."""

from __future__ import annotations

from steadyenc.choices import Structure
from steadyenc.encoders.interface import EncoderConfig
from steadyenc.video import UNSPECIFIED, VideoFormat

Parameters = list[tuple[str, str]]

# A strength of 0 would turn block offsets off together with adaptive quantisation.
OFFSETS_ONLY = "aq-mode=1 aq-strength=0.0001"
LARGEST_ASPECT_TERM = 65535  # sar_width and sar_height have 16 bits
X265_TREE_SIZES = (64, 32, 16)
X265_CUTREE_LEAST_COLUMNS = 4  # of blocks; with fewer, its assembly writes past a buffer

# Forced QPs are exact in CRF mode alone, and the value of the CRF then has no effect.
X264_COMMON = (
    "log=-1 crf=23 keyint=infinite min-keyint=1 scenecut=0 psy=0 force-cfr=1 stitchable=1"
    " repeat-headers=1 annexb=1"
)
X264_STRUCTURES = {
    Structure.ADAPTIVE: "",
    Structure.LOW_DELAY: "bframes=0 rc-lookahead=0 sync-lookahead=0 mbtree=0 sliced-threads=1",
    Structure.RANDOM_ACCESS: (
        "bframes=7 b-adapt=0 b-pyramid=normal rc-lookahead=0 sync-lookahead=0 mbtree=0"
        " sliced-threads=1"
    ),
}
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

# x264 takes H.273's codes by name only. The position is the code.
X264_COLOUR_NAMES = {
    "colorprim": (
        "- bt709 undef - bt470m bt470bg smpte170m smpte240m film bt2020 smpte428 smpte431 smpte432"
    ),
    "transfer": (
        "- bt709 undef - bt470m bt470bg smpte170m smpte240m linear log100 log316 iec61966-2-4"
        " bt1361e iec61966-2-1 bt2020-10 bt2020-12 smpte2084 smpte428 arib-std-b67"
    ),
    "colormatrix": (
        "- bt709 undef - fcc bt470bg smpte170m smpte240m YCgCo bt2020nc bt2020c smpte2085"
        " chroma-derived-nc chroma-derived-c ICtCp"
    ),
}


def x264_parameters(config: EncoderConfig) -> Parameters:
    colour = config.format.colour
    parameters = parsed(f"{X264_COMMON} {X264_STRUCTURES[config.structure]}") + _shared(config)
    parameters.append(("threads", str(config.threads)))
    if config.preset in ("veryslow", "placebo"):
        parameters.append(("subme", "9"))  # from 10 up, x264 picks macroblock QPs of its own
    if config.level:
        parameters.append(("level", config.level))
    parameters += _colour_codes(config.format).items()
    if colour.full_range:
        parameters.append(("fullrange", "on"))
    parameters += _light(config.format, "mastering-display", "cll")
    return [*parameters, *config.options]


def x265_parameters(config: EncoderConfig) -> Parameters:
    video = config.format
    parameters = parsed(f"{X265_COMMON} {X265_STRUCTURES[config.structure]}") + _shared(config)
    parameters += parsed(f"pools={config.threads} input-res={video.width}x{video.height}")
    parameters += _x265_small_picture(video)
    if config.level:
        # A level turns VBV on in CRF mode, and VBV overrides forced QPs. ABR mode is spared.
        parameters += [("level-idc", config.level), ("bitrate", "1")]
    for name, value in _colour_codes(video).items():
        parameters.append((name, str(X264_COLOUR_NAMES[name].split().index(value))))
    if video.colour.full_range:
        parameters.append(("range", "full"))
    parameters += _light(video, "master-display", "max-cll")
    return [*parameters, *config.options]


def _x265_small_picture(video: VideoFormat) -> Parameters:
    """A tree unit must fit, and with only one in a row x265's pictures drift from a decoder's."""
    size = next(s for s in X265_TREE_SIZES if s < video.width and s <= video.height)
    parameters = [] if size == X265_TREE_SIZES[0] else [("ctu", str(size))]
    if video.block_grid[1] < X265_CUTREE_LEAST_COLUMNS:
        parameters.append(("cutree", "0"))
    return parameters


def parsed(text: str) -> Parameters:
    """From words of the form name=value."""
    return [(name, value) for name, _, value in (word.partition("=") for word in text.split())]


def _shared(config: EncoderConfig) -> Parameters:
    video = config.format
    parameters = parsed(OFFSETS_ONLY if config.block_offsets else "aq-mode=0")
    parameters.append(("fps", f"{video.frame_rate.numerator}/{video.frame_rate.denominator}"))
    parameters.append(("open-gop", str(int(config.open_gop))))
    if video.pixel_aspect != 1:
        most = int(LARGEST_ASPECT_TERM / max(float(video.pixel_aspect), 1.0))
        aspect = video.pixel_aspect.limit_denominator(max(most, 1))
        parameters.append(("sar", f"{aspect.numerator}:{aspect.denominator}"))
    if video.colour.chroma_location:
        parameters.append(("chromaloc", str(video.colour.chroma_location)))
    return parameters


def _colour_codes(video: VideoFormat) -> dict[str, str]:
    """The tags that are specified and that the encoders can write."""
    colour, tags = video.colour, {}
    codes = (colour.primaries, colour.transfer, colour.matrix)
    for (name, known), code in zip(X264_COLOUR_NAMES.items(), codes, strict=True):
        value = dict(enumerate(known.split())).get(code, "-")
        if code != UNSPECIFIED and value != "-":
            tags[name] = value
    return tags


def _light(video: VideoFormat, display_name: str, light_name: str) -> Parameters:
    parameters = []
    if video.colour.mastering_display:
        parameters.append((display_name, video.colour.mastering_display))
    if video.colour.content_light_nits:
        parameters.append((light_name, "{},{}".format(*video.colour.content_light_nits)))
    return parameters
