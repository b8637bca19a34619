"""Runs one encode: source, method, writer, then the statistics and the report."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from steadyenc.codecs.qp_scale import COMMON_SCALE
from steadyenc.codecs.registry import spec_of
from steadyenc.encoding.advice import advice
from steadyenc.encoding.checks import check_outputs
from steadyenc.encoding.editing import write_poster
from steadyenc.encoding.keeping import Attempt, Keeper, KeepInstead, Kept, SqueezeInstead
from steadyenc.encoding.make_job import make_job, writer_options
from steadyenc.encoding.opening import open_settled
from steadyenc.encoding.recorder import Notes, StatsRecorder, open_recorder
from steadyenc.encoding.result import (
    KEPT_METHOD,
    EncodeResult,
    missed_size,
    missed_target,
    reduced_picture,
    reported_metric,
)
from steadyenc.encoding.settings import Settings
from steadyenc.errors import CancelledError
from steadyenc.media import Source, Writer, WriterOptions, open_writer
from steadyenc.media.conformance import truly_signalled
from steadyenc.media.inputs.images import Images
from steadyenc.media.options import STANDARD_STREAM
from steadyenc.methods.job import Job, Shortfall
from steadyenc.records import CodedFrame, FrameRecord
from steadyenc.report.statistics import Statistics
from steadyenc.runtime.blas import one_blas_thread
from steadyenc.runtime.cancelling import cancelling_deferred, removed_if_cancelled
from steadyenc.runtime.checkpoints import claimed
from steadyenc.runtime.interrupts import interrupts_deferred

if TYPE_CHECKING:
    from steadyenc.analysis.layout import Analysis
    from steadyenc.media.publishing.publisher import Publisher
    from steadyenc.methods.job import SharedPass
    from steadyenc.video import FrameSource


def run_encode(
    settings: Settings,
    progress: Callable[[str, float], None] | None,
    notify: Callable[[str], None] | None,
    analysis: Analysis | None = None,
    shared_pass: SharedPass | None = None,
    decoded: FrameSource | None = None,
) -> EncodeResult:
    check_outputs(settings)
    notes = Notes(notify)
    progress = progress or (lambda stage, share: None)
    with one_blas_thread(), open_settled(settings, progress, notes.add) as (settings, source):
        if isinstance(images := source.location.pictures, Images):
            check_outputs(settings, images.paths)
        job = make_job(settings, source, progress, notes.add)
        job = replace(job, analysis=analysis, shared_pass=shared_pass, decoded=decoded)
        with (
            _work_files(settings, job),
            open_recorder(settings, source.name, job, notes) as recorder,
        ):
            size_bytes, missed, kept = _write_output(settings, source, job, recorder, notes)
            settings = replace(settings, output=kept.output) if kept else settings
            for line in advice(settings, job, recorder.summary(), size_bytes):
                notes.add(line)
        with removed_if_cancelled(settings.output, settings.records.stats):
            write_poster(settings.editing, source, settings.overwrite)
        if settings.records.report and settings.output:
            from steadyenc.measuring.run import report_encode

            statistics = Statistics(recorder.about, recorder.records, notes.lines)
            with removed_if_cancelled(settings.output, settings.records.stats):
                progress("writing the report", 1.0)
                report_encode(source, settings.output, statistics, settings.records.report)
    progress("done", 1.0)
    summary = recorder.summary()
    frames = recorder.records if settings.records.keep_frames else []
    return EncodeResult(
        output=settings.output,
        size_bytes=size_bytes,
        codec=kept.codec_name if kept else job.encoder.codec,
        method=KEPT_METHOD if kept else settings.method.name,
        metric=reported_metric(job.metric, summary),
        summary=summary,
        frames=tuple(sorted(frames, key=lambda record: record.index)),
        notes=notes.lines,
        target_bitrate_bps=job.target.bitrate_bps,
        target_size_bytes=settings.budget.size_bytes,
        missed=missed,
        reduced_to=reduced_picture(source),
    )


@contextlib.contextmanager
def _work_files(settings: Settings, job: Job) -> Iterator[None]:
    """Nobody goes on with cancelled work, unless they have named a folder to keep it in."""
    folder, is_named = job.work_directory, settings.resources.work_directory is not None
    with (
        removed_if_cancelled(None if is_named else folder),
        claimed(folder) if folder else contextlib.nullcontext(),
    ):
        yield


def _write_output(
    settings: Settings, source: Source, job: Job, recorder: StatsRecorder, notes: Notes
) -> tuple[int | None, str | None, Kept | None]:
    """The output's size, unless it is a pipe, how the target was missed, and what was kept."""
    options = writer_options(settings, job)
    attempt = partial(_encode_once, settings, source, options)
    if settings.keeping is None:
        return *_meet_target(settings, source, job, attempt, recorder), None
    keeper, missed, kept = Keeper(settings, source, job, notes), None, None
    try:
        keeper.check_excerpts()
        held = StatsRecorder(recorder.about, keeps_records=True)  # until the encode is kept
        size_bytes, missed = _meet_target(settings, source, job, keeper.watched(attempt), held)
        records = held.records
    except KeepInstead:
        kept = keeper.keep(options)
        size_bytes, records = kept.output.stat().st_size, kept.records
    except SqueezeInstead as excess:
        # Checkpoints of its own let a stopped run go on with both encodes.
        work = job.work_directory
        again = replace(job, work_directory=work and work.with_name(f"{work.name}-smaller"))
        with _work_files(settings, again):
            size_bytes, records = keeper.squeeze(again, attempt, excess.fixed_bytes)
    recorder.add_all(records)
    return size_bytes, missed, kept


