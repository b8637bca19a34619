"""What callers may ask to have done to an input beyond a plain reading."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

FORCED_TRACK = "forced"


@dataclass(frozen=True)
class TextEncodings:
    """Of subtitles that are not in Unicode."""

    of_files: str | None = None
    of_tracks: str | None = None
    named: tuple[tuple[str, str], ...] = ()  # a track's number or a file's name, with its own

    def of(self, subtitles: Path | int) -> str | None:
        if isinstance(subtitles, Path):
            return dict(self.named).get(subtitles.name, self.of_files)
        return dict(self.named).get(str(subtitles), self.of_tracks)


@dataclass(frozen=True)
class Edit:
    joined: tuple[Path, ...] = ()  # the inputs that follow the first
    # From and to, through the joined inputs. They may overlap, and one without an end is --end.
    cuts: tuple[tuple[Fraction, Fraction | None], ...] = ()
    burned: Path | int | str | None = None  # a file; or a track's number, language or flag
    encodings: TextEncodings = field(default_factory=TextEncodings)
    has_stated_end: bool = False  # the duration stands for --end, which is a time in the input

    @property
    def is_spliced(self) -> bool:
        return bool(self.joined or self.cuts)
