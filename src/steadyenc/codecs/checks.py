"""Refuses profiles, sizes and encoder options that cannot work, before any frame is coded."""

from __future__ import annotations

from steadyenc.choices import PRESETS, Structure
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.codecs.registry import SPECS, spec_of
from steadyenc.codecs.spec import CodecSpec, GrainSynthesis
from steadyenc.errors import SettingsError


def check_settings(config: EncoderConfig) -> None:
    _check_tools(config)
    _check_size(config)
    for name, value in config.options:
        if advice := spec_of(config.codec).advice_against(name, value, config):
            raise SettingsError(f"The encoder option {name!r} is refused: {advice}.")


def _check_tools(config: EncoderConfig) -> None:
    depth, spec = config.format.bit_depth, spec_of(config.codec)
    if config.profile and config.profile not in spec.profiles[depth]:
        raise SettingsError(
            f"Profile {config.profile!r} does not fit {depth}-bit {config.codec};"
            f" use {' or '.join(spec.profiles[depth])}, or change --bit-depth."
        )
    if config.profile == "baseline" and config.structure is Structure.RANDOM_ACCESS:
        raise SettingsError("The baseline profile has no B frames; use --structure low-delay.")
    if config.preset not in spec.presets:
        numbers = [name for name in spec.presets if name not in PRESETS]
        more = f", or {numbers[0]} to {numbers[-1]}" if numbers else ""
        raise SettingsError(
            f"{spec.library} has no preset {config.preset!r}; use {', '.join(PRESETS)}{more}."
        )
    if config.open_gop and not spec.has_open_gop:
        raise SettingsError(f"{spec.label} is written in closed GOPs; leave out --open-gop.")
    if config.grain and not 0 < config.grain <= (most := grain_synthesis_of(spec).most_strength):
        raise SettingsError(f"--grain {config.grain} is out of range; use 0 to {most}.")


def grain_synthesis_of(spec: CodecSpec) -> GrainSynthesis:
    if spec.grain is None:
        able = next(other.codec for other in SPECS.values() if other.grain)
        raise SettingsError(f"{spec.label} cannot synthesise grain; use --codec {able}.")
    return spec.grain


def _check_size(config: EncoderConfig) -> None:
    video, spec = config.format, spec_of(config.codec)
    least_width, least_height = spec.least_size
    if video.width < least_width or video.height < least_height:
        raise SettingsError(
            f"{spec.library} cannot code {video.width}x{video.height}, as it needs at least"
            f" {least_width}x{least_height}; use --codec h264 or --scale."
        )
