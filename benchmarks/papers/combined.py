"""`combined` against `r-lambda` and `lirc-qc`, at Gao et al.'s settings."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from statistics import geometric_mean

from steadyenc.control.one_pass.lirc_qc import INTRA_PERIOD

from ..marked import table
from . import figures
from .clips import FIXED_CAMERA, NATURAL, SHORT_SCREEN, SPLICED, Clip
from .figures import Curves, number, with_change
from .gao import Gao
from .runs import ANCHOR, LIBRARIES, if_run

GROUPS = {"natural": NATURAL, "spliced": SPLICED, "screen": SHORT_SCREEN, "fixed": FIXED_CAMERA}
METHODS = {
    "`r-lambda`": ANCHOR,
    "`lirc-qc`": "lirc-qc, PSNR",
    "**`combined`**": "combined",
}
HEADER = ["encoder", "method", "σPSNR, dB", "BD-rate", "pulse", "rate accuracy"]


def sections(gao: Gao) -> dict[str, str]:
    return {f"combined-{name}": table(HEADER, _rows(gao, clips)) for name, clips in GROUPS.items()}


def mean_pulse(curves: Curves) -> float:
    """Geometric, as the pulse grows tenfold over the targets."""
    return geometric_mean(run.pulse(INTRA_PERIOD) for run in figures.every(curves))


def _rows(gao: Gao, clips: Sequence[Clip]) -> Iterator[list[str]]:
    for codec, (name, row) in itertools.product(LIBRARIES, METHODS.items()):
        with if_run():
            anchor, curves = (gao.curves(clips, codec, each) for each in (ANCHOR, row))
            spreads = (figures.mean_spread(each, "psnr_y") for each in (curves, anchor))
            yield [
                LIBRARIES[codec],
                name,
                with_change(*spreads, ".2f"),
                number(figures.bd_rate(anchor, curves, "psnr_y"), "+.1f", "%"),
                with_change(mean_pulse(curves), mean_pulse(anchor), ".0f"),
                number(figures.mean_accuracy(curves), ".1f", "%"),
            ]
