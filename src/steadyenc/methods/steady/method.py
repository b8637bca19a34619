"""The method as a whole: scan, lay out, resume, code, and hand the frames on."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from steadyenc.analysis.layout import (
    Analysis,
    lay_out_gops,
    split_into_chunks,
)
from steadyenc.analysis.scan import no_frames_error
from steadyenc.media import Source
from steadyenc.methods.job import Job, keyframe_rule
from steadyenc.methods.steady.coding.real_pass import CodedChunk, Handover
from steadyenc.methods.steady.schedule.cluster_executor import ClusterExecutor
from steadyenc.methods.steady.schedule.executor import ChunkExecutor, LocalExecutor
from steadyenc.methods.steady.schedule.notes import Notes
from steadyenc.methods.steady.schedule.passes import Passes, Span
from steadyenc.methods.steady.schedule.progress import Progress
from steadyenc.methods.steady.schedule.resume import (
    checkpoints_for,
    chunk_label,
    load_scan,
    save_scan,
    tell_of_resuming,
)
from steadyenc.methods.steady.schedule.store import ChunkStore
from steadyenc.methods.steady.schedule.targets import gaps_for, goal_for, setup_for, zone_scores_for
from steadyenc.methods.steady.schedule.windows import encode_in_windows
from steadyenc.records import CodedFrame
from steadyenc.runtime.checkpoints import Checkpoints
from steadyenc.runtime.cluster import Cluster

CHUNK_SECONDS = 15.0  # up to one and a half times this stays in one piece
CHUNK_FRAME_RANGE = (120, 1800)  # for very low and very high frame rates
LEAST_CHECKPOINTED_SAMPLES = 600_000_000  # of a lone chunk: ten seconds of 1080p at 30 fps


def encode_steady(job: Job, chunk_frames: int | None = None) -> Iterator[CodedFrame]:
    """`chunk_frames` lets tests and benchmarks ask for short chunks, or for one piece."""
    progress = Progress(job.report_progress, setup_for(job))
    if not job.source.is_repeatable:
        yield from encode_in_windows(job, progress)
        return
    with ExitStack() as stack:
        executor = stack.enter_context(closing(_executor_for(job)))
        checkpoints = checkpoints_for(job)
        stored = load_scan(job, checkpoints)
        analysis = stored or job.analysis or _scan(job, executor, progress)
        gops = lay_out_gops(analysis, keyframe_rule(job))
        chunks = split_into_chunks(gops, chunk_frames or _chunk_frames(analysis))
        samples = len(analysis) * job.encoder.format.luma_samples
        if len(chunks) == 1 and samples < LEAST_CHECKPOINTED_SAMPLES:
            checkpoints = None
        elif checkpoints is None and len(chunks) > 1:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="steadyenc-"))
            checkpoints = Checkpoints(Path(folder), identity="")
        elif checkpoints and not stored:
            save_scan(job, checkpoints, analysis)
        store, durations = (
            ChunkStore(checkpoints, chunk_label(job, chunks)),
            analysis.durations_seconds,
        )
        span = Span(
            chunks,
            goal_for(job, float(durations.sum())),
            gaps_for(job, durations),
            zone_scores_for(job, durations),
            Handover(),
        )
        passes, progress.frame_count = Passes(job, span, executor, store, progress), len(analysis)
        passes.restore()
        progress.scanned(len(analysis))
        if checkpoints:
            tell_of_resuming(job, checkpoints, progress.share)
        passes.run()
        notes = Notes(job)
        for number, gops in enumerate(chunks):
            progress.written(gops[0].start)
            notes.look_at(coded := store.get(CodedChunk, number))
            yield from coded.frames
        notes.tell()


def index_on_cluster(job: Job, address: str) -> None:
    """Lets the cluster do the decoding that --size needs to count the frames."""
    with closing(_cluster_executor(job, address)) as executor:
        executor.index(lambda count: job.report_progress("counting the frames", 0))


def _executor_for(job: Job) -> ChunkExecutor:
    if job.cluster_address:
        return _cluster_executor(job, job.cluster_address)
    return LocalExecutor(job.decoded or job.source, job.workers)


def _cluster_executor(job: Job, address: str) -> ClusterExecutor:
    assert isinstance(job.source, Source)
    return ClusterExecutor(job.source, Cluster(address, job.notify, job.workers))


def _scan(job: Job, executor: ChunkExecutor, progress: Progress) -> Analysis:
    progress.frame_count = job.source.estimated_frame_count
    analysis = executor.scan(progress.scanned)
    if not len(analysis):
        raise no_frames_error()
    return analysis


def _chunk_frames(analysis: Analysis) -> int:
    frames = round(CHUNK_SECONDS / float(analysis.durations_seconds.mean()))
    return min(max(frames, CHUNK_FRAME_RANGE[0]), CHUNK_FRAME_RANGE[1])
