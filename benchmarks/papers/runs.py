"""Encodes through the public call, judges the decoded file, and keeps each result on disk."""

from __future__ import annotations

import contextlib
import hashlib
import json
import sys
import tempfile
import time
from collections.abc import Collection
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import av
import numpy as np

import steadyenc
from steadyenc.choices import Codec, Metric, Structure
from steadyenc.control import one_pass
from steadyenc.control.model_file import shipped_path
from steadyenc.media import open_source
from steadyenc.quality.flicker import flicker
from steadyenc.quality.measure import Pair
from steadyenc.quality.psnr import chroma_psnrs_db
from steadyenc.quality.scorer import Scorer
from steadyenc.runtime.atomic import atomic_output

from .clips import Clip

TARGET_QPS = (22, 27, 32, 37)
PRESETS = {Codec.HEVC: "ultrafast", Codec.H264: "veryfast"}  # all the runs take under an hour
LIBRARIES = {Codec.HEVC: "x265", Codec.H264: "x264"}
ANCHOR = "r-lambda"
# Controllers that only these experiments need become methods in the same way as any other.
one_pass.__path__.append(str(Path(__file__).with_name("variants")))


@dataclass(frozen=True)
class Spec:
    """One encode."""

    clip: Clip
    codec: Codec
    method: str
    options: dict[str, Any] = field(default_factory=dict)  # of steadyenc.encode
    metrics: tuple[Metric, ...] = ()  # to judge by, besides PSNR
    with_flicker: bool = False


@dataclass(frozen=True)
class Run:
    target_bps: float | None
    seconds: float
    cpu_seconds: float
    bits: list[int]  # in coding order
    scores: dict[str, list[float]]  # in display order, named as in the statistics
    details: list[dict[str, float]]

    @property
    def bitrate_bps(self) -> float:
        return sum(self.bits) / self.seconds

    @property
    def miss_percent(self) -> float:
        assert self.target_bps
        return 100 * (self.bitrate_bps / self.target_bps - 1)

    def debts_frames(self) -> list[float]:
        """The overspend so far after each frame, in budgets of one frame."""
        assert self.target_bps
        budget_bits = self.target_bps * self.seconds / len(self.bits)
        return list(np.cumsum(np.divide(self.bits, budget_bits) - 1))

    def mean(self, score: str) -> float:
        return float(np.mean(self.scores[score]))

    def spread(self, score: str) -> float:
        return float(np.std(self.scores[score]))

    def pulse(self, keyint: int) -> float:
        """Chun's S over the frames that have the most of it, one for each keyframe gap."""
        frames = zip(self.scores["flicker_total"], self.scores["static_blocks"], strict=True)
        totals, blocks = zip(*sorted(frames)[-(len(self.bits) // keyint) :], strict=True)
        return sum(totals) / sum(blocks)

    def detail(self, name: str) -> list[float]:
        return [details[name] for details in self.details if name in details]


class NotRun(Exception):
    """A result is not in the cache, and --skip forbids making it."""


# Leaves out a row whose results are not all there.
if_run = partial(contextlib.suppress, NotRun)


class Runner:
    def __init__(self, folder: Path, cache: Path, redo: Collection[str], skip: Collection[str]):
        self.folder, self.cache = folder, cache
        self._redo, self._skip = redo, skip
        self._done: dict[Path, Run] = {}
        (cache / "runs").mkdir(parents=True, exist_ok=True)

    def source(self, clip: Clip) -> Path:
        return clip.prepare(self.folder, self.cache)

    def allow(self, *names: str) -> None:
        if any(name in self._skip for name in names):
            raise NotRun

    def run(self, spec: Spec) -> Run:
        path = self.cache / "runs" / f"{spec.method}-{_digest(spec)}.json"
        if path not in self._done:
            if spec.method in self._redo or not path.exists():
                self.allow(spec.method, spec.codec, spec.options.get("structure", "low-delay"))
                print(spec.clip.name, spec.codec, spec.method, spec.options, file=sys.stderr)
                text = json.dumps(asdict(self._encode(spec)))
                with atomic_output(path, overwrite=True) as temporary:
                    temporary.write_text(text)
            self._done[path] = Run(**json.loads(path.read_text()))
        return self._done[path]

    def _encode(self, spec: Spec) -> Run:
        source, options = self.source(spec.clip), dict(spec.options)
        if "bitrate" in options:  # a small bare number would be questioned
            options["bitrate"] = f"{options['bitrate'] / 1000}k"
        options |= {"codec": spec.codec, "method": spec.method, "workers": 1}
        options["preset"] = PRESETS[spec.codec]
        with tempfile.TemporaryDirectory() as folder:
            output, started_seconds = Path(folder, "encoded.mp4"), time.process_time()
            frames = steadyenc.encode(source, output, **options).frames
            cpu_seconds = time.process_time() - started_seconds
            seconds, scores = _judge(source, output, spec)
            with av.open(str(output)) as container:
                bits = [8 * packet.size for packet in container.demux(video=0) if packet.size]
        details = [frame.details for frame in frames]
        return Run(spec.options.get("bitrate"), seconds, cpu_seconds, bits, scores, details)


def _digest(spec: Spec) -> str:
    """A retrained model makes its results stale, and a moved one does not."""
    options = dict(spec.options)
    if one_pass.controller_class(spec.method).needs_intra_model:
        structure = Structure(options.get("structure", Structure.LOW_DELAY))
        metric = options.get("metric", Metric.PSNR)
        path = options.get("model") or shipped_path(spec.codec, structure, metric)
        options["model"] = json.loads(Path(path).read_text())["checksum"]
    preset = PRESETS[spec.codec]
    key = [repr(spec.clip), spec.codec, preset, options, spec.metrics, spec.with_flicker]
    return hashlib.sha256(json.dumps(key, sort_keys=True).encode()).hexdigest()[:20]


def _judge(source: Path, output: Path, spec: Spec) -> tuple[float, dict[str, list[float]]]:
    seconds, rows, flickers, before = 0.0, [], [], None
    with open_source(source) as wanted, open_source(output) as got:
        scorer = Scorer(wanted.format, {Metric.PSNR, *spec.metrics})
        maker = scorer.pair_maker()

        def score(pair: Pair | None) -> None:
            if pair:
                found = scorer.score_pair(pair) | chroma_psnrs_db(pair, wanted.format.bit_depth)
                rows.append({"psnr_y": found.pop("psnr"), **found})

        for frame, shown in zip(wanted.frames(), got.frames(), strict=True):
            seconds += float(frame.duration_seconds)
            score(maker.push(frame.picture, shown.picture))
            if before and spec.with_flicker:
                flickers.append(flicker(before[0], frame.picture.y, before[1], shown.picture.y))
            before = frame.picture.y, shown.picture.y
        score(maker.finish())
    scores = {name: [round(row[name], 6) for row in rows] for name in rows[0]}
    scores["flicker_total"] = [each.total for each in flickers]
    scores["static_blocks"] = [each.static_blocks for each in flickers]
    return seconds, scores
