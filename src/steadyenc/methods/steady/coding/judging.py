"""Scores a GOP's frames as they leave the encoder: PSNR for all, and dearer judges on a sample."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

from steadyenc.analysis.layout import Gop
from steadyenc.codecs.interface import EncodedFrame
from steadyenc.quality.measure import Neighbours, Pair
from steadyenc.quality.sampling import Judges, Scores
from steadyenc.video import Frame, Plane

MOST_WAITING_FRAMES = 8  # bounds memory when scoring is slower than encoding


class GopScorer:
    """Scores beside the encoder, on threads of its own."""

    def __init__(self, judges: Judges, gop: Gop, threads: int) -> None:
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

    def came_out(self, coded: EncodedFrame, due: Collection[str] | None = None) -> Frame:
        """Returns the true frame. `due` names its judges, if not those whose turn it is."""
        (source, earlier), place = self._inside.pop(coded.index), coded.index - self._gop.start
        due = self._judges.due(place, len(self._gop)) if due is None else due
        neighbours = Neighbours(earlier, float(self._gop.motions[place]))
        pair = Pair(source.picture, coded.reconstruction, neighbours)
        if coded.measured and not due:  # next to no work, which is not worth waking a thread for
            self._scores[place] = self._score(coded, pair, due)
            return source
        self._waiting.append((place, self._pool.submit(self._score, coded, pair, due)))
        self._collect(MOST_WAITING_FRAMES)
        return source

    def scores(self) -> list[Scores]:
        """In display order."""
        self._collect(0)
        return [self._scores[place] for place in range(len(self._gop))]

    def _score(self, coded: EncodedFrame, pair: Pair, due: Collection[str]) -> Scores:
        return self._judges.score(pair, due, coded.psnrs_db(pair.source, self._judges.bit_depth))

    def _collect(self, most_waiting: int) -> None:
        while len(self._waiting) > most_waiting:
            place, scoring = self._waiting.popleft()
            self._scores[place] = scoring.result()
