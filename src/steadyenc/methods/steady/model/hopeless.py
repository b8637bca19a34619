"""Tells a passage that nothing can save, such as noise. It must not set the floors for the rest."""

from __future__ import annotations

import math

from steadyenc.methods.steady.model.response import LOG_BITS_PER_QP
from steadyenc.methods.steady.model.stats import GopStats
from steadyenc.quality.judges import SCALES, loss_of

# A GOP that would stay under 20 dB even at this many times the mean rate gets about that rate.
# Guesses, tried on snow between calm scenes.
HOPELESS_LOG_ERROR, HOPELESS_SHARE = math.log(loss_of("psnr", 20.0)), 1.5


def is_hopeless(stats: GopStats, mean_bits: float) -> bool:
    """`mean_bits` are what the mean rate gives in the GOP's time."""
    steps = math.log(stats.bits.sum() / (HOPELESS_SHARE * mean_bits)) / LOG_BITS_PER_QP
    return bool(stats.log_errors.mean() + SCALES["psnr"].per_qp * steps > HOPELESS_LOG_ERROR)
