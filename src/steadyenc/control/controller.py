"""What a one-pass controller sees and says. It chooses a QP, then learns from the result."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from fractions import Fraction
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from steadyenc.choices import Structure
from steadyenc.control.intra_model import IntraModel
from steadyenc.vbv import BufferLimit
from steadyenc.video import Frame, VideoFormat

# The level of each picture of a whole GOP, in coding order, as in HM's standard configurations.
# Random access codes the display offsets 8 4 2 1 3 6 5 7.
GOP_LEVELS = {
    Structure.LOW_DELAY: (3, 2, 3, 1),
    Structure.RANDOM_ACCESS: (1, 2, 3, 4, 4, 3, 4, 4),
}
# Pictures over which HM repays a debt, and so the least that the loop must know to be ahead.
SMOOTHING_WINDOW = 40


@dataclass(frozen=True)
class Setup:
    """What holds for the whole video."""

    format: VideoFormat
    structure: Structure
    frame_rate: Fraction  # the mean, where the rate varies
    bitrate_bps: float
    keyint_frames: int | None = None  # None: only the first frame is a keyframe
    buffer: BufferLimit | None = None
    intra_model: IntraModel | None = None  # given to controllers that set `needs_intra_model`
    clip_intra_qp: bool = True
    skipped_bits: int = 0  # what a picture that repeats the one before costs, where that is known


@dataclass(frozen=True)
class Slot:
    """A source frame at its place in a GOP."""

    frame: Frame
    level: int  # in the hierarchy, from 1 for the key picture; a keyframe has its place's level
    is_keyframe: bool


@dataclass(frozen=True)
class Gop:
    """A group of pictures, and the horizon: the video's end, or for a pipe what has been read."""

    slots: tuple[Slot, ...]  # in coding order
    frames_left: int  # from this GOP's first picture to the horizon
    bits_allowed: int  # from the video's first picture to the horizon


@dataclass(frozen=True)
class Choice:
    qp: float  # whole, unless the controller sets `uses_block_offsets`
    details: dict[str, float] = field(default_factory=dict)  # shown by --stats
    block_offsets: NDArray[np.float32] | None = None  # on VideoFormat.block_grid


@dataclass(frozen=True)
class Outcome:
    slot: Slot
    qp: float
    bits: int  # as they count against the target
    psnr_db: float  # of luma
    was_rescued: bool = False  # coded otherwise than chosen, to fit the buffer


class Controller(ABC):
    """For each GOP the loop calls `start_gop`, then `choose` for each slot in coding order.

    In low delay `learn` follows each `choose` at once. In random access it comes up to three GOPs
    later, in the encoder's own coding order.
    """

    needs_intra_model: ClassVar[bool] = False
    uses_block_offsets: ClassVar[bool] = False
    steers_keyframes: ClassVar[bool] = False  # against flicker, by --deflicker; in low delay only

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    @classmethod
    def default_keyint(cls, structure: Structure, frame_rate: Fraction) -> int | None:
        """HM's: one intra picture in low delay, otherwise the whole GOPs nearest to a second."""
        if structure is Structure.LOW_DELAY:
            return None
        size = len(GOP_LEVELS[structure])
        return size * max(1, round(frame_rate / size))

    def start_gop(self, gop: Gop) -> None:  # noqa: B027 (optional)
        """Look at the pictures that come next."""

    @abstractmethod
    def choose(self, slot: Slot) -> Choice:
        """The QP of one picture."""

    def learn(self, outcome: Outcome) -> None:  # noqa: B027 (optional)
        """Take in what a picture really cost."""
