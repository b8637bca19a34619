"""Encoders behind one interface."""

from __future__ import annotations

from dataclasses import replace

from steadyenc.choices import Codec, Structure
from steadyenc.encoders import x264, x265
from steadyenc.encoders.checks import check_settings
from steadyenc.encoders.interface import Encoder, EncoderConfig

TRIAL_SIDE = 64  # one x265 coding tree unit


def open_encoder(config: EncoderConfig) -> Encoder:
    return x264.X264Encoder(config) if config.codec is Codec.H264 else x265.X265Encoder(config)


def check_config(config: EncoderConfig) -> None:
    """Raise SettingsError for what a user asked for that cannot work or would defeat control."""
    check_settings(config)
    if config.options:
        # Only the encoder knows its names and values, and a small one opens at once.
        small = replace(config.format, width=TRIAL_SIDE, height=TRIAL_SIDE)
        open_encoder(replace(config, format=small, level=None)).close()


def reorder_depth(config: EncoderConfig) -> int:
    """The most frames that precede a frame in coding order and follow it in display order."""
    if config.structure is Structure.LOW_DELAY:
        return 0
    return 3 if (config.codec, config.structure) == (Codec.HEVC, Structure.RANDOM_ACCESS) else 2


def library_builds() -> dict[str, int]:
    return {"x264": x264.build_of(x264.library()), "x265": x265.api(8).build}
