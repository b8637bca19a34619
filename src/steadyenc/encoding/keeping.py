"""Keeps the input's video as it is, where an encode of it would make the file larger."""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, cast

from steadyenc.choices import FrameType
from steadyenc.encoding.excerpts import EXCERPT_SECONDS, open_excerpts, seconds_of, trial_job
from steadyenc.encoding.input_packets import InputVideo, read_input_video
from steadyenc.encoding.projection import difficulty_of, trial_records, whole_bits
from steadyenc.encoding.recorder import KeptNote
from steadyenc.encoding.settings import Settings
from steadyenc.media import Source, WriterOptions
from steadyenc.media.output.remux import can_remux, remux
from steadyenc.media.output.writer import copy_dates
from steadyenc.methods.job import Job
from steadyenc.quality.psnr import PSNR_CAP_DB
from steadyenc.records import FrameRecord
from steadyenc.runtime.atomic import atomic_output
from steadyenc.runtime.destinations import file_identity

EXCERPT_COUNT = 3
TRIED_SHARE = 0.1  # of the video, at most, unless it is short
SHORTEST_EXCERPT_SECONDS = Fraction(1, 2)  # less would tell nothing
SHORT_VIDEO_SECONDS, SHORTEST_TRIED_SECONDS = 15, 4
# An input with more bits a pixel than this is nearly sure to shrink, so it is spared the trial.
# A guess: phones record with about as many, and streaming sites send a third of it.
GENEROUS_BITS_PER_PIXEL = 0.3
# A short video's trial costs up to a quarter of its encode, so it must be likely to pay. It has
# only two excerpts, whose figure is marked down so that a doubtful case gets its encode.
LEAN_BITS_PER_PIXEL = GENEROUS_BITS_PER_PIXEL / 3
SHORT_EXCERPT_COUNT, SHORT_TRIAL_TRUST = 2, 0.8

Keep = Callable[[FrameRecord], None]
Approve = Callable[[int], None]
Attempt = Callable[[Job, Keep, Approve | None], int | None]


class Kept(NamedTuple):
    output: Path
    codec_name: str  # FFmpeg's
    is_copy: bool  # of the whole file
    records: list[FrameRecord]


class Outgrown(Exception):
    """Keeps a finished encode from taking its name."""


def input_bytes(settings: Settings) -> int:
    files = filter(None, [settings.source_path, *settings.writing.added_subtitles])
    return sum(path.stat().st_size for path in files)


class Keeper:
    """Decides beforehand where excerpts can tell. They can err, so it watches the encode too."""

    def __init__(self, settings: Settings, source: Source, job: Job, video: InputVideo) -> None:
        self._settings, self._source, self._job, self._video = settings, source, job, video
        self._copy = _free_copy(settings)
        self._loss = settings.keeping.loss if settings.keeping and self._copy else None

    def spares_encode(self) -> bool:
        if self._loss:
            return True
        bits = _likely_bits(self._settings, self._source, self._job, self._video)
        return bits > 8 * self._video.size_bytes and self._can_keep(bits)

    def watched(self, attempt: Attempt) -> Attempt:
        """The same, but it raises `Outgrown` for a file that is larger than the input."""

        def run(job: Job, keep: Keep, approve: Approve | None) -> int | None:
            bits = 0

            def count(record: FrameRecord) -> None:
                nonlocal bits
                bits += record.bits
                keep(record)

            def check(size_bytes: int) -> None:
                if approve:
                    approve(size_bytes)
                if size_bytes > input_bytes(self._settings) and self._can_keep(bits):
                    raise Outgrown

            return attempt(job, count, check)

        return run

    def _can_keep(self, encoded_bits: float) -> bool:
        """In a new container, the old video helps only if it is the smaller."""
        is_smaller = 8 * self._video.size_bytes <= encoded_bits
        return bool(self._copy) or (
            is_smaller and can_remux(self._source, self._settings.container)
        )

    def keep(self, options: WriterOptions) -> Kept:
        settings, copy, job = self._settings, self._copy, self._job
        output = copy or cast(Path, settings.output)
        job.report_progress("keeping the original", 1.0)
        if copy:
            copy_file(cast(Path, settings.source_path), copy, settings.overwrite)
        else:
            remux(output, self._source, settings.container, options, job.notify)
        what = "is a copy of the original" if copy else "has the original's video as it is"
        advice = "; give --quality to encode it all the same" if settings.budget.is_default else ""
        fault = f"would lose something ({self._loss})" if self._loss else "would be no smaller"
        job.notify(KeptNote(f"an encode {fault}, so {output} {what}{advice}"))
        records = _records_of(self._video, seconds_of(self._source))
        return Kept(output, self._video.codec_name, bool(copy), records)


