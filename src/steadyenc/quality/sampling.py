"""Scores an encode while it is made: PSNR on every frame, and the dearer judges on a sample.

A frame that a judge skips is taken to follow its squared error, as the scored frames near it do.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from steadyenc.quality.judges import JUDGES, SCALES, loss_of
from steadyenc.quality.measure import MeasureOptions, Pair
from steadyenc.quality.scorer import Scorer
from steadyenc.records import FrameRecord
from steadyenc.video import Floats, VideoFormat

Scores = dict[str, float]  # by judge, unclipped; and the chroma's PSNR as `psnr_u` and `psnr_v`


class Judges:
    """The judges of one encode, each with its stride. Threads may share it.

    A judge for which the picture is too small is never scored. Rough scores take half the time.
    With `exact_under`, a frame keeps its rough VMAF only if the exact one is sure to be that high.
    The judges in `also_exact` give their exact score too, for the frame's record.
    """

    def __init__(
        self,
        video: VideoFormat,
        strides: Mapping[str, int],
        is_rough: bool = False,
        exact_under: float | None = None,
        also_exact: Sequence[str] = (),
    ) -> None:
        self._also_exact = also_exact
        self.strides, options = strides, MeasureOptions(is_rough=is_rough, exact_under=exact_under)
        self.bit_depth = video.bit_depth
        scorer = Scorer(video, strides.keys() - {"psnr"}, options)
        self.measures, self.earlier_frames = scorer.measures, scorer.earlier_frames
        self._with_terms = {
            name: (measure, *(term(video, options) for term in measure.terms))
            for name, measure in self.measures.items()
        }

    def due(self, place: int, count: int | None = None) -> list[str]:
        """Whose turn it is at this place in a run of `count` frames. All score its two ends."""
        # A keyframe says little of the frames after it, so the strides start again there.
        is_end = place == 0 or place + 1 == count
        return [name for name, n in self.strides.items() if is_end or (place - 1) % n == 0]

    def score(self, pair: Pair, due: Iterable[str], psnrs_db: Sequence[float]) -> Scores:
        """`psnrs_db` are of Y, U and V, which an encoder often has at no cost."""
        scores = dict(zip(("psnr", "psnr_u", "psnr_v"), psnrs_db, strict=True))
        for name in due:
            scores |= {each.name: each.unclipped(pair) for each in self._with_terms.get(name, ())}
            measure = self.measures.get(name)
            if measure and name in self._also_exact and (exact := measure.exact(pair)) is not None:
                scores[f"exact {name}"] = exact
        return scores

    def vmaf_deficits(self, motions: Floats) -> Floats:
        """What a perfect copy of each frame lacks of 100; negative in fast motion."""
        vmaf = self.measures.get("vmaf")
        return np.array([vmaf.deficit(motion) if vmaf else 0.0 for motion in motions])


def losses_of(scores: Sequence[Scores], vmaf_deficits: Floats) -> tuple[Floats, dict[str, Floats]]:
    """Each frame's log error, and its loss by every judge that scored any of these frames."""
    errors = np.array([loss_of("psnr", each["psnr"]) for each in scores])
    log_errors, losses = np.log(errors + SCALES["psnr"].unseen), {"psnr": errors}
    for judge, scale in SCALES.items():
        places = [place for place, each in enumerate(scores) if judge in each]
        if judge in losses or not places:
            continue
        found = np.array([loss_of(judge, scores[place][judge]) for place in places])
        found = np.maximum(found - vmaf_deficits[places] * (judge == "vmaf"), 0)
        followed = log_errors * scale.per_qp / SCALES["psnr"].per_qp
        offsets = np.log(found + scale.unseen) - followed[places]
        bridged = np.exp(followed + np.interp(np.arange(len(scores)), places, offsets))
        losses[judge] = np.maximum(bridged - scale.unseen, 0)
    return log_errors, losses


def scatter_qp(scores: Sequence[Scores], judge: str, log_errors: Floats, losses: Floats) -> float:
    """How far, in QP steps, a judge's samples typically lie from what their neighbours foretell."""
    scale, places = SCALES[judge], [place for place, each in enumerate(scores) if judge in each]
    steps = np.log(losses + scale.unseen) / scale.per_qp - log_errors / SCALES["psnr"].per_qp
    misses = np.diff(steps[places], 2) / 2
    return float(np.sqrt(np.mean(misses**2))) if len(misses) else 0.0


def with_scores(record: FrameRecord, scores: Scores, metric: str) -> FrameRecord:
    """Fills in PSNR, and the metric if this frame was really scored by it."""
    fields: dict[str, Any] = {name: scores[name] for name in ("psnr_u", "psnr_v")}
    for judge in (JUDGES[name] for name in ("psnr", metric) if name in scores):
        fields[judge.record_field()] = judge.clipped(
            scores.get(f"exact {judge.name}", scores[judge.name])
        )
    return replace(record, **fields)
