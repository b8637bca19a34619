"""Scores a GOP's frames as they leave the encoder: PSNR for all, and dearer judges on a sample."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from steadyenc.analysis.layout import Gop
from steadyenc.codecs.interface import EncodedFrame
from steadyenc.quality.measure import Neighbours, Pair
from steadyenc.quality.sampling import Judges, Scores
from steadyenc.video import Frame, Plane

MOST_WAITING_FRAMES = 6  # bounds memory, and how late an encode hears of a score

OnScored = Callable[[int, Scores], None]  # with the place in the GOP


class GopScorer:
    """Scores beside the encoder, on threads of its own."""

    def __init__(self, judges: Judges, gop: Gop, threads: int, on_scored: OnScored) -> None:
        """`on_scored` is told of each frame a fixed number of frames late, however fast it is."""
        self._on_scored = on_scored
        self._latest: tuple[Pair, Collection[str], Future[Scores]] | None = None
        self._judges, self._gop = judges, gop
        self._pool = ThreadPoolExecutor(threads)
        self._inside: dict[int, tuple[Frame, tuple[Plane, ...]]] = {}
        self._waiting: deque[tuple[int, Future[Scores]]] = deque()
        self._scores: dict[int, Scores] = {}

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def going_in(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """Holds each frame until it comes out of the encoder."""
        earlier: tuple[Plane, ...] = ()
        for frame in frames:
            # A frame whose past is in another GOP is judged as still, which errs on the low side.
            luma = frame.picture.y
            is_known = len(earlier) >= self._judges.earlier_frames
            self._inside[frame.index] = frame, earlier if is_known else (luma, luma)
            earlier = (luma, *earlier[:1])
            yield frame

    def came_out(self, coded: EncodedFrame) -> Frame:
        """Returns the true frame."""
        (source, earlier), place = self._inside.pop(coded.index), coded.index - self._gop.start
        due = self._judges.due(place, len(self._gop))
        neighbours = Neighbours(earlier, float(self._gop.motions[place]))
        pair = Pair(source.picture, coded.reconstruction, neighbours)
        if coded.measured and not due:  # next to no work, which is not worth waking a thread for
            self._keep(place, self._score(coded, pair, due))
            return source
        self._waiting.append((place, self._scoring(coded, pair, due)))
        self._collect(MOST_WAITING_FRAMES)
        return source

    def scores(self) -> list[Scores]:
        """In display order."""
        self._collect(0)
        return [self._scores[place] for place in range(len(self._gop))]

    def _scoring(self, coded: EncodedFrame, pair: Pair, due: Collection[str]) -> Future[Scores]:
        """A frame that repeats the last, as most of a slide's do, has the same scores."""
        if self._latest and not self._judges.earlier_frames:
            earlier, earlier_due, scoring = self._latest
            if due == earlier_due and _is_repeat(pair, earlier):
                return scoring
        self._latest = pair, due, self._pool.submit(self._score, coded, pair, due)
        return self._latest[2]

    def _score(self, coded: EncodedFrame, pair: Pair, due: Collection[str]) -> Scores:
        return self._judges.score(pair, due, coded.psnrs_db(pair.source, self._judges.bit_depth))

    def _collect(self, most_waiting: int) -> None:
        while len(self._waiting) > most_waiting:
            place, scoring = self._waiting.popleft()
            self._keep(place, scoring.result())

    def _keep(self, place: int, scores: Scores) -> None:
        self._scores[place] = scores
        self._on_scored(place, scores)


def _is_repeat(pair: Pair, earlier: Pair) -> bool:
    planes = zip((*pair.shown, *pair.source), (*earlier.shown, *earlier.source), strict=True)
    is_still = pair.neighbours.motion == earlier.neighbours.motion == 0
    return is_still and all(np.array_equal(*both) for both in planes)
