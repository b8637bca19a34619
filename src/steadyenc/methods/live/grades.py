"""One scale for all judges: a *grade*, which rises by about 1 when the QP falls by 1.

VMAF forgives loss in moving pictures, so a frame's own grade counts its loss from the score of a
perfect copy, its ceiling. The stream's grade is that of a frame of usual motion, and `own_grade`
gives the grade at which a frame of another ceiling scores the same.
"""

from __future__ import annotations

import math

from steadyenc.choices import Metric
from steadyenc.quality.judges import SCALES, loss_of

BOTTOM_GRADE, TOP_GRADE = 0.0, 100.0  # the top is that of a lossless frame
USUAL_GRADE = 60.0  # where people's bitrates tend to land: a first guess, and no more
_MATCHING_GRADE = USUAL_GRADE + 2  # of each judge's matching loss
USUAL_CEILING = 102.0

# The guards' bounds are admitted guesses.
LOSSLESS_DB = 60.0  # more than this is not worth a bit
_LEAST_LOSS_RATIO, _MOST_LOSS_RATIO = 0.3, 3.0  # the most that motion may move a frame's loss
_LOSS_AT_CEILING = 0.9


def grade_of(judge: str, loss: float) -> float:
    return _MATCHING_GRADE + SCALES[judge].steps_above_matching(loss)


def grade_for_score(metric: Metric, score: float, ceiling: float) -> float:
    """The own grade at which a frame reaches this score, or else its ceiling."""
    if metric is not Metric.VMAF:
        return grade_of(metric, loss_of(metric, score))
    loss = min(ceiling - score, _MOST_LOSS_RATIO * (USUAL_CEILING - score))
    return grade_of(metric, max(loss, _LOSS_AT_CEILING))


def own_grade(stream_grade: float, ceiling: float) -> float:
    vmaf = SCALES[Metric.VMAF]
    usual = (vmaf.matching + vmaf.unseen) * math.exp(vmaf.per_qp * (_MATCHING_GRADE - stream_grade))
    ratio = min(max(1 + (ceiling - USUAL_CEILING) / usual, _LEAST_LOSS_RATIO), _MOST_LOSS_RATIO)
    return stream_grade - math.log(ratio) / vmaf.per_qp
