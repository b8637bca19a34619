"""The levels of H.264, and how x264 is held to one."""

from __future__ import annotations

import math
from dataclasses import replace

from steadyenc.choices import Structure
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.codecs.spec import Level, LevelRules
from steadyenc.vbv import LevelLimit
from steadyenc.video import VideoFormat

# H.264 table A-1: MaxMBPS, MaxFS, MaxDpbMbs, MaxBR, MaxCPB. Level 1b is left out.
H264_LEVELS = {
    "1": (1485, 99, 396, 64, 175),
    "1.1": (3000, 396, 900, 192, 500),
    "1.2": (6000, 396, 2376, 384, 1000),
    "1.3": (11880, 396, 2376, 768, 2000),
    "2": (11880, 396, 2376, 2000, 2000),
    "2.1": (19800, 792, 4752, 4000, 4000),
    "2.2": (20250, 1620, 8100, 4000, 4000),
    "3": (40500, 1620, 8100, 10000, 10000),
    "3.1": (108000, 3600, 18000, 14000, 14000),
    "3.2": (216000, 5120, 20480, 20000, 20000),
    "4": (245760, 8192, 32768, 20000, 25000),
    "4.1": (245760, 8192, 32768, 50000, 62500),
    "4.2": (522240, 8704, 34816, 50000, 62500),
    "5": (589824, 22080, 110400, 135000, 135000),
    "5.1": (983040, 36864, 184320, 240000, 240000),
    "5.2": (2073600, 36864, 184320, 240000, 240000),
    "6": (4177920, 139264, 696320, 240000, 240000),
    "6.1": (8355840, 139264, 696320, 480000, 480000),
    "6.2": (16711680, 139264, 696320, 800000, 800000),
}
H264_MIN_CR = {"3.1": 4, "3.2": 4, "4": 4}  # 2 at the other levels
H264_RATE_FACTORS = {"baseline": 1000, "main": 1000, "high": 1250, "high10": 3000}  # table A-2
X264_PRESET_REFERENCES = {
    **dict.fromkeys(("ultrafast", "superfast", "veryfast"), 1),
    **{"faster": 2, "fast": 2, "medium": 3, "slow": 5, "slower": 8, "veryslow": 16, "placebo": 16},
}


def _levels(config: EncoderConfig) -> list[Level]:
    return levels_of(config.format, _least_h264_profile(config))


def levels_of(video: VideoFormat, profile: str) -> list[Level]:
    factor, levels = H264_RATE_FACTORS[profile], []
    for name, (speed, size, dpb, rate, cpb) in H264_LEVELS.items():
        # A.3.1 (c) and (d), which A.3.3 repeats for the High profile but not for High 10.
        block_bits = math.inf if profile == "high10" else 8 * 384 / H264_MIN_CR.get(name, 2)
        first_blocks = max(math.prod(video.block_grid), speed / (172 if name < "6" else 300))
        limit = LevelLimit(
            factor * rate, factor * cpb, block_bits * first_blocks, block_bits * speed
        )
        levels.append(Level(name, 256 * speed, 256 * size, limit, 256 * dpb))
    return levels


def _least_h264_profile(config: EncoderConfig) -> str:
    """x264 signals the lowest profile that has the tools in use, whatever was asked for."""
    if config.format.bit_depth > 8:
        return "high10"
    if config.preset == "ultrafast" or config.options:
        return "main"
    return config.profile or "high"


def _references(config: EncoderConfig) -> int:
    asked = next((v for name, v in reversed(config.options) if name in ("ref", "frameref")), "")
    return min(int(asked), 16) if asked.isdecimal() else X264_PRESET_REFERENCES[config.preset]


def _stored_frames(name: str, config: EncoderConfig) -> int:
    _, _, stored_blocks, _, _ = H264_LEVELS[name]
    return stored_blocks // math.prod(config.format.block_grid)


def references_up_to(wanted: int, config: EncoderConfig) -> int:
    """The preset's references, raised as far as the stream's level has room for them."""
    room = _stored_frames(config.level or max(H264_LEVELS), config)
    return max(_references(config), min(wanted, room))


def _needed_frames(config: EncoderConfig) -> int:
    """How many frames x264 will ask a decoder to store."""
    is_simplest = config.preset == "ultrafast" and not config.options
    has_pyramid = config.structure is Structure.RANDOM_ACCESS or (
        config.structure is Structure.ADAPTIVE and config.profile != "baseline" and not is_simplest
    )
    return max(_references(config), 4 if has_pyramid else 1)


def _signalling(level: Level, config: EncoderConfig) -> EncoderConfig:
    options = list(config.options)
    if (stored := _stored_frames(level.name, config)) < _needed_frames(config):
        # As x264's own command line does: use fewer references rather than break the level.
        options.append(("ref", str(min(stored, _references(config)))))
        if stored < 4:
            options.append(("b-pyramid", "none"))
    return replace(config, level=level.name, options=tuple(options))


LEVEL_RULES = LevelRules(tuple(H264_LEVELS), 16, _levels, _signalling, _needed_frames)
