"""`--share`: choices for a file that plays in any chat or browser. The user's own come first."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from statistics import median
from typing import TYPE_CHECKING, Any

from steadyenc.encoding.keywords import EncodeKeywords
from steadyenc.encoding.picture_options import is_auto_scale
from steadyenc.encoding.result import format_picture
from steadyenc.encoding.settings import Settings
from steadyenc.encoding.track_options import DEFAULT_AUDIO
from steadyenc.media.writer_options import DEFAULT_TRACK

if TYPE_CHECKING:
    from steadyenc.media import Source

# What H.264 level 4.2 holds, which phones and browsers decode in hardware.
LONGEST_SHORT_SIDE = 1080
HIGHEST_FRAME_RATE = 60
RATE_SPAN_FRAMES = 10  # over which a rate is taken, as Matroska rounds times to milliseconds
RATE_TOLERANCE = 0.05
SOUND_RATES_BPS = (16_000, 24_000, 32_000, 48_000, 64_000, 96_000, 128_000)
MOST_SOUND_SHARE = 0.15  # of the budget; a guess at where picture and sound suffer alike
COPY_MARGIN = 1.1  # AAC that is only this much over its rate would lose more than it saves


def with_sharing_defaults(given: EncodeKeywords) -> EncodeKeywords:
    """The choices that do not depend on the source."""
    has_size = given.scale is not None and not is_auto_scale(given)
    defaults: dict[str, Any] = {
        "stereo": True,
        "strip_metadata": True,
        "audio_tracks": DEFAULT_TRACK,
        "fit": None if has_size else LONGEST_SHORT_SIDE,
    }
    chosen = {name: value for name, value in defaults.items() if getattr(given, name) is None}
    return replace(given, **chosen, sdr=given.sdr or given.bit_depth != 10)


def chooses_sound(given: EncodeKeywords) -> bool:
    return bool(given.share) and given.audio is DEFAULT_AUDIO


def fit_to_source(settings: Settings, source: Source) -> Settings:
    """The choices that do: the sound's rate, and a frame rate that phones can play."""
    reading = settings.reading
    rate = (
        _real_frame_rate(source) if source.is_repeatable and not reading.frame_rate else Fraction(0)
    )
    if round(rate) > HIGHEST_FRAME_RATE:
        reading = replace(reading, frame_rate=rate / math.ceil(round(rate) / HIGHEST_FRAME_RATE))
    writing = settings.writing
    if settings.chooses_sound:
        rate_bps = sound_rate_bps(_budget_bps(settings, source))
        if not _is_fit_to_copy(settings, source, rate_bps):
            writing = replace(writing, audio=rate_bps)
    return replace(settings, reading=reading, writing=writing)


def _real_frame_rate(source: Source) -> Fraction:
    """The stated rate of a phone's or a screen's uneven video may be far from its usual one."""
    from steadyenc.encoding.input_packets import read_input_video

    video, stated = (
        read_input_video(source) if source.keeps_frames else None,
        source.format.frame_rate,
    )
    times = sorted({packet.time_seconds for packet in video.packets}) if video else []
    if len(times) <= RATE_SPAN_FRAMES:
        return stated
    real = RATE_SPAN_FRAMES / median(
        b - a for a, b in zip(times, times[RATE_SPAN_FRAMES:], strict=False)
    )
    return stated if math.isclose(real, stated, rel_tol=RATE_TOLERANCE) else Fraction(round(real))


def _budget_bps(settings: Settings, source: Source) -> float:
    from steadyenc.encoding.excerpts import seconds_of

    if settings.budget.size_bytes:
        return 8 * settings.budget.size_bytes / seconds_of(source)
    return settings.budget.target.bitrate_bps or math.inf


def sound_rate_bps(budget_bps: float) -> int:
    affordable = (rate for rate in SOUND_RATES_BPS if rate <= MOST_SOUND_SHARE * budget_bps)
    return max(affordable, default=SOUND_RATES_BPS[0])


def _is_fit_to_copy(settings: Settings, source: Source, rate_bps: int) -> bool:
    from steadyenc.media.tracks.selection import sound_tracks

    return settings.container.is_quicktime and all(
        track.codec == "aac"
        and track.channels <= 2
        and (track.bitrate_bps or math.inf) <= COPY_MARGIN * rate_bps
        for track in sound_tracks(source, settings.writing.audio_tracks)
    )


def describe(settings: Settings, source: Source, codec_label: str) -> str:
    """Each choice, with the option that changes it."""
    return f"for sharing: {'; '.join(_choices(settings, source, codec_label))}"


def _choices(settings: Settings, source: Source, codec_label: str) -> Iterator[str]:
    from steadyenc.media.tracks.selection import sound_tracks

    video, writing = source.format, settings.writing
    light = "HDR" if video.colour.is_hdr else "SDR"
    yield f"{video.bit_depth}-bit {light} {codec_label} (--bit-depth, --codec)"
    yield f"{format_picture(source)} (--scale, --fit, --fps)"
    if writing.audio != "none" and (tracks := sound_tracks(source, writing.audio_tracks)):
        channels = max(track.channels for track in tracks)
        kind = "mono" if channels == 1 else "stereo" if channels == 2 or writing.stereo else "full"
        rate = (
            f"at {writing.audio // 1000} kbit/s" if isinstance(writing.audio, int) else "as it is"
        )
        yield f"{kind} sound {rate} (--audio, --audio-tracks, --no-stereo)"
    if writing.strip_metadata:
        yield "no location or device tags (--keep-metadata)"
