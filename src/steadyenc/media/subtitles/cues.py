"""The one model of a text subtitle, which every format is read into and written from."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

COLOUR = "font"  # the tag whose note is a colour, as #ffff00


class Tag(NamedTuple):
    name: str  # i, b, u, s or COLOUR; or WebVTT's c, v, lang, ruby or rt
    note: str = ""


class Run(NamedTuple):
    text: str  # as a viewer reads it, with no markup or escapes
    tags: tuple[Tag, ...] = ()  # the outermost first

    def has(self, name: str) -> bool:
        return any(tag.name == name for tag in self.tags)

    @property
    def colour(self) -> str | None:
        return next((tag.note for tag in reversed(self.tags) if tag.name == COLOUR), None)


class Words(NamedTuple):
    runs: tuple[Run, ...]
    is_top: bool = False
    settings: str = ""  # WebVTT's own words for its place, where it came as that

    @property
    def text(self) -> str:
        return "".join(run.text for run in self.runs)


class Cue(NamedTuple):
    start: Fraction
    end: Fraction
    words: Words


class Screen(NamedTuple):
    """A stretch of time in which the same cues are shown."""

    start: Fraction
    end: Fraction
    shown: list[Words]


def tidy(runs: Iterable[Run]) -> tuple[Run, ...]:
    """Without blank lines, which would end a cue, and with like neighbours joined."""
    kept: list[Run] = []
    line: list[Run] = []
    for run in (*runs, Run("\n")):
        for place, text in enumerate(run.text.split("\n")):
            if place:
                if any(part.text.strip() for part in line):
                    kept += [Run("\n", _shared(kept[-1], line[0])), *line] if kept else line
                line = []
            line += [Run(text, run.tags)] if text else []
    joined: list[Run] = []
    for run in kept:
        is_like = joined and joined[-1].tags == run.tags
        joined.append(Run(joined.pop().text + run.text, run.tags) if is_like else run)
    return tuple(joined)


def _shared(before: Run, after: Run) -> tuple[Tag, ...]:
    return tuple(tag for tag in before.tags if tag in after.tags)


def without_ruby(runs: Iterable[Run]) -> list[Run]:
    """For formats with no place above a word: its reading follows it in brackets."""
    return [run._replace(text=f"({run.text})") if run.has("rt") else run for run in runs]


def screens(cues: Iterable[Cue]) -> Iterator[Screen]:
    """The cues must come in order."""
    stack = CueStack()
    for cue in cues:
        yield from stack.add(cue)
    yield from stack.until(None)


class CueStack:
    """Cuts up cues that overlap, for formats that show one at a time."""

    def __init__(self) -> None:
        self._showing: list[Cue] = []
        self._done = Fraction(0)

    def add(self, cue: Cue) -> Iterator[Screen]:
        yield from self.until(cue.start)
        self._done = max(self._done, cue.start)
        self._showing.append(cue)

    def until(self, limit: Fraction | None) -> Iterator[Screen]:
        while showing := [cue for cue in self._showing if cue.end > self._done]:
            if limit is not None and self._done >= limit:
                break
            start, end = self._done, min(cue.end for cue in showing)
            self._done = end if limit is None else min(end, limit)
            yield Screen(start, self._done, [cue.words for cue in showing])
        self._showing = showing
