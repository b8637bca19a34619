"""Finds places on Earth in text, where drones, dashcams and action cameras log them."""

from __future__ import annotations

import re
from collections.abc import Iterable

from av.subtitles.stream import SubtitleStream

from steadyenc.media.sources.source import Source
from steadyenc.media.subtitles.stored import stored_tracks

_STYLING = re.compile(r"\{\\[^}]*\}")  # of ASS, which places text by pairs of numbers
_POSITION = re.compile(
    r"""\d[.,]\d{4,} .{1,40}? \d[.,]\d{4,}      # two numbers, each good to about ten metres
    | \b \d{1,3} \.\d{3,} \s* (?:[,;/]\s*[-+]? | [-+]) \d{1,3} \.\d{3,}    # a pair, to a hundred
    | \d\.\d+ \W{0,2} [NS] \W+ [\d ]+\.\d+ \W{0,2} [EW]\b
    | \b [NS] \W{0,2} \d[\d ]* \.\d+ \W+ [EW] \W{0,2} \d[\d ]* \.\d+
    | \d \s* (?:°|º|deg) \s* \d+ (?:\.\d+)? \s* ['′’]    # degrees and minutes
    | \b (?:gps|lat|latitude|lon|lng|longt?itude) \W{0,4} [NSEW]? \d+ [.,] \d""",
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)


def names_position(text: str) -> bool:
    return _POSITION.search(_STYLING.sub("", text)) is not None


def streams_with_positions(source: Source, streams: Iterable[SubtitleStream]) -> set[int]:
    """The indices of those that log one. A pipe cannot be searched, so any of its streams may."""

    def logs_position(stream: SubtitleStream) -> bool:
        events = (event for part in stored_tracks(source, stream) for event in part.track.events)
        # Without its zeros, UTF-16 reads as ASCII does.
        return any(
            names_position(e.data.replace(b"\0", b"").decode(errors="replace")) for e in events
        )

    return {stream.index for stream in streams if not source.is_repeatable or logs_position(stream)}
