"""Closed captions inside the video's frames (ATSC A/53), across changes of rate and across cuts."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import closing
from itertools import groupby

from steadyenc.media.inputs.feeds import FileFeed
from steadyenc.media.pyav import fraction
from steadyenc.media.side_data import ATSC_PROVIDER, side_data_finder
from steadyenc.media.sources.source import Source

CAPTIONS = ATSC_PROVIDER + b"GA94\x03"
_MOST_TRIPLETS = 31  # in one caption message, whose count has five bits
VALID_TRIPLET = 4
_LEAD_IN_SECONDS = 12  # a guess: no caption is loaded longer than this before it leaves the screen
_MOST_REPLAYED_PAIRS = 160  # two screens of four full lines
# Line 21's commands, with their parity bits, for the first channel of the first field.
_ERASE_SHOWN, _ERASE_LOADED, _SHOW = b"\xfc\x94\x2c", b"\xfc\x94\xae", b"\xfc\x94\x2f"
_PADDING = b"\x80\x80"


def caption_triplets(messages: Iterable[bytes]) -> list[bytes]:
    """A message has flags and a count, a spare byte, and then triplets."""
    bodies = (message[len(CAPTIONS) :] for message in messages if message.startswith(CAPTIONS))
    data = b"".join(
        body[2 : 2 + 3 * min(body[0] & _MOST_TRIPLETS, len(body[2:]) // 3)]
        for body in bodies
        if body
    )
    return [data[start : start + 3] for start in range(0, len(data), 3)]


def _messages(triplets: Sequence[bytes]) -> list[bytes]:
    groups = (triplets[n : n + _MOST_TRIPLETS] for n in range(0, len(triplets), _MOST_TRIPLETS))
    return [CAPTIONS + bytes([0xC0 | len(g), 0xFF]) + b"".join(g) + b"\xff" for g in groups]


def joined_captions(messages: list[bytes]) -> list[bytes]:
    """The standard gives a picture one message."""
    if len(messages) < 2:
        return messages
    triplets = caption_triplets(messages)
    if len(triplets) > _MOST_TRIPLETS:
        triplets = [triplet for triplet in triplets if triplet[0] & VALID_TRIPLET]
    return _messages(triplets)


def resumed_captions(part: Source, had_captions: bool) -> list[bytes]:
    """For the first frame after a cut: clears the screen, and repeats what the cut put there.

    Captions are commands to a screen, and each is sent some time before it is shown.
    """
    earlier = [t for t in caption_triplets(_lead_in(part)) if t[0] & 7 == VALID_TRIPLET]
    if not (earlier or had_captions):
        return []
    pairs = [b"\xfc" + t[1:] for t in earlier if t[1:] != _PADDING][-_MOST_REPLAYED_PAIRS:]
    # Commands come twice in a row. The caption on screen began after the last but one was shown.
    runs = groupby(enumerate(pairs), key=lambda pair: pair[1] == _SHOW)
    shows = [list(run)[-1][0] for is_show, run in runs if is_show]
    return _messages([_ERASE_SHOWN, _ERASE_LOADED, *pairs[shows[-2] + 1 if shows[1:] else 0 :]])


def _lead_in(part: Source) -> list[bytes]:
    """The messages of the frames before the part's first, in the order that they are shown."""
    timeline, found = part.timeline, []
    if timeline.origin <= timeline.zero or part.location.pictures:
        return []
    with closing(part.open_file()) as feed:
        tick, find = fraction(feed.stream.time_base), side_data_finder(feed.stream)
    if not (find and tick and part.options.may_seek):
        return []
    first = timeline.origin - 1 / (2 * timeline.frame_rate)
    with closing(FileFeed(part.location, int((first - _LEAD_IN_SECONDS) / tick))) as feed:
        for stamp, packet in feed.packets(None):
            if stamp.pts is None or (stamp.dts or 0) * tick >= first:
                break
            found += [(stamp.pts, find(packet).messages)] if stamp.pts * tick < first else []
    return [message for _, messages in sorted(found) for message in messages]
