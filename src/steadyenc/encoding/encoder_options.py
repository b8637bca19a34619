"""The options that choose the codec, its preset and its keyframes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

from steadyenc import units
from steadyenc.choices import Codec, Structure
from steadyenc.codecs.interface import EncoderOptions
from steadyenc.codecs.levels import parse_level
from steadyenc.codecs.registry import SPECS, codec_of_alias, codec_of_profile, spec_of
from steadyenc.encoding.arguments import parsed
from steadyenc.errors import SettingsError
from steadyenc.media.containers import Container, check_holds
from steadyenc.methods.registry import MethodTraits


@dataclass(frozen=True, kw_only=True)
class EncoderKeywords:
    codec: str | None = None
    preset: str = "medium"
    keyint: str | int | None = None
    fixed_gop: bool = False
    open_gop: bool = False
    profile: str | None = None
    level: str | None = None
    encoder_options: Mapping[str, str] | None = None
    grain: int | str | None = None


@dataclass(frozen=True)
class EncoderChoices:
    """None leaves a choice to the source or the method."""

    codec: Codec | None
    preset: str
    keyint: units.Keyint | None
    fixed_gop: bool
    open_gop: bool
    profile: str | None
    level: str | None
    options: EncoderOptions
    grain: int | None


def parse_encoder(
    given: EncoderKeywords, container: Container, method: MethodTraits, structure: Structure
) -> EncoderChoices:
    codec = _parse_codec(given, container, method)
    # Any codec's preset will do here. The codec may depend on the source, and checks it again.
    presets = dict.fromkeys(name for spec in SPECS.values() for name in spec.presets)
    preset = units.parse_choice(presets, str(given.preset), "--preset")
    if method.only_8_bit_h264 and (given.encoder_options or preset != "medium"):
        raise SettingsError(
            f"{method.name} has an encoder of its own; leave out --preset and --encoder-option"
        )
    if given.open_gop and structure is Structure.LOW_DELAY:
        raise SettingsError("--open-gop needs B frames; add --structure random-access")
    may_open = not given.fixed_gop and (codec is None or spec_of(codec).has_open_gop)
    return EncoderChoices(
        codec=codec,
        preset=preset,
        keyint=None if given.keyint is None else units.parse_keyint(given.keyint),
        fixed_gop=bool(given.fixed_gop),
        open_gop=bool(given.open_gop) or (structure is Structure.RANDOM_ACCESS and may_open),
        profile=None if given.profile is None else str(given.profile).lower(),
        level=None if given.level is None else parse_level(given.level),
        options=tuple((name, str(value)) for name, value in (given.encoder_options or {}).items()),
        grain=0 if given.grain is None else _parse_grain(given.grain),
    )


def _parse_grain(value: int | str) -> int | None:
    if str(value).strip().lower() == "auto":
        return None
    return units.parse_whole_number(cast(int, value), "--grain", 0)


def _parse_codec(
    given: EncoderKeywords, container: Container, method: MethodTraits
) -> Codec | None:
    """The codec that is named, or that another choice implies."""
    reasons = {
        "--codec": parsed(given, "codec", parse_codec_name),
        "the output's name": container.codecs[0] if len(container.codecs) == 1 else None,
        f"--method {method.name}": Codec.H264 if method.only_8_bit_h264 else None,
        f"--profile {given.profile}": codec_of_profile(str(given.profile)),
    }
    first_reasons = {codec: reason for reason, codec in reversed(reasons.items()) if codec}
    if len(first_reasons) > 1:
        one, other = (f"{first_reasons[c]} means {c}" for c in sorted(first_reasons)[:2])
        raise SettingsError(f"{one}, but {other}; change one of them")
    codec = next(iter(first_reasons), None)
    if codec:
        check_holds(container, codec)
    return codec


def parse_codec_name(value: str, option: str = "--codec") -> Codec:
    return codec_of_alias(str(value).strip()) or units.parse_choice(Codec, value, option)
