"""Splits a SubRip or WebVTT file into its cues, by the lines that hold their times.

The usual parsers pass over a cue whose times they cannot read, or stop there, without a word.
"""

from __future__ import annotations

import re
from fractions import Fraction
from itertools import pairwise

from steadyenc.errors import InputError
from steadyenc.media.subtitles.events import Event

_TIME = r"(?:(\d{1,4}):)?(\d{1,4}):([0-5]?\d)(?:[.,:](\d{1,9}))?"
_TIMES = re.compile(rf"\s*{_TIME}\s*(?:[-–—]+ ?(?:>|&gt;)|→)\s*{_TIME}(?:\s+(.*))?")
# A line that was meant to hold times: it has their arrow, or is made of exact ones.
_EXACT = r"(\d+:)?\d+:\d\d[.,]\d{3}"
_FAULTY_TIMES = re.compile(
    rf".*\d:\d.*-->.*|.*-->.*\d:\d.*|\s*{_EXACT}\s*([-=>].*|\S{{0,3}}\s*{_EXACT}.*)?"
)
_OTHER_BLOCK = re.compile(r"NOTE(\s.*)?|STYLE\s*|REGION\s*")


def is_webvtt(text: str) -> bool:
    return text.lstrip().startswith("WEBVTT")


def read_cue_list(text: str, name: str, as_webvtt: bool) -> list[Event]:
    """Empty if the text has no line of times at all."""
    lines = re.split(r"\r*\n|\r", text.replace("\N{BYTE ORDER MARK}", "").rstrip("\x1a\0"))
    lines = _without_other_blocks(lines) if as_webvtt else lines
    times = {place: found for place, line in enumerate(lines) if (found := _TIMES.fullmatch(line))}
    for place, line in enumerate(lines):
        if place not in times and _FAULTY_TIMES.fullmatch(line):
            raise _fault(name, place, line, "write its times as 00:01:02,500 --> 00:01:04,000")
    if not times:
        return []
    starts = _cue_starts(lines, list(times), as_webvtt)
    for place, line in enumerate([] if as_webvtt else lines[: starts[0]]):
        if line.strip():
            raise _fault(name, place, line, "it stands before the first cue; time it or delete it")
    events = []
    for (place, found), (_, stop) in zip(
        times.items(), pairwise([*starts, len(lines)]), strict=True
    ):
        start, end = _seconds(*found.groups()[:4]), _seconds(*found.groups()[4:8])
        words = "\n".join(line.rstrip() for line in lines[place + 1 : stop] if line.strip())
        if words and end <= start:
            raise _fault(name, place, lines[place], "it must end after it starts")
        settings = (found[9] or "") if as_webvtt else ""
        events += [Event(start, end - start, words.encode(), settings.encode())] if words else []
    return sorted(events, key=lambda event: event.start)


def _fault(name: str, place: int, line: str, advice: str) -> InputError:
    return InputError(f"cannot read line {place + 1} of {name}, {line.strip()[:60]!r}: {advice}")


def _seconds(hours: str | None, minutes: str, seconds: str, decimals: str | None) -> Fraction:
    return 3600 * int(hours or 0) + 60 * int(minutes) + Fraction(f"{seconds}.{decimals or 0}")


def _without_other_blocks(lines: list[str]) -> list[str]:
    """WebVTT's comments, styles and regions become blank lines, so the rest keep their numbers."""
    kept, is_inside, before = [], False, ""
    for line in lines:
        is_inside |= not before.strip() and bool(_OTHER_BLOCK.fullmatch(line))
        is_inside &= bool(line.strip()) and not _TIMES.fullmatch(line)
        kept.append("" if is_inside else line)
        before = line
    return kept


def _cue_starts(lines: list[str], timed: list[int], as_webvtt: bool) -> list[int]:
    """Each cue's first line: its number or name if it has one, and else its times."""
    starts, number = [], 0
    for earlier, place in pairwise([-1, *timed]):
        filled = [n for n in range(earlier + 1, place) if lines[n].strip()]
        last = filled[-1] if filled else place
        label = lines[last].strip()
        stands_alone = last == 0 or not lines[last - 1].strip()
        is_number = label.isdecimal() and len(label) < 10
        if is_number and (number or earlier < 0) and len(filled) > (earlier >= 0):
            is_label = stands_alone or int(label) == number + 1
        else:
            is_label = stands_alone and last == place - 1 and (as_webvtt or is_number)
        starts.append(last if is_label else place)
        number = max(int(label), 1) if is_label and is_number else number
    return starts
