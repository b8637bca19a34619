"""The options of a ladder. Those that `encode` has too are parsed by its code."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from fractions import Fraction
from pathlib import Path

from steadyenc import units
from steadyenc.choices import Codec, Effort
from steadyenc.encoding.arguments import FileName, flag, parse_path, parsed
from steadyenc.encoding.edit_options import SharedEditKeywords, split_inputs
from steadyenc.encoding.encoder_options import parse_codec_name
from steadyenc.encoding.keywords import EncodeKeywords
from steadyenc.encoding.parsing import parse_settings
from steadyenc.encoding.picture_search.sizes import Size
from steadyenc.encoding.record_options import parse_report
from steadyenc.encoding.settings import Settings
from steadyenc.encoding.work_options import WorkKeywords
from steadyenc.errors import SettingsError
from steadyenc.media import SourceOptions
from steadyenc.media.options import STANDARD_STREAM
from steadyenc.packaging.rungs import GivenRung, Limits, parse_rungs

USUAL_TOP_QUALITY = 93.0  # as for `encode`
TOP_QUALITIES = (40, 100)  # anything lower was surely meant as a CRF
SEGMENT_SECONDS = (Fraction(1, 2), Fraction(30))
CHOOSING_KEYWORDS = ("top_quality", "min_bitrate", "max_bitrate", "fit")
# Keywords of `encode` too, which mean something else here. The others mean the same.
OWN_KEYWORDS = ("source", "output", "codec", "work_dir", "report", "verify")
STAND_IN = Path("rung.mp4")  # for a rung's own file, until there is one
FILE_SUFFIXES = (".m3u8", ".mpd", ".mp4", ".mkv", ".mov", ".webm", ".ts")


@dataclass(frozen=True)
class LadderKeywords(WorkKeywords, SharedEditKeywords):
    source: FileName | Sequence[FileName]
    output: FileName | None = None
    _: KW_ONLY
    rungs: str | Iterable[str] | None = None
    top_quality: float | None = None
    min_bitrate: str | float | None = None
    max_bitrate: str | float | None = None
    fit: str | int | None = None
    plan: bool = False
    segment: str | float = "4s"
    codec: str | Iterable[str] | None = None
    preset: str | None = None
    effort: str | None = None
    deflicker: float | None = None
    start: str | float | None = None
    duration: str | float | None = None
    fps: str | float | Fraction | None = None
    crop: str | None = None
    rotate: str | int | None = None
    deinterlace: str | None = None
    denoise: str | None = None
    sdr: bool = False
    video_stream: int | None = None
    audio: str | int | None = None
    audio_tracks: str | int | Iterable[str | int] | None = None
    subtitle_tracks: str | int | Iterable[str | int] | None = None
    add_subtitles: FileName | Iterable[FileName] | None = None
    stereo: bool = False
    report: FileName | None = None
    verify: bool = False
    overwrite: bool = False


@dataclass(frozen=True)
class LadderSettings:
    source: Path
    folder: Path | None  # None only in a plan
    encoding: Settings  # what all rungs share, with the choice of tracks
    codecs: tuple[Codec, ...]  # empty leaves them to the source
    rungs: tuple[GivenRung, ...]  # empty leaves them to the trials
    limits: Limits
    segment_seconds: Fraction
    is_plan: bool
    work_directory: Path | None
    report: Path | None
    verify: bool
    overwrite: bool
    lower_effort: Effort  # of the rungs under the top

    def reading(self, is_hdr: bool = False, size: Size | None = None) -> SourceOptions:
        """By default at the top rung's size. Pixels are turned, as players ignore a rotation."""
        reading = replace(self.encoding.reading, sdr=not is_hdr, upright=True)
        return replace(reading, fit=None, scale=(size.width, size.height)) if size else reading

    def at_frame_rate(self, rate: Fraction) -> LadderSettings:
        reading = replace(self.encoding.reading, frame_rate=rate)
        return replace(self, encoding=replace(self.encoding, reading=reading))


def without_foreign_advice(note: str) -> str:
    """The code of `encode` writes many of a ladder's notes, and may advise options of its own."""
    own = {flag(field.name) for field in fields(LadderKeywords)}
    cause, *advice = re.split(r"(?=; | \(see )", note)
    return cause + "".join(part for part in advice if own >= set(re.findall(r"--[\w-]+", part)))


