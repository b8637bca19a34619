"""Scores the steps of a one-pass loop in display order, and gives them out in coding order."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator

from steadyenc.choices import Metric
from steadyenc.methods.one_pass.control_loop import Step
from steadyenc.quality.measure import Pair
from steadyenc.quality.psnr import chroma_psnrs_db
from steadyenc.quality.sampling import with_scores
from steadyenc.quality.scorer import PairMaker, Scorer
from steadyenc.records import CodedFrame, FrameRecord
from steadyenc.video import Picture, VideoFormat


def coded_frames(steps: Iterable[Step], video: VideoFormat, metric: Metric) -> Iterator[CodedFrame]:
    scorer = Scorer(video, {Metric.PSNR, metric})
    if scorer.needs_motion:
        paired = _with_neighbours(steps, scorer.pair_maker())
    else:
        paired = ((step, Pair(*_pictures(step))) for step in steps)
    for step, pair in paired:
        frame, encoded = step.outcome.slot.frame, step.encoded
        record = FrameRecord(
            frame.index,
            float(frame.time_seconds),
            float(frame.duration_seconds),
            encoded.frame_type,
            encoded.bits,
            encoded.qp,
            details=step.choice.details,
        )
        scores = scorer.score_pair(pair) | chroma_psnrs_db(pair, video.bit_depth)
        record = with_scores(record, scores, metric)
        yield CodedFrame(encoded.data, frame.time_seconds, frame.duration_seconds, record)


def _pictures(step: Step) -> tuple[Picture, Picture]:
    return step.outcome.slot.frame.picture, step.encoded.reconstruction


def _with_neighbours(steps: Iterable[Step], maker: PairMaker) -> Iterator[tuple[Step, Pair]]:
    """VMAF needs both neighbours of a frame, so each waits until they have been coded."""
    waiting: deque[Step] = deque()
    unpaired: dict[int, Step] = {}
    pairs: dict[int, Pair | None] = {}
    next_index: int | None = None

    def ready() -> Iterator[tuple[Step, Pair]]:
        while waiting and (pair := pairs.pop(waiting[0].encoded.index, None)):
            yield waiting.popleft(), pair

    for step in steps:
        waiting.append(step)
        unpaired[step.encoded.index] = step
        if next_index is None:
            next_index = step.encoded.index
        while shown := unpaired.pop(next_index, None):
            pairs[next_index - 1] = maker.push(*_pictures(shown))
            next_index += 1
        yield from ready()
    if next_index is not None:
        pairs[next_index - 1] = maker.finish()
    yield from ready()
