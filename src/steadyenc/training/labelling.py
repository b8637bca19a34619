"""Tries every intra QP on a clip's first intra period: section III-C of Gao et al.

A task holds its own pictures and returns only numbers, so it can run on any machine. One sweep
serves both metrics and both criteria.
"""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from statistics import fmean, pstdev

from steadyenc.choices import Metric
from steadyenc.codecs import open_encoder
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.control.controller import Controller, Setup, Slot
from steadyenc.control.one_pass.fixed_qp import FixedQp
from steadyenc.control.one_pass.lirc_qc import qp_features
from steadyenc.control.one_pass.r_lambda import INTRA_LEVEL, PictureTarget, RLambda
from steadyenc.methods.one_pass.control_loop import ControlLoop, Step
from steadyenc.methods.one_pass.gops import Layout, Length, budgeted, group
from steadyenc.quality.ssim import ssim
from steadyenc.video import Frame

TARGET_QPS = range(15, 49, 3)
INTRA_QPS = range(10, 51)

_worker = threading.local()


@dataclass(frozen=True)
class SweepTask:
    config: EncoderConfig
    frames: tuple[Frame, ...]  # one intra period
    target_qp: int  # the fixed QP whose bits are the target
    least_accuracy_percent: float  # intra QPs that cannot reach it are not tried


@dataclass(frozen=True)
class Trial:
    """One encode of the period."""

    intra_qp: int
    bits: int
    average_qp: float
    qp_spread: float
    mean: dict[str, float]  # of quality, by metric
    spread: dict[str, float]


@dataclass(frozen=True)
class Sweep:
    tbpp: float
    fixed: Trial  # its bits are the target
    trials: tuple[Trial, ...]


class ForcedIntraQp(RLambda):
    """R-λ as it is, but for the intra QP."""

    def __init__(self, setup: Setup, intra_qp: int, known: list[Step]) -> None:
        super().__init__(setup)
        self.intra_qp = intra_qp
        # In random access no size comes back within one period. The fixed-QP encode stands in for
        # the earlier periods from which a longer video would forecast its frames in flight.
        for outcome in (step.outcome for step in known):
            level = INTRA_LEVEL if outcome.slot.is_keyframe else outcome.slot.level
            self.forecast.learn(level, outcome.qp, outcome.bits)

    def plan_intra(self, slot: Slot, share_bits: int) -> PictureTarget:
        return self.plan_forced_intra(self.intra_qp, share_bits)


def accuracy_percent(bits: float, target_bits: float) -> float:
    """BRA."""
    return max(0.0, 100 * (1 - abs(bits - target_bits) / target_bits))


@contextlib.contextmanager
def local_executor(workers: int) -> Iterator[Executor]:
    """Threads, as the encoders release the GIL. On leaving, running sweeps stop within a frame."""
    stopping = threading.Event()
    with ThreadPoolExecutor(workers, "label", setattr, (_worker, "stopping", stopping)) as executor:
        try:
            yield executor
        finally:
            stopping.set()


def run_sweep(task: SweepTask) -> Sweep:
    length, video = Length.of(task.frames), task.config.format
    setup = Setup(video, task.config.structure, length.frame_count / length.seconds, 0.0)
    fixed_steps = list(_steps(task, FixedQp(setup, task.target_qp)))
    fixed = _trial(task, fixed_steps)
    setup = replace(setup, bitrate_bps=float(fixed.bits / length.seconds))
    trials = []
    for intra_qp in reversed(INTRA_QPS):
        steps = list(_steps(task, ForcedIntraQp(setup, intra_qp, fixed_steps)))
        trials.append(_trial(task, steps))
        intra_bits = max(steps[0].encoded.bits, fixed.bits)
        if accuracy_percent(intra_bits, fixed.bits) < task.least_accuracy_percent:
            break  # the intra picture alone fails the screen, and lower QPs only make it larger
    tbpp = fixed.bits / length.frame_count / video.luma_samples
    return Sweep(tbpp, fixed, tuple(reversed(trials)))


def _steps(task: SweepTask, controller: Controller) -> Iterator[Step]:
    groups = group(task.frames, Layout(task.config.structure))
    gops = budgeted(groups, controller.setup.bitrate_bps, Length.of(task.frames))
    with open_encoder(task.config) as encoder:
        for step in ControlLoop(controller, encoder).run(gops):
            if hasattr(_worker, "stopping") and _worker.stopping.is_set():
                raise CancelledError
            yield step


def _trial(task: SweepTask, steps: list[Step]) -> Trial:
    bit_depth = task.config.format.bit_depth
    qualities = {
        Metric.PSNR.value: [step.outcome.psnr_db for step in steps],
        Metric.SSIM.value: [
            ssim(step.outcome.slot.frame.picture.y, step.encoded.reconstruction.y, bit_depth)
            for step in steps
        ],
    }
    return Trial(
        int(steps[0].choice.qp),
        sum(step.encoded.bits for step in steps),
        *qp_features([step.choice.qp for step in steps]),
        mean={metric: fmean(values) for metric, values in qualities.items()},
        spread={metric: pstdev(values) for metric, values in qualities.items()},
    )
