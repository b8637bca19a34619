"""Encodes one rung into the work files, unless an earlier run has."""

from __future__ import annotations

import hashlib
import math
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

from steadyenc.analysis.layout import Analysis
from steadyenc.choices import Effort, Metric
from steadyenc.codecs import library_builds
from steadyenc.encoding.picture_search.sizes import Size
from steadyenc.encoding.quality_target import HIGHEST_LIKELY_DB
from steadyenc.encoding.run import run_encode
from steadyenc.encoding.settings import Settings
from steadyenc.encoding.target_options import Budget
from steadyenc.media import Source
from steadyenc.methods.job import SharedPass, Target
from steadyenc.packaging.decoded_copies import DecodedCopies
from steadyenc.packaging.rungs import PEAK_OVER_MEAN, Rung
from steadyenc.packaging.settings import LadderSettings
from steadyenc.packaging.work import Work, key_of
from steadyenc.runtime.atomic import output_errors
from steadyenc.runtime.checkpoints import Checkpoints
from steadyenc.units import format_bitrate
from steadyenc.vbv import INITIAL_FULLNESS, BufferLimit

MOST_OVERSHOOT = 1.1  # Apple's tolerance for a stated bitrate
# Of rungs with one first pass. Each is then within 6 QP of it, as far as the model is trusted.
MOST_SHARING_RATIO = 4.0
DECODING_SHARE = 0.05  # of a rung's time, for progress alone; from a profile at 360 lines


class Original(NamedTuple):
    """The picture that the rungs of one range are made from and judged by."""

    source: Source
    analysis: Analysis


@dataclass(frozen=True)
class Order:
    rung: Rung
    effort: Effort
    quality: float | None = None  # for every frame; the rung's rates are then only a forecast
    group: tuple[Rung, ...] = ()  # the rungs that share a first pass, this one among them


def grouped_orders(rungs: Sequence[Rung], effort: Effort) -> list[Order]:
    """For one family, from the lowest up. A first pass holds only for its own picture size."""
    groups: list[tuple[Rung, ...]] = []
    for rung in rungs:
        if groups and _may_share(groups[-1][0], rung):
            groups[-1] += (rung,)
        else:
            groups.append((rung,))
    return [Order(rung, effort, group=group) for group in groups for rung in group]


def _may_share(lowest: Rung, rung: Rung) -> bool:
    return lowest.size == rung.size and rung.bitrate_bps <= MOST_SHARING_RATIO * lowest.bitrate_bps


@dataclass(frozen=True)
class EncodedRung:
    rung: Rung  # with the real `average_bps` of its packets
    path: Path
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Finished:
    digest: str  # of the file
    notes: tuple[str, ...]
    average_bps: int
    worst_quality: float | None  # if the encode itself scored every frame at the source's size


