"""The options that say what goes into the output beside the video."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from steadyenc import units
from steadyenc.codecs.registry import DEFAULT_CODEC
from steadyenc.encoding.arguments import FileName, parsed
from steadyenc.errors import SettingsError
from steadyenc.media import WriterOptions
from steadyenc.media.writer_options import parse_subtitle_files, parse_tracks

Audio = Literal["copy", "none"] | int  # a number is bits a second

AUDIO_BITRATES_BPS = (8_000, 1_536_000)


class _Default(str):
    """A default that can be told from the same word given on purpose."""


DEFAULT_AUDIO: str = _Default("copy")


@dataclass(frozen=True, kw_only=True)
class TrackKeywords:
    audio: str | int = DEFAULT_AUDIO
    audio_tracks: str | int | Iterable[str | int] | None = None
    subtitle_tracks: str | int | Iterable[str | int] | None = None
    add_subtitles: FileName | Iterable[FileName] | None = None
    stereo: bool | None = None
    strip_metadata: bool | None = None
    verify: bool = False


def parse_writing(
    given: TrackKeywords, live: bool, overwrite: bool, share: bool, is_budgeted: bool
) -> WriterOptions:
    """Its codec and reorder depth are set once the source is known."""
    audio = _parse_audio(given.audio)
    if audio == "none" and given.audio_tracks is not None and not share:
        raise SettingsError("--audio none keeps no track; leave it out, or --audio-tracks")
    return WriterOptions(
        codec=DEFAULT_CODEC,
        audio=audio,
        live=live,
        overwrite=overwrite,
        audio_tracks=parsed(given, "audio_tracks", parse_tracks),
        subtitle_tracks=parsed(given, "subtitle_tracks", parse_tracks),
        added_subtitles=parsed(given, "add_subtitles", parse_subtitle_files) or (),
        stereo=bool(given.stereo),
        strip_metadata=bool(given.strip_metadata),
        other_tracks=not is_budgeted,
        verify=bool(given.verify),
    )


def _parse_audio(value: str | int) -> Audio:
    if (word := str(value).strip().lower()) in ("copy", "none"):
        return "copy" if word == "copy" else "none"
    if not word[:1].isdecimal():
        raise SettingsError(f"--audio {value!r} is unknown; give copy, none or a bitrate, as 96k")
    bitrate_bps = units.parse_bitrate(value, "--audio")
    lowest_bps, highest_bps = AUDIO_BITRATES_BPS
    if not lowest_bps <= bitrate_bps <= highest_bps:
        raise SettingsError(
            f"--audio {value} is out of range; give {lowest_bps // 1000}k to {highest_bps // 1000}k"
        )
    return round(bitrate_bps)
