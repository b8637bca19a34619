"""Chapters, moved onto the output's timeline."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING

from av.container import InputContainer

from steadyenc.media.pyav import fraction
from steadyenc.media.tracks.track import Window

if TYPE_CHECKING:
    from av.container.core import Chapter

_MILLISECONDS = 1000


def shown_chapters(source: InputContainer, window: Window) -> list[Chapter]:
    chapters: list[Chapter] = []
    for chapter in source.chapters():
        unit = fraction(chapter["time_base"])
        start = max(chapter["start"] * unit - window.origin, Fraction(0))
        end = chapter["end"] * unit - window.origin
        end = min(end, window.length or end)
        if start < end:
            chapters.append(
                {
                    "id": len(chapters) + 1,
                    "start": round(start * _MILLISECONDS),
                    "end": round(end * _MILLISECONDS),
                    "time_base": Fraction(1, _MILLISECONDS),
                    "metadata": chapter["metadata"],
                }
            )
    return chapters