@dataclass(frozen=True)
class RungEncoder:
    settings: LadderSettings
    originals: Mapping[bool, Original]  # by whether it is HDR
    work: Work
    copies: DecodedCopies

    @property
    def source_size(self) -> Size:
        video = self.originals[False].source.format
        return Size(video.width, video.height)

    def earlier(self, order: Order) -> EncodedRung | None:
        """None unless the rung is finished and its file is as it was left."""
        finished, path = self.work.load(_Finished, self._key(order)), self._path(order)
        is_whole = finished and path.is_file() and _digest(path) == finished.digest
        return self._encoded(order, finished) if finished and is_whole else None

    def encode(self, order: Order, report_share: Callable[[float], None]) -> EncodedRung:
        settings, analysis = self._settings_of(order), self.originals[order.rung.is_hdr].analysis
        shared, decoded = self._shared_pass(order), None
        if not settings.resources.cluster:
            decoded = self.copies.made(
                settings.reading, lambda share: report_share(DECODING_SHARE * share)
            )

        def progress(stage: str, share: float) -> None:
            report_share(DECODING_SHARE + (1 - DECODING_SHARE) * share)

        result = run_encode(settings, progress, None, analysis, shared, decoded)
        notes, worst = list(result.notes), None
        if order.quality is not None:
            worst = None if result.is_sampled else result.worst
        elif result.bitrate_bps > MOST_OVERSHOOT * order.rung.bitrate_bps:
            notes.append(f"it came to {format_bitrate(result.bitrate_bps)}; try a smaller picture")
        digest = _digest(self._path(order))
        finished = _Finished(digest, tuple(notes), round(result.bitrate_bps), worst)
        self.work.save(self._key(order), finished)
        if shared and order.rung == order.group[-1]:
            shutil.rmtree(shared.checkpoints.folder, ignore_errors=True)
        return self._encoded(order, finished)

    def _shared_pass(self, order: Order) -> SharedPass | None:
        if len(order.group) < 2:
            return None
        key = self._key(replace(order, rung=order.group[0]))
        folder = self.work.rungs / f"first-pass-{key}"
        with output_errors(folder):
            folder.mkdir(exist_ok=True)
        middle_bps = math.sqrt(order.group[0].bitrate_bps * order.group[-1].bitrate_bps)
        return SharedPass(Checkpoints(folder, f"{key} {library_builds()}"), middle_bps)

    def _path(self, order: Order) -> Path:
        return self.work.rungs / f"{order.rung.name}-{self._key(order)}.mp4"

    def _key(self, order: Order) -> str:
        shared, segment_seconds = self.settings.encoding, self.settings.segment_seconds
        return key_of(order, shared.encoder.preset, shared.tuning.deflicker, segment_seconds)

    def _settings_of(self, order: Order) -> Settings:
        rung, shared = order.rung, self.settings.encoding
        budget = Budget(Target(quality=order.quality))
        if order.quality is None:
            buffer = BufferLimit(float(rung.maxrate_bps), float(rung.buffer_bits))
            budget = Budget(Target(bitrate_bps=float(rung.bitrate_bps)), buffer=buffer)
        size = None if rung.size == self.source_size else rung.size
        reading = self.settings.reading(rung.is_hdr, size)
        settings = shared.for_video_alone(self._path(order), rung.codec, budget, reading)
        # For HDR, `encode` asks whether a low score is meant in decibels.
        is_low = order.quality is not None and order.quality <= HIGHEST_LIKELY_DB
        metric = Metric.VMAF if rung.is_hdr and is_low else None
        tuning = replace(shared.tuning, effort=order.effort, metric=metric)
        # Kept frames are scored exactly, and the table shows this rung's own worst score.
        records = replace(settings.records, keep_frames=order.quality is not None)
        return replace(settings, tuning=tuning, records=records)

    def _encoded(self, order: Order, finished: _Finished) -> EncodedRung:
        path, bitrate_bps = self._path(order), finished.average_bps
        rung = replace(order.rung, average_bps=bitrate_bps, worst_quality=finished.worst_quality)
        if order.quality is not None:
            maxrate_bps = round(PEAK_OVER_MEAN * bitrate_bps)
            buffer_bits = _least_buffer_bits(path, maxrate_bps)
            rung = replace(
                rung, bitrate_bps=bitrate_bps, maxrate_bps=maxrate_bps, buffer_bits=buffer_bits
            )
        return EncodedRung(rung, path, finished.notes)


def _least_buffer_bits(path: Path, maxrate_bps: int) -> int:
    """No buffer bounds a rung that is made for a quality, so this finds one that holds it."""
    with av.open(f"file:{path}") as container:
        packets = (each for each in container.demux(video=0) if each.size)
        bits, seconds = np.array(
            [(8 * each.size, float((each.dts or 0) * each.time_base)) for each in packets]
        ).T
    owed_bits = np.cumsum(bits) - maxrate_bps * seconds  # just after each frame is taken out
    deepest_bits = (owed_bits - np.minimum.accumulate(owed_bits - bits)).max()
    return int(deepest_bits / INITIAL_FULLNESS) + 1


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