def parse_ladder_settings(given: LadderKeywords) -> LadderSettings:
    """Raises a SteadyencError at the first fault, and changes nothing on disk."""
    source = parse_path(split_inputs(given.source, given.join)[0], "the input")
    segment_seconds = _parse_segment(given.segment)
    names = [] if given.codec is None else _split(given.codec)
    encoding = _parse_encoding(given, segment_seconds)
    if given.verify and given.plan:
        raise SettingsError("--verify needs the files that --plan leaves out; give only one")
    return LadderSettings(
        source=source,
        folder=_parse_folder(given),
        encoding=encoding,
        codecs=tuple(dict.fromkeys(map(parse_codec_name, names))),
        rungs=parsed(given, "rungs", parse_rungs) or (),
        limits=_parse_limits(given),
        segment_seconds=segment_seconds,
        is_plan=bool(given.plan),
        work_directory=parsed(given, "work_dir", parse_path),
        report=_parse_report(given),
        verify=bool(given.verify),
        overwrite=bool(given.overwrite),
        lower_effort=Effort.FAST if given.effort is None else encoding.tuning.effort,
    )


def _parse_encoding(given: LadderKeywords, segment_seconds: Fraction) -> Settings:
    if str(given.audio).strip().lower() == "copy":
        raise SettingsError("a ladder's sound is always encoded; give --audio a bitrate, or none")
    names = {field.name for field in fields(EncodeKeywords)} - set(OWN_KEYWORDS)
    same = {name: v for name, v in vars(given).items() if name in names and v is not None}
    settings = parse_settings(EncodeKeywords(given.source, STAND_IN, fixed_gop=True, **same))
    keyint = units.Keyint(seconds=segment_seconds)
    return replace(settings, encoder=replace(settings.encoder, keyint=keyint))


def _split(value: str | Iterable[str]) -> list[str]:
    text = value if isinstance(value, str) else ",".join(map(str, value))
    return re.findall(r"[^\s,;+]+", text) or [""]


def _parse_segment(value: str | float) -> Fraction:
    seconds, (least, most) = units.parse_time(value, "--segment"), SEGMENT_SECONDS
    if not least <= seconds <= most:
        raise SettingsError(f"--segment {value} is out of range; give {float(least)}s to {most}s")
    return seconds


def _parse_folder(given: LadderKeywords) -> Path | None:
    if given.output is None:
        if given.plan:
            return None
        raise SettingsError("a ladder needs a folder to go in; name it with --output")
    folder, text = parse_path(given.output, "--output"), os.fspath(given.output)
    is_marked = text.endswith(("/", os.sep)) or os.path.isdir(folder)  # noqa: PTH112 (never raises)
    if text == STANDARD_STREAM or (folder.suffix.lower() in FILE_SUFFIXES and not is_marked):
        raise SettingsError(
            f"a ladder is many files, so --output {text} will not do; name a folder"
        )
    return folder


def _parse_limits(given: LadderKeywords) -> Limits:
    named = [flag(name) for name in CHOOSING_KEYWORDS if getattr(given, name) is not None]
    if named and given.rungs is not None:
        raise SettingsError(f"{named[0]} guides a choice that --rungs has made; leave one out")
    quality = parsed(given, "top_quality", units.parse_number, *TOP_QUALITIES)
    least_bps = parsed(given, "min_bitrate", units.parse_bitrate)
    most_bps = parsed(given, "max_bitrate", units.parse_bitrate)
    if least_bps and most_bps and least_bps > most_bps:
        raise SettingsError(
            f"--min-bitrate {given.min_bitrate} is above --max-bitrate {given.max_bitrate};"
            " swap them"
        )
    most_bps = most_bps and float(round(most_bps))  # as a rung states it
    return Limits(quality or USUAL_TOP_QUALITY, least_bps, most_bps, not (quality or most_bps))


def _parse_report(given: LadderKeywords) -> Path | None:
    report = parsed(given, "report", parse_report)
    if report and given.plan:
        raise SettingsError("--report needs the encodes that --plan leaves out; give only one")
    return report
