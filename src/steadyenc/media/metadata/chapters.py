"""Chapters, moved onto the output's timeline."""

from __future__ import annotations

from fractions import Fraction
from pathlib import PurePath
from typing import TYPE_CHECKING, NamedTuple

from av.container import InputContainer

from steadyenc.media.pyav import fraction
from steadyenc.media.sources.programme import Programme, Reel

if TYPE_CHECKING:
    from av.container.core import Chapter

_MILLISECONDS = 1000


class _Part(NamedTuple):
    start: Fraction  # on the programme's clock
    end: Fraction
    tags: dict[str, str]


def shown_chapters(programme: Programme, first_input: InputContainer) -> list[Chapter]:
    reels = programme.reels
    if len(reels) == 1:
        parts = _own(reels[0], first_input)
    else:
        parts = [part for reel in reels for part in _joined(reel)]
    chapters: list[Chapter] = []
    for part in parts:
        start, end = (round(programme.place(edge) * _MILLISECONDS) for edge in part[:2])
        if start < end:
            chapters.append(
                {
                    "id": len(chapters) + 1,
                    "start": start,
                    "end": end,
                    "time_base": Fraction(1, _MILLISECONDS),
                    "metadata": part.tags,
                }
            )
    return chapters


def _own(reel: Reel, container: InputContainer) -> list[_Part]:
    return [
        _Part(
            chapter["start"] * fraction(chapter["time_base"]) - reel.origin,
            chapter["end"] * fraction(chapter["time_base"]) - reel.origin,
            chapter["metadata"],
        )
        for chapter in container.chapters()
    ]


def _joined(reel: Reel) -> list[_Part]:
    """A chapter starts with each input: its own first, or one that bears the file's name."""
    assert reel.end is not None
    with reel.location.open() as container:
        own = [part for part in _own(reel, container) if part.start < reel.end]
    if not own or own[0].start > reel.start + 1:
        own.insert(0, _Part(reel.start, reel.end, {"title": PurePath(reel.location.name).stem}))
    starts = [reel.start, *(part.start for part in own[1:])]
    ends = [*starts[1:], reel.end]
    return [
        _Part(start, end, part.tags) for start, end, part in zip(starts, ends, own, strict=True)
    ]
