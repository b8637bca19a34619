"""What a first pass shows of each block: its real error, and how much rests on it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from steadyenc.choices import TREE_STEPS_PER_QP, FrameType
from steadyenc.codecs.interface import EncodedFrame
from steadyenc.codecs.tuning import BlockOffsets
from steadyenc.methods.steady.motion.errors import coding_errors
from steadyenc.methods.steady.motion.propagation import Link, by_macroblock, importance, links_of
from steadyenc.methods.steady.motion.search import Searchable, bordered
from steadyenc.video import BLOCK_SIZE, Floats, Picture, Plane

UNSEEN_ERROR = 0.2  # squared, in 8-bit levels: little more than rounding leaves
HELD_REFERENCES = 3  # two P frames, and the B frame between them that others refer to
QP_PER_DOUBLED_ERROR = 3  # of a quantiser, whose step doubles in six
# The rest is x264's guessed tree. Alone, the measured one starves what VMAF looks at. Tuned.
MEASURED_SHARE = 0.6


class Moved(NamedTuple):
    offsets: BlockOffsets
    moves_qp: Floats  # of each frame from the guessed offsets, in the blocks where its bits go


class BlockMeter:
    """Takes a GOP's frames as they leave the encoder."""

    def __init__(self, bit_depth: int) -> None:
        self._gain = 4 ** (bit_depth - 8)
        self._references: dict[int, Searchable] = {}
        self._links: list[Link] = []
        self._bits: dict[int, Plane] = {}
        self.errors: dict[int, Plane] = {}

    def push(self, place: int, coded: EncodedFrame, picture: Picture) -> None:
        source, shown = Searchable.of(picture.y), Searchable.of(coded.reconstruction.y)
        errors = coding_errors(source.full, shown.full)
        references = {} if coded.frame_type.is_keyframe else self._nearest(place)
        unseen = UNSEEN_ERROR * self._gain
        links, self._bits[place] = links_of(place, source, errors, references, unseen)
        self._links += links
        if coded.frame_type is not FrameType.B:
            held = sorted((self._references | {place: shown}).items())
            self._references = dict(held[-HELD_REFERENCES:])
        if not coded.frame_type.is_bidirectional:
            chroma = (
                coding_errors(bordered(wanted, BLOCK_SIZE // 2), bordered(got, BLOCK_SIZE // 2))
                for wanted, got in zip(picture[1:], coded.reconstruction[1:], strict=True)
            )
            planes = np.array([by_macroblock(errors), *chroma]) / self._gain + UNSEEN_ERROR
            self.errors[place] = planes.astype(np.float16)

    def _nearest(self, place: int) -> dict[int, Searchable]:
        before = [at for at in self._references if at < place][-1:]
        after = [at for at in self._references if at > place][:1]
        return {at: self._references[at] for at in before + after}

    def blended(self, guessed: BlockOffsets, adaptive: BlockOffsets, strength: float) -> Moved:
        """Equation 7 of docs/steady.md. `strength` is in QP steps for each doubling of reuse."""
        weights = np.exp2(adaptive / np.float32(-QP_PER_DOUBLED_ERROR * TREE_STEPS_PER_QP))
        totals = importance(weights, self._links)
        offsets, moves_qp = np.empty_like(guessed), np.zeros(len(guessed))
        for place, bits in self._bits.items():
            reuse = np.log2(totals[place] / weights[place])
            measured = adaptive[place] - np.float32(strength * TREE_STEPS_PER_QP) * reuse
            moves = MEASURED_SHARE * (measured - guessed[place])
            offsets[place] = np.rint(guessed[place] + moves).clip(-128, 127)
            moves_qp[place] = np.average(moves, weights=bits) / TREE_STEPS_PER_QP
        return Moved(offsets, moves_qp)
