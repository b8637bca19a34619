"""Searches over whole encodes: for the QP of a bitrate, and for settings that fit a size."""

from __future__ import annotations

import math
from collections.abc import Callable

from steadyenc.choices import HIGHEST_QP, LOWEST_QP
from steadyenc.control.hm.forecast import QP_PER_HALVING

FIRST_QP = 30  # a guess at the usual
# --size promises 98% and never more than all, so aim between the two.
AIMED_SHARE = 0.993
ENOUGH_SHARE = 0.985
MOST_TRIALS = 6


def _bracket(bits_at: Callable[[int], int], goal_bits: float) -> dict[int, int]:
    """Bits by QP, among them the two neighbours around the goal, or an end of the scale."""
    tried: dict[int, int] = {}
    lowest, highest, qp = LOWEST_QP, HIGHEST_QP, FIRST_QP
    while lowest <= highest:
        qp = min(max(qp, lowest), highest)
        bits = tried[qp] = bits_at(qp)
        lowest, highest = (qp + 1, highest) if bits > goal_bits else (lowest, qp - 1)
        if len(tried) < 4:
            qp += round(QP_PER_HALVING * math.log2(bits / max(goal_bits, 1)))
        else:  # the rule of thumb has failed, as it does on still pictures
            qp = (lowest + highest) // 2
    return tried


def nearest_qp(bits_at: Callable[[int], int], goal_bits: float) -> int:
    tried = _bracket(bits_at, goal_bits)
    return min(tried, key=lambda qp: (abs(tried[qp] - goal_bits), qp))


def lowest_qp_within(bits_at: Callable[[int], int], most_bits: int) -> int | None:
    tried = _bracket(bits_at, most_bits)
    return min((qp for qp, bits in tried.items() if bits <= most_bits), default=None)


def bitrate_within(bits_at: Callable[[float], int], most_bits: int, seconds: float) -> float | None:
    """The bitrate to ask for that came nearest to `most_bits` from below. None if none fits."""
    if most_bits <= 0:
        return None
    fitting: dict[float, int] = {}
    bitrate_bps = AIMED_SHARE * most_bits / seconds
    for trial in range(MOST_TRIALS):
        bits = bits_at(bitrate_bps)
        if bits <= most_bits:
            fitting[bitrate_bps] = bits
            if bits >= ENOUGH_SHARE * most_bits:
                break
        # While nothing fits, back off harder each time.
        bitrate_bps *= (AIMED_SHARE * most_bits / bits) ** (1 if fitting else 2**trial)
        bitrate_bps = max(bitrate_bps, 1.0)
    return max(fitting, key=fitting.__getitem__, default=None)
