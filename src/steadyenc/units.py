"""Values as people write them: 800k, 8MB, 1:30, 2s. A refusal names the option."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeVar

from steadyenc.errors import SettingsError
from steadyenc.vbv import BufferLimit

Name = TypeVar("Name", bound=str)

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?"
PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
BINARY_PREFIXES = {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}
SECONDS_PER_UNIT: dict[str, int | Fraction] = {
    "h|hr|hours?": 3600,
    "m|mins?|minutes?": 60,
    "s|secs?|seconds?": 1,
    "ms": Fraction(1, 1000),
}
TIME_IN_UNITS = "".join(rf"(?:({NUMBER})\s*(?:{names})\s*)?" for names in SECONDS_PER_UNIT)
# Other tools count in kilobits or megabytes, so a bare number below this was likely meant so.
LEAST_BARE_NUMBER = 10_000
LEAST_BITS = 1000
MOST_BITS = 10**10  # above the highest level of either standard
LONGEST_SECONDS = 10**8  # three years; keeps every timestamp within 64 bits
LONGEST_KEYINT_FRAMES = 2**30  # x264's "infinite"


@dataclass(frozen=True)
class Keyint:
    """The longest gap between keyframes. Exactly one of the two is set."""

    frames: int | None = None
    seconds: Fraction | None = None

    def in_frames(self, frame_rate: Fraction) -> int:
        if self.seconds is None:
            return self.frames or 1
        return max(1, math.floor(self.seconds * frame_rate))


def _with_point(value: object, option: str) -> str:
    """Reads a decimal comma, as in 1,5M, and commas that can only group digits."""
    text = str(value).strip()
    if re.match(r"[1-9]\d{0,2}(?:,\d{3}){2,}(?![\d,])", text):
        return text.replace(",", "")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}(?!\d)[^,.]*", text):
        whole, decimal = text.replace(",", ""), text.replace(",", ".")
        raise SettingsError(f"{option} {text!r} can be read two ways; write {whole} or {decimal}")
    return re.sub(r"(?<=\d),(?=\d)", ".", text, count=1)


def parse_bitrate(value: str | float, option: str = "--bitrate") -> float:
    """Bits a second, from 800k, 0.8M, 800kbps, 800 kbit/s or 800000."""
    return _parse_bit_count(value, option, r"bps|(?:b|bits?)(?:/s)?", "a bitrate", "bit/s")


def parse_bits(value: str | float, option: str = "--bufsize") -> float:
    """Bits, from 1600k, 1.6M, 1600kbit or 1600000."""
    return _parse_bit_count(value, option, r"b|bits?|bps", "a number of bits", "bits")


def _parse_bit_count(value: str | float, option: str, units: str, kind: str, unit: str) -> float:
    text = _with_point(value, option)
    match = re.fullmatch(rf"({NUMBER})\s*([kmg]?)({units})?", text, re.IGNORECASE)
    if not match:
        raise SettingsError(f"{option} {text!r} is not {kind}; write it as 800k or 2.5M")
    number, prefix, suffix = match[1], match[2], match[3] or ""
    if suffix in ("B", "B/s", "Bps"):
        raise SettingsError(
            f"{option} {text} reads as bytes, but it counts bits; "
            f"write {number}{prefix} for bits, or {float(number) * 8:g}{prefix} if you meant bytes"
        )
    bits = float(Fraction(number) * PREFIXES[prefix.lower()])
    if not prefix and not suffix and 0 < bits < LEAST_BARE_NUMBER:
        likely = f"{number}M" if bits < 20 else f"{number}k"
        raise SettingsError(f"{option} {text} would be {text} {unit}; did you mean {likely}?")
    if not LEAST_BITS <= bits <= MOST_BITS:
        raise SettingsError(f"{option} {text} is out of range; give 1k to 10G")
    return bits


def parse_size(value: str | float, option: str = "--size") -> int:
    """Bytes, from 8MB, 8MiB, 500kB, 1.5GB or 8000000."""
    text = _with_point(value, option)
    match = re.fullmatch(rf"({NUMBER})\s*([kmgt]i?)?(b|bytes?)?", text, re.IGNORECASE)
    if not match:
        raise SettingsError(f"{option} {text!r} is not a size; write it as 8MB, 8MiB or 500kB")
    prefix = (match[2] or "").lower()
    size_bytes = Fraction(match[1]) * (PREFIXES | BINARY_PREFIXES)[prefix]
    if not prefix and not match[3] and 0 < size_bytes < LEAST_BARE_NUMBER:
        raise SettingsError(f"{option} {text} would be {text} bytes; did you mean {text}MB?")
    if not 1 <= size_bytes <= 1000 * PREFIXES["t"]:
        raise SettingsError(f"{option} {text} is out of range; give a size such as 8MB")
    return math.floor(size_bytes)


def parse_time(value: str | float | Fraction, option: str) -> Fraction:
    """Seconds, from 90, 90s, 1.5m, 500ms, 1m30s, 1:30, 0:01:30.5 or SubRip's 00:01:30,500."""
    text = _with_point(value, option).lower()
    if isinstance(value, Fraction) and value >= 0:
        seconds = value
    elif re.fullmatch(NUMBER, text):
        seconds = Fraction(text)
    elif text and (match := re.fullmatch(TIME_IN_UNITS, text)):
        parts = zip(match.groups(), SECONDS_PER_UNIT.values(), strict=True)
        seconds = Fraction(sum(Fraction(number or 0) * unit for number, unit in parts))
    elif match := re.fullmatch(r"(?:(\d+):(?=[0-5]?\d:))?(\d+):([0-5]?\d(?:\.\d+)?)", text):
        seconds = 3600 * int(match[1] or 0) + 60 * int(match[2]) + Fraction(match[3])
    else:
        raise SettingsError(f"{option} {text!r} is not a time; write it as 90, 1m30s or 1:30")
    if seconds > LONGEST_SECONDS:
        raise SettingsError(f"{option} {text} is out of range; give a time under three years")
    return seconds


