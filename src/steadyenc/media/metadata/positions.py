"""Finds places on Earth in text, where drones, dashcams and action cameras log them."""

from __future__ import annotations

import re
from collections.abc import Iterable

from av.stream import Discard, Stream

from steadyenc.media.inputs.feeds import demux
from steadyenc.media.sources.source import Source

_STYLING = re.compile(r"\{\\[^}]*\}")  # of ASS, which places text by pairs of numbers
_POSITION = re.compile(
    r"""\d[.,]\d{4,} .{1,40}? \d[.,]\d{4,}      # two numbers, each good to about ten metres
    | \d\.\d+ \W{0,2} [NS] \W+ \d+\.\d+ \W{0,2} [EW]\b
    | \d \s* (?:°|º|deg) \s* \d+ (?:\.\d+)? \s* ['′’]    # degrees and minutes
    | \b (?:gps|lat|latitude|lon|lng|longt?itude) \W{0,4} [NSEW]? \d+ [.,] \d""",
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)


def names_position(text: str) -> bool:
    return _POSITION.search(_STYLING.sub("", text)) is not None


def streams_with_positions(source: Source, streams: Iterable[Stream]) -> set[int]:
    """The indices of those that log one. A pipe cannot be searched, so any of its streams may."""
    unread, found = {stream.index for stream in streams}, set[int]()
    if not (unread and source.is_repeatable):
        return unread
    with source.location.open() as opened:
        for stream in opened.streams:
            stream.discard = Discard.none if stream.index in unread else Discard.all
        for packet in demux(opened):
            # Without its zeros, UTF-16 reads as ASCII does.
            text = bytes(packet).replace(b"\0", b"").decode(errors="replace")
            if packet.stream_index in unread and names_position(text):
                found.add(packet.stream_index)
            if found == unread:
                break
    return found
