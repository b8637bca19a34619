"""Plans all GOPs from their first pass, at the one lift that the target can pay for."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from steadyenc.choices import HIGHEST_QP, LOWEST_QP
from steadyenc.methods.steady.model.floors import floors_at_one_qp
from steadyenc.methods.steady.model.hopeless import HOPELESS_SHARE, is_hopeless
from steadyenc.methods.steady.model.policy import Policy, Taste
from steadyenc.methods.steady.model.promise import qp_for_quality
from steadyenc.methods.steady.model.response import LOG_BITS_PER_QP, MOST_TRIES, TRUSTED_QP
from steadyenc.methods.steady.model.stats import GopInput
from steadyenc.methods.steady.rate.vbv import VbvWindow
from steadyenc.vbv import BufferLimit
from steadyenc.video import Floats

VBV_MARGIN = 0.04  # a little over the usual error in a GOP's predicted bits
CLOSE_ENOUGH_LOG_BITS = 0.01  # feedback sees to the rest
LEAST_SLOPE = 0.02  # log bits for each step of lift, where the buffer or the QP's range holds them
LEAST_HOPEFUL_SHARE = 0.1  # of the bits; with less, the whole video is poor and is levelled as one
VBV_RUN_GOPS = 16  # replayed through the buffer together; it forgets sooner than that


@dataclass(frozen=True)
class GopPlan:
    qps: Floats
    packet_bits: Floats  # expected, in decoding order, after the buffer has had its say
    gaps_seconds: Floats
    zone_scores: Floats
    log_bits_per_qp: float
    follows_cut: bool


def policy_for_bits(taste: Taste, gops: Sequence[GopInput], bits: float) -> Policy:
    """With no lift yet, and the floors that the stock encoder would keep for these bits."""
    rate_bps = bits / sum(gop.seconds for gop in gops)
    hopeful = [gop for gop in gops if not is_hopeless(gop.stats, rate_bps * gop.seconds)]
    left_bits = bits - HOPELESS_SHARE * (bits - rate_bps * sum(gop.seconds for gop in hopeful))
    if gives_up := left_bits > LEAST_HOPEFUL_SHARE * bits:
        gops, bits = hopeful, left_bits
    stock_qp = math.log(_stock_bits(gops, 0) / bits) / LOG_BITS_PER_QP
    floors = floors_at_one_qp(gops, min(max(stock_qp, LOWEST_QP), HIGHEST_QP))
    return Policy(taste, floors, rate_bps, stock_qp, gives_up=gives_up)


def policy_for_quality(taste: Taste, gops: Sequence[GopInput], quality: float) -> Policy:
    """As for the bits that the stock encoder would need to bring its worst frames to this score."""
    stock_qp = qp_for_quality(gops, taste.metric, quality)
    rate_bps = _stock_bits(gops, stock_qp) / sum(gop.seconds for gop in gops)
    return Policy(taste, floors_at_one_qp(gops, stock_qp), rate_bps, stock_qp, quality=quality)


def _stock_bits(gops: Sequence[GopInput], base_qp: float) -> float:
    """What the video would take at one base QP."""
    return sum(
        float(gop.stats.bits.sum()) * math.exp(LOG_BITS_PER_QP * (gop.stats.base_qp - base_qp))
        for gop in gops
    )


def plan_all(
    policy: Policy,
    gops: Sequence[GopInput],
    limit: BufferLimit | None,
    earlier: Sequence[GopPlan] = (),
    on_gop: Callable[[], None] = lambda: None,
) -> list[GopPlan]:
    plans = []
    for number, gop in enumerate(gops):
        response, start = policy.response(gop.stats), earlier[number].qps if earlier else None
        qps = policy.plan(response, gop, start=start)
        packet_bits = gop.stats.by_packet(response.bits(qps))
        slope = response.log_bits_per_qp
        plans.append(
            GopPlan(qps, packet_bits, gop.gaps_seconds, gop.zone_scores, slope, gop.follows_cut)
        )
        on_gop()
    if limit is None:
        return plans
    runs = (plans[first : first + VBV_RUN_GOPS] for first in range(0, len(plans), VBV_RUN_GOPS))
    return [plan for run in runs for plan in _within(limit, run)]


def allocate(
    policy: Policy,
    gops: Sequence[GopInput],
    limit: BufferLimit | None,
    bits: float,
    on_gop: Callable[[], None] = lambda: None,
) -> tuple[Policy, list[GopPlan]]:
    """The policy with its lift, found by the secant method, and the plans at that lift."""
    plans = plan_all(policy, gops, limit, (), on_gop)
    slope = LOG_BITS_PER_QP
    for _ in range(2 * MOST_TRIES):
        before_bits = total_bits(plans)
        miss = math.log(bits / before_bits)
        step_qp = min(max(miss / slope, -2 * TRUSTED_QP), 2 * TRUSTED_QP)
        if abs(miss) < CLOSE_ENOUGH_LOG_BITS or abs(policy.lift_qp + step_qp) > HIGHEST_QP:
            break
        policy = replace(policy, lift_qp=policy.lift_qp + step_qp)
        plans = plan_all(policy, gops, limit, plans, on_gop)
        slope = math.log(total_bits(plans) / before_bits) / step_qp
        if slope < LEAST_SLOPE and limit and miss > 0:
            break  # the buffer lets no more through
        slope = max(slope, LEAST_SLOPE)
    return policy, plans


def total_bits(plans: Sequence[GopPlan]) -> float:
    return float(sum(plan.packet_bits.sum() for plan in plans))


def _within(limit: BufferLimit, plans: Sequence[GopPlan]) -> list[GopPlan]:
    bits = np.concatenate([_spread(plan.packet_bits, limit.size_bits) for plan in plans])
    window = VbvWindow(limit, np.concatenate([plan.gaps_seconds for plan in plans]), None)
    bits *= window.kept_shares(bits * (1 + VBV_MARGIN))
    parts = np.split(bits, np.cumsum([len(plan.qps) for plan in plans])[:-1])
    return [replace(plan, packet_bits=part) for plan, part in zip(plans, parts, strict=True)]


def _spread(packet_bits: Floats, size_bits: float) -> Floats:
    """What the buffer cannot hold of a keyframe, the frames after it spend on sharpening it."""
    excess_bits = max(packet_bits[0] - size_bits, 0.0)
    spread = packet_bits + excess_bits / len(packet_bits)
    spread[0] -= excess_bits
    return spread
