"""The options of a ladder. Those that `encode` has too are parsed by its code."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from steadyenc import units
from steadyenc.api import settings_for
from steadyenc.choices import Codec
from steadyenc.encoding.arguments import Arguments, flag, parse_path, parsed
from steadyenc.encoding.settings import Settings
from steadyenc.errors import SettingsError
from steadyenc.media import SourceOptions
from steadyenc.media.options import STANDARD_STREAM
from steadyenc.packaging.rungs import GivenRung, Limits, parse_rungs

USUAL_TOP_QUALITY = 93.0  # as for `encode`
TOP_QUALITIES = (40, 100)  # anything lower was surely meant as a CRF
SEGMENT_SECONDS = (Fraction(1, 2), Fraction(30))
CHOOSING_KEYWORDS = ("top_quality", "min_bitrate", "max_bitrate", "fit")
ENCODE_KEYWORDS = (
    *("preset", "effort", "deflicker", "start", "duration", "fps", "crop", "rotate", "fit"),
    *("deinterlace", "denoise", "sdr", "video_stream", "audio_tracks", "subtitle_tracks"),
    *("add_subtitles", "stereo", "workers", "cluster"),
)
STAND_IN = Path("rung.mp4")  # for a rung's own file, until there is one
FILE_SUFFIXES = (".m3u8", ".mpd", ".mp4", ".mkv", ".mov", ".webm", ".ts")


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
    overwrite: bool
    keywords: Arguments  # of `encode`, for every rung

    def reading(self, is_hdr: bool = False) -> SourceOptions:
        """At the source's size. Pixels are turned, as players of streams ignore a rotation."""
        return replace(self.encoding.reading, sdr=not is_hdr, upright=True, fit=None)

    def encoding_with(self, output: Path = STAND_IN, **keywords: object) -> Settings:
        return settings_for(self.source, output, {**self.keywords, **keywords})


def parse_ladder_settings(given: Arguments) -> LadderSettings:
    """Raises a SteadyencError at the first fault, and changes nothing on disk."""
    source = parse_path(given["source"], "the input")
    segment_seconds = _parse_segment(given["segment"])
    keywords = _encode_keywords(given, segment_seconds)
    names = [None] if given["codec"] is None else _split(given["codec"])
    encodings = [settings_for(source, STAND_IN, {**keywords, "codec": name}) for name in names]
    return LadderSettings(
        source=source,
        folder=_parse_folder(given),
        encoding=encodings[0],
        codecs=tuple(dict.fromkeys(each.codec for each in encodings if each.codec)),
        rungs=parsed(given, "rungs", parse_rungs) or (),
        limits=_parse_limits(given),
        segment_seconds=segment_seconds,
        is_plan=bool(given["plan"]),
        work_directory=parsed(given, "work_dir", parse_path),
        report=_parse_report(given),
        overwrite=bool(given["overwrite"]),
        keywords=keywords,
    )


def _encode_keywords(given: Arguments, segment_seconds: Fraction) -> Arguments:
    if str(given["audio"]).strip().lower() == "copy":
        raise SettingsError("a ladder's sound is always encoded; give --audio a bitrate, or none")
    return {
        **{name: given[name] for name in (*ENCODE_KEYWORDS, "audio") if given[name] is not None},
        "bitrate": "1M",  # each rung has its own
        "keyint": f"{float(segment_seconds)}s",
        "fixed_gop": True,
        "keep_frames": False,
        "overwrite": True,
    }


def _split(value: str | Iterable[str]) -> list[str]:
    text = value if isinstance(value, str) else ",".join(map(str, value))
    return re.findall(r"[^\s,;+]+", text) or [""]


def _parse_segment(value: str | float) -> Fraction:
    seconds, (least, most) = units.parse_time(value, "--segment"), SEGMENT_SECONDS
    if not least <= seconds <= most:
        raise SettingsError(f"--segment {value} is out of range; give {float(least)}s to {most}s")
    return seconds


def _parse_folder(given: Arguments) -> Path | None:
    if given["output"] is None:
        if given["plan"]:
            return None
        raise SettingsError("a ladder needs a folder to go in; name it with --output")
    folder, text = parse_path(given["output"], "--output"), os.fspath(given["output"])
    is_marked = text.endswith(("/", os.sep)) or os.path.isdir(folder)  # noqa: PTH112 (never raises)
    if text == STANDARD_STREAM or (folder.suffix.lower() in FILE_SUFFIXES and not is_marked):
        raise SettingsError(
            f"a ladder is many files, so --output {text} will not do; name a folder"
        )
    return folder


def _parse_limits(given: Arguments) -> Limits:
    named = [flag(name) for name in CHOOSING_KEYWORDS if given[name] is not None]
    if named and given["rungs"] is not None:
        raise SettingsError(f"{named[0]} guides a choice that --rungs has made; leave one out")
    quality = parsed(given, "top_quality", units.parse_number, *TOP_QUALITIES)
    least_bps = parsed(given, "min_bitrate", units.parse_bitrate)
    most_bps = parsed(given, "max_bitrate", units.parse_bitrate)
    if least_bps and most_bps and least_bps > most_bps:
        raise SettingsError(
            f"--min-bitrate {given['min_bitrate']} is above --max-bitrate {given['max_bitrate']};"
            " swap them"
        )
    return Limits(quality or USUAL_TOP_QUALITY, least_bps, most_bps)


def _parse_report(given: Arguments) -> Path | None:
    report = parsed(given, "report", parse_path)
    if report and given["plan"]:
        raise SettingsError("--report needs the encodes that --plan leaves out; give only one")
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise SettingsError(f"--report '{report}' is a web page; end its name in .html")
    return report
