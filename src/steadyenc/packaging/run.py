"""Runs one ladder: scan, sound and subtitles, the choice of rungs, their encodes, the manifests."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from pathlib import Path

from steadyenc.analysis.layout import Analysis
from steadyenc.analysis.scan import no_frames_error, scan
from steadyenc.choices import Effort
from steadyenc.encoding.picture_search.sizes import Size
from steadyenc.encoding.recorder import Notes
from steadyenc.errors import InputError
from steadyenc.media import Source, open_source
from steadyenc.media.notices import Notices
from steadyenc.media.options import STANDARD_STREAM
from steadyenc.packaging.choosing.rung_choice import (
    Family,
    RungChoice,
    choose_families,
    choose_rungs,
)
from steadyenc.packaging.dash import MANIFEST_NAME
from steadyenc.packaging.hls import MASTER_NAME
from steadyenc.packaging.renditions import (
    PLAYLIST_NAME,
    AudioRendition,
    Presentation,
    TextRendition,
)
from steadyenc.packaging.result import Ladder, Track
from steadyenc.packaging.rung_encoder import RungEncoder
from steadyenc.packaging.rungs import Rung
from steadyenc.packaging.settings import LadderSettings
from steadyenc.packaging.site_folder import check_folder, install
from steadyenc.packaging.sound import Sound, encode_sound, plan_sounds
from steadyenc.packaging.subtitles import choose_subtitles, read_subtitles, segment_subtitles
from steadyenc.packaging.video import segment_video
from steadyenc.packaging.work import Work, key_of, open_work
from steadyenc.runtime.atomic import output_errors
from steadyenc.runtime.cores import core_count
from steadyenc.runtime.destinations import check_destinations

Progress = Callable[[str, float], None]

# The time of a rung in stock encodes and in scans, from `benchmarks/ladder.py`. For --plan.
STOCK_ENCODES = {Effort.FAST: 1.5, Effort.NORMAL: 3.0, Effort.THOROUGH: 6.0}
SCANS = 2.0
# Guesses at the shares of the time, for progress alone.
SCANNED, SOUNDED, PLANNED = 0.02, 0.03, 0.1
REPORT_SHARE = 0.25
READING_COST = 0.15  # of a rung at the source's size; each rung pays it, however small
LEAST_HOLD_SECONDS = Fraction(1, 20)  # sound that ends sooner after the video is only padding


def run_ladder(
    settings: LadderSettings, progress: Progress | None, notify: Callable[[str], None] | None
) -> Ladder:
    if str(settings.source) == STANDARD_STREAM or settings.source.is_fifo():
        raise InputError("a ladder reads its input many times; save the pipe to a file first")
    if settings.folder and not settings.is_plan:
        check_folder(settings.folder, settings.overwrite, settings.source)
    notes = Notes(notify)
    with open_source(settings.source, replace(settings.encoding.reading, fit=None)) as untouched:
        families = choose_families(settings, untouched.format, notes.add)
    with open_source(settings.source, settings.reading(), notes.add) as source:
        run = _Run(settings, families, source, progress or (lambda stage, share: None), notes)
        if settings.is_plan or settings.folder is None:
            result = run.forecast()
        else:
            fingerprint = source.fingerprint()
            with open_work(
                settings.folder, settings.work_directory, fingerprint, notes.add
            ) as work:
                result = run.make(settings.folder, work)
    run.progress("done", 1.0)
    return result


@dataclass(frozen=True)
class _Run:
    settings: LadderSettings
    families: Sequence[Family]
    source: Source  # the SDR picture at its own size
    progress: Progress
    notes: Notes

    def forecast(self) -> Ladder:
        sounds = plan_sounds(self.source, self.settings.encoding.writing, self.notes.add)
        started_seconds = time.process_time()
        analysis = self._scan(0.3)
        scan_seconds = time.process_time() - started_seconds
        plan = self._plan(analysis, self.settings.work_directory, 0.3, 1.0)
        shared, seconds = self.settings.encoding, float(self._end_seconds(analysis))
        stock_seconds = (plan.frame_cpu_seconds or 0) * len(analysis)
        cpu_seconds = STOCK_ENCODES[shared.tuning.effort] * stock_seconds
        cpu_seconds += (1 + SCANS * len(plan.rungs)) * scan_seconds
        bitrate_bps = sum(rung.bitrate_bps for rung in plan.rungs)
        bitrate_bps += sum(sound.bitrate_bps for sound in sounds)
        return Ladder(
            plan.rungs,
            seconds,
            round(bitrate_bps * seconds / 8),
            self.notes.lines,
            expected_seconds=cpu_seconds
            / min(shared.resources.workers or core_count(), core_count()),
        )

    def make(self, folder: Path, work: Work) -> Ladder:
        settings, source, writing = self.settings, self.source, self.settings.encoding.writing
        check_destinations([settings.source], {"--report": settings.report}, settings.overwrite)
        # Tracks come first, so that a fault in one shows before the long work.
        wanted_sounds = plan_sounds(source, writing, self.notes.add)
        wanted_texts = choose_subtitles(source, writing, self.notes.add)
        analysis = work.kept(Analysis, "scan", partial(self._scan, SCANNED))
        end_seconds = self._end_seconds(analysis)
        with output_errors(folder):
            sounds = self._encode_sounds(wanted_sounds, end_seconds, work)
        sound_seconds = max((sound.duration_seconds for sound in sounds), default=end_seconds)
        if sound_seconds > end_seconds + LEAST_HOLD_SECONDS:
            end_seconds = sound_seconds
        subtitles = read_subtitles(source, wanted_texts, end_seconds, self.notes.add)
        plan = work.kept(
            RungChoice,
            self._plan_key(),
            partial(self._plan, analysis, work.staging, SOUNDED, PLANNED),
        )
        size = Size(source.format.width, source.format.height)
        encoder = RungEncoder(settings, size, analysis, work)
        encoded_share = 1 - REPORT_SHARE if settings.report else 0.99
        self._encode(encoder, plan.rungs, encoded_share)
        self.progress("writing the segments", encoded_share)
        with output_errors(folder):
            rate = source.format.frame_rate
            videos = [
                segment_video(encoder.path(rung), rung, rate, end_seconds, work.staging / rung.name)
                for rung in plan.rungs
            ]
            texts = segment_subtitles(subtitles, videos[0].segments, work.staging)
        whole = install(Presentation(videos, sounds, texts), folder, settings.overwrite)
        result = _result(plan, whole, folder, self.notes.lines)
        if settings.report:
            from steadyenc.packaging.report.page import write_report  # only it needs Jinja

            files = [encoder.path(rung) for rung in plan.rungs]
            report_share = self._stage("measuring the rungs", encoded_share, 1.0)
            write_report(settings.report, settings, result, plan.curves, files, report_share)
        return result

    def _stage(self, name: str, start: float, stop: float) -> Callable[[float], None]:
        return lambda share: self.progress(name, start + share * (stop - start))

    def _scan(self, stop: float) -> Analysis:
        source, report_share = self.source, self._stage("scanning", 0.0, stop)
        total = source.estimated_frame_count
        analysis = scan(
            source.frames(),
            source.format,
            lambda n: report_share(min(n / total, 1) if total else 0),
        )
        if not len(analysis):
            raise no_frames_error()
        return analysis

    def _end_seconds(self, analysis: Analysis) -> Fraction:
        return self.source.timeline.first_time + Fraction(float(analysis.durations_seconds.sum()))

    def _encode_sounds(
        self, sounds: Sequence[Sound], video_seconds: Fraction, work: Work
    ) -> list[AudioRendition]:
        # After a resume the share stays at 0, or the leap that follows would upset the time left.
        start, stop = (0.0, 0.0) if work.checkpoints.has_earlier_work else (SCANNED, SOUNDED)
        report_share, notices = (
            self._stage("encoding the sound", start, stop),
            Notices(self.notes.add),
        )

        def encode(place: int, sound: Sound) -> AudioRendition:
            return encode_sound(
                self.source,
                sound,
                video_seconds,
                self.settings.segment_seconds,
                work.staging / sound.name,
                lambda share: report_share((place + share) / len(sounds)),
                notices,
            )

        return [encode(place, sound) for place, sound in enumerate(sounds)]

    def _plan_key(self) -> str:
        settings, shared = self.settings, self.settings.encoding
        choices = settings.rungs, settings.limits, settings.segment_seconds, shared.encoder.preset
        return f"plan-{key_of(choices, shared.reading.fit, self.families)}"

    def _plan(
        self, analysis: Analysis, scratch: Path | None, start: float, stop: float
    ) -> RungChoice:
        report_share = self._stage("choosing the rungs", start, stop)
        report_share(0.0)
        plan = choose_rungs(
            self.settings,
            self.families,
            self.source,
            analysis,
            scratch,
            report_share,
            self.notes.add,
        )
        self.source.close_idle()
        return plan

    def _encode(self, encoder: RungEncoder, rungs: Sequence[Rung], stop: float) -> None:
        costs = [rung.size.samples / encoder.source_size.samples + READING_COST for rung in rungs]
        edges = [
            PLANNED + (stop - PLANNED) * sum(costs[:place]) / sum(costs)
            for place in range(len(rungs) + 1)
        ]
        said = set(self.notes.lines)

        def notify(rung: Rung, line: str) -> None:
            if line not in said:  # every rung reads the one source, and finds the same
                said.add(line)
                self.notes.add(f"{rung.name}: {line}")

        earlier = {rung: encoder.earlier_notes(rung) for rung in rungs}
        if finished_count := sum(lines is not None for lines in earlier.values()):
            self.notes.add(f"resuming: {finished_count} of {len(rungs)} rungs are already encoded")
        for place, rung in enumerate(rungs):
            if earlier[rung] is None:
                name = f"encoding rung {place + 1} of {len(rungs)}, {rung.name}"
                report_share = self._stage(name, edges[place], edges[place + 1])
                encoder.encode(rung, report_share, partial(notify, rung))
            for line in earlier[rung] or ():
                notify(rung, line)


def _result(plan: RungChoice, whole: Presentation, folder: Path, notes: tuple[str, ...]) -> Ladder:
    def track(rendition: AudioRendition | TextRendition, channels: int | None) -> Track:
        label = rendition.label
        return Track(label.name, label.language, channels, rendition.folder / PLAYLIST_NAME)

    target_seconds = whole.target_seconds
    return Ladder(
        rungs=tuple(
            replace(
                rung,
                average_bps=video.average_bps,
                peak_bps=video.peak_bps(target_seconds),
                size_bytes=video.size_bytes,
                playlist=video.folder / PLAYLIST_NAME,
            )
            for rung, video in zip(plan.rungs, whole.videos, strict=True)
        ),
        duration_seconds=float(whole.duration_seconds),
        size_bytes=sum(rendition.size_bytes for rendition in whole.renditions),
        notes=notes,
        sounds=tuple(track(sound, sound.channels) for sound in whole.sounds),
        subtitles=tuple(track(text, None) for text in whole.texts),
        master_playlist=folder / MASTER_NAME,
        manifest=folder / MANIFEST_NAME,
    )
