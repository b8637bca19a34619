"""What can be wrong with an encode, and the outcome of holding it to a gate."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any

from steadyenc.report.details import Place


class FaultKind(StrEnum):
    """The names that --allow takes and the JSON holds. They stay the same in later releases."""

    # Something that the source has is absent or out of place.
    MISSING_FRAMES = "missing-frames"
    EXTRA_FRAMES = "extra-frames"
    FRAME_RATE = "frame-rate"
    OUT_OF_STEP = "out-of-step"
    OTHER_VIDEO = "other-video"
    LOST_SOUND = "lost-sound"
    SILENT_SOUND = "silent-sound"
    SHIFTED_SOUND = "shifted-sound"
    LOST_SUBTITLES = "lost-subtitles"
    LOST_SIDECARS = "lost-sidecars"  # this and the next in an audit of folders alone
    INCOMPLETE = "incomplete"
    # The picture is damaged.
    FROZEN_FRAMES = "frozen-frames"
    FIELDS = "fields"
    LEVELS = "levels"
    COLOUR = "colour"
    GLITCH = "glitch"
    BANDING = "banding"
    TEXTURE = "texture"
    # It has too few bits, or has them in the wrong places.
    DIP = "dip"
    PULSE = "pulse"
    POOR = "poor"
    UNDERFLOW = "underflow"
    # These two cannot be allowed.
    SCORE = "score"
    UNREADABLE = "unreadable"  # in an audit of folders, a copy that is absent or cannot be read


UNEVEN = (FaultKind.DIP, FaultKind.PULSE)
MATTERS_OF_BITS = (*UNEVEN, FaultKind.POOR, FaultKind.UNDERFLOW)


@dataclass(frozen=True)
class Fault:
    kind: FaultKind
    phrase: str  # as "lost colour throughout" or "a dip at 0:01.320"
    evidence: str
    time_seconds: float | None = None  # of its worst moment in the encode, if it has one
    place: Place | None = None

    @property
    def sentence(self) -> str:
        return f"{self.phrase[:1].upper()}{self.phrase[1:]}: {self.evidence}."


@dataclass(frozen=True)
class Outcome:
    headline: str
    reasons: tuple[Fault, ...]  # why it fails
    allowed: tuple[Fault, ...] = ()  # those that were let through

    @property
    def passed(self) -> bool:
        return not self.reasons

    def to_dict(self) -> dict[str, Any]:
        return {"passed": self.passed, **asdict(self)}