def keeper_for(settings: Settings, source: Source, job: Job) -> Keeper | None:
    keeping = settings.keeping
    if (
        keeping
        and (video := read_input_video(source))
        and keeping.codec in (None, video.codec_name)
    ):
        return Keeper(settings, source, job, video)
    return None


def copy_file(original: Path, copy: Path, overwrite: bool) -> None:
    with atomic_output(copy, overwrite) as temporary:
        shutil.copyfile(original, temporary)
        copy_dates(original, temporary)


def _free_copy(settings: Settings) -> Path | None:
    copy = settings.keeping.copy if settings.keeping else None
    if copy is None or not os.path.lexists(copy):
        return copy
    is_input = file_identity(copy) == file_identity(cast(Path, settings.source_path))
    return copy if settings.overwrite and not is_input else None


def _likely_bits(settings: Settings, source: Source, job: Job, video: InputVideo) -> float:
    """Of the encoded video; 0 where excerpts are not worth their time."""
    seconds = seconds_of(source)
    if job.target.bitrate_bps:
        return job.target.bitrate_bps * seconds
    bits_per_pixel = 8 * video.size_bytes / max(video.samples_per_second * seconds, 1)
    if settings.budget.size_bytes or not is_worth_trying(seconds, bits_per_pixel):
        return 0
    is_short = seconds < SHORT_VIDEO_SECONDS
    count, trust = (SHORT_EXCERPT_COUNT, SHORT_TRIAL_TRUST) if is_short else (EXCERPT_COUNT, 1)
    each_seconds = min(Fraction(TRIED_SHARE * seconds / count), EXCERPT_SECONDS)
    each_seconds = SHORTEST_EXCERPT_SECONDS if is_short else each_seconds
    with open_excerpts(settings.source, source, lambda _: count, each_seconds) as excerpts:
        trial = trial_job(settings, excerpts, lambda *_: job.report_progress("trying excerpts", 0))
        records = trial_records(settings, trial)
        return trust * whole_bits(records, job, excerpts, difficulty_of(video, excerpts))


def is_worth_trying(seconds: float, bits_per_pixel: float) -> bool:
    most = LEAN_BITS_PER_PIXEL if seconds < SHORT_VIDEO_SECONDS else GENEROUS_BITS_PER_PIXEL
    return seconds >= SHORTEST_TRIED_SECONDS and bits_per_pixel <= most


def _records_of(video: InputVideo, seconds: float) -> list[FrameRecord]:
    """In coding order. A frame that is shown before one that was coded earlier is a B frame."""
    packets = [packet for packet in video.packets if packet.time_seconds >= 0] or video.packets
    order = sorted(range(len(packets)), key=lambda place: packets[place].time_seconds)
    times = [packets[place].time_seconds for place in order]
    if len(set(times)) < len(times):  # the packets state none
        order = list(range(len(packets)))
        times = [seconds * index / len(packets) for index in order]
    times.append(max(times[0] + seconds, times[-1]))
    indices, records, latest = {place: index for index, place in enumerate(order)}, [], -1
    for place, packet in enumerate(packets):
        index = indices[place]
        kind = (
            FrameType.IDR if packet.is_keyframe else FrameType.B if index < latest else FrameType.P
        )
        latest, time, bits = max(latest, index), times[index], 8 * packet.size_bytes
        record = FrameRecord(index, time, times[index + 1] - time, kind, bits)
        # A copy has no error, so it gets the top of each scale without being measured.
        records.append(replace(record, vmaf=100.0, psnr_y=PSNR_CAP_DB, ssim=1.0))
    return records
