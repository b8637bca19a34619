"""Tables I and III to X of Gao et al."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any

from steadyenc.choices import Codec, Metric
from steadyenc.control.one_pass.lirc_qc import INTRA_PERIOD
from steadyenc.training.settings import METRICS

from ..marked import table
from . import figures, published
from .clips import LENGTHS, NATURAL, SPLICED, Clip, middle
from .figures import Curves, number, with_change
from .learning import Learning
from .published import GaoRow
from .runs import ANCHOR, LIBRARIES, TARGET_QPS, NotRun, Run, Runner, Spec, if_run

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
}
SPLICED_ROWS = [name for name in ROWS if not name.startswith("NC")]
HEVC_ROWS = (ANCHOR, "lirc-qc, PSNR", "combined")  # the variants are left to the faster x264
VMAF_ROWS = (ANCHOR, "lirc-qc, PSNR")  # it takes longer than the encode

Rows = dict[tuple[str, str], GaoRow]  # by method and encoder


class Gao:
    def __init__(self, runner: Runner, learning: Learning) -> None:
        self.runner, self.learning = runner, learning

    def target_bps(self, clip: Clip, codec: Codec, qp: int) -> int:
        """The rate of the first intra period at a fixed QP."""
        period = clip.first_frames(INTRA_PERIOD)
        return round(self.runner.run(Spec(period, codec, "fixed-qp", {"qp": qp})).bitrate_bps)

    def run(self, clip: Clip, codec: Codec, row: str, qp: int) -> Run:
        """`row` is one of ROWS, or the name of any other method."""
        method, options = ROWS.get(row, (row, {}))
        if codec is Codec.HEVC and row not in HEVC_ROWS:
            raise NotRun
        coded = middle(clip) if codec is Codec.HEVC and clip in NATURAL + SPLICED else clip
        options = options | {"keyint": INTRA_PERIOD, "bitrate": self.target_bps(coded, codec, qp)}
        if row == RD_ROW:
            options["model"] = self.learning.rd_model(codec)
        metrics = (Metric.SSIM,) if row in ROWS and clip in NATURAL + SPLICED else ()
        if row in VMAF_ROWS and clip in NATURAL and codec is Codec.H264:
            metrics += (Metric.VMAF,)
        return self.runner.run(Spec(coded, codec, method, options, metrics, with_flicker=True))

    def curves(self, clips: Iterable[Clip], codec: Codec, row: str) -> Curves:
        return [[self.run(clip, codec, row, qp) for qp in TARGET_QPS] for clip in clips]

    def sections(self) -> dict[str, str]:
        quoted = {"*paper, class C*": published.GAO_CLASS_C, "*paper, all*": published.GAO_NATURAL}
        natural = self._rows(NATURAL, list(ROWS), quoted)
        spliced = self._rows(SPLICED, SPLICED_ROWS, {"*paper*": published.GAO_SPLICED})
        errors = ["AErr of AvgQP", "AErr of SvarQP", "RAcc of AvgQP", "RAcc of SvarQP"]
        return {
            "gao-spread": _spread_table(natural),
            "gao-bd": _bd_table(natural),
            "gao-spliced-spread": _spread_table(spliced),
            "gao-spliced-bd": _bd_table(spliced),
            "gao-clips": table(
                ["clip", "encoder", "σPSNR, dB", "BD-rate", "median miss"], self._clip_rows()
            ),
            "gao-borrowed": table(["model", "encoder", *errors], self._borrowed_rows()),
        }

    def baseline_sections(self) -> dict[str, str]:
        header = ["encoder", "frames", "mean miss", "highest debt, frames", "last debt, frames"]
        return {"miss-by-length": table(header, self._length_rows())}

    def _length_rows(self) -> Iterator[list[str]]:
        for (codec, library), clip in itertools.product(LIBRARIES.items(), LENGTHS):
            with if_run():
                (runs,) = self.curves([clip], codec, ANCHOR)
                debts = [run.debts_frames() for run in runs]
                yield [
                    library,
                    str(len(runs[0].bits)),
                    number(fmean(run.miss_percent for run in runs), "+.1f", "%"),
                    number(fmean(map(max, debts)), ".1f"),
                    number(fmean(debt[-1] for debt in debts), ".1f"),
                ]

    def _rows(
        self, clips: Sequence[Clip], names: list[str], quoted: Mapping[str, Mapping[str, GaoRow]]
    ) -> Rows:
        rows: Rows = {}
        for name in dict.fromkeys(itertools.chain(names, *quoted.values())):
            for codec, library in LIBRARIES.items() if name in names else ():
                with if_run():
                    anchor, curves = (self.curves(clips, codec, row) for row in (ANCHOR, name))
                    rows[name, library] = _measured_row(anchor, curves)
            rows |= {(name, source): each[name] for source, each in quoted.items() if name in each}
        return rows

    def _clip_rows(self) -> Iterator[list[str]]:
        for clip, (codec, library) in itertools.product(NATURAL, LIBRARIES.items()):
            with if_run():
                pair = (self.curves([clip], codec, row) for row in (ANCHOR, "lirc-qc, PSNR"))
                yield [clip.name, library, *_comparison(*pair)]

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
    scored = curves[0][0].scores
    return GaoRow(
        *(figures.mean_spread(curves, score) if score in scored else None for score in SCORES),
        figures.mean_accuracy(curves),
        *(delta(anchor, curves, s) if s in scored else None for s in SCORES for delta in deltas),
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
