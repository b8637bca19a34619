"""What a comparison will encode, from the options as people give them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from steadyenc import units
from steadyenc.choices import Codec, Metric, Structure
from steadyenc.codecs.registry import default_codec, spec_of
from steadyenc.comparing.contest import STOCK_PRESET, file_name, has_two_passes
from steadyenc.comparing.keywords import CompareKeywords
from steadyenc.encoding.encoder_options import parse_codec_name
from steadyenc.errors import SettingsError
from steadyenc.measuring.judging import Judging, split_list
from steadyenc.measuring.stock import LEAST_CRF
from steadyenc.methods.registry import STEADY, find_method
from steadyenc.quality.judges import JUDGES
from steadyenc.report.entrants import CRF_METHOD, EQUAL_TIME_METHOD, STOCK_METHOD
from steadyenc.video import VideoFormat

STOCK_KEYINT = "250"


@dataclass(frozen=True)
class Schedule:
    kind: str  # what sets each round's bitrate: "bitrate", "crf" or "quality"
    targets: Sequence[float | None]  # by rising bitrate; None is each codec's default CRF
    methods: Sequence[str]
    codecs: Sequence[Codec]
    preset_option: dict[str, Any]  # empty where each encoder has its own default
    keyint_frames: int
    has_equal_time: bool

    def round_mark(self, number: int) -> str:
        return f"-{number + 1}" if len(self.targets) > 1 else ""

    @property
    def file_names(self) -> list[str]:
        """Of every encode that may be made."""
        stock = [CRF_METHOD, *[EQUAL_TIME_METHOD] * self.has_equal_time]
        return [
            file_name(method, codec, self.round_mark(number))
            for number in range(len(self.targets))
            for codec in self.codecs
            for method in (*self.methods, *stock, *[STOCK_METHOD] * has_two_passes(codec))
        ]


def parse_schedule(
    given: CompareKeywords, video: VideoFormat, judging: Judging, has_files: bool
) -> Schedule:
    methods, codec, preset, keyint = given.methods, given.codec, given.preset, given.keyint
    kinds = {"bitrate": given.bitrates, "crf": given.crf, "quality": given.quality}
    targets = {kind: values for kind, value in kinds.items() if (values := split_list(value))}
    if len(targets) > 1:
        options = " and ".join(f"--{kind}" for kind in targets)
        raise SettingsError(f"{options} each set the bitrate; give one of them")
    if has_files and not targets:
        _refuse_encoding_options(method=methods, codec=codec, preset=preset, keyint=keyint)
    kind, values = next(iter(targets.items()), ("crf", []))
    names = list(dict.fromkeys(find_method(name, False).name for name in split_list(methods)))
    codecs = list(dict.fromkeys(map(parse_codec_name, split_list(codec)))) or [default_codec(video)]
    if preset is None and kind == "bitrate":
        preset = STOCK_PRESET
    for each in codecs if preset else ():
        preset = units.parse_choice(spec_of(each).presets, str(preset), "--preset")
    return Schedule(
        kind=kind,
        targets=_parse_targets(kind, values, codecs, judging) or ([] if has_files else [None]),
        methods=names or ["steady"],
        codecs=codecs,
        preset_option={"preset": preset} if preset else {},
        keyint_frames=_keyint_frames(keyint, kind, video),
        has_equal_time=given.equal_time,
    )


def _keyint_frames(given: str | int | None, kind: str, video: VideoFormat) -> int:
    """Every encoder gets the same gap: the stock encoder's where it leads, and else steady's."""
    usual = STEADY.default_keyint(Structure.ADAPTIVE, video, False)
    if given is None and kind != "crf" and usual:
        return usual.in_frames(video.frame_rate)
    return units.parse_keyint(STOCK_KEYINT if given is None else given).in_frames(video.frame_rate)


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
