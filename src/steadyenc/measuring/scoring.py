"""Scores every frame of an encode against its source, on all cores and in bounded memory."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

from steadyenc.analysis.cuts import CutDetector
from steadyenc.choices import FrameType
from steadyenc.measuring.inspection import inspect
from steadyenc.measuring.pairing import FramePair, Pairing, bunches
from steadyenc.media.frame_metadata import Orientation
from steadyenc.quality.colour import saturation_kept
from steadyenc.quality.flicker import Flicker, flicker
from steadyenc.quality.measure import Pair
from steadyenc.quality.psnr import decibels, mean_error
from steadyenc.quality.scorer import Scorer
from steadyenc.records import FrameRecord
from steadyenc.report.details import SATURATION, SOURCE_INDEX, STATIC_BLOCKS
from steadyenc.report.evidence import Evidence
from steadyenc.report.summary import METRIC_FIELDS
from steadyenc.runtime.cores import core_count, memory_bytes

# Measured with every judge, and then doubled, so that half of the memory stays free.
THREAD_BYTES_PER_SAMPLE = 400
MOST_NOTED_SATURATION = 0.9


@dataclass(frozen=True)
class Panel:
    """How frames are judged."""

    scorer: Scorer
    has_flicker: bool
    # VMAF changes when both pictures are turned, so they are judged with this turn undone.
    turn: Orientation


@dataclass
class _Task:
    frames: FramePair
    before: FramePair | None = None  # the last frame that had a source
    is_cut: bool = False
    pair: Pair | None = None


class _Scored(NamedTuple):
    frames: FramePair
    record: FrameRecord
    flicker: Flicker | None


def score_frames(
    pairing: Pairing,
    panel: Panel,
    report_share: Callable[[float], None],
    evidence: Evidence | None = None,
    amend: Callable[[FrameRecord], FrameRecord] = lambda record: record,
) -> list[FrameRecord]:
    """The records in coding order. `amend` may add what is already known of a frame."""
    numbered = []
    for pair, measured, frame_flicker in _scored(pairing, panel):
        record = amend(measured)
        if evidence and pair.source:
            evidence.add(record, pair.source, pair.shown, frame_flicker)
        numbered.append((pair.stored.packet_number, record))
        report_share(min(len(numbered) / pairing.packets.frame_count, 1.0))
    return _in_coding_order(numbered, pairing.packets.bits)


def _scored(pairs: Iterable[FramePair], panel: Panel) -> Iterator[_Scored]:
    video = panel.scorer.video
    affordable = memory_bytes() // (THREAD_BYTES_PER_SAMPLE * video.luma_samples)
    threads = max(min(core_count(), affordable), 1)
    running: deque[Future[list[_Scored]]] = deque()

    def score_all(tasks: list[_Task]) -> list[_Scored]:
        return [_score(task, panel) for task in tasks]

    pool = ThreadPoolExecutor(threads)
    try:
        ready = chain.from_iterable(bunches(pairs, video))
        for tasks in bunches(_tasks(ready, panel), video):
            running.append(pool.submit(score_all, tasks))
            if len(running) > 2 * threads:
                yield from running.popleft().result()
        while running:
            yield from running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def _tasks(pairs: Iterable[FramePair], panel: Panel) -> Iterator[_Task]:
    """One frame late, as VMAF's motion looks at the next source frame too."""
    cuts, maker = CutDetector(panel.scorer.video.bit_depth), panel.scorer.pair_maker()
    held: _Task | None = None
    for frames in pairs:
        if frames.source is None:
            yield _Task(frames)
            continue
        pair = maker.push(*map(panel.turn.undone.upright, (frames.source, frames.shown)))
        if held:
            yield replace(held, pair=pair)
        held = _Task(frames, held.frames if held else None, cuts.push(frames.source.y))
    if held:
        yield replace(held, pair=maker.finish())


def _score(task: _Task, panel: Panel) -> _Scored:
    frames, stored, before, pair = task.frames, task.frames.stored, task.before, task.pair
    record = FrameRecord(
        stored.index, stored.time_seconds, stored.duration_seconds, stored.frame_type, bits=0
    )
    if pair is None or frames.source is None or frames.source_index is None:
        return _Scored(frames, record, None)
    depth, change = panel.scorer.video.bit_depth, None
    scores: dict[str, Any] = {
        METRIC_FIELDS[name]: score for name, score in panel.scorer.score_pair(pair).items()
    }
    details = inspect(frames.source, frames.shown, depth) | dict.fromkeys(frames.marks, 1)
    if "psnr_y" in scores:
        scores["psnr_u"], scores["psnr_v"] = (decibels(mean_error(pair, n), depth) for n in (1, 2))
    if (kept := saturation_kept(pair, depth)) <= MOST_NOTED_SATURATION:
        details[SATURATION] = kept
    if panel.has_flicker and before and before.source:
        change = flicker(before.source.y, frames.source.y, before.shown.y, frames.shown.y, depth)
        scores["flicker"], details[STATIC_BLOCKS] = change.mean, change.static_blocks
    if frames.source_index != stored.index:
        details[SOURCE_INDEX] = frames.source_index
    return _Scored(frames, replace(record, **scores, is_cut=task.is_cut, details=details), change)


def _in_coding_order(
    numbered: list[tuple[int, FrameRecord]], packet_bits: Sequence[int]
) -> list[FrameRecord]:
    """With their sizes. A packet with no frame, such as a second field, joins the one before."""
    numbered.sort(key=lambda item: (item[0], item[1].index))
    edges = [0, *(number for number, _ in numbered[1:]), len(packet_bits)]
    records = [record for _, record in numbered]
    for place, record in enumerate(records):
        has_leading_frames = place + 1 < len(records) and records[place + 1].index < record.index
        is_open = has_leading_frames and record.frame_type is FrameType.IDR
        records[place] = replace(
            record,
            bits=sum(packet_bits[edges[place] : edges[place + 1]]),
            frame_type=FrameType.INTRA if is_open else record.frame_type,
        )
    return records
