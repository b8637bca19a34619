"""Tables I and III to X of Gao et al."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any

from steadyenc.choices import Codec, Metric, Structure
from steadyenc.control.one_pass.lirc_qc import INTRA_PERIOD
from steadyenc.training.settings import METRICS

from ..marked import table
from . import figures, published
from .clips import NATURAL, NATURAL_FEW, SPLICED, Clip
from .figures import Curves, number, with_change
from .learning import Learning
from .published import GaoRow
from .runs import STEADY, STOCK, TARGET_QPS, Run, Runner, Spec, if_run
from .xu import ANCHOR, LIBRARIES

SCORES = ("psnr_y", "ssim", "vmaf")
RD_ROW = "rd (TBC19-Gao)"
ROWS: dict[str, tuple[str, dict[str, Any]]] = {
    ANCHOR: (ANCHOR, {}),
    "lirc-qc, PSNR": ("lirc-qc", {"metric": Metric.PSNR}),
    "lirc-qc, SSIM": ("lirc-qc", {"metric": Metric.SSIM}),
    "NC, PSNR": ("lirc-qc", {"metric": Metric.PSNR, "no_clip": True}),
    "NC, SSIM": ("lirc-qc", {"metric": Metric.SSIM, "no_clip": True}),
    RD_ROW: ("lirc-qc", {"metric": Metric.PSNR}),
    "fixed-qp": ("fixed-qp", {}),
    STEADY: (STEADY, {"metric": Metric.PSNR}),
    STOCK: (STOCK, {}),
}
SPLICED_ROWS = [name for name in ROWS if not name.startswith("NC")]

Rows = dict[tuple[str, str], GaoRow]  # by method and encoder


class Gao:
    def __init__(self, runner: Runner, learning: Learning) -> None:
        self.runner, self.learning = runner, learning

    def target_bps(self, clip: Clip, codec: Codec, qp: int) -> int:
        """The rate of the first intra period at a fixed QP."""
        period = clip.first_frames(INTRA_PERIOD)
        return round(self.runner.run(Spec(period, codec, "fixed-qp", {"qp": qp})).bitrate_bps)

    def run(self, clip: Clip, codec: Codec, row: str, qp: int, **more: object) -> Run:
        method, options = ROWS[row]
        options = options | {"keyint": INTRA_PERIOD, "bitrate": self.target_bps(clip, codec, qp)}
        if row == RD_ROW:
            options["model"] = self.learning.rd_model(codec)
        return self.runner.run(Spec(clip, codec, method, options | more, all_metrics=not more))

    def curves(self, clips: Iterable[Clip], codec: Codec, row: str, **more: object) -> Curves:
        return [[self.run(clip, codec, row, qp, **more) for qp in TARGET_QPS] for clip in clips]

    def sections(self) -> dict[str, str]:
        natural = self._rows(NATURAL, list(ROWS), published.GAO_NATURAL)
        spliced = self._rows(SPLICED, SPLICED_ROWS, published.GAO_SPLICED)
        errors = ["AErr of AvgQP", "AErr of SvarQP", "RAcc of AvgQP", "RAcc of SvarQP"]
        return {
            "gao-spread": _spread_table(natural),
            "gao-bd": _bd_table(natural),
            "gao-spliced-spread": _spread_table(spliced),
            "gao-spliced-bd": _bd_table(spliced),
            "gao-clips": table(
                [
                    "clip",
                    *(
                        f"{name}: {c}"
                        for name in LIBRARIES.values()
                        for c in ("σPSNR", "BD-rate", "miss")
                    ),
                ],
                self._clip_rows(),
            ),
            "gao-random-access": table(
                ["encoder", "σPSNR, `r-lambda` → `lirc-qc`", "BD-rate", "median miss"],
                self._random_access_rows(),
            ),
            "gao-borrowed": table(["model", "encoder", *errors], self._borrowed_rows()),
        }

    def _rows(self, clips: Sequence[Clip], names: list[str], paper: Mapping[str, GaoRow]) -> Rows:
        rows: Rows = {}
        for name in dict.fromkeys([*names, *paper]):
            if name in names:
                for codec, library in LIBRARIES.items():
                    with if_run():
                        anchor, curves = (self.curves(clips, codec, row) for row in (ANCHOR, name))
                        rows[name, library] = _measured_row(anchor, curves)
            if name in paper:
                rows[name, "*paper*"] = paper[name]
        return rows

    def _clip_rows(self) -> Iterator[list[str]]:
        for clip in NATURAL:
            with if_run():
                pairs = [
                    [self.curves([clip], codec, row) for row in (ANCHOR, "lirc-qc, PSNR")]
                    for codec in LIBRARIES
                ]
                yield [clip.name, *(cell for pair in pairs for cell in _comparison(*pair))]

    def _random_access_rows(self) -> Iterator[list[str]]:
        for codec, library in LIBRARIES.items():
            with if_run():
                rows = ANCHOR, "lirc-qc, PSNR"
                pair = (
                    self.curves(NATURAL_FEW, codec, r, structure=Structure.RANDOM_ACCESS)
                    for r in rows
                )
                yield [library, *_comparison(*pair)]

    def _borrowed_rows(self) -> Iterator[list[str]]:
        for metric in METRICS:
            for codec, library in LIBRARIES.items():
                with if_run():
                    runs = figures.every(self.curves(NATURAL, codec, f"lirc-qc, {metric.name}"))
                    by_feature = [_borrowing(runs, feature) for feature in ("avg_qp", "svar_qp")]
                    values = itertools.chain(*zip(*by_feature, strict=True))
                    yield [metric.name, library, *(f"{value:.2f}" for value in values)]
            quoted = published.GAO_FEATURE_ACCURACY[metric]
            yield [metric.name, "*paper*", *(f"{value:.2f}" for value in quoted)]


def _borrowing(runs: Iterable[Run], feature: str) -> tuple[float, float]:
    """AErr and RAcc, equations (9) and (10). A period of equal QPs has no relative error."""
    pairs = [pair for run in runs for pair in itertools.pairwise(run.detail(feature))]
    error = fmean(abs(before - after) for before, after in pairs)
    return error, 100 * fmean(1 - abs(before - after) / after for before, after in pairs if after)


def _comparison(anchor: Curves, curves: Curves) -> list[str]:
    before, after = (figures.mean_spread(each, "psnr_y") for each in (anchor, curves))
    return [
        f"{before:.2f} → {with_change(after, before, '.2f')}",
        number(figures.bd_rate(anchor, curves, "psnr_y"), "+.1f", "%"),
        f"{figures.median_miss(anchor):.1f}% → {figures.median_miss(curves):.1f}%",
    ]


def _measured_row(anchor: Curves, curves: Curves) -> GaoRow:
    deltas = (figures.bd_rate, figures.bd_score)
    return GaoRow(
        *(figures.mean_spread(curves, score) for score in SCORES),
        figures.mean_accuracy(curves),
        *(delta(anchor, curves, score) for score in SCORES for delta in deltas),
    )


def _spread_table(rows: Rows) -> str:
    def cells(name: str, source: str, row: GaoRow) -> list[str]:
        spreads = map(with_change, row[:3], rows[ANCHOR, source][:3], (".2f", ".4f", ".2f"))
        return [name, source, *spreads, number(row.accuracy, ".1f", "%")]

    header = ["method", "encoder", "σPSNR, dB", "σSSIM", "σVMAF", "rate accuracy"]
    return table(header, (cells(*key, row) for key, row in rows.items()))


def _bd_table(rows: Rows) -> str:
    forms = ("+.1f", "+.2f", "+.1f", "+.4f", "+.1f", "+.2f")
    header = [h for m in ("PSNR", "SSIM", "VMAF") for h in (f"BD-rate in {m}, %", f"BD-{m}")]
    return table(
        ["method", "encoder", *header],
        ([*key, *map(number, row[4:], forms)] for key, row in rows.items() if key[0] != ANCHOR),
    )
