"""The options that say which frames are read, and in what form."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from fractions import Fraction

from steadyenc import units
from steadyenc.encoding.arguments import parsed
from steadyenc.errors import SettingsError
from steadyenc.media import RawVideo, SourceOptions
from steadyenc.media.filters import options as filters
from steadyenc.methods.registry import MethodTraits


@dataclass(frozen=True, kw_only=True)
class FilterKeywords:
    """Those that `measure` and `audit` take too."""

    crop: str | tuple[int, ...] | None = None
    deinterlace: str | bool | None = None
    denoise: str | None = None
    rotate: str | int | None = None
    background: str | tuple[int, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class PictureKeywords(FilterKeywords):
    start: str | float | None = None
    duration: str | float | None = None
    scale: str | None = None
    fps: str | float | Fraction | None = None
    bit_depth: int | None = None
    sdr: bool = False
    fit: str | int | None = None
    video_stream: int | None = None
    image_sequence: bool = False
    raw_size: str | None = None
    raw_fps: str | float | Fraction | None = None
    raw_format: str | None = None


def is_auto_scale(given: PictureKeywords) -> bool:
    return str(given.scale).strip().lower() == "auto"


def parse_filters(given: FilterKeywords) -> SourceOptions:
    return SourceOptions(
        crop=parsed(given, "crop", filters.parse_crop),
        deinterlace=parsed(given, "deinterlace", filters.parse_deinterlace)
        or filters.Deinterlace.AUTO,
        denoise=parsed(given, "denoise", filters.parse_denoise),
        rotate_degrees=parsed(given, "rotate", filters.parse_rotation) or 0,
        background=parsed(given, "background", filters.parse_background) or filters.BLACK,
    )


def parse_reading(
    given: PictureKeywords, method: MethodTraits, upright: bool, live: bool
) -> SourceOptions:
    duration_seconds = parsed(given, "duration", units.parse_time)
    if duration_seconds == 0:
        raise SettingsError("--duration 0 leaves nothing to encode; give a longer time")
    scale = None if is_auto_scale(given) else parsed(given, "scale", _parse_scale)
    raw = _parse_raw(given)
    return replace(
        parse_filters(given),
        start_seconds=units.parse_time(given.start or 0, "--start"),
        duration_seconds=duration_seconds,
        scale=scale,
        frame_rate=parsed(given, "fps", units.parse_frame_rate),
        bit_depth=_parse_bit_depth(given, method),
        sdr=bool(given.sdr),
        video_stream=parsed(given, "video_stream", units.parse_whole_number, 0),
        raw=raw,
        upright=upright,
        live=live,
        fit=parsed(given, "fit", filters.parse_fit),
        image_sequence=bool(given.image_sequence),
        input_rate=None if raw else parsed(given, "raw_fps", units.parse_frame_rate),
        array_format=None if raw else given.raw_format,
    )


def _parse_bit_depth(given: PictureKeywords, method: MethodTraits) -> int | None:
    depths = (8,) if method.only_8_bit_h264 else (8, 10)
    depth = given.bit_depth
    if depth not in (None, *depths):
        raise SettingsError(
            f"--bit-depth {depth} cannot be written by {method.name};"
            f" give {' or '.join(map(str, depths))}"
        )
    return 8 if method.only_8_bit_h264 else depth


def _parse_scale(value: str, option: str) -> tuple[int | None, int | None]:
    """1280x720; or one side, as 1280x, x720, 720p or FFmpeg's -2:720, to keep the shape."""
    text = re.sub(r"^(\d+)p$", r"x\1", "".join(str(value).lower().split()))
    match = re.fullmatch(r"(?:([1-9]\d{0,8})|-[12])?[x×:](?:([1-9]\d{0,8})|-[12])?", text)
    if not match or not any(match.groups()):
        raise SettingsError(
            f"{option} {value!r} is not a size; write it as 1280x720, 1280x or 720p"
        )
    width, height = (int(side) if side else None for side in match.groups())
    return width, height


def _parse_raw(given: PictureKeywords) -> RawVideo | None:
    if (size := parsed(given, "raw_size", _parse_scale)) is None:
        return None
    (width, height), frame_rate = size, parsed(given, "raw_fps", units.parse_frame_rate)
    if not (width and height and frame_rate):
        raise SettingsError("raw video needs its size and rate, as --raw-size 352x288 --raw-fps 30")
    return RawVideo(width, height, frame_rate, given.raw_format or "yuv420p")
