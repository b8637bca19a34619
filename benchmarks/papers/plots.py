"""The papers' figures, Xu's from the runs on x265, and Gao's from those on x264."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from steadyenc.choices import Codec, Structure
from steadyenc.control.one_pass.svf import SKIP_THRESHOLD, SLOW_THRESHOLD
from steadyenc.training.labelling import accuracy_percent
from steadyenc.training.labels import best_trial, consistency_score
from steadyenc.training.settings import TrainingSettings

from .clips import DRAWN, NATURAL, RECORDED, SPLICED, Clip
from .gao import Gao
from .runs import ANCHOR, Run
from .xu import Xu

XU_CODEC, CODEC = Codec.HEVC, Codec.H264
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#555555")  # Okabe and Ito's, colour-safe
GAO_ROWS = (ANCHOR, "lirc-qc, PSNR", "fixed-qp")
GOP = 4
SHOWN_QP, SHOWN_TARGET = 32, 2  # and its place among the targets


def save(figure: Figure, path: Path) -> None:
    for axes in figure.axes:
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="x-small")
    figure.savefig(path, dpi=80, metadata={"Software": None})


def _grid(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(4.2 * columns, 3 * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns).ravel())
    for axes in panels:
        axes.set_prop_cycle(color=COLOURS)
    return figure, panels


def _per_gop(run: Run, name: str) -> list[float]:
    return run.detail(name)[::GOP]


def xu_figure(xu: Xu) -> Figure:
    figure, panels = _grid(2, 3)
    slides, editing = DRAWN

    def run(clip: Clip, method: str) -> Run:
        return xu.curves([clip], XU_CODEC, method)[0][SHOWN_TARGET]

    for axes, clip in zip(panels, (editing, RECORDED[0]), strict=False):
        axes.semilogy(_per_gop(run(clip, "svf"), "mu"))
        axes.set(title=f"Fig. 2: {clip.name}", xlabel="GOP", ylabel="μ", ylim=(1e-6, 1e6))
    for qp in (22, 37):
        differences, bpps = [], []
        for clip in DRAWN + RECORDED:
            of_clip = _per_gop(run(clip, "svf"), "D")
            bits = xu.fixed(clip, XU_CODEC, Structure.LOW_DELAY, qp).bits
            starts = range(1, 1 + GOP * len(of_clip), GOP)
            differences += of_clip
            bpps += [np.mean(bits[at : at + GOP]) / (clip.width * clip.height) for at in starts]
        panels[2].loglog(np.maximum(differences, 1e-5), bpps, ".", label=f"QP {qp}")  # eq. (4)
    for threshold in (SKIP_THRESHOLD, SLOW_THRESHOLD):
        panels[2].axvline(threshold, color="grey", linewidth=0.8)
    panels[2].set(title="Fig. 3: screen GOPs, with T and δ", xlabel="D (0 at 1e-5)", ylabel="bpp")
    for method in (ANCHOR, "svf"):
        for axes, clip in zip(panels[3:], (editing, slides), strict=False):
            axes.plot(run(clip, method).scores["psnr_y"], label=method)
            axes.set(title=f"Fig. 4: {clip.name}", xlabel="frame", ylabel="PSNR, dB")
        _plot_rate_curve(panels[5], xu.curves([slides], XU_CODEC, method)[0], method)
    panels[5].set(title=f"Fig. 5: {slides.name}", xlabel="kbit/s", ylabel="PSNR, dB")
    return figure


def _plot_rate_curve(axes: Axes, runs: Iterable[Run], label: str) -> None:
    points = [(run.bitrate_bps / 1000, run.mean("psnr_y")) for run in runs]
    axes.plot(*zip(*points, strict=True), "o-", label=label)


def sweep_figure(gao: Gao) -> Figure:
    figure, panels = _grid(2, 3)
    gao.runner.allow("labels")
    settings, clip = TrainingSettings(CODEC), NATURAL[1]
    for sweep in gao.learning.test_sweeps(CODEC)[gao.runner.source(clip).name][1:10:2]:
        trials, label = sweep.trials, f"rate of QP {sweep.fixed.intra_qp}"
        qps = [trial.intra_qp for trial in trials]
        panels[0].plot(qps, [trial.spread["psnr"] for trial in trials], label=label)
        panels[1].plot(qps, [trial.spread["ssim"] for trial in trials])
        panels[2].plot(qps, [accuracy_percent(trial.bits, sweep.fixed.bits) for trial in trials])
        for axes, threshold in ((panels[3], 0), (panels[4], 95)):
            scores = [consistency_score(t, sweep, settings.metric, threshold) for t in trials]
            axes.plot(qps, scores)
        if best := best_trial(sweep, settings):
            panels[4].plot(best.intra_qp, max(scores), "k*")
    names = ("Fig. 2: σPSNR", "Fig. 2: σSSIM", "Fig. 5: rate accuracy, %", "Fig. 7: SQC, no screen")
    for axes, name in zip(panels, (*names, "Fig. 8: SQC, screened at 95%"), strict=False):
        axes.set(title=name, xlabel=f"intra QP on {clip.name}")
    run = gao.run(clip, CODEC, "lirc-qc, PSNR", SHOWN_QP)
    for feature, label in (("avg_qp", "AvgQP"), ("svar_qp", "SvarQP")):
        panels[5].plot(run.detail(feature), label=label)
    panels[5].set(title="Fig. 9: the borrowed features", xlabel="intra period")
    return figure


def trace_figure(gao: Gao) -> Figure:
    figure, panels = _grid(2, 3)
    shown = (panels[:3], NATURAL[1], "vmaf"), (panels[3:], SPLICED[0], "ssim")
    for (buffer, psnr, last), clip, score in shown:
        for row in GAO_ROWS:
            run = gao.run(clip, CODEC, row, SHOWN_QP)
            assert run.target_bps
            drain_bits = run.target_bps * run.seconds / len(run.bits)
            buffer.plot(np.cumsum(np.subtract(run.bits, drain_bits)) / 1000, label=row)
            psnr.plot(run.scores["psnr_y"], linewidth=0.8)
            last.plot(run.scores.get(score, []), linewidth=0.8)
        for axes, name in ((buffer, "buffer, kbit"), (psnr, "PSNR, dB"), (last, score.upper())):
            axes.set(title=f"{clip.name}: {name}", xlabel="frame")
    return figure
