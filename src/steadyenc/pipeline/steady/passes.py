"""Runs the passes of `steady` over all chunks, at one level that meets the whole file's target."""

from __future__ import annotations

from collections.abc import Iterator

from steadyenc.control.steady.budget import Budget
from steadyenc.control.steady.forecast import level_for
from steadyenc.control.steady.gop_planner import Brief
from steadyenc.control.steady.layout import KeyframeRule, lay_out_gops
from steadyenc.control.steady.leveller import Terms
from steadyenc.control.steady.relief import Passage
from steadyenc.control.steady.scale import Scale
from steadyenc.control.steady.stages import STAGES
from steadyenc.control.steady.surveyor import first_level
from steadyenc.pipeline.job import Job
from steadyenc.pipeline.steady.chunk import ChunkTask, code_chunk
from steadyenc.pipeline.steady.scan import scan
from steadyenc.pipeline.steady.setup import Setup
from steadyenc.records import CodedFrame

BITRATE_TOLERANCE = 0.003
SIZE_TOLERANCE = 0.005
FLOOR_TOLERANCES = {"vmaf": 0.6, "psnr": 0.12, "ssim": 0.001}


def encode_steady(job: Job) -> Iterator[CodedFrame]:
    video, target, scale = job.encoder.format, job.target, Scale(job.metric)
    timeline = scan(job.source.frames(), video, lambda index: None)
    rule = KeyframeRule(job.keyint_frames, job.keyint_seconds, job.fixed_gop, job.encoder.open_gop)
    gops = lay_out_gops(timeline, rule)
    seconds = float(timeline.durations_seconds.sum())
    budget = floor_level = None
    if target.bitrate_bps:
        bits = target.bitrate_bps * seconds
        budget = Budget(bits, BITRATE_TOLERANCE * bits)
    elif target.most_bits:
        budget = Budget(target.most_bits, SIZE_TOLERANCE * target.most_bits, is_ceiling=True)
    brief = Brief(
        job.encoder.codec, scale, video.luma_samples, budget.bits / seconds if budget else None
    )
    level = first_level(brief)
    if target.quality is not None:
        level = scale.level_of(target.quality)
        floor_level = scale.level_of(target.quality - FLOOR_TOLERANCES[job.metric])
    passage = Passage(job.buffer, job.buffer.initial_bits) if job.buffer else None
    setup = Setup(job.encoder, job.metric, job.deflicker, job.counted_bytes)
    knowledge, stages = None, STAGES[job.effort]
    for stage in stages:
        terms = Terms(level, budget, floor_level, passage)
        task = ChunkTask(setup, brief, stage, stage is stages[-1], gops, terms, knowledge)
        result = code_chunk(task, job.source)
        knowledge = result.knowledge
        if budget:
            level = level_for(budget.bits, result.forecast.bits_at, result.forecast.level, 1.5)
    yield from result.frames
