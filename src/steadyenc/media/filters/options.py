"""What callers may ask of the picture, and how people write it."""

from __future__ import annotations

import re
from contextlib import suppress
from enum import StrEnum
from typing import Literal, NamedTuple

from steadyenc.errors import SettingsError
from steadyenc.units import parse_choice

Rgb = tuple[int, int, int]  # sRGB, 0 to 255

BLACK: Rgb = (0, 0, 0)
_TURNS = {"cw": 90, "right": 90, "clockwise": 90, "ccw": 270, "left": 270, "anticlockwise": 270}
_NAMED_SIZES = {"hd": 720, "fhd": 1080, "qhd": 1440, "uhd": 2160, "4k": 2160, "8k": 4320}
_SIDE = r"\d{1,5}"


class Rectangle(NamedTuple):
    """A part of a picture, in pixels, in the order of FFmpeg's crop filter."""

    width: int
    height: int
    left: int | None = None  # None is the middle
    top: int | None = None

    def __str__(self) -> str:
        return ":".join(str(number) for number in self if number is not None)


Cropping = Rectangle | Literal["auto"] | None


class Deinterlace(StrEnum):
    AUTO = "auto"
    OFF = "off"
    ON = "on"
    DOUBLE = "double"


class Denoise(StrEnum):
    LIGHT = "light"
    MEDIUM = "medium"
    STRONG = "strong"


class FieldOrder(StrEnum):
    """In the words of FFmpeg's filters."""

    FLAGGED = "auto"
    TOP_FIRST = "tff"
    BOTTOM_FIRST = "bff"


class ScanKind(StrEnum):
    PROGRESSIVE = "progressive"
    INTERLACED = "interlaced"
    MIXED = "mixed"
    TELECINE = "telecine"
    SOFT_TELECINE = "soft telecine"


class Scan(NamedTuple):
    """How a video's fields belong together, as its pictures show."""

    kind: ScanKind
    order: FieldOrder = FieldOrder.FLAGGED


def _plain(value: object) -> str:
    return str(value).strip().lower()


def parse_crop(value: str | tuple[int, ...], option: str = "--crop") -> Cropping:
    """auto, none, W:H:X:Y, W:H for the middle, or WxH+X+Y."""
    text = ":".join(map(str, value)) if isinstance(value, tuple | list) else _plain(value)
    if text == "auto":
        return "auto"
    if text in ("none", "off"):
        return None
    shape = rf"(?:crop=)?({_SIDE})[:x×]({_SIDE})(?:[:+]({_SIDE})[:+]({_SIDE}))?"
    match = re.fullmatch(shape, text.replace(" ", ""))
    if not match or min(int(match[1]), int(match[2])) < 2:
        raise SettingsError(
            f"{option} {value!r} is not a part of the picture; write auto, or the width, "
            "height, left and top of what to keep, as 1920:800:0:140"
        )
    return Rectangle(*(int(number) for number in match.groups() if number))


def parse_deinterlace(value: str | bool, option: str = "--deinterlace") -> Deinterlace:
    text = {"true": "on", "false": "off", "none": "off"}.get(_plain(value), _plain(value))
    return parse_choice(Deinterlace, text, option)


def parse_denoise(value: str, option: str = "--denoise") -> Denoise | None:
    text = _plain(value)
    return None if text in ("none", "off") else parse_choice(Denoise, text, option)


def parse_rotation(value: str | int, option: str = "--rotate") -> int:
    """Degrees clockwise, from 0 to 270."""
    text = _plain(value)
    if text in _TURNS:
        return _TURNS[text]
    match = re.fullmatch(r"([+-]?\d{1,3})(?:\.0*)?\s*(?:°|deg|degrees)?", text)
    if not match or int(match[1]) % 90:
        raise SettingsError(
            f"{option} {value!r} is not a quarter turn; give 90, 180 or 270 degrees clockwise"
        )
    return int(match[1]) % 360


def parse_background(value: str | tuple[int, ...], option: str = "--background") -> Rgb:
    """A name, #rrggbb or #rgb as on the web, or R,G,B."""
    from PIL.ImageColor import getrgb

    text = ",".join(map(str, value)) if isinstance(value, tuple | list) else _plain(value)
    text = re.sub(r"^(?:0x)?(?=[0-9a-f]{6}$)", "#", text)
    with suppress(ValueError):
        red, green, blue, *alpha = getrgb(f"rgb({text})" if text[:1].isdigit() else text)
        if max(red, green, blue) <= 255 and not alpha:
            return red, green, blue
    raise SettingsError(
        f"{option} {value!r} is not a colour; write black, white, or one such as '#204060'"
    )


def parse_fit(value: str | int, option: str = "--fit") -> int:
    """The most pixels on the shorter side, from 720p, 720 or 4k."""
    text = _plain(value)
    if text in _NAMED_SIZES:
        return _NAMED_SIZES[text]
    match = re.fullmatch(rf"({_SIDE})\s*p?", text)
    if not match or int(match[1]) < 2:
        raise SettingsError(
            f"{option} {value!r} is not a limit for the shorter side; write it as 720p, "
            "or give both sides with --scale"
        )
    return int(match[1])
