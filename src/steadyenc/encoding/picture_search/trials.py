"""Encodes the excerpts at one size and CRF, and judges them at the source's size."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

from steadyenc.codecs.registry import spec_of
from steadyenc.encoding.picture_search.curves import SCALE_JUDGE, Trial
from steadyenc.encoding.picture_search.sizes import Size
from steadyenc.encoding.picture_search.stored_frames import StoredFrames, at_size, store_frames
from steadyenc.measuring.stock import StockSettings, encode_crf
from steadyenc.media.filters.planes import planes_of
from steadyenc.quality.measure import MeasureOptions, Neighbours
from steadyenc.quality.scorer import Scorer
from steadyenc.runtime.cores import core_count
from steadyenc.video import FrameSource, Picture

# VMAF alone forgives the blur of a small picture, and sees neither colour nor banding.
TRIAL_JUDGES = (SCALE_JUDGE, "vmaf_v1", "xpsnr")
TRIAL_FRAMES = 24  # several groups of B frames, so that a keyframe's gain has worn off
SCORED_PLACES = (0.4, 0.63, 0.88)  # in an excerpt; unevenly apart, to meet P and B frames alike
WORST_SHARE = 0.25  # of the few frames scored; a smaller share would be one frame's chance


class _ExcerptTrial(NamedTuple):
    keyframe_bits: int
    other_bits: float  # the mean of the other frames
    scores: list[dict[str, float]]


class Judged:
    """An excerpt, with what the judges need to know around the frames that they score."""

    def __init__(self, excerpt: StoredFrames, scorer: Scorer, longest_step: int) -> None:
        self.excerpt, self.scorer = excerpt, scorer
        count = excerpt.estimated_frame_count
        places = SCORED_PLACES[-max(len(SCORED_PLACES) * count // TRIAL_FRAMES, 1) :]
        indices = {int(place * count / longest_step) * longest_step for place in places}
        self.neighbours = {index: self._neighbours(index, count) for index in indices}

    def _neighbours(self, index: int, count: int) -> Neighbours:
        picture = self.excerpt.picture
        earlier = [picture(before).y for before in (index - 1, index - 2) if before >= 0]
        later = picture(index + 1).y if index + 1 < count else None
        return self.scorer.neighbours(earlier, picture(index).y, later)


class Bench(NamedTuple):
    """What all trials of one video share."""

    excerpts: Sequence[Judged]
    pool: Executor


@contextmanager
def open_bench(
    source: FrameSource,
    spans: Sequence[range],
    workers: int | None,
    scratch: Path | None,
    longest_step: int = 1,
) -> Iterator[Bench]:
    """`source` has 8 bits. Only frames that every rate shows are scored, by `longest_step`."""
    scorer = Scorer(source.format, TRIAL_JUDGES, MeasureOptions(is_rough=True))
    with (
        tempfile.TemporaryDirectory(prefix="steadyenc-", dir=scratch) as folder,
        ThreadPoolExecutor(workers or core_count()) as pool,
    ):
        stored = (store_frames(source, span, Path(folder, str(span.start))) for span in spans)
        yield Bench([Judged(excerpt, scorer, longest_step) for excerpt in stored], pool)


@dataclass(frozen=True)
class TrialRunner:
    """Steps count from the encoder's default CRF, and each about halves the bitrate."""

    bench: Bench
    stock: StockSettings
    segment_frames: float  # the real mean, which for a short video is under what was asked
    frames_per_second: float
    on_trial: Callable[[], None]
    frame_step: int = 1  # 2 tries the video at half its frame rate

    @property
    def steps(self) -> range:
        stock = spec_of(self.stock.codec).stock
        lowest, highest = (
            (crf - stock.default_crf) / stock.crf_per_halving for crf in stock.crf_range
        )
        return range(max(int(lowest), -2), int(highest) + 1)  # finer than that, nobody streams

    def run(self, size: Size, step: int) -> Trial:
        stock = spec_of(self.stock.codec).stock
        crf = round(stock.default_crf + step * stock.crf_per_halving)
        excerpts, pool = self.bench
        scaled = list(pool.map(lambda each: each.excerpt.reduced(size, self.frame_step), excerpts))
        started_seconds = time.process_time()
        list(pool.map(lambda excerpt: self._encode(excerpt, crf), scaled))
        cpu_seconds = time.process_time() - started_seconds
        results = list(pool.map(partial(_judge, frame_step=self.frame_step), excerpts, scaled))
        self.on_trial()
        # An excerpt is shorter than a segment, so its keyframe must be spread over more frames.
        keyframe_bits = float(np.mean([result.keyframe_bits for result in results]))
        other_bits = float(np.mean([result.other_bits for result in results]))
        segment_bits = keyframe_bits + (self.segment_frames - 1) * other_bits
        scores = [frame for result in results for frame in result.scores]
        return Trial(
            bitrate_bps=segment_bits * self.frames_per_second / self.segment_frames,
            worst={name: _worst([frame[name] for frame in scores]) for name in scores[0]},
            keyframe_share=keyframe_bits / segment_bits,
            frame_cpu_seconds=cpu_seconds / sum(each.estimated_frame_count for each in scaled),
        )

    def _encode(self, excerpt: StoredFrames, crf: int) -> None:
        encode_crf(excerpt, excerpt.path.with_suffix(".mp4"), self.stock, crf)


def _judge(original: Judged, scaled: StoredFrames, frame_step: int) -> _ExcerptTrial:
    bits, frames, excerpt = [], [], original.excerpt
    with av.open(str(scaled.path.with_suffix(".mp4"))) as container:
        container.streams.video[0].thread_count = 1
        for packet in container.demux(container.streams.video[0]):
            bits += [8 * packet.size] if packet.size else []
            frames += packet.decode()
    scores = []
    for index, neighbours in original.neighbours.items():
        shown = at_size(Picture(*planes_of(frames[index // frame_step])), excerpt.size)
        scores.append(original.scorer.score(excerpt.picture(index), shown, neighbours))
    return _ExcerptTrial(bits[0], float(np.mean(bits[1:] or [0])), scores)


def _worst(scores: list[float]) -> float:
    return float(np.mean(sorted(scores)[: max(round(WORST_SHARE * len(scores)), 1)]))
