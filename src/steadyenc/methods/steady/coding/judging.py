"""Scores a GOP's frames as they leave the encoder: PSNR for all, and dearer judges on a sample."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from steadyenc.analysis.layout import Gop
from steadyenc.codecs.interface import EncodedFrame
from steadyenc.methods.steady.coding.setup import Strides
from steadyenc.methods.steady.model.floors import SCALES, loss_of
from steadyenc.quality.measure import MeasureOptions, Neighbours, Pair
from steadyenc.quality.scorer import Scorer
from steadyenc.quality.vmaf import HIGHEST_VMAF, PERFECT_FIDELITY, RoughVmaf, Vmaf
from steadyenc.records import FrameRecord
from steadyenc.video import Floats, Frame, Plane, VideoFormat

MOST_WAITING_FRAMES = 8  # bounds memory when scoring is slower than encoding
Scores = dict[str, float]


class Judges:
    """VMAF is scored in its parts, for two judges: itself, and the detail that it counts.

    Its model passes 100 in fast motion whatever the damage. The detail knows nothing of motion.
    """

    def __init__(self, video: VideoFormat, strides: Strides, is_rough: bool) -> None:
        self.strides, self._bit_depth = strides, video.bit_depth
        others = strides.keys() - {"vmaf", "psnr"}
        self._measures = Scorer(video, others, MeasureOptions()).measures
        self._vmaf = (
            (RoughVmaf if is_rough else Vmaf)(video.bit_depth) if "vmaf" in strides else None
        )

    def score(self, coded: EncodedFrame, pair: Pair, due: Iterable[str]) -> Scores:
        psnrs_db = coded.psnrs_db(pair.source, self._bit_depth)
        scores = dict(zip(("psnr", "psnr_u", "psnr_v"), psnrs_db, strict=True))
        for name in due:
            if name in self._measures:
                scores[name] = self._measures[name].score(pair)
            elif name == "vmaf" and self._vmaf:
                fidelity = self._vmaf.fidelity(pair.source.y, pair.shown.y)
                scores |= {
                    name: self._vmaf.unclipped(fidelity, pair.neighbours.motion),
                    "detail": 100 * fidelity[0],
                }
        return scores

    def vmaf_deficits(self, motions: Floats) -> Floats:
        if self._vmaf is None:
            return np.zeros(len(motions))
        ceilings = [self._vmaf.unclipped(PERFECT_FIDELITY, motion) for motion in motions]
        return np.asarray(HIGHEST_VMAF - np.array(ceilings))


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
            earlier = earlier or (frame.picture.y,) * 2  # a keyframe is judged as if it were still
            self._inside[frame.index] = frame, earlier
            earlier = frame.picture.y, earlier[0]
            yield frame

    def came_out(self, coded: EncodedFrame) -> Frame:
        (source, earlier), place = self._inside.pop(coded.index), coded.index - self._gop.start
        # The keyframe says little of the frames after it, so the stride starts again there.
        is_end = place in (0, len(self._gop) - 1)
        due = [name for name, n in self._judges.strides.items() if is_end or (place - 1) % n == 0]
        neighbours = Neighbours(earlier, float(self._gop.motions[place]))
        pair = Pair(source.picture, coded.reconstruction, neighbours)
        if coded.measured and not due:  # next to no work, which is not worth waking a thread for
            self._scores[place] = self._judges.score(coded, pair, due)
            return source
        self._waiting.append((place, self._pool.submit(self._judges.score, coded, pair, due)))
        self._collect(MOST_WAITING_FRAMES)
        return source

    def scores(self) -> list[Scores]:
        """In display order."""
        self._collect(0)
        return [self._scores[place] for place in range(len(self._gop))]

    def _collect(self, most_waiting: int) -> None:
        while len(self._waiting) > most_waiting:
            place, scoring = self._waiting.popleft()
            self._scores[place] = scoring.result()


def losses_of(scores: list[Scores], vmaf_deficits: Floats) -> tuple[Floats, dict[str, Floats]]:
    """Log errors and losses. A skipped frame follows its error, as the scored ones near it do."""
    errors = np.array([loss_of("psnr", each["psnr"]) for each in scores])
    log_errors, losses = np.log(errors + SCALES["psnr"].unseen), {"psnr": errors}
    for judge in (name for name in scores[0] if name in SCALES and name != "psnr"):
        scale = SCALES[judge]
        places = [place for place, each in enumerate(scores) if judge in each]
        found = np.array([loss_of(judge, scores[place][judge]) for place in places])
        found = np.maximum(found - vmaf_deficits[places] * (judge == "vmaf"), 0)
        followed = log_errors * scale.per_qp / SCALES["psnr"].per_qp
        offsets = np.log(found + scale.unseen) - followed[places]
        bridged = np.exp(followed + np.interp(np.arange(len(scores)), places, offsets))
        losses[judge] = np.maximum(bridged - scale.unseen, 0)
    return log_errors, losses


def with_scores(record: FrameRecord, scores: Scores, metric: str) -> FrameRecord:
    """Only what was really measured, of what the statistics hold."""
    record = replace(
        record, psnr_y=scores["psnr"], psnr_u=scores["psnr_u"], psnr_v=scores["psnr_v"]
    )
    if metric == "ssim":
        return replace(record, ssim=scores.get("ssim"))
    if "vmaf" in scores:
        return replace(record, vmaf=min(max(scores["vmaf"], 0.0), HIGHEST_VMAF))
    return record
