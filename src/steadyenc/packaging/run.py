"""Runs one ladder: scan, sound and subtitles, the choice of rungs, their encodes, the manifests."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING

from steadyenc.analysis.layout import Analysis
from steadyenc.analysis.scan import no_frames_error, scan
from steadyenc.choices import Effort
from steadyenc.encoding.editing import check_against_source, poster_of
from steadyenc.encoding.recorder import Notes
from steadyenc.errors import InputError
from steadyenc.media import Source, open_source
from steadyenc.media.options import STANDARD_STREAM
from steadyenc.packaging import stages
from steadyenc.packaging.choosing.rung_choice import (
    RungChoice,
    choose_families,
    choose_rungs,
    tried_share,
)
from steadyenc.packaging.decoded_copies import DecodedCopies
from steadyenc.packaging.encodes import Encodes, usual_cost
from steadyenc.packaging.frame_rate import HIGHEST_RATE, highest_frame_rate, playable_rate
from steadyenc.packaging.renditions import Presentation
from steadyenc.packaging.result import Ladder, describe
from steadyenc.packaging.rung_encoder import EncodedRung, Original, RungEncoder
from steadyenc.packaging.settings import LadderSettings, without_foreign_advice
from steadyenc.packaging.site_folder import assemble, check_folder, install
from steadyenc.packaging.sound import encode_sounds, plan_sounds, segment_sound
from steadyenc.packaging.stages import Stages
from steadyenc.packaging.subtitles import choose_subtitles, read_subtitles, segment_subtitles
from steadyenc.packaging.thumbnails import Thumbnails, ThumbnailTaker, write_sheets
from steadyenc.packaging.video import segment_video
from steadyenc.packaging.warming_up import warm_up
from steadyenc.packaging.work import Work, key_of, open_work
from steadyenc.packaging.worst_frames import with_worst
from steadyenc.runtime.atomic import output_errors
from steadyenc.runtime.cancelling import Progress, raise_if_cancelled
from steadyenc.runtime.cores import core_count
from steadyenc.runtime.destinations import check_destinations

if TYPE_CHECKING:
    from steadyenc.packaging.report.page import Report

# For --plan: a ladder's time in trial encodes of its rungs, and a rung's in scans. Measured by
# `benchmarks/ladder.py time`.
TRIAL_ENCODES = {Effort.FAST: 4.0, Effort.NORMAL: 7.0, Effort.THOROUGH: 18.0}
SCANS = 3.0
LEAST_HOLD_SECONDS = Fraction(1, 20)  # sound that ends sooner after the video is only padding


@dataclass(frozen=True)
class _Scan:
    analysis: Analysis
    thumbnails: Thumbnails


def run_ladder(
    settings: LadderSettings, progress: Progress | None, notify: Callable[[str], None] | None
) -> Ladder:
    if str(settings.source) == STANDARD_STREAM or settings.source.is_fifo():
        raise InputError("a ladder reads its input many times; save the pipe to a file first")
    folder = None if settings.is_plan else settings.folder
    if folder:
        check_folder(folder, settings.overwrite, settings.source)
    progress = progress or (lambda stage, share: None)
    with ExitStack() as stack:
        run = _Run(settings, Stages(progress), Notes(notify), stack)
        result = run.make(folder) if folder else run.forecast()
    progress("done", 1.0)
    return result


class _Run:
    def __init__(
        self, settings: LadderSettings, stages: Stages, notes: Notes, stack: ExitStack
    ) -> None:
        self.settings, self.stages, self.notes, self._stack = settings, stages, notes, stack
        with open_source(settings.source, settings.encoding.reading) as untouched:
            self.families = choose_families(settings, untouched.format, self.say)
        self.source = self._open()  # the SDR picture at the top rung's size

    def say(self, line: str) -> None:
        self.notes.add(without_foreign_advice(line))

    def forecast(self) -> Ladder:
        shared = self.settings.encoding
        sounds = plan_sounds(self.source, shared.writing, self.say)
        self.stages.expect(stages.SCAN + self._trials_cost())
        started_seconds = time.process_time()
        analysis = self._playable_scan(None).analysis
        scan_seconds = time.process_time() - started_seconds
        choice = self._choose(analysis, self.settings.work_directory)
        trial_seconds = (choice.frame_cpu_seconds or 0) * len(analysis)
        efforts = shared.tuning.effort, self.settings.lower_effort  # the top is about half
        cpu_seconds = fmean(TRIAL_ENCODES[effort] for effort in efforts) * trial_seconds
        cpu_seconds += (1 + SCANS * len(choice.rungs)) * scan_seconds
        bitrate_bps = sum(rung.bitrate_bps for rung in choice.rungs)
        bitrate_bps += sum(sound.bitrate_bps for sound in sounds)
        seconds, cores = float(self._end_seconds(analysis)), core_count()
        return Ladder(
            choice.rungs,
            seconds,
            round(bitrate_bps * seconds / 8),
            self.notes.lines,
            expected_seconds=cpu_seconds / min(shared.resources.workers or cores, cores),
        )

    def make(self, folder: Path) -> Ladder:
        settings, writing = self.settings, self.settings.encoding.writing
        work = self._stack.enter_context(
            open_work(folder, settings.work_directory, self.source, self.say)
        )
        editing, inputs = (
            settings.encoding.editing,
            [settings.source, *settings.encoding.other_inputs],
        )
        check_destinations(
            inputs, {"--report": settings.report, "--poster": editing.poster}, settings.overwrite
        )
        check_against_source(settings.encoding, self.source)
        # Tracks come first, so that a fault in one shows before the long work.
        wanted_sounds = plan_sounds(self.source, writing, self.say)
        wanted_texts = choose_subtitles(self.source, writing, self.say)
        self.stages.begin("preparing", 0.0)
        for family in self.families:
            warm_up(family, settings.encoding)
        self.stages.expect(self._whole_cost())
        scanned = self._playable_scan(work)
        analysis, end_seconds = scanned.analysis, self._end_seconds(scanned.analysis)
        report_share = self.stages.begin("encoding the sound", stages.SOUND)
        with output_errors(folder):
            sounds = encode_sounds(
                self.source, wanted_sounds, end_seconds, work.staging, report_share, self.say
            )
        sound_seconds = max((sound.seconds for sound in sounds), default=end_seconds)
        if sound_seconds > end_seconds + LEAST_HOLD_SECONDS:
            end_seconds = sound_seconds
        subtitles = read_subtitles(self.source, wanted_texts, end_seconds, self.say)
        choice = self._kept_choice(analysis, work)
        encoded, report = self._encode(choice, analysis, work)

        self.stages.begin("writing the segments", stages.SEGMENTS)
        rate = highest_frame_rate(analysis.durations_seconds, self.source.format.frame_rate)
        with output_errors(folder):
            videos = [
                segment_video(
                    each.path, each.rung, rate, end_seconds, work.staging / each.rung.name
                )
                for each in encoded
            ]
            parts = Presentation(
                videos,
                [segment_sound(sound, videos[0].segments, work.staging) for sound in sounds],
                segment_subtitles(subtitles, videos[0].segments, work.staging),
                write_sheets(scanned.thumbnails, work.staging / "thumbnails"),
            )
            whole = assemble(parts, work.staging)
        if settings.verify:
            from steadyenc.packaging.rules.verification import verify_ladder

            remedy = "change the options, or leave out --verify to write it as it is"
            verify_ladder(work.staging, folder, remedy, self.notes.add)
        result = describe([each.rung for each in encoded], whole, folder, self.notes.lines)
        pages = {}
        if report and settings.report:
            self.stages.begin("writing the report", stages.REPORT)
            with output_errors(settings.report):
                report.write(work.staging / "report.html", result, choice.curves)
            pages[work.staging / "report.html"] = settings.report
        if editing.poster:
            with output_errors(editing.poster):
                (work.staging / "poster").write_bytes(
                    poster_of(editing, self.source, editing.poster)
                )
            pages[work.staging / "poster"] = editing.poster
        work.check_source()
        raise_if_cancelled()
        install(work.staging, folder, settings.overwrite, pages)
        return result

    def _open(self, is_hdr: bool = False) -> Source:
        reading = self.settings.reading(is_hdr)
        return self._stack.enter_context(open_source(self.settings.source, reading, self.say))

    def _whole_cost(self) -> float:
        scoring = self._scoring_cost(stages.USUAL_RUNG_COUNT * len(self.families))
        rungs = self._trials_cost() + sum(map(usual_cost, self.families)) + scoring
        report = stages.REPORT * bool(self.settings.report)
        return stages.SCAN + stages.SOUND + rungs + stages.SEGMENTS + report

    def _scoring_cost(self, rung_count: int) -> float:
        is_full = self.settings.report or self.settings.verify
        return rung_count * (stages.FULL_SCORING if is_full else stages.SCORING)

    def _trials_cost(self) -> float:
        if self.settings.rungs and not self.settings.is_plan:
            return 0.0
        share = tried_share(self.source.estimated_frame_count or 1)
        return stages.TRIALS * share * len({family.codec for family in self.families})

    def _playable_scan(self, work: Work | None) -> _Scan:
        """Only the frames' own times tell their rate, so one that is too high means a new scan."""
        for is_first in (True, False):
            scanned, nominal = self._kept_scan(self.source, work), self.source.format.frame_rate
            rate = highest_frame_rate(scanned.analysis.durations_seconds, nominal)
            if rate <= HIGHEST_RATE or not is_first:
                break
            lower = playable_rate(rate, nominal)
            change = f"{float(rate):.4g} fps becomes {float(lower):.4g}"
            self.say(f"players take {HIGHEST_RATE} fps at most, so {change}")
            self.settings = self.settings.at_frame_rate(lower)
            self.source.close_idle()
            self.source = self._open()
            self.stages.expect(stages.SCAN)
        return scanned

    def _kept_scan(self, source: Source, work: Work | None) -> _Scan:
        name = f"scan-{key_of(source.options)}"
        return work.kept(_Scan, name, partial(self._scan, source)) if work else self._scan(source)

    def _scan(self, source: Source) -> _Scan:
        report_share = self.stages.begin("scanning", stages.SCAN)
        total = source.estimated_frame_count
        taker = ThumbnailTaker(source.format, source.estimated_duration_seconds)
        frames = taker.passing(source.frames())
        analysis = scan(frames, source.format, lambda n: report_share(n / total if total else 0))
        if not len(analysis):
            raise no_frames_error()
        return _Scan(analysis, taker.taken())

    def _end_seconds(self, analysis: Analysis) -> Fraction:
        return self.source.timeline.first_time + Fraction(float(analysis.durations_seconds.sum()))

    def _kept_choice(self, analysis: Analysis, work: Work) -> RungChoice:
        settings = self.settings
        key = key_of(settings.rungs, settings.limits, settings.segment_seconds, self.families)
        return work.kept(RungChoice, f"plan-{key}", partial(self._choose, analysis, work.staging))

    def _choose(self, analysis: Analysis, scratch: Path | None) -> RungChoice:
        report_share = self.stages.begin("choosing the rungs", self._trials_cost())
        choice = choose_rungs(
            self.settings, self.families, self.source, analysis, scratch, report_share, self.say
        )
        self.source.close_idle()
        return choice

    def _encode(
        self, choice: RungChoice, analysis: Analysis, work: Work
    ) -> tuple[list[EncodedRung], Report | None]:
        settings, report = self.settings, None
        originals = {False: Original(self.source, analysis)}
        if any(family.is_hdr for family in self.families):  # VMAF's motion differs by the range
            self.stages.expect(stages.SCAN)
            deep = self._open(is_hdr=True)
            originals[True] = Original(deep, self._kept_scan(deep, work).analysis)
        copies = DecodedCopies(settings.source, work.rungs / "decoded", len(analysis))
        encoder = RungEncoder(settings, originals, work, copies)
        usual_count = stages.USUAL_RUNG_COUNT * len(self.families)
        self.stages.expect(self._scoring_cost(len(choice.rungs) - usual_count))
        if settings.report:
            from steadyenc.packaging.report.page import Report  # only it needs Jinja

            report = self._stack.enter_context(closing(Report(settings)))

        def score(encoded: Sequence[EncodedRung], may_sample: bool) -> list[EncodedRung]:
            cost = self._scoring_cost(len(encoded))
            report_share = self.stages.begin("measuring the rungs", cost)
            if report:
                return report.score(encoded, report_share)
            threads = settings.encoding.resources.workers or core_count()
            scores_all = settings.verify or not may_sample
            return with_worst(originals, encoded, scores_all, threads, report_share)

        with closing(copies):
            return Encodes(settings, encoder, choice, self.stages, self.notes).run(score), report
