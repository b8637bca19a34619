"""Settles `--grain auto` from a few moments of the source."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from statistics import median_low

from steadyenc.codecs.checks import grain_synthesis_of
from steadyenc.codecs.registry import default_codec, spec_of
from steadyenc.encoding.excerpts import open_excerpts
from steadyenc.encoding.settings import Settings
from steadyenc.errors import SettingsError
from steadyenc.media import Source

MOMENT_COUNT, MOMENT_FRAMES = 5, 4


def with_grain_chosen(
    settings: Settings, source: Source, notify: Callable[[str], None]
) -> Settings:
    video = source.format
    synthesis = grain_synthesis_of(spec_of(settings.encoder.codec or default_codec(video)))
    if settings.live or not source.is_repeatable:
        raise SettingsError("--grain auto must look ahead in a file; give a strength, such as 8")
    each_seconds = MOMENT_FRAMES / video.frame_rate
    with open_excerpts(settings.source, source, lambda _: MOMENT_COUNT, each_seconds) as excerpts:
        strengths = [
            synthesis.strength_for(before.picture.y, frame.picture.y, video.bit_depth)
            for part in excerpts.parts
            for before, frame in pairwise(part.frames())
        ]
    strength = median_low(strengths or [0])
    notify(f"--grain auto chose {strength}" if strength else "--grain auto found no grain to add")
    return replace(settings, encoder=replace(settings.encoder, grain=strength))
