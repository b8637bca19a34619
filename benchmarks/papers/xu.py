"""Tables 1 to 3 and figures 2 to 4 of Xu et al."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from statistics import fmean

from steadyenc.choices import Codec, Structure
from steadyenc.control.controller import Setup
from steadyenc.control.one_pass.svf import SKIP_THRESHOLD, SLOW_THRESHOLD, SceneVariation
from steadyenc.media import open_source
from steadyenc.methods.one_pass.gops import Layout, group
from steadyenc.training.settings import STRUCTURES

from ..marked import table
from . import figures, published
from .clips import DRAWN, NATURAL_FEW, RECORDED, RECORDED_FILES, SKIPPED, Clip, file_path
from .figures import MISSING, Curves, change, number
from .runs import ANCHOR, LIBRARIES, TARGET_QPS, Run, Runner, Spec, if_run

NO_KEYFRAMES = 1000  # longer than any clip
PLANES = ("psnr_y", "psnr_u", "psnr_v")
VARIANT_HEADER = ["clip", "encoder", "method", "σPSNR, dB", "BD-rate Y", "rate accuracy"]
GROUPS: dict[str, Sequence[Clip]] = {
    **{clip.name: [clip] for clip in DRAWN + SKIPPED + RECORDED},
    "mean of natural": NATURAL_FEW,
}


class Xu:
    def __init__(self, runner: Runner) -> None:
        self.runner = runner

    def fixed(self, clip: Clip, codec: Codec, structure: Structure, qp: int) -> Run:
        """The encode that sets a target. It has the keyframes that the controllers will have."""
        options = {"qp": qp, "structure": structure, "keyint": _keyint(structure)}
        return self.runner.run(Spec(clip, codec, "fixed-qp-hm", options))

    def curves(
        self,
        clips: Iterable[Clip],
        codec: Codec,
        method: str,
        structure: Structure = Structure.LOW_DELAY,
    ) -> Curves:
        options: dict[str, object] = {"keyint": _keyint(structure), "structure": structure}

        def run(clip: Clip, qp: int) -> Run:
            target = {"bitrate": round(self.fixed(clip, codec, structure, qp).bitrate_bps)}
            return self.runner.run(Spec(clip, codec, method, options | target))

        return [[run(clip, qp) for qp in TARGET_QPS] for clip in clips]

    def sections(self) -> dict[str, str]:
        detail = ["σPSNR, `r-lambda` → `svf`", "change at QP 22, 27, 32, 37"]
        return {
            "xu-bd-rate": table(
                ["clip", "encoder", "low delay: Y", "U", "V", "random access: Y", "U", "V"],
                self._bd_rate_rows(),
            ),
            "xu-detail": table(
                ["clip", "encoder", *detail, "mean rate error, %", "BD-PSNR, dB", "ΔT"],
                self._detail_rows(),
            ),
            "xu-parts": table(VARIANT_HEADER, self._variant_rows(DRAWN[:1], ("svf", "svf-window"))),
            "xu-compressed": table(
                VARIANT_HEADER, self._variant_rows(RECORDED[1:2], ("svf-literal", "svf"))
            ),
            "xu-differences": table(
                ["clip", "GOPs", "D = 0", "0 < D ≤ T", "T < D < δ", "D ≥ δ"],
                self._difference_rows(),
            ),
        }

    def _difference_rows(self) -> Iterator[list[str]]:
        paths = {name: file_path(self.runner.folder, name) for name in RECORDED_FILES}
        paths |= {f"{clip.name} (drawn)": self.runner.source(clip) for clip in DRAWN}
        for name, path in paths.items():
            bands = [(d > 0) + (d > SKIP_THRESHOLD) + (d >= SLOW_THRESHOLD) for d in _ds(path)]
            yield [name, str(len(bands)), *(f"{bands.count(n) / len(bands):.0%}" for n in range(4))]

    def baseline_sections(self) -> dict[str, str]:
        header = ["encoder", "BD-rate Y", "σPSNR", "median miss, whole QPs → planned blocks"]
        return {"ctu-level": table(header, self._block_rows())}

    def _bd_rate_rows(self) -> Iterator[list[str]]:
        for name, clips in GROUPS.items():
            for codec, library in LIBRARIES.items():
                cells = [cell for s in STRUCTURES for cell in self._bd_rates(clips, codec, s)]
                if set(cells) != {MISSING}:
                    yield [name, library, *cells]
        for name, by_structure in published.XU_BD_RATE.items():
            values = [v for s in STRUCTURES for v in by_structure.get(s, (None,) * 3)]
            yield [f"*{name}*", "*paper*", *(number(value, "+.1f", "%") for value in values)]

    def _bd_rates(self, clips: Sequence[Clip], codec: Codec, structure: Structure) -> list[str]:
        is_in_paper = structure is Structure.LOW_DELAY or set(clips) <= {*DRAWN, RECORDED[0]}
        with if_run():
            if is_in_paper:
                pair = [self.curves(clips, codec, m, structure) for m in (ANCHOR, "svf")]
                return [number(figures.bd_rate(*pair, plane), "+.1f", "%") for plane in PLANES]
        return [MISSING] * len(PLANES)

    def _detail_rows(self) -> Iterator[list[str]]:
        for name, clips in GROUPS.items():
            for codec, library in LIBRARIES.items():
                with if_run():
                    before, after = (
                        self.curves(clips, codec, method) for method in (ANCHOR, "svf")
                    )
                    time_change = 100 * (
                        figures.cpu_seconds(after) / figures.cpu_seconds(before) - 1
                    )
                    measured = published.XuDetail(
                        _spreads_by_target(before),
                        _spreads_by_target(after),
                        figures.bd_score(before, after, "psnr_y"),
                        (time_change,),
                        tuple(run.miss_percent for run in figures.every(before)),
                        tuple(run.miss_percent for run in figures.every(after)),
                    )
                    yield [name, library, *_detail_cells(measured)]
        for name, detail in published.XU_DETAIL.items():
            yield [f"*{name}*", "*paper*", *_detail_cells(detail)]

    def _variant_rows(self, clips: Sequence[Clip], methods: Sequence[str]) -> Iterator[list[str]]:
        for clip, codec, method in itertools.product(clips, LIBRARIES, (ANCHOR, *methods)):
            with if_run():
                anchor, curves = (self.curves([clip], codec, m) for m in (ANCHOR, method))
                spreads = (figures.mean_spread(each, "psnr_y") for each in (curves, anchor))
                yield [
                    clip.name,
                    LIBRARIES[codec],
                    method,
                    figures.with_change(*spreads, ".2f"),
                    number(figures.bd_rate(anchor, curves, "psnr_y"), "+.1f", "%"),
                    number(figures.mean_accuracy(curves), ".1f", "%"),
                ]

    def _block_rows(self) -> Iterator[list[str]]:
        for codec, library in LIBRARIES.items():
            with if_run():
                whole, blocks = (
                    self.curves(NATURAL_FEW, codec, m) for m in (ANCHOR, "r-lambda-blocks")
                )
                yield [
                    library,
                    number(figures.bd_rate(whole, blocks, "psnr_y"), "+.1f", "%"),
                    change(
                        figures.mean_spread(blocks, "psnr_y"), figures.mean_spread(whole, "psnr_y")
                    ),
                    f"{figures.median_miss(whole):.2f}% → {figures.median_miss(blocks):.2f}%",
                ]


def _ds(path: Path) -> Iterator[float]:
    """D of each low-delay GOP, as `svf` sees it."""
    with open_source(path) as source:
        video = source.format
        svf = SceneVariation(Setup(video, Structure.LOW_DELAY, video.frame_rate, 0.0))
        for slots in group(source.frames(), Layout(Structure.LOW_DELAY)):
            if len(slots) > 1:
                yield svf.difference(slots[0].frame.picture.y, slots[-1].frame.picture.y)


def _keyint(structure: Structure) -> int:
    return NO_KEYFRAMES if structure is Structure.LOW_DELAY else 32  # HM's, at 30 fps


def _spreads_by_target(curves: Curves) -> tuple[float, ...]:
    by_target = zip(*curves, strict=True)
    return tuple(fmean(run.spread("psnr_y") for run in runs) for runs in by_target)


def _detail_cells(detail: published.XuDetail) -> list[str]:
    misses = [detail.misses_before, detail.misses_after]
    return [
        f"{fmean(detail.spreads_before):.2f} → {fmean(detail.spreads_after):.2f}",
        ", ".join(map(change, detail.spreads_after, detail.spreads_before)),
        " → ".join(f"{fmean(map(abs, each)):.1f}" for each in misses if each) or MISSING,
        number(detail.bd_psnr_db, "+.2f"),
        number(fmean(detail.time_changes), "+.0f", "%"),
    ]
