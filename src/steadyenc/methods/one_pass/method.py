"""Runs a one-pass controller on a job: fixed-qp, one of the papers' or one of your own."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from steadyenc.choices import HIGHEST_QP, LEARNED_METRICS, FrameType, Structure
from steadyenc.codecs import open_encoder
from steadyenc.codecs.interface import Encoder, EncoderConfig, FrameRequest
from steadyenc.codecs.registry import spec_of
from steadyenc.control.controller import Controller, Gop, Setup
from steadyenc.control.intra_model import IntraModel
from steadyenc.control.model_file import read_model, shipped_path
from steadyenc.control.one_pass import controller_class
from steadyenc.control.one_pass.fixed_qp import FixedQp
from steadyenc.control.search import bitrate_within, lowest_qp_within, nearest_qp
from steadyenc.errors import SettingsError
from steadyenc.methods.job import Job
from steadyenc.methods.one_pass.control_loop import ControlLoop, Step
from steadyenc.methods.one_pass.gops import Layout, Length, budgeted, group, single_frames
from steadyenc.methods.one_pass.steering import KeyframeSteering
from steadyenc.methods.one_pass.step_records import coded_frames
from steadyenc.methods.vbv_guard import VbvGuard
from steadyenc.records import CodedFrame
from steadyenc.video import Picture

EncoderFactory = Callable[[EncoderConfig], Encoder]

TRIAL_SHARE = 0.4  # of the progress that is left; most searches take about three trials


def encode_one_pass(
    job: Job, method: str, open_encoder: EncoderFactory = open_encoder
) -> Iterator[CodedFrame]:
    kind = controller_class(method)
    _check(job, kind)
    if job.source.is_repeatable and spec_of(job.encoder.codec).threads_change_bytes:
        # A file gives the same bytes for any --workers. A stream needs them to keep up.
        job = replace(job, encoder=replace(job.encoder, threads=1))
    run = _Run(job, kind, open_encoder)
    steps = run.steps(run.final_controller(), "encoding", share_of_rest=1.0, notify=job.notify)
    yield from coded_frames(steps, job.source.format, job.metric)


def _check(job: Job, kind: type[Controller]) -> None:
    target, structure = job.target, job.encoder.structure
    if job.buffer and structure is Structure.RANDOM_ACCESS:
        raise SettingsError(
            "--maxrate cannot be guaranteed in random access, where sizes come back late; "
            "use --structure low-delay, or --method steady for B frames"
        )
    if kind.needs_intra_model and job.metric not in LEARNED_METRICS:
        raise SettingsError(f"this method has no model for {job.metric}; use --metric psnr or ssim")
    direct_option, direct = (
        ("--qp", target.qp) if issubclass(kind, FixedQp) else ("--bitrate", target.bitrate_bps)
    )
    if direct is None and not job.source.is_repeatable:
        raise SettingsError(
            "this target takes trial encodes, and a pipe can be read only once; "
            f"give {direct_option}, or save the input to a file"
        )


class _Run:
    """The encodes of one job: any trials, which are only weighed, and then the one that is kept."""

    def __init__(self, job: Job, kind: type[Controller], open_encoder: EncoderFactory) -> None:
        self._job = job
        self._kind = kind
        self._open_encoder = open_encoder
        self._model = _intra_model(job) if kind.needs_intra_model else None
        self._share_done = 0.0

    def final_controller(self) -> Controller:
        target = self._job.target
        if issubclass(self._kind, FixedQp):
            return self._fixed(self._search_qp() if target.qp is None else target.qp)
        if target.bitrate_bps is not None:
            return self._feedback(target.bitrate_bps)
        assert self._length is not None
        seconds = float(self._length.seconds)
        if target.qp is not None:  # as the papers set their targets
            return self._feedback(self._trial_bits(self._fixed(target.qp)) / seconds)
        assert target.most_bits is not None
        bitrate_bps = bitrate_within(
            lambda bps: self._trial_bits(self._feedback(bps)), target.most_bits, seconds
        )
        if bitrate_bps is None:
            raise SettingsError(
                "this method cannot get under --size; raise it, or use --scale or --method steady"
            )
        return self._feedback(bitrate_bps)

    def steps(
        self,
        controller: Controller,
        stage: str,
        share_of_rest: float,
        notify: Callable[[str], None] = lambda line: None,
    ) -> Iterator[Step]:
        job = self._job
        config = replace(job.encoder, block_offsets=controller.uses_block_offsets)
        start, span = self._share_done, share_of_rest * (1 - self._share_done)
        frame_count = job.source.estimated_frame_count
        with self._open_encoder(config) as encoder:
            guard = None
            if job.buffer:
                guard = VbvGuard(
                    encoder,
                    job.buffer,
                    notify,
                    fixed_gop=job.fixed_gop,
                    counted_bytes=job.counted_bytes,
                )
            loop = ControlLoop(
                controller,
                encoder,
                guard,
                open_gop=config.open_gop,
                counted_bytes=job.counted_bytes,
                steering=self._steering(controller),
            )
            for count, step in enumerate(loop.run(self._gops(controller)), start=1):
                share = min(count / frame_count, 1.0) if frame_count else 0.0
                job.report_progress(stage, start + span * share)
                yield step
        self._share_done = start + span

    @cached_property
    def _length(self) -> Length | None:
        """HM must know the length, and containers misreport it, so the frames are counted."""
        source = self._job.source
        if not source.is_repeatable:
            return None
        self._job.report_progress("counting frames", self._share_done)
        return Length.of(source.frames())

    @cached_property
    def _skipped_bits(self) -> int:
        """HM reads its own headers' size. These encoders are asked to repeat a flat picture."""
        config, video = self._job.encoder, self._job.source.format
        luma = np.full((video.height, video.width), 1 << (video.bit_depth - 1), video.sample_type)
        chroma = luma[: video.height // 2, : video.width // 2]
        requests = (
            FrameRequest(index, Picture(luma, chroma, chroma), HIGHEST_QP, frame_type)
            for index, frame_type in enumerate((FrameType.IDR, FrameType.P))
        )
        with self._open_encoder(config) as encoder:
            _, repeated = encoder.encode_all(requests)
        return 8 * self._job.counted_bytes(repeated.data)

    def _steering(self, controller: Controller) -> KeyframeSteering | None:
        job = self._job
        is_low_delay = job.encoder.structure is Structure.LOW_DELAY
        if controller.steers_keyframes and job.deflicker and is_low_delay:
            return KeyframeSteering(job.deflicker, job.source.format.bit_depth)
        return None

    def _gops(self, controller: Controller) -> Iterable[Gop]:
        job, config = self._job, self._job.encoder
        seconds = None if job.fixed_gop else job.keyint_seconds
        layout = Layout(config.structure, job.keyint_frames, seconds, config.open_gop)
        frames, is_fixed = job.source.frames(), isinstance(controller, FixedQp)
        if is_fixed and config.structure is Structure.LOW_DELAY:
            return single_frames(frames, layout)
        length = None if is_fixed else self._length
        return budgeted(group(frames, layout), controller.setup.bitrate_bps, length)

    def _fixed(self, qp: float) -> Controller:
        video = self._job.source.format
        kind = self._kind if issubclass(self._kind, FixedQp) else FixedQp
        return kind(Setup(video, self._job.encoder.structure, video.frame_rate, 0.0), qp)

    def _feedback(self, bitrate_bps: float) -> Controller:
        job, length = self._job, self._length
        video = job.source.format
        setup = Setup(
            video,
            job.encoder.structure,
            length.frame_count / length.seconds if length and length.seconds else video.frame_rate,
            bitrate_bps,
            keyint_frames=job.keyint_frames,
            buffer=job.buffer,
            intra_model=self._model,
            clip_intra_qp=job.clip_intra_qp,
            skipped_bits=self._skipped_bits,
        )
        return self._kind(setup)

    def _trial_bits(self, controller: Controller) -> int:
        return sum(step.outcome.bits for step in self.steps(controller, "searching", TRIAL_SHARE))

    def _search_qp(self) -> int:
        def bits_at(qp: int) -> int:
            return self._trial_bits(self._fixed(qp))

        def as_given(qp: int) -> int:
            return round(spec_of(self._job.encoder.codec).qp_scale.to_own(qp))

        assert self._length is not None
        if (bitrate_bps := self._job.target.bitrate_bps) is not None:
            qp = nearest_qp(bits_at, bitrate_bps * float(self._length.seconds))
            self._job.notify(f"QP {as_given(qp)} comes nearest to the bitrate")
            return qp
        assert self._job.target.most_bits is not None
        fitting_qp = lowest_qp_within(bits_at, self._job.target.most_bits)
        if fitting_qp is None:
            raise SettingsError(
                f"even QP {as_given(HIGHEST_QP)} is over --size; raise it, or use --scale"
            )
        self._job.notify(f"QP {as_given(fitting_qp)} is the lowest that fits the size")
        return fitting_qp


def _intra_model(job: Job) -> IntraModel:
    trained_for = job.encoder.codec, job.encoder.structure, job.metric
    return read_model(job.model_path or shipped_path(*trained_for), *trained_for)
