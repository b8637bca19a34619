"""The one loop that feeds a GOP to an encoder and scores what comes out, for every pass."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass

from steadyenc.analysis.layout import Gop
from steadyenc.codecs.interface import EncodedFrame
from steadyenc.methods.steady.coding.gop_source import GopSource
from steadyenc.methods.steady.coding.judging import GopScorer, OnScored
from steadyenc.methods.steady.coding.workplace import Workplace
from steadyenc.quality.sampling import Judges, Scores
from steadyenc.video import Frame

# From the true frames and the cores that it may use. It may hand its encoder any other pictures.
Encode = Callable[[Iterator[Frame], int], Generator[EncodedFrame, None, None]]


@dataclass(frozen=True)
class GopLoop:
    judges: Judges
    source: GopSource
    place: Workplace

    def run(
        self,
        gop: Gop,
        encode: Encode,
        on_coded: Callable[[EncodedFrame, Frame], None],
        on_scored: OnScored = lambda place, scores: None,
    ) -> list[Scores]:
        """The scores against the true frames, each of which `on_coded` is shown with its result."""
        with (
            self.place.cores() as cores,
            closing(GopScorer(self.judges, gop, cores, on_scored)) as scorer,
            closing(encode(scorer.going_in(self.source.frames(gop)), cores)) as coded,
        ):
            for frame in coded:
                on_coded(frame, scorer.came_out(frame))
            return scorer.scores()
