"""The method as a whole: scan, lay out, resume, code, and hand the frames on."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from steadyenc.control.steady.layout import (
    Gop,
    Timeline,
    frame_count_of,
    lay_out_gops,
    split_into_chunks,
)
from steadyenc.control.steady.stages import STAGES
from steadyenc.encoders import library_builds
from steadyenc.media import Source
from steadyenc.pipeline.checkpoints import Checkpoints
from steadyenc.pipeline.job import Job
from steadyenc.pipeline.packing import pack, unpack
from steadyenc.pipeline.steady.crew import Crew, LocalCrew
from steadyenc.pipeline.steady.passes import Passes
from steadyenc.pipeline.steady.progress import Progress
from steadyenc.pipeline.steady.remarks import Remarks
from steadyenc.pipeline.steady.scan import keyframe_rule, no_frames_error, scan
from steadyenc.pipeline.steady.shelf import Shelf
from steadyenc.pipeline.steady.windows import encode_in_windows
from steadyenc.records import CodedFrame
from steadyenc.version import __version__

CHUNK_SECONDS = 15.0  # up to one and a half times this stays in one piece
CHUNK_FRAME_RANGE = (120, 1800)  # for very low and very high frame rates
LEAST_CHECKPOINTED_SAMPLES = 600_000_000  # of a lone chunk: ten seconds of 1080p at 30 fps
SCAN_NAME = "scan"


def encode_steady(job: Job, chunk_frames: int | None = None) -> Iterator[CodedFrame]:
    """`chunk_frames` lets tests and benchmarks ask for short chunks, or for one piece."""
    progress = Progress(job.report_progress, STAGES[job.effort])
    if not job.source.is_repeatable:
        yield from encode_in_windows(job, progress)
        return
    with ExitStack() as stack:
        crew = stack.enter_context(closing(_crew_for(job)))
        checkpoints = _checkpoints_for(job, chunk_frames)
        stored_scan = checkpoints.load(SCAN_NAME) if checkpoints else None
        timeline = unpack(Timeline, stored_scan) if stored_scan else _scan(job, progress)
        gops = lay_out_gops(timeline, keyframe_rule(job))
        chunks = split_into_chunks(gops, chunk_frames or _chunk_frames(timeline))
        samples = len(timeline) * job.encoder.format.luma_samples
        if len(chunks) == 1 and samples < LEAST_CHECKPOINTED_SAMPLES:
            checkpoints = None
        elif checkpoints is None and len(chunks) > 1:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="steadyenc-"))
            checkpoints = Checkpoints(Path(folder), identity="")
        elif checkpoints and not stored_scan:
            checkpoints.save(SCAN_NAME, pack(timeline))
        # --size may try several budgets, and each keeps its own chunks.
        shelf = Shelf(checkpoints, f"chunk-{job.target.most_bits or 0}")
        progress.frame_count = len(timeline)
        if checkpoints:
            _resume(job, checkpoints, shelf, chunks, progress, has_scan=bool(stored_scan))
        progress.scanned(len(timeline))
        passes = Passes(job, chunks, crew, shelf, progress)
        passes.draft()
        passes.finish()
        remarks = Remarks(job)
        for number, gops in enumerate(chunks):
            progress.written(gops[0].start)
            frames = shelf.frames(number)
            remarks.look_at(shelf.standings[number], frames)
            yield from frames
        remarks.tell()


def _crew_for(job: Job) -> Crew:
    return LocalCrew(job.source, job.workers)


def _scan(job: Job, progress: Progress) -> Timeline:
    progress.frame_count = job.source.estimated_frame_count
    timeline = scan(job.source.frames(), job.encoder.format, progress.scanned)
    if not len(timeline):
        raise no_frames_error()
    return timeline


def _chunk_frames(timeline: Timeline) -> int:
    frames = round(CHUNK_SECONDS / float(timeline.durations_seconds.mean()))
    return min(max(frames, CHUNK_FRAME_RANGE[0]), CHUNK_FRAME_RANGE[1])


def _checkpoints_for(job: Job, chunk_frames: int | None) -> Checkpoints | None:
    if job.work_directory is None or not isinstance(job.source, Source):
        return None
    identity = (
        (__version__, library_builds(), STAGES[job.effort], job.source.fingerprint()),
        (replace(job.encoder, threads=1), job.target.bitrate_bps, job.target.quality, job.metric),
        (keyframe_rule(job), job.buffer, job.deflicker, chunk_frames or CHUNK_SECONDS),
    )
    checkpoints = Checkpoints(job.work_directory, repr(identity))
    if checkpoints.remove_others():
        job.notify("the input or the settings have changed since the last run; starting afresh")
    return checkpoints


def _resume(
    job: Job,
    checkpoints: Checkpoints,
    shelf: Shelf,
    chunks: Sequence[Sequence[Gop]],
    progress: Progress,
    has_scan: bool,
) -> None:
    shelf.restore(len(chunks))
    for number, standing in shelf.standings.items():
        progress.coded(number, range(standing.step + 1), frame_count_of(chunks[number]))
    if count := checkpoints.damaged_count:
        job.notify(f"redoing the work of {count} damaged checkpoint{'s' * (count > 1)}")
    if shelf.standings:
        progress.stage_name = "resuming"
        progress.scanned(chunks[-1][-1].stop)
        job.notify(f"resuming at {progress.share:.0%} from the work in {checkpoints.folder}")
    if has_scan and isinstance(job.source, Source) and job.source.frame_count is None:
        # Exact seeking needs the reader to have decoded each frame once.
        for _ in job.source.shown_frames(job.source.timeline.first_number):
            progress.show()
