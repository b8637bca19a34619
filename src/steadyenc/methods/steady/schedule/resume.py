"""Ties checkpoints to a job, keeps its scan, and says what an earlier run left."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

from steadyenc.analysis.layout import Analysis, Gop
from steadyenc.codecs import library_builds
from steadyenc.media import Source
from steadyenc.media.sources import index_parts
from steadyenc.methods.job import Job, keyframe_rule
from steadyenc.runtime.checkpoints import Checkpoints
from steadyenc.runtime.packing import pack, unpack
from steadyenc.version import __version__

SCAN_NAME = "scan"


@dataclass(frozen=True)
class _StoredScan:
    analysis: Analysis
    indexes: list[
        index_parts.Snapshot
    ]  # with them, the reader can seek without decoding everything again


def checkpoints_for(job: Job) -> Checkpoints | None:
    """Neither the workers nor a cluster are part of the identity, so a run may change them."""
    if job.work_directory is None or not isinstance(job.source, Source):
        return None
    identity = (
        (__version__, library_builds(), job.effort, job.source.fingerprint()),
        (replace(job.encoder, threads=1), job.target.bitrate_bps, job.target.quality, job.metric),
        (keyframe_rule(job), job.buffer, job.deflicker, job.all_judges, job.exact_scores),
        (job.zones, job.temporal_filter),
    )
    checkpoints = Checkpoints(job.work_directory, repr(identity))
    if checkpoints.remove_others():
        job.notify("the input, settings or version changed since the last run; starting afresh")
    return checkpoints


def chunk_label(job: Job, chunks: Sequence[Sequence[Gop]]) -> str:
    """Each budget that --size tries keeps its own chunks, and so does each layout."""
    layout = [[(gop.start, *gop.open_keyframes) for gop in gops] for gops in chunks]
    return hashlib.sha256(repr((job.target, layout)).encode()).hexdigest()[:12]


def save_scan(job: Job, checkpoints: Checkpoints, analysis: Analysis) -> None:
    assert isinstance(job.source, Source)
    indexes = [index_parts.snapshot(part.index) for part in job.source.parts()]
    checkpoints.save(SCAN_NAME, pack(_StoredScan(analysis, indexes)))


def load_scan(job: Job, checkpoints: Checkpoints | None) -> Analysis | None:
    if checkpoints is None or (data := checkpoints.load(SCAN_NAME)) is None:
        return None
    assert isinstance(job.source, Source)
    stored = unpack(_StoredScan, data)
    for part, index in zip(job.source.parts(), stored.indexes, strict=True):
        if part.frame_count is None:
            index_parts.restore(part.index, index)
            part.count_frames()  # decodes only the last GOP
    return stored.analysis


def tell_of_resuming(job: Job, checkpoints: Checkpoints, share: float) -> None:
    if count := checkpoints.damaged_count:
        job.notify(f"redoing the work of {count} damaged checkpoint{'s' * (count > 1)}")
    if checkpoints.has_earlier_work:
        job.notify(f"resuming at {share:.0%} from the work in {checkpoints.folder}")
