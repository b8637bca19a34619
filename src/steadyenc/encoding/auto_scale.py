"""`--scale auto`: the picture size and frame rate that look best in the bits that there are."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

from steadyenc.encoding.excerpts import Excerpts, open_excerpts, other_bytes
from steadyenc.encoding.make_job import make_job
from steadyenc.encoding.picture_search.curves import LEAST_ADVANTAGE, Curve, Hull, advantage
from steadyenc.encoding.picture_search.sizes import candidate_sides, size_within
from steadyenc.encoding.picture_search.trials import TRIAL_FRAMES, TrialRunner, open_bench
from steadyenc.encoding.settings import Settings
from steadyenc.measuring.stock import StockSettings
from steadyenc.media import Source, SourceOptions, open_source
from steadyenc.media.options import silent
from steadyenc.methods.job import Job
from steadyenc.units import LEAST_BITS

STAGE = "choosing the picture size"
LOWEST_FRAME_RATE = 23  # under film's rate motion stutters, which a frame's score cannot weigh
TRIAL_PRESET = "veryfast"
# Guesses: the bits that need no search, and the share of its VMAF that a halved rate is worth.
AMPLE_BITS_PER_SAMPLE = 0.5
HALVED_RATE_WORTH = 0.95


def choose_picture(
    settings: Settings, source: Source, progress: Callable[[str, float], None]
) -> SourceOptions:
    """The source's options, with the bound on the shorter side and the rate that won."""
    progress(STAGE, 0)
    options, video = source.options, source.format
    sides = {size_within(video, side): side for side in candidate_sides(video)}
    unbounded = replace(settings.encoder, level=None, profile=None)  # these suit the final size
    job = make_job(replace(settings, encoder=unbounded), source, progress, silent)
    with ExitStack() as stack:
        if video.bit_depth != 8 or video.colour.is_hdr:  # the trials' judges are made for SDR
            shown = replace(options, sdr=True, bit_depth=8)
            source = stack.enter_context(open_source(settings.source, shown))
        excerpts = stack.enter_context(open_excerpts(settings.source, source, _excerpt_count))
        bitrate_bps = _video_bitrate(settings, source, excerpts, job)
        steps = [1] if options.frame_rate else _frame_steps(excerpts)
        is_ample = bitrate_bps >= AMPLE_BITS_PER_SAMPLE * video.luma_samples * video.frame_rate
        if is_ample or len(sides) == len(steps) == 1:
            return options
        spans = excerpts.spans(TRIAL_FRAMES * steps[-1])
        workers, scratch = settings.resources.workers, settings.resources.scratch
        bench = stack.enter_context(open_bench(excerpts, spans, workers, scratch, steps[-1]))

        def best_at(frame_step: int) -> Curve:
            stock = StockSettings(job.encoder.codec, TRIAL_PRESET, threads=1)
            rate = excerpts.frames_per_second / frame_step
            gop_frames = max(rate * _gop_seconds(job, excerpts), 1)
            runner = TrialRunner(
                bench, stock, gop_frames, rate, lambda: progress(STAGE, 0), frame_step
            )
            return Hull(list(sides), runner.run, runner.steps).best(bitrate_bps)

        best, best_step = best_at(1), 1
        for step in steps[1:]:
            if not is_worth_halving(halved := best_at(step), best, bitrate_bps):
                break
            best, best_step = halved, step
    if best.size != next(iter(sides)):
        options = replace(options, fit=sides[best.size])
    return replace(options, frame_rate=video.frame_rate / best_step) if best_step > 1 else options


def is_worth_halving(halved: Curve, smooth: Curve, bitrate_bps: float) -> bool:
    """No judge of single frames sees the motion that is lost, so a mere lead is not enough."""
    return not smooth.reaches(bitrate_bps) or (
        advantage(halved, smooth, bitrate_bps) >= LEAST_ADVANTAGE
        and HALVED_RATE_WORTH * halved.quality(bitrate_bps) > smooth.quality(bitrate_bps)
    )


def _excerpt_count(seconds: float) -> int:
    return min(3 + int(seconds / 30), 6)


def _frame_steps(excerpts: Excerpts) -> list[int]:
    """By the real rate too: a screen recording may have far fewer frames than it states."""
    rate = min(excerpts.frames_per_second, float(excerpts.format.frame_rate))
    halvings = max(math.floor(math.log2(rate / LOWEST_FRAME_RATE)), 0)
    return [2**count for count in range(halvings + 1)]


def _gop_seconds(job: Job, excerpts: Excerpts) -> float:
    by_frames = (job.keyint_frames or math.inf) / excerpts.frames_per_second
    return min(job.keyint_seconds or by_frames, excerpts.whole_seconds)


def _video_bitrate(settings: Settings, source: Source, excerpts: Excerpts, job: Job) -> float:
    budget = settings.budget
    bitrate_bps = budget.target.bitrate_bps or 0.0
    if budget.size_bytes:
        video_bytes = budget.size_bytes - other_bytes(settings, source, excerpts, job)
        bitrate_bps = 8 * video_bytes / excerpts.whole_seconds
    if budget.buffer:
        bitrate_bps = min(bitrate_bps, budget.buffer.maxrate_bps)
    return max(bitrate_bps, LEAST_BITS)
