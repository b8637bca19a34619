"""What a judge of pictures is. Each has one file here, and one line in `judges.py`."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, ClassVar, NamedTuple, TypeVar, cast

from steadyenc.choices import Effort
from steadyenc.quality.tone_mapping import as_seen
from steadyenc.video import Picture, Plane, VideoFormat

Shared = TypeVar("Shared")


class VmafModel(StrEnum):
    DEFAULT = "default"  # a 1080p television at three picture heights
    UHD = "4k"
    PHONE = "phone"
    NEG = "neg"  # no gain for enhancement


@dataclass(frozen=True)
class MeasureOptions:
    vmaf_model: VmafModel = VmafModel.DEFAULT
    is_rough: bool = False  # allows a cheaper estimate, where a judge has one
    exact_under: float | None = None  # but not for a frame that may score under this


@dataclass(frozen=True)
class Neighbours:
    """What judges need of the source around a frame. The defaults are those of a lone frame."""

    earlier: tuple[Plane, ...] = ()  # the luma of the frames before, the nearest first
    change_before: float | None = None  # by `vmaf.ChangeMeter`; None for the first frame
    change_after: float | None = None  # None for the last

    @property
    def motion(self) -> float:
        """VMAF's: the lesser of the two changes, and 0 for the first frame."""
        before = self.change_before or 0.0
        return before if self.change_after is None else min(before, self.change_after)


@dataclass(frozen=True)
class Pair:
    """A frame as it should look, and as it does."""

    source: Picture
    shown: Picture
    neighbours: Neighbours = field(default_factory=Neighbours)
    _known: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    def once(self, name: str, work: Callable[[], Shared]) -> Shared:
        """A figure that several judges need, worked out by the first that asks."""
        if name not in self._known:
            self._known[name] = work()
        return cast(Shared, self._known[name])


class Scale(NamedTuple):
    """Puts a judge's losses on the scale that all judges share, which is steps of the QP.

    A *loss* is what a frame lacks of a perfect copy's score. It grows by a nearly constant factor
    with each QP step, so the ratio of two losses is a number of steps. The slopes and the matching
    losses are from benchmarks/fit_steady.py.
    """

    per_qp: float  # growth of the log loss
    unseen: float  # a loss too small to see, added before the logarithm
    matching: float  # the loss that goes with a VMAF of 93 in hard video
    is_typical: bool = True  # whether that loss suits any source, and may bind another's target

    def steps_above_matching(self, loss: float) -> float:
        return math.log((self.matching + self.unseen) / (max(loss, 0) + self.unseen)) / self.per_qp


class Landmarks(NamedTuple):
    """Scores as a target. They are common opinion, and no fit."""

    lowest: float  # outside these two, a target was almost surely meant for another judge
    highest: float
    poor: float  # a mean under this is plainly damaged
    good: float  # the default target
    flawless: float  # more bits would not be seen


class Measure(ABC):
    """Scores pairs of one format, in any order and from any thread."""

    name: ClassVar[str]  # in options and statistics
    label: ClassVar[str]  # for people
    damage: ClassVar[str]  # what a bad score means, as in "lost colour"
    unit: ClassVar[str] = ""
    decimals: ClassVar[int] = 2
    highest: ClassVar[float] = 100.0
    higher_is_better: ClassVar[bool] = True
    # These three choose words and guard encodes. They never change a score.
    limit: ClassVar[float]  # as a guard: past this score, the damage is plain to see
    good: ClassVar[float] = 90.0  # from this score on, faults are hard to find
    visible_step: ClassVar[float]  # a difference that a sharp eye notices; most notice twice it
    needs_motion: ClassVar[bool] = False  # the changes in `Neighbours`
    earlier_frames = 0  # how many of `Neighbours.earlier` it uses
    is_extra: ClassVar[bool] = False  # needs a further package, and runs only where it is named

    # What an encode needs in order to steer by it.
    scale: ClassVar[Scale | None] = None
    landmarks: ClassVar[Landmarks]  # of a judge that can be the target
    # When all judges steer, it scores one frame in so many. Primes, so that every kind of frame
    # gets its turn.
    strides: ClassVar[dict[Effort, int]] = {}
    is_cheap: ClassVar[bool] = False  # fast enough to steer a live stream
    terms: ClassVar[tuple[type[Measure], ...]] = ()  # further judges that its work yields for free

    def __init__(self, video: VideoFormat, options: MeasureOptions) -> None:
        self.video = video

    def as_seen(self, pair: Pair) -> Pair:
        """For a judge that was made for SDR: HDR is mapped to an SDR display first."""
        if not self.video.colour.is_hdr:
            return pair
        pictures = (as_seen(picture, self.video) for picture in (pair.source, pair.shown))
        return pair.once("as seen", lambda: Pair(next(pictures), next(pictures), pair.neighbours))

    @classmethod  # noqa: B027
    def check_installed(cls) -> None:
        """Raises a `SettingsError` that says what to install."""

    @classmethod
    def size_needed(cls, video: VideoFormat, options: MeasureOptions) -> str | None:
        """If the picture is too small to judge, what it would take, as in "a side of 216"."""
        return None

    @classmethod
    def merit(cls, score: float) -> float:
        """The score, or its negative, so that higher is better."""
        return score if cls.higher_is_better else -score

    @abstractmethod
    def score(self, pair: Pair) -> float: ...

    def unclipped(self, pair: Pair) -> float:
        """The score before it is held to its range, which still tells frames apart at the ends."""
        return self.score(pair)

    def exact(self, pair: Pair) -> float | None:
        """The exact unclipped score, from a judge whose usual one is rough."""
        return None

    @classmethod
    def clipped(cls, score: float) -> float:
        return score

    def deficit(self, motion: float) -> float:
        """The loss of a perfect copy, by `unclipped`."""
        return 0.0

    @classmethod
    def loss(cls, score: float) -> float:
        """Rises with the damage, from 0 at the top score."""
        return cls.highest - score if cls.higher_is_better else score

    @classmethod
    def record_field(cls) -> str:
        """Where a `FrameRecord` holds its score."""
        return cls.name
