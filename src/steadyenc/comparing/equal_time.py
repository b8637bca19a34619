"""Finds the stock preset that takes as long as we did. Anyone can type `-preset slower`."""

from __future__ import annotations

import math
from collections.abc import Callable

from steadyenc.choices import PRESETS
from steadyenc.codecs.spec import CodecSpec

NEAR_ENOUGH = 1.2  # neighbouring presets are about 1.5 apart in time, so none could be nearer


def presets_by_effort(spec: CodecSpec) -> list[str]:
    """The stock encoder's own names, the fastest first. Of numbered ones, a lower is slower."""
    efforts = {spec.stock.preset(name): PRESETS.index(like) for name, like in spec.presets.items()}
    return sorted(efforts, key=lambda name: -int(name) if name.isdigit() else efforts[name])


def nearest_preset(
    spec: CodecSpec, start: str, wanted_seconds: float, seconds_at: Callable[[str], float]
) -> str:
    """Steps from `start` towards the wanted time until it passes that. Times compare by ratio."""
    presets = presets_by_effort(spec)
    place = presets.index(spec.stock.preset(start))
    misses = {start: math.log(seconds_at(start) / wanted_seconds)}
    is_too_fast = misses[start] < 0
    miss = misses[start]
    for preset in presets[place + 1 :] if is_too_fast else presets[:place][::-1]:
        if abs(miss) <= math.log(NEAR_ENOUGH) or (miss < 0) != is_too_fast:
            break
        miss = misses[preset] = math.log(seconds_at(preset) / wanted_seconds)
    return min(misses, key=lambda preset: abs(misses[preset]))
