"""Holds `steadyenc encode --quality` against searches for a CRF that gives a mean VMAF.

    python -m benchmarks.crf_search CLIP... [--codec hevc] [--quality 90]

Per-title search finds one CRF for a clip, in the manner of ab-av1; per-scene search finds one for
each scene, in the manner of Av1an. Their target for the mean is raised until their worst 5% of
frames equal ours. Bits are interpolated to that point, and the time is that of the one search
nearest to it, as if its user had known the right target.

A probe is a whole title or scene at the final preset, and the last probe is kept as the result.
The real tools can probe with samples or faster presets, which on long videos saves them time.

"Best CRF" is the smallest file with the same worst frames among four stock settings.
"""

from __future__ import annotations

import argparse
import math
import os
import statistics
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

import steadyenc
from benchmarks.plain import write_plain_copy
from steadyenc.analysis.cuts import CutDetector
from steadyenc.choices import Codec
from steadyenc.measuring.stock import StockSettings, encode_crf
from steadyenc.media import Source, open_source
from steadyenc.quality.vmaf import ChangeMeter, Vmaf, motions

# Tune and parameters. The third is as near to one QP for all frames as the stock encoders come.
STOCK_VARIANTS = (
    (None, ""),
    ("psnr", ""),
    ("psnr", "qcomp=1:ipratio=1:pbratio=1"),
    ("grain", ""),
)
# Our own choices for the searches.
FIRST_CRF, LOWEST_CRF, HIGHEST_CRF, CRF_STEP = 26.0, 1.0, 51.0, 0.25
MOST_PROBES = 5
MEAN_TOLERANCE = 0.3
LEAST_SCENE_FRAMES = 24
LOSS_PER_CRF = 0.14  # a first guess: 100 − VMAF doubles in five steps of CRF
MOST_MATCHING_STEPS = 8
MATCH_TOLERANCE = 0.3  # of the worst frames; the rest is interpolated
BITS_PER_LOSS = -0.8  # a guess at d ln(bits) / d ln(100 − VMAF), used only within that tolerance


