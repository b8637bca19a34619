"""The flicker-rdo method: the one-pass loop around the encoder with Chun's mode decision."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from steadyenc.encoders.small_h264.encoder import STATIC_THRESHOLD, ModeDecision, SmallH264Encoder
from steadyenc.pipeline.job import Job
from steadyenc.pipeline.one_pass import encode_one_pass
from steadyenc.records import CodedFrame


def encode_flicker_rdo(job: Job) -> Iterator[CodedFrame]:
    threshold = STATIC_THRESHOLD if job.static_threshold is None else job.static_threshold
    decision = ModeDecision(job.deflicker, threshold)
    controller = "r-lambda" if job.target.qp is None else "fixed-qp"
    open_encoder = partial(SmallH264Encoder, decision=decision, notify=job.notify)
    return encode_one_pass(job, controller, open_encoder)
