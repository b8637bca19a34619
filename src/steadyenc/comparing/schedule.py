"""What a comparison will encode, from the options as people give them."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from steadyenc import units
from steadyenc.choices import Codec, Metric
from steadyenc.codecs.registry import codec_of_alias, default_codec, spec_of
from steadyenc.comparing.contest import STOCK_PRESET, has_two_passes
from steadyenc.errors import SettingsError
from steadyenc.measuring.judging import Judging
from steadyenc.measuring.stock import LEAST_CRF
from steadyenc.methods.registry import find_method
from steadyenc.quality.judges import JUDGES
from steadyenc.video import VideoFormat

# Every encoder gets the same keyframe gap: the stock encoder's where it leads, and else steady's.
STOCK_KEYINT, STEADY_KEYINT = "250", "5s"


@dataclass(frozen=True)
class Schedule:
    kind: str  # what sets each round's bitrate: "bitrate", "crf" or "quality"
    targets: Sequence[float | None]  # by rising bitrate; None is each codec's default CRF
    methods: Sequence[str]
    codecs: Sequence[Codec]
    preset_option: dict[str, Any]  # empty where each encoder has its own default
    keyint_frames: int

    @property
    def entry_count(self) -> int:
        each = sum(len(self.methods) + 1 + has_two_passes(codec) for codec in self.codecs)
        return len(self.targets) * each


def listed(given: Any) -> list[Any]:
    if given is None:
        return []
    return [given] if isinstance(given, str | float | int | os.PathLike) else list(given)


def _split(given: Any) -> list[Any]:
    """One value, several, or several in one string with commas."""
    lists = (item.split(",") if isinstance(item, str) else [item] for item in listed(given))
    return [part.strip() if isinstance(part, str) else part for parts in lists for part in parts]


def parse_schedule(
    video: VideoFormat,
    judging: Judging,
    has_files: bool,
    targets: Mapping[str, Any],
    methods: str | Sequence[str],
    codec: str | Sequence[str] | None,
    preset: str | None,
    keyint: str | int | None,
) -> Schedule:
    """`targets` has what was given for each kind."""
    given = {kind: values for kind, value in targets.items() if (values := _split(value))}
    if len(given) > 1:
        options = " and ".join(f"--{kind}" for kind in given)
        raise SettingsError(f"{options} each set the bitrate; give one of them")
    if has_files and not given:
        _refuse_encoding_options(method=methods, codec=codec, preset=preset, keyint=keyint)
    kind, values = next(iter(given.items()), ("crf", []))
    names = list(dict.fromkeys(find_method(name, False).name for name in _split(methods)))
    codecs = list(dict.fromkeys(map(_parse_codec, _split(codec)))) or [default_codec(video)]
    if preset is None and kind == "bitrate":
        preset = STOCK_PRESET
    for each in codecs if preset else ():
        preset = units.parse_choice(spec_of(each).presets, str(preset), "--preset")
    if keyint is None:
        keyint = STOCK_KEYINT if kind == "crf" else STEADY_KEYINT
    return Schedule(
        kind=kind,
        targets=_parse_targets(kind, values, codecs, judging) or ([] if has_files else [None]),
        methods=names or ["steady"],
        codecs=codecs,
        preset_option={"preset": preset} if preset else {},
        keyint_frames=units.parse_keyint(keyint).in_frames(video.frame_rate),
    )


def _parse_codec(name: str) -> Codec:
    return codec_of_alias(name) or units.parse_choice(Codec, name, "--codec")


def _parse_targets(
    kind: str, values: Sequence[Any], codecs: Sequence[Codec], judging: Judging
) -> Sequence[float | None]:
    if kind == "bitrate":
        return sorted({units.parse_bitrate(value) for value in values})
    if kind == "crf":
        highest = min(spec_of(codec).stock.crf_range[1] for codec in codecs)
        crfs = {units.parse_number(value, "--crf", LEAST_CRF, highest) for value in values}
        return sorted(crfs, reverse=True)
    if judging.leading not in tuple(Metric):
        raise SettingsError(
            f"--quality cannot be in {judging.leading}; give --metric {', '.join(Metric)}"
        )
    most = JUDGES[judging.leading].highest
    return sorted({units.parse_number(value, "--quality", 0, most) for value in values})


def _refuse_encoding_options(**options: object) -> None:
    for name, value in options.items():
        if value:
            raise SettingsError(
                f"--{name} is for new encodes; add --bitrate, --crf or --quality, or leave it out"
            )
