"""The level, and for HEVC the tier, that a stream must signal.

The encoders cannot find it alone: QPs are forced and their VBV is off, so they know no rate.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from steadyenc.choices import Codec, Structure
from steadyenc.control.buffer import BufferLimit
from steadyenc.encoders.interface import EncoderConfig
from steadyenc.errors import SettingsError
from steadyenc.units import format_bitrate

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
H264_RATE_FACTORS = {"baseline": 1000, "main": 1000, "high": 1250, "high10": 3000}  # table A-2
# H.265 tables A.8 and A.9: MaxLumaSr, MaxLumaPs, Main tier's MaxBR and MaxCPB, and High tier's.
HEVC_LEVELS = {
    "1": (552960, 36864, 128, 350, 0),
    "2": (3686400, 122880, 1500, 1500, 0),
    "2.1": (7372800, 245760, 3000, 3000, 0),
    "3": (16588800, 552960, 6000, 6000, 0),
    "3.1": (33177600, 983040, 10000, 10000, 0),
    "4": (66846720, 2228224, 12000, 12000, 30000),
    "4.1": (133693440, 2228224, 20000, 20000, 50000),
    "5": (267386880, 8912896, 25000, 25000, 100000),
    "5.1": (534773760, 8912896, 40000, 40000, 160000),
    "5.2": (1069547520, 8912896, 60000, 60000, 240000),
    "6": (1069547520, 35651584, 60000, 60000, 240000),
    "6.1": (2139095040, 35651584, 120000, 120000, 480000),
    "6.2": (4278190080, 35651584, 240000, 240000, 800000),
}
HEVC_LEAST_SIDE_FROM_LEVEL_5 = 32  # those levels forbid smaller coding tree units
CODED_SIDE_STEPS = {Codec.H264: 16, Codec.HEVC: 8}
X264_PRESET_REFERENCES = {
    **dict.fromkeys(("ultrafast", "superfast", "veryfast"), 1),
    **{"faster": 2, "fast": 2, "medium": 3, "slow": 5, "slower": 8, "veryslow": 16, "placebo": 16},
}
PEAK_OVER_MEAN = 2  # x264's own allowance when it is given a bitrate and no buffer


@dataclass(frozen=True)
class Level:
    name: str
    samples_per_second: int
    picture_samples: int
    buffer: BufferLimit
    stored_samples: int = 0  # H.264's decoded picture buffer; x265 fits its own
    is_high_tier: bool = False


def parse_level(text: str | float, codec: Codec | None = None) -> str:
    """A level's name, from 4.1, 4.0 or 41. Without a codec, a level of either will do."""
    names = HEVC_LEVELS if codec is Codec.HEVC else H264_LEVELS
    name = str(text).strip()
    name = (".".join(name) if name.isdecimal() else name).removesuffix(".0")
    if name not in names:
        raise SettingsError(f"--level {text!r} is unknown; choose from {', '.join(names)}")
    return name


def lowest_level(
    config: EncoderConfig, bitrate_bps: float | None, buffer: BufferLimit | None
) -> EncoderConfig | None:
    """The configuration at the lowest level that holds the stream, or None if no level does."""
    demand = buffer or BufferLimit(PEAK_OVER_MEAN * (bitrate_bps or 0), 0)
    needed_frames = _needed_frames(config)
    for_picture = [
        level
        for level in _levels(config)
        if _holds_picture(level, config) and _stored_frames(level, config) >= needed_frames
    ]
    level = next((level for level in for_picture if _holds_rate(level, demand)), None)
    if level is None:
        return None
    if config.codec is Codec.HEVC and level == for_picture[0]:
        return config  # x265 finds this one, and knows better how many pictures it stores
    return _signalling(level, config)


