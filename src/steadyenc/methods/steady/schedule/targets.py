"""Turns a job's target and its first pass into a policy, a plan for each GOP, and the bits due."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from steadyenc.analysis.layout import Gop
from steadyenc.codecs import reorder_depth
from steadyenc.codecs.registry import spec_of
from steadyenc.codecs.tuning import with_defaults
from steadyenc.methods.job import Job
from steadyenc.methods.steady.coding.setup import Setup
from steadyenc.methods.steady.model import first_qp
from steadyenc.methods.steady.model.policy import (
    FOR_ALL_JUDGES,
    FOR_ONE_METRIC,
    Taste,
)
from steadyenc.methods.steady.model.stats import GopInput
from steadyenc.methods.steady.rate.allocation import (
    GopPlan,
    allocate,
    plan_all,
    policy_for_bits,
    policy_for_quality,
    total_bits,
)
from steadyenc.methods.steady.rate.gop_control import Goal, Terms
from steadyenc.records import decode_gaps
from steadyenc.video import Floats

# Just inside the promised 2% and 1%, for the rounding of times in a container.
SHORT_SECONDS, SHORT_TOLERANCE, LONG_TOLERANCE = 30.0, 0.019, 0.0095
SIZE_TOLERANCE = 0.006  # either side of an aim that far under; the container takes the rest of 2%
LIMIT_MARGIN = 1.1  # a size is only a limit if it exceeds the forecast for `most_quality` by this


def setup_for(job: Job) -> Setup:
    tuning = spec_of(job.encoder.codec).steady
    promises = [job.target.quality, *(zone.quality for zone in job.zones)]
    return Setup(
        job.encoder if job.all_judges else with_defaults(job.encoder, tuning.one_metric_options),
        job.effort,
        job.metric,
        job.all_judges,
        job.exact_scores,
        job.target.quality,
        max(filter(None, promises), default=None),
        job.deflicker,
        job.temporal_filter,
        job.buffer,
        job.counted_bytes,
    )


def goal_for(job: Job, seconds: float, earlier_seconds: float = 0.0) -> Goal | None:
    """None for a quality target."""
    if job.target.bitrate_bps:
        bits, is_short = job.target.bitrate_bps * seconds, earlier_seconds + seconds < SHORT_SECONDS
        return Goal(bits, (SHORT_TOLERANCE if is_short else LONG_TOLERANCE) * bits)
    if bits := job.target.most_bits or 0:
        return Goal(bits, SIZE_TOLERANCE * bits, is_ceiling=True)
    return None


def zone_scores_for(job: Job, durations_seconds: Floats, earlier_seconds: float = 0.0) -> Floats:
    """NaN for a frame in no zone."""
    scores = np.full(1 + len(durations_seconds), np.nan)  # the earlier frames count as one
    for zone in job.zones:
        scores[zone.frames(np.concatenate([[earlier_seconds], durations_seconds]))] = zone.quality
    return scores[1:]


def gaps_for(job: Job, durations_seconds: Floats) -> Floats:
    """Between the decoding times of the packets of these frames."""
    period_seconds = float(1 / job.encoder.format.frame_rate)
    return np.array(
        decode_gaps(durations_seconds.tolist(), reorder_depth(job.encoder), period_seconds)
    )


def guessed_qp(job: Job, gops: Sequence[Gop], goal: Goal | None) -> float:
    score = job.target.quality or job.target.most_quality
    for_score = first_qp.qp_for_score(job.metric, score) if score else 0.0
    return max(for_score, first_qp.qp_for_bits(gops, job.encoder.format, goal.bits) if goal else 0)


def plan_job(
    job: Job, gops: Sequence[GopInput], goal: Goal | None, on_gop: Callable[[], None]
) -> tuple[Terms, list[GopPlan]]:
    setup = setup_for(job)
    most_given_qp = setup.tuning.most_given_qp or FOR_ALL_JUDGES.most_given_qp
    taste = Taste(
        setup.tuning.fit,
        job.encoder.format.luma_samples,
        job.metric,
        FOR_ALL_JUDGES._replace(most_given_qp=most_given_qp) if job.all_judges else FOR_ONE_METRIC,
        setup.tuning.keyframe_price if job.deflicker else 1.0,
        setup.tuning.promise_stiffness if job.all_judges else 1.0,
        # Late news would split a GOP into two levels, and the lower would hold the worst frames.
        not (job.all_judges and setup.tuning.answers_late),
    )
    if (score := job.target.most_quality if goal else job.target.quality) is not None:
        policy = policy_for_quality(taste, gops, score)
        plans = plan_all(policy, gops, job.buffer, (), on_gop)
        if goal is None:
            return Terms(policy, None, False), plans
        if LIMIT_MARGIN * total_bits(plans) < goal.bits:
            unpromised = replace(policy, quality=None)
            return Terms(unpromised, replace(goal, is_to_be_filled=False), False), plans
    assert goal is not None
    policy = policy_for_bits(taste, gops, goal.bits)
    policy, plans = allocate(policy, gops, job.buffer, goal.bits, on_gop)
    return Terms(policy, goal, setup.checks_levels and not setup.has_trial_pass), plans