def parse_keyint(value: str | int) -> Keyint:
    """Frames as 60, or seconds as 2s."""
    text = _with_point(value, "--keyint").lower()
    if text.isdecimal() and 1 <= int(text) <= LONGEST_KEYINT_FRAMES:
        return Keyint(frames=int(text))
    if re.fullmatch(rf"{NUMBER}\s*m?s", text) and (seconds := parse_time(text, "--keyint")):
        return Keyint(seconds=seconds)
    raise SettingsError(f"--keyint {text!r} is not a gap; give frames from 1, or seconds as 2s")


def parse_frame_rate(value: str | float | Fraction, option: str) -> Fraction:
    """Frames a second, from 30, 30fps, 30000/1001 or 29.97, which stands for the same."""
    # Nobody means 23976 frames a second, so here a comma is always the decimal one.
    text = re.sub(r"\s*(?:fps|hz|p)$", "", str(value).strip().lower()).replace(",", ".")
    if not re.fullmatch(rf"\d+/0*[1-9]\d*|{NUMBER}", text) or not Fraction(text):
        raise SettingsError(
            f"{option} {text!r} is not a frame rate; write it as 30, 29.97 or 30000/1001"
        )
    rate = Fraction(text)
    television_rate = Fraction(1000 * math.ceil(rate), 1001)
    is_rounded = rate > 10 and rate.denominator > 1 and abs(rate - television_rate) < 0.005
    return television_rate if is_rounded else rate


def parse_number(
    value: str | float, option: str, lowest: float, highest: float = math.inf
) -> float:
    """A finite number within its range."""
    if isinstance(value, str):
        value = _with_point(value, option)
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not (math.isfinite(number) and lowest <= number <= highest):
        wanted = f"{lowest:g} to {highest:g}" if highest < math.inf else f"{lowest:g} or more"
        shown = f"{value:g}" if isinstance(value, float) else value
        raise SettingsError(f"{option} {shown} is out of range; give {wanted}")
    return number


def parse_whole_number(value: int, option: str, lowest: int, highest: float = math.inf) -> int:
    number = parse_number(value, option, lowest, highest)
    if not number.is_integer():
        raise SettingsError(f"{option} {value} is not a whole number; give {round(number)}")
    return int(number)


def parse_choice(choices: Iterable[Name], value: str, option: str) -> Name:
    """One of some names, or a member of a string enumeration, in any case."""
    by_name = {str(choice): choice for choice in choices}
    if (name := str(value).strip().lower()) not in by_name:
        raise SettingsError(f"{option} {value!r} is unknown; choose from {', '.join(by_name)}")
    return by_name[name]


def parse_buffer(maxrate: str | float | None, bufsize: str | float | None) -> BufferLimit | None:
    """Without a size, the buffer holds one second at the peak rate."""
    if maxrate is None:
        if bufsize is not None:
            raise SettingsError("--bufsize needs --maxrate, the rate at which the buffer fills")
        return None
    maxrate_bps = parse_bitrate(maxrate, "--maxrate")
    return BufferLimit(maxrate_bps, maxrate_bps if bufsize is None else parse_bits(bufsize))


def format_bitrate(bitrate_bps: float) -> str:
    if bitrate_bps >= 10**7:
        return f"{bitrate_bps / 10**6:.2f} Mbit/s"
    return f"{bitrate_bps / 10**3:.1f} kbit/s"


def format_size(size_bytes: float) -> str:
    for unit, scale, decimals in (("GB", 10**9, 3), ("MB", 10**6, 2), ("kB", 10**3, 1)):
        if size_bytes >= scale:
            return f"{size_bytes / scale:.{decimals}f} {unit}"
    return f"{size_bytes:.0f} bytes"


def format_clock(seconds: float | Fraction, decimals: int = 0) -> str:
    """As players and FFmpeg's -ss take it: 1:30, or 1:02:03.500."""
    unit = 10**decimals
    minutes, rest = divmod(round(max(seconds, 0) * unit), 60 * unit)
    hours, minutes = divmod(minutes, 60)
    start = f"{hours}:{minutes:02}" if hours else str(minutes)
    return f"{start}:{rest / unit:0{2 + decimals + bool(decimals)}.{decimals}f}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