def named_level(
    config: EncoderConfig, name: str, bitrate_bps: float | None, buffer: BufferLimit | None
) -> tuple[EncoderConfig, BufferLimit]:
    """The configuration at the user's level, and the buffer that keeps the stream within it."""
    name, video = parse_level(name, config.codec), config.format
    demand = buffer or BufferLimit(bitrate_bps or 0, 0)
    tiers = [level for level in _levels(config) if level.name == name]
    fitting = [
        level
        for level in _levels(config)
        if _holds_picture(level, config) and _holds_rate(level, demand)
    ]
    if level := next((level for level in tiers if level in fitting), None):
        return _signalling(level, config), buffer or level.buffer
    if not tiers or not _holds_picture(tiers[0], config):
        cause = f"does not fit {video.width}x{video.height} at {float(video.frame_rate):g} fps"
    else:
        most = tiers[-1].buffer
        cause = (
            f"allows {format_bitrate(most.maxrate_bps)}"
            f" and a buffer of {most.size_bits / 1000:.0f} kbit"
        )
    advice = f"use --level {min(level.name for level in fitting)}" if fitting else "leave it out"
    raise SettingsError(f"--level {name} {cause}; {advice}")


def _levels(config: EncoderConfig) -> list[Level]:
    """From low to high, with HEVC's High tier last, as fewer decoders have it."""
    if config.codec is Codec.H264:
        factor = H264_RATE_FACTORS[_least_h264_profile(config)]
        return [
            Level(
                name, 256 * speed, 256 * size, BufferLimit(factor * rate, factor * cpb), 256 * dpb
            )
            for name, (speed, size, dpb, rate, cpb) in H264_LEVELS.items()
        ]
    is_tiny = min(config.format.width, config.format.height) < HEVC_LEAST_SIDE_FROM_LEVEL_5
    rows = [(name, *row) for name, row in HEVC_LEVELS.items() if not (is_tiny and name >= "5")]
    return [
        Level(name, speed, size, BufferLimit(1000 * rate, 1000 * cpb))
        for name, speed, size, rate, cpb, _ in rows
    ] + [
        Level(name, speed, size, BufferLimit(1000 * high, 1000 * high), is_high_tier=True)
        for name, speed, size, _, _, high in rows
        if high
    ]


def _least_h264_profile(config: EncoderConfig) -> str:
    """x264 signals the lowest profile that has the tools in use, whatever was asked for."""
    if config.format.bit_depth > 8:
        return "high10"
    if config.preset == "ultrafast" or config.options:
        return "main"
    return config.profile or "high"


def _coded_sides(config: EncoderConfig) -> tuple[int, int]:
    step, video = CODED_SIDE_STEPS[config.codec], config.format
    return step * math.ceil(video.width / step), step * math.ceil(video.height / step)


def _holds_picture(level: Level, config: EncoderConfig) -> bool:
    width, height = _coded_sides(config)
    return (
        width * height <= level.picture_samples
        and max(width, height) ** 2 <= 8 * level.picture_samples
        and width * height * config.format.frame_rate <= level.samples_per_second
    )


def _holds_rate(level: Level, demand: BufferLimit) -> bool:
    most = level.buffer
    return demand.maxrate_bps <= most.maxrate_bps and demand.size_bits <= most.size_bits


def _stored_frames(level: Level, config: EncoderConfig) -> int:
    return level.stored_samples // math.prod(_coded_sides(config))


def _references(config: EncoderConfig) -> int:
    asked = dict(config.options).get("ref", "")
    return min(int(asked), 16) if asked.isdecimal() else X264_PRESET_REFERENCES[config.preset]


def _needed_frames(config: EncoderConfig) -> int:
    """How many frames x264 will ask a decoder to store."""
    if config.codec is Codec.HEVC:
        return 0
    is_simplest = config.preset == "ultrafast" and not config.options
    has_pyramid = config.structure is Structure.RANDOM_ACCESS or (
        config.structure is Structure.ADAPTIVE and config.profile != "baseline" and not is_simplest
    )
    return max(_references(config), 4 if has_pyramid else 1)


def _signalling(level: Level, config: EncoderConfig) -> EncoderConfig:
    options = list(config.options)
    if (stored := _stored_frames(level, config)) < _needed_frames(config):
        # As x264's own command line does: use fewer references rather than break the level.
        options.append(("ref", str(min(stored, _references(config)))))
        if stored < 4:
            options.append(("b-pyramid", "none"))
    if level.is_high_tier:
        # x265 takes the tier from the bitrate, which has no other effect under forced QPs.
        options.append(("bitrate", f"{level.buffer.maxrate_bps / 1000:.0f}"))
    return replace(config, level=level.name, options=tuple(options))
