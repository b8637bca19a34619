"""Codes an input that can be read only once, a window of frames at a time."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from steadyenc.analysis.layout import Gop, durations_of, lay_out_gops, lay_out_window
from steadyenc.analysis.scan import Scanner, no_frames_error
from steadyenc.codecs import reorder_depth
from steadyenc.methods.job import Job, keyframe_rule
from steadyenc.methods.steady.coding.real_pass import CodedChunk, Handover
from steadyenc.methods.steady.rate.gop_control import Goal, RateState
from steadyenc.methods.steady.schedule.executor import MOST_HELD_FRAMES, HeldFrames, LocalExecutor
from steadyenc.methods.steady.schedule.notes import Notes
from steadyenc.methods.steady.schedule.passes import Passes, Span
from steadyenc.methods.steady.schedule.progress import Progress
from steadyenc.methods.steady.schedule.store import ChunkStore
from steadyenc.methods.steady.schedule.targets import gaps_for, goal_for, zone_scores_for
from steadyenc.records import CodedFrame

WINDOW_SECONDS = 30.0
WINDOW_BYTES = 800 << 20  # of pictures: nine seconds of 1080p at 30 fps
SHARE_RANGE = (0.6, 2.0)  # a window's bits against the mean rate, whatever was missed before
MOST_TOLERANCE_GROWTH = 5


def encode_in_windows(job: Job, progress: Progress) -> Iterator[CodedFrame]:
    notes, handover, earlier_seconds = Notes(job), Handover(), np.zeros(0)
    due_bits = spent_bits = seconds = 0.0
    for window, gops, has_more in _windows(job, progress):
        durations, store = durations_of(gops), ChunkStore()
        if goal := goal_for(job, float(durations.sum()), seconds):
            due_bits += goal.bits
            goal = _making_up(goal, due_bits, spent_bits, has_more)
        with_earlier = np.concatenate([earlier_seconds, durations])
        gaps = gaps_for(job, with_earlier)[-len(durations) :]
        span = Span(
            [gops], goal, gaps, zone_scores_for(job, durations, seconds), handover, has_more
        )
        seconds += float(durations.sum())
        with closing(LocalExecutor(window, job.workers)) as executor:
            passes = Passes(job, span, executor, store, progress)
            passes.run()
        spent_bits += passes.handover.rate.spent_bits
        handover = replace(
            passes.handover, rate=RateState(fullness_bits=passes.handover.rate.fullness_bits)
        )
        earlier_seconds = with_earlier[-1 - reorder_depth(job.encoder) :]
        notes.look_at(coded := store.get(CodedChunk, 0))
        yield from coded.frames
    notes.tell()


def _making_up(plain: Goal, due_bits: float, spent_bits: float, has_more: bool) -> Goal:
    bits = min(max(due_bits - spent_bits, SHARE_RANGE[0] * plain.bits), SHARE_RANGE[1] * plain.bits)
    # The next window makes up for an error, and the last one's is small against the whole.
    growth = min(due_bits / plain.bits + has_more, MOST_TOLERANCE_GROWTH)
    return replace(plain, bits=bits, tolerance_bits=growth * plain.tolerance_bits)


def _windows(job: Job, progress: Progress) -> Iterator[tuple[HeldFrames, list[Gop], bool]]:
    """Each window's frames and GOPs, and whether another follows. Frames are let go after it."""
    video, rule = job.encoder.format, keyframe_rule(job)
    most_frames = min(max(WINDOW_BYTES // video.picture_bytes, 2), MOST_HELD_FRAMES)
    least_frames = (rule.most_frames or 0) + 1 if rule.is_fixed else 2
    if job.target.quality is None:
        seconds = min(WINDOW_SECONDS, float(max(most_frames, least_frames) / video.frame_rate))
        job.notify(
            f"this input can be read only once, so quality is levelled {seconds:.2g} seconds"
            " at a time; a file is levelled from end to end"
        )
    else:
        job.notify("this input can be read only once, so it is encoded a window at a time")
    scanner, window, follows_lone = Scanner(video), HeldFrames(video, []), False
    held = window.held
    for frame in job.source.frames():
        held.append(frame)
        scanner.push(frame)
        progress.stage_name = "reading"
        progress.show()
        is_long = frame.time_seconds - held[0].time_seconds >= WINDOW_SECONDS
        if len(held) >= least_frames and (is_long or len(held) >= most_frames):
            gops = lay_out_window(scanner.analysis(), rule, held[0].index, follows_lone)
            yield window, gops, True
            count, follows_lone = gops[-1].stop - gops[0].start, len(gops[-1]) == 1
            scanner.forget(count)
            del held[:count]
    if not held:
        raise no_frames_error()
    yield window, lay_out_gops(scanner.analysis(), rule, held[0].index, follows_lone), False
