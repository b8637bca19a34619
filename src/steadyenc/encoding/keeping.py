"""Keeps an output within its input's size: with the input's own video, or with fewer bits."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, cast

from steadyenc.choices import FrameType
from steadyenc.encoding.excerpts import seconds_of
from steadyenc.encoding.growth_trial import likely_bits
from steadyenc.encoding.input_packets import InputVideo, read_input_video
from steadyenc.encoding.names import Keeping
from steadyenc.encoding.recorder import Notes
from steadyenc.encoding.settings import Settings
from steadyenc.encoding.size_limit import picture_growth
from steadyenc.media import Source, WriterOptions
from steadyenc.media.options import GraveLoss, Loss, LostFrames, LostPicture
from steadyenc.media.output.remux import can_remux, remux
from steadyenc.media.output.writer import copy_attributes
from steadyenc.methods.job import Job
from steadyenc.quality.psnr import PSNR_CAP_DB
from steadyenc.records import FrameRecord
from steadyenc.runtime.atomic import atomic_output
from steadyenc.runtime.destinations import file_identity
from steadyenc.units import format_size

# Of the bits that the default quality takes. With fewer, its VMAF would fall from good to poor.
LEAST_SQUEEZED_SHARE = 0.25

Keep = Callable[[FrameRecord], None]
Approve = Callable[[int], None]
Attempt = Callable[[Job, Keep, Approve | None], int | None]


class Kept(NamedTuple):
    output: Path
    codec_name: str  # FFmpeg's
    records: list[FrameRecord]


class KeepInstead(Exception):
    """Stops an encode, as the input's own video is the better output."""


class SqueezeInstead(Exception):
    """Discards an encode that is needed but too large, so that a smaller one can be made."""

    def __init__(self, fixed_bytes: int) -> None:
        self.fixed_bytes = fixed_bytes  # of the other tracks and the container


class Keeper:
    """Decides beforehand where excerpts can tell. They can err, so it watches the encode too."""

    def __init__(self, settings: Settings, source: Source, job: Job, notes: Notes) -> None:
        self._settings, self._source, self._job, self._notes = settings, source, job, notes
        self._keeping = cast(Keeping, settings.keeping)
        self._copy = _free_copy(settings)
        self.input_bytes = settings.input_bytes

    @cached_property
    def _video(self) -> InputVideo | None:
        return read_input_video(self._source)

    @property
    def _keepable(self) -> InputVideo | None:
        video = self._video if self._keeping.may_keep_video else None
        return video if video and self._keeping.codec in (None, video.codec_name) else None

    @property
    def loss(self) -> str | None:
        """The first so far for which the whole file is copied."""
        if not (self._keeping.avoids_losses and self._copy and self._keepable):
            return None
        grave = (line for line in self._notes.lines if isinstance(line, GraveLoss | LostPicture))
        return next((line for line in grave if not isinstance(line, LostFrames)), None)

    @property
    def fault(self) -> str:
        return f"would lose something ({self.loss})" if self.loss else "would be no smaller"

    def check_excerpts(self) -> None:
        if self.loss:
            raise KeepInstead
        if video := self._keepable:
            bits = likely_bits(self._settings, self._source, self._job, video)
            if bits > 8 * video.size_bytes and self._can_keep(video, bits):
                raise KeepInstead

    def check_file(self, size_bytes: int, video_bits: float) -> None:
        is_larger, video = size_bytes > self.input_bytes, self._keepable
        if self.loss or (is_larger and video and self._can_keep(video, video_bits)):
            raise KeepInstead
        fixed_bytes = size_bytes - round(video_bits / 8)
        if is_larger and self._can_squeeze(8 * (self.input_bytes - fixed_bytes) / video_bits):
            raise SqueezeInstead(fixed_bytes)

    def watched(self, attempt: Attempt) -> Attempt:
        """The same, but it stops at a loss, and has its file checked before that takes its name."""

        def run(job: Job, keep: Keep, approve: Approve | None) -> int | None:
            bits = 0

            def count(record: FrameRecord) -> None:
                nonlocal bits
                bits += record.bits
                keep(record)

            def report_progress(stage: str, share: float) -> None:
                if self.loss:
                    raise KeepInstead
                job.report_progress(stage, share)

            def check(size_bytes: int) -> None:
                if approve:
                    approve(size_bytes)
                self.check_file(size_bytes, bits)

            return attempt(replace(job, report_progress=report_progress), count, check)

        return run

    def _can_keep(self, video: InputVideo, encoded_bits: float) -> bool:
        """In a new container, the old video helps only if it is the smaller."""
        is_smaller = 8 * video.size_bytes <= encoded_bits
        return bool(self._copy) or (
            is_smaller and can_remux(self._source, self._settings.container)
        )

    def _can_squeeze(self, share_of_bits: float) -> bool:
        """Not below a zone's floor, nor where a larger picture or more frames were asked for."""
        return (
            self._settings.budget.is_default
            and not self._settings.editing.zones
            and share_of_bits >= LEAST_SQUEEZED_SHARE
            and self._video is not None
            and (self._keeping.may_keep_video or picture_growth(self._job, self._video) == 1)
        )

    def keep(self, options: WriterOptions) -> Kept:
        settings, copy, job = self._settings, self._copy, self._job
        output, video = copy or cast(Path, settings.output), cast(InputVideo, self._video)
        fault = self.fault  # before the encode's notes are forgotten
        job.report_progress("keeping the original", 1.0)
        if copy:
            copy_file(cast(Path, settings.source_path), copy, settings.overwrite)
            self._notes.forget_encode()
        else:
            remux(output, self._source, settings.container, options, job.notify)
        what = "is a copy of the original" if copy else "has the original's video as it is"
        advice = "; give --quality to encode it all the same" if settings.budget.is_default else ""
        job.notify(f"an encode {fault}, so {output} {what}{advice}")
        records = _records_of(video, seconds_of(self._source))
        return Kept(output, video.codec_name, records)

    def squeeze(
        self, job: Job, attempt: Attempt, fixed_bytes: int
    ) -> tuple[int | None, list[FrameRecord]]:
        """The best encode within the input's size, or as near to that as any comes."""
        from steadyenc.encoding.sizing import SizeGoal, encode_to_size

        job.notify(self.squeezing_note)
        goal = SizeGoal(self.input_bytes, fixed_bytes, sys.maxsize, job.metric)
        return encode_to_size(goal, replace(job, exact_scores=True), attempt)

    @property
    def squeezing_note(self) -> Loss:
        return Loss(
            f"the quality is lowered to stay within the input's {format_size(self.input_bytes)};"
            f" give --quality {self._job.target.quality:g} to let the file grow"
        )


def copy_file(original: Path, copy: Path, overwrite: bool) -> None:
    with atomic_output(copy, overwrite) as temporary:
        shutil.copyfile(original, temporary)
        copy_attributes(original, temporary)


def _free_copy(settings: Settings) -> Path | None:
    copy = settings.keeping.copy if settings.keeping else None
    if copy is None or not os.path.lexists(copy):
        return copy
    is_input = file_identity(copy) == file_identity(cast(Path, settings.source_path))
    return copy if settings.overwrite and not is_input else None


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