def _meet_target(
    settings: Settings, source: Source, job: Job, attempt: Attempt, recorder: StatsRecorder
) -> tuple[int | None, str | None]:
    if settings.budget.size_bytes is None:
        shortfalls, notify = list[str](), job.notify

        def sort_out(line: str) -> None:
            (shortfalls.append if isinstance(line, Shortfall) else notify)(line)

        size_bytes = attempt(replace(job, notify=sort_out), recorder.add, None)
        missed = missed_target(job.target, job.metric, recorder.summary(), settings.live)
        return size_bytes, " ".join(filter(None, [missed, *shortfalls])) or None
    from steadyenc.encoding.sizing import encode_to_size, size_goal

    if job.cluster_address:
        from steadyenc.methods.steady.method import index_on_cluster

        index_on_cluster(job, job.cluster_address)
    goal = size_goal(settings, source, job, writer_options(settings, job))
    size_bytes, records = encode_to_size(goal, job, attempt)
    recorder.add_all(records)
    if reason := goal.explain(size_bytes or 0, recorder.summary()):
        job.notify(reason)
        return size_bytes, None
    return size_bytes, missed_size(settings.budget.size_bytes, size_bytes or 0)


def _encode_once(
    settings: Settings,
    source: Source,
    options: WriterOptions,
    job: Job,
    keep: Callable[[FrameRecord], None],
    approve: Callable[[int], None] | None,
) -> int | None:
    sink, scale = None, spec_of(job.encoder.codec).qp_scale
    whole_step = _undisturbed if settings.live else contextlib.nullcontext
    try:
        with (
            _open_sink(settings, source, replace(options, approve=approve), job.notify) as sink,
            contextlib.closing(_coded_frames(settings, job)) as coded,
            contextlib.closing(_signalled(settings, source, job, coded)) as frames,
        ):
            for frame in frames:
                record = frame.record
                qp = (
                    record.qp
                    if record.qp is None or scale is COMMON_SCALE
                    else scale.to_own(record.qp)
                )
                with whole_step():
                    keep(replace(record, bits=8 * sink.write(frame), qp=qp))
    except (KeyboardInterrupt, CancelledError):
        if not (settings.live and sink and sink.video_bytes):
            raise
        return sink.file_bytes
    return sink.file_bytes


@contextlib.contextmanager
def _undisturbed() -> Iterator[None]:
    """A live stream is kept when it is stopped, so that must not happen within a packet."""
    with interrupts_deferred(), cancelling_deferred():
        yield


@contextlib.contextmanager
def _open_sink(
    settings: Settings, source: Source, options: WriterOptions, notify: Callable[[str], None]
) -> Iterator[Writer | Publisher]:
    with contextlib.ExitStack() as stack:
        writer = None
        if settings.output or settings.writes_to_standard_output:
            output = settings.output or STANDARD_STREAM
            writer = stack.enter_context(open_writer(output, source, options, notify))
        if settings.streaming.server:
            from steadyenc.media.publishing.publisher import open_publisher

            yield stack.enter_context(
                open_publisher(settings.streaming.server, source, options, writer, notify)
            )
        elif writer:
            yield writer


def _coded_frames(settings: Settings, job: Job) -> Generator[CodedFrame, None, None]:
    """A generator whatever the method returns, so that closing it stops the method's threads."""
    method = settings.method.load()
    if settings.live:
        from steadyenc.methods.live.monitor import monitored

        yield from monitored(method, job, is_paced=settings.streaming.server is not None)
    else:
        yield from method(job)


def _signalled(
    settings: Settings, source: Source, job: Job, frames: Iterator[CodedFrame]
) -> Generator[CodedFrame, None, None]:
    """Where the output can wait for the last frame, its level is raised to hold the real sizes."""
    can_wait = source.is_repeatable and not (settings.live or settings.writes_to_pipe)
    return truly_signalled(
        frames,
        job.encoder,
        has_fixed_rate=source.has_fixed_rate,
        spool_beside=settings.output if can_wait and not settings.encoder.level else None,
        notify=job.notify,
    )