class Outcome(NamedTuple):
    bits: float
    scores: Sequence[float]
    cpu_seconds: float

    @property
    def worst(self) -> float:
        return float(np.sort(self.scores)[: max(1, len(self.scores) // 20)].mean())

    @property
    def mean(self) -> float:
        return float(np.mean(self.scores))


class Match(NamedTuple):
    bits: float
    cpu_seconds: float
    is_exact: bool  # False if no setting came near the wanted worst frames


def cpu_seconds() -> float:
    return sum(os.times()[:4])


def loss(vmaf: float) -> float:
    """Nearly linear in CRF."""
    return math.log(max(100.5 - vmaf, 0.1))


def next_setting(tried: dict[float, float], wanted: float, usual_slope: float) -> float:
    """Where a rising function should reach `wanted`, from its values so far."""
    below = [x for x, y in tried.items() if y <= wanted]
    above = [x for x, y in tried.items() if y > wanted]
    if below and above:
        low, high = max(below), min(above)
        return low + (high - low) * (wanted - tried[low]) / (tried[high] - tried[low])
    nearest = max(below) if below else min(above)
    return nearest + (wanted - tried[nearest]) / usual_slope


def usable_crf(crf: float) -> float:
    return min(max(round(crf / CRF_STEP) * CRF_STEP, LOWEST_CRF), HIGHEST_CRF)


class Clip:
    """Encodes and scores parts of one source, and never the same part twice."""

    def __init__(self, source: Source, folder: Path) -> None:
        self._source, self._output, self._vmaf = source, folder / "probe.mp4", Vmaf()
        self.probe = cache(self._probe)
        changes, cuts, starts = ChangeMeter(source.format), CutDetector(), [0]
        self._motions = motions([changes.push(frame.picture.y) for frame in source.frames()])
        self.frame_count, started = len(self._motions), cpu_seconds()
        for frame in source.frames():
            if cuts.push(frame.picture.y) and frame.index - starts[-1] >= LEAST_SCENE_FRAMES:
                starts.append(frame.index)
        self.cutting_seconds = cpu_seconds() - started
        self.scenes = list(pairwise([*starts, self.frame_count]))

    def score(self, path: Path, start: int, stop: int) -> list[float]:
        with open_source(path) as encode:
            pairs = zip(self._source.frames(start, stop), encode.frames(), strict=True)
            return [
                self._vmaf.score(wanted.picture.y, got.picture.y, self._motions[wanted.index])
                for wanted, got in pairs
            ]

    def _probe(self, settings: StockSettings, start: int, stop: int, crf: float) -> Outcome:
        started = cpu_seconds()
        encode_crf(self._source, self._output, settings, crf, start, stop)
        scores = self.score(self._output, start, stop)
        return Outcome(picture_bits(self._output), scores, cpu_seconds() - started)

    def search(self, settings: StockSettings, parts: list[tuple[int, int]], mean: float) -> Outcome:
        """What either tool does: for each part, the CRF that gives this mean."""
        bits, scores, seconds = 0.0, [], self.cutting_seconds if len(parts) > 1 else 0.0
        for part in parts:
            crf, probes = FIRST_CRF, dict[float, Outcome]()
            while crf not in probes and len(probes) < MOST_PROBES:
                probes[crf] = self.probe(settings, *part, crf)
                if abs(probes[crf].mean - mean) <= MEAN_TOLERANCE:
                    break
                losses = {tried: loss(probe.mean) for tried, probe in probes.items()}
                crf = usable_crf(next_setting(losses, loss(mean), LOSS_PER_CRF))
            best = min(probes.values(), key=lambda probe: abs(probe.mean - mean))
            bits, scores = bits + best.bits, [*scores, *best.scores]
            seconds += sum(probe.cpu_seconds for probe in probes.values())
        return Outcome(bits, scores, seconds)


def picture_bits(path: Path) -> int:
    """Without x264's banner, which would count against each scene anew."""
    with av.open(str(path)) as container:
        packets = [bytes(packet) for packet in container.demux(video=0)]
    start = packets[0].find(b"x264 - core")
    banner_bytes = packets[0].index(b"\0", start) - start if start >= 0 else 0
    return 8 * (sum(map(len, packets)) - banner_bytes)


def match(run: Callable[[float], Outcome], first: float, slope: float, worst: float) -> Match:
    """Turn the one setting of `run` until its worst frames score `worst`."""
    setting, outcomes = first, dict[float, Outcome]()
    while setting not in outcomes and len(outcomes) < MOST_MATCHING_STEPS:
        outcomes[setting] = run(setting)
        if abs(outcomes[setting].worst - worst) <= MATCH_TOLERANCE:
            break
        losses = {tried: loss(outcome.worst) for tried, outcome in outcomes.items()}
        setting = next_setting(losses, loss(worst), slope)
    ranked = sorted(outcomes.values(), key=lambda outcome: outcome.worst)
    nearest = min(ranked, key=lambda outcome: abs(outcome.worst - worst))
    if ranked[0].worst <= worst <= ranked[-1].worst:
        curve = [outcome.worst for outcome in ranked], np.log([outcome.bits for outcome in ranked])
        return Match(math.exp(np.interp(worst, *curve)), nearest.cpu_seconds, True)
    if abs(nearest.worst - worst) > MATCH_TOLERANCE:
        return Match(nearest.bits, nearest.cpu_seconds, False)
    change = math.exp(BITS_PER_LOSS * (loss(worst) - loss(nearest.worst)))
    return Match(nearest.bits * change, nearest.cpu_seconds, True)


def run_clip(original: Path, options: argparse.Namespace) -> tuple[Outcome, int, list[Match]]:
    """Ours; the number of scenes; then per title, per scene and the best CRF."""
    stock = StockSettings(Codec(options.codec), options.preset, options.keyint, options.tune)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_plain_copy(original, path := folder / "clip.y4m", options.frames, options.lines)
        shared = {key: getattr(options, key) for key in ("quality", "codec", "preset", "keyint")}
        steadyenc.encode(path, folder / "warm-up.mp4", duration=0.1, **shared)  # imports are free
        started = cpu_seconds()
        steadyenc.encode(path, output := folder / "ours.mp4", **shared)
        seconds = cpu_seconds() - started
        with open_source(path) as source:
            clip = Clip(source, folder)
            whole = 0, clip.frame_count
            ours = Outcome(picture_bits(output), clip.score(output, *whole), seconds)

            def searched(parts: list[tuple[int, int]]) -> Match:
                def run(mean_loss: float) -> Outcome:
                    return clip.search(stock, parts, 100.5 - math.exp(mean_loss))

                return match(run, loss(ours.worst) - 0.4, 1.0, ours.worst)

            def fixed(tune: str | None, parameters: str) -> Match:
                def run(crf: float) -> Outcome:
                    settings = replace(stock, tune=tune, parameters=parameters)
                    return clip.probe(settings, *whole, usable_crf(crf))

                return match(run, FIRST_CRF, LOSS_PER_CRF, ours.worst)

            variants = [fixed(*variant) for variant in STOCK_VARIANTS]
            best = min(variants, key=lambda found: (not found.is_exact, found.bits))
            return ours, len(clip.scenes), [searched([whole]), searched(clip.scenes), best]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("clips", type=Path, nargs="+")
    parser.add_argument("--quality", type=float, default=90)
    parser.add_argument("--codec", choices=list(Codec), default="h264")
    parser.add_argument("--preset", default="medium")
    parser.add_argument("--keyint", type=int, default=120, help="in frames")
    parser.add_argument("--tune", help="of the two searches, such as psnr")
    parser.add_argument("--frames", type=int, default=300, help="use at most this many a clip")
    parser.add_argument("--lines", type=int, default=360, help="the most on the shorter side")
    options = parser.parse_args()
    print(
        "Bits and CPU time are ours over theirs. * marks worst frames that could not be matched.\n"
    )
    headings = [
        *("clip", "scenes", "worst 5%", f"frames ≥ {options.quality - 1:g}", "kB", "CPU, s"),
        *(f"{name}: {cost}" for name in ("per title", "per scene") for cost in ("bits", "time")),
        "best CRF: bits",
    ]
    print_row(headings)
    print_row(["---"] * len(headings))
    table = []
    for path in options.clips:
        ours, scene_count, (title, scene, best) = run_clip(path, options)
        share = np.mean(np.array(ours.scores) >= options.quality - 1)
        ratios = [
            *(ours.bits / title.bits, ours.cpu_seconds / title.cpu_seconds),
            *(ours.bits / scene.bits, ours.cpu_seconds / scene.cpu_seconds),
            ours.bits / best.bits,
        ]
        table.append([share, *ratios])
        marks = ["" if found.is_exact else "*" for found in (title, title, scene, scene, best)]
        own = f"{ours.worst:.2f} {share:.1%} {ours.bits / 8000:.0f} {ours.cpu_seconds:.1f}".split()
        cells = [f"{ratio:.2f}{mark}" for ratio, mark in zip(ratios, marks, strict=True)]
        print_row([path.stem, str(scene_count), *own, *cells])
    share, *ratios = map(statistics.median, zip(*table, strict=True))
    print_row(["median", "", "", f"{share:.1%}", "", "", *(f"{ratio:.2f}" for ratio in ratios)])


def print_row(cells: Sequence[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
