"""The tables of docs/papers.md, each under the name of its markers."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean, median
from typing import NamedTuple

from benchmarks.chun import published
from benchmarks.chun.experiments import (
    ALL_INTRA,
    CIF_CLIP,
    CLIPS,
    FRAME_COUNT,
    IPPPP,
    NOISY_CLIPS,
    PAPER_CLIPS,
    QPS,
    TABLE_1_QP,
    THRESHOLD_CLIPS,
    THRESHOLD_QPS,
    THRESHOLDS,
    Experiments,
)
from benchmarks.chun.measure import Result
from benchmarks.marked import table

STRUCTURES = {ALL_INTRA: "all intra", IPPPP: "IPPPP"}


class Change(NamedTuple):
    psnr_db: float
    bitrate_percent: float
    flicker_percent: float

    @classmethod
    def between(cls, ordinary: Result, proposed: Result) -> Change:
        return cls(
            proposed.psnr_db - ordinary.psnr_db,
            _percent(ordinary.kbps, proposed.kbps),
            _percent(ordinary.flicker, proposed.flicker),
        )


CHANGE_HEADER = ("ΔPSNR, dB", "Δ bitrate, %", "ΔS, %")
CHANGE_FORMATS = ("+.2f", "+.1f", "+.1f")


def sections(experiments: Experiments) -> dict[str, str]:
    return {
        "chun-summary": _summary(experiments),
        "chun-dc": _dc_only(experiments),
        "chun-all-intra": _by_qp(experiments, ALL_INTRA),
        "chun-ipppp": _by_qp(experiments, IPPPP),
        "chun-threshold": _thresholds(experiments),
        "chun-speed": _speed(experiments),
    }


def _percent(before: float, after: float) -> float:
    return 100 * (after / before - 1)


def _cells(change: Sequence[float]) -> list[str]:
    return [format(value, form) for value, form in zip(change, CHANGE_FORMATS, strict=True)]


def _ranges(changes: Sequence[Sequence[float]]) -> list[str]:
    columns = list(zip(*changes, strict=True))
    cells = (_cells([pick(column) for column in columns]) for pick in (median, min, max))
    return [f"{middle} ({low} to {high})" for middle, low, high in zip(*cells, strict=True)]


def _summary(experiments: Experiments) -> str:
    rows = []
    for keyint, structure in STRUCTURES.items():
        printed = [change for name in PAPER_CLIPS for change in published.CHANGES[name, keyint]]
        rows.append([structure, "the paper", *_ranges(printed), "under 0.5"])
        groups = {"ours, its two clips": PAPER_CLIPS, "ours, noisy clips": NOISY_CLIPS}
        for label, names in {**groups, "ours, all": CLIPS}.items():
            pairs = [experiments.proposed(name, qp, keyint) for name in names for qp in QPS]
            added = median(_percent(a.cpu_seconds, b.cpu_seconds) for a, b in pairs)
            changes = [Change.between(*pair) for pair in pairs]
            rows.append([structure, label, *_ranges(changes), f"{added:+.1f}"])
    return table(["structure", "results", *CHANGE_HEADER, "Δ time, %"], rows)


def _dc_only(experiments: Experiments) -> str:
    rows = []
    for name in CLIPS:
        every_mode = experiments.proposed(name, TABLE_1_QP, ALL_INTRA)[0]
        dc = experiments.dc_only(name)
        printed = published.DC_ONLY.get(name, ("", ""))
        ours = f"{every_mode.flicker:.0f}", f"{dc.flicker:.0f}"
        rows.append([name, *ours, f"{_percent(every_mode.kbps, dc.kbps):+.0f}", *map(str, printed)])
    header = ["clip", "S, all modes", "S, DC only", "Δ bitrate, %"]
    return table([*header, "paper, all modes", "paper, DC only"], rows)


def _by_qp(experiments: Experiments, keyint: int) -> str:
    rows = []
    for name in CLIPS:
        for number, qp in enumerate(QPS):
            old, new = experiments.proposed(name, qp, keyint)
            changes = _cells(Change.between(old, new))
            if printed := published.CHANGES.get((name, keyint)):
                changes = list(map("{} ({})".format, changes, _cells(printed[number])))
            values = (
                f"{old.psnr_db:.2f} → {new.psnr_db:.2f}",
                f"{old.kbps:.1f} → {new.kbps:.1f}",
                f"{old.flicker:.0f} → {new.flicker:.0f}",
            )
            rows.append(["" if number else name, str(qp), *values, *changes])
    return table(["clip", "Q", "PSNR, dB", "kbit/s", "S", *CHANGE_HEADER], rows)


def _thresholds(experiments: Experiments) -> str:
    runs = [experiments.thresholds(name, qp) for name in THRESHOLD_CLIPS for qp in THRESHOLD_QPS]
    rows = []
    for number, threshold in enumerate(THRESHOLDS, start=1):
        changes = [Change.between(run[0], run[number]) for run in runs]
        means = [fmean(column) for column in zip(*changes, strict=True)]
        rows.append([f"{threshold:g}".replace("inf", "no limit"), *_cells(means)])
    return table(["T", *CHANGE_HEADER], rows)


def _speed(experiments: Experiments) -> str:
    rows = []
    for keyint, structure in STRUCTURES.items():
        seconds = [experiments.proposed(CIF_CLIP, qp, keyint)[1].cpu_seconds for qp in QPS]
        rows.append([structure, *(f"{FRAME_COUNT / value:.0f}" for value in seconds)])
    return table(["frames a second", *(f"Q {qp}" for qp in QPS)], rows)
