"""One QP for every picture, with no offsets: FixedQP in Gao et al."""

from __future__ import annotations

from fractions import Fraction

from steadyenc.choices import Structure, file_keyint_frames
from steadyenc.control.controller import GOP_LEVELS, Choice, Controller, Setup, Slot


class FixedQp(Controller):
    def __init__(self, setup: Setup, qp: float) -> None:
        super().__init__(setup)
        self.qp = qp

    @classmethod
    def default_keyint(cls, structure: Structure, frame_rate: Fraction) -> int | None:
        frames = file_keyint_frames(frame_rate)  # `--qp` alone comes here, and wants to seek
        size = len(GOP_LEVELS[structure])
        if structure is Structure.RANDOM_ACCESS and frames > size:
            return frames - frames % size
        return frames

    def choose(self, slot: Slot) -> Choice:
        return Choice(self.qp)


CONTROLLER = FixedQp
