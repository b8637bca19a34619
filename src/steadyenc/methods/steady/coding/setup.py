"""What a worker needs to code any part of a video."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from steadyenc.analysis.layout import Gop
from steadyenc.choices import Effort, Metric
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.codecs.registry import spec_of
from steadyenc.codecs.tuning import FirstPass, SteadyTuning, is_tuned, with_defaults
from steadyenc.quality.judges import usual_strides
from steadyenc.quality.sampling import Judges
from steadyenc.vbv import BufferLimit

Strides = dict[str, int]  # a judge scores one frame in so many
SCORED_SAMPLES_PER_FRAME = 60_000  # so every frame up to 180 lines; tuned on short clips
ONE_METRIC_STRIDES = {Effort.FAST: 13, Effort.NORMAL: 3, Effort.THOROUGH: 1}
CLOSING_LINE_STRIDES = {Effort.FAST: 37, Effort.NORMAL: 17, Effort.THOROUGH: 1}


@dataclass(frozen=True)
class Setup:
    encoder: EncoderConfig
    effort: Effort
    metric: Metric
    all_judges: bool
    exact_scores: bool
    quality: float | None  # the target, if it is one
    highest_promise: float | None  # of the target and the zones
    deflicker: float
    temporal_filter: bool
    buffer: BufferLimit | None
    counted_bytes: Callable[[bytes], int]

    @property
    def tuning(self) -> SteadyTuning:
        return spec_of(self.encoder.codec).steady

    def encoder_for(self, gop: Gop, cores: int) -> EncoderConfig:
        config = replace(self.encoder, threads=cores)
        options = self.tuning.calm_options if gop.is_calm else ""
        options = self.tuning.still_options if gop.is_still else options
        preset = spec_of(config.codec).presets[config.preset]
        return with_defaults(config, options) if options and is_tuned(preset) else config

    def first_pass_for(self, gop: Gop, cores: int, base_qp: float) -> FirstPass:
        for_stills = self.tuning.still_first_pass
        opened = for_stills if for_stills and gop.is_still else self.tuning.first_pass
        return opened(self.encoder_for(gop, cores), self.effort, base_qp)

    @property
    def first_pass_strides(self) -> Strides:
        if not self.all_judges:
            return {self.metric.value: ONE_METRIC_STRIDES[self.effort]}
        strides = usual_strides(self.effort)
        if self.quality is None:
            return strides
        # Scores of a small picture scatter most and cost least. One that is missed costs its GOP.
        by_size = math.ceil(self.encoder.format.luma_samples / SCORED_SAMPLES_PER_FRAME)
        return strides | {self.metric.value: min(strides[self.metric], by_size)}

    @property
    def checks_levels(self) -> bool:
        """Whether a GOP is coded again for straying from the one metric that is levelled."""
        return self.quality is None and not (self.all_judges or self.effort is Effort.FAST)

    @property
    def has_trial_pass(self) -> bool:
        """A buffer moves QPs too far from their plan for a trial of them to tell much."""
        return self.checks_levels and self.buffer is None

    def first_pass_judges(self) -> Judges:
        return Judges(self.encoder.format, self.first_pass_strides, is_rough=True)

    def real_pass_judges(self) -> Judges:
        video, metric = self.encoder.format, self.metric.value
        if self.highest_promise is not None:
            # Rough scores steer even where exact ones are asked for, so the bytes are alike.
            exact = [metric] * self.exact_scores
            return Judges(video, {metric: 1}, True, self.highest_promise, exact)
        if self.exact_scores:
            return Judges(video, {metric: 1})
        if self.checks_levels:
            return Judges(video, self.first_pass_strides)
        return Judges(video, {metric: CLOSING_LINE_STRIDES[self.effort]})
