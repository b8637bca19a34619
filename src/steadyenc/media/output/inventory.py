"""What an output should hold, as gathered from the input while it is written."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction

from av.packet import PktSideDataT
from av.stream import Disposition


@dataclass
class Extent:
    """Where a track's packets lie in time."""

    packets: int = 0
    start: Fraction = Fraction(0)
    end: Fraction = Fraction(0)
    last_length: Fraction = Fraction(0)

    def add(self, time: Fraction, length: Fraction) -> None:
        if not self.packets:
            self.start = self.end = time
        self.packets += 1
        self.start, self.end = min(self.start, time), max(self.end, time + length)
        self.last_length = length or self.last_length


@dataclass
class Entry:
    """One of the output's tracks."""

    name: str  # for notes, as "sound track 1"
    kind: str  # FFmpeg's type of stream
    tags: dict[str, str]
    disposition: int
    channels: int = 0
    offered: Extent = field(default_factory=Extent)  # the input's packets within the part shown
    written: int = 0  # packets


@dataclass
class Inventory:
    video: Entry
    tracks: list[Entry] = field(default_factory=list)
    tags: dict[str, str] = field(default_factory=dict)
    timecode: str | None = None
    chapters: int = 0
    covers: int = 0
    attachments: int = 0
    grafted_tracks: int = 0  # the last of an MP4 or MOV, which the muxer never saw
    side_data: dict[PktSideDataT, bytes] = field(default_factory=dict)
    named_losses: set[str] = field(default_factory=set)  # that were known before the first frame

    @property
    def shows_subtitles(self) -> bool:
        flags = (
            Disposition(entry.disposition) for entry in self.tracks if entry.kind == "subtitle"
        )
        return any(Disposition.default in each for each in flags)
