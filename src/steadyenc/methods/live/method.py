"""`steady` with no delay: each frame is yielded before the next is looked at.

Nothing here reads the source's length, nor the clock unless --keep-up is on. So the first packets
of a stream are the same whatever follows them.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from steadyenc.analysis.cuts import CutDetector
from steadyenc.analysis.keyframe_clock import KeyframeClock
from steadyenc.analysis.sparse import ActivityMeter, RenewalMeter
from steadyenc.choices import FrameType, Structure
from steadyenc.codecs import open_encoder
from steadyenc.codecs.interface import EncodedFrame, EncoderConfig, FrameRequest
from steadyenc.codecs.registry import spec_of
from steadyenc.errors import SettingsError
from steadyenc.methods import deflicker
from steadyenc.methods.job import Job
from steadyenc.methods.live.controller import FrameStats, LiveController, LiveGoal, Upcoming
from steadyenc.methods.live.grader import Grader, Reading
from steadyenc.methods.live.keep_up import KeepUp
from steadyenc.methods.live.reading_ahead import code_while_reading
from steadyenc.methods.live.shortfall import Shortfall
from steadyenc.methods.vbv_guard import VbvGuard
from steadyenc.quality.sampling import with_scores
from steadyenc.records import CodedFrame, FrameRecord
from steadyenc.video import Frame, Picture

_FLICKER_WEIGHT = 1.3  # Chun's w on keyframes at --deflicker 1; measured against the pulse

# Re-encodes are rationed, so that a run of cuts cannot hold the stream up. Admitted guesses.
_MOST_ATTEMPTS = 3
_MOST_SAVED_REENCODES = 4.0
_FRAMES_PER_REENCODE = 15
_REENCODE_QP_ERROR = 2
_LONGEST_WAIT_TO_HURRY_SECONDS = 2.0


def encode_live(job: Job) -> Iterator[CodedFrame]:
    with closing(_Stream(job, _goal_of(job))) as stream:
        expected_count, frames = job.source.estimated_frame_count, job.source.frames()
        may_read_ahead = job.source.is_repeatable and job.workers != 1
        coded = (
            code_while_reading(stream.code, frames) if may_read_ahead else map(stream.code, frames)
        )
        for count, frame in enumerate(coded, 1):
            yield frame
            share = min(count / expected_count, 1.0) if expected_count else 0.0
            job.report_progress("live", share)


def _goal_of(job: Job) -> LiveGoal:
    if job.target.bitrate_bps is not None:
        return LiveGoal(None if job.all_judges else job.metric, bitrate_bps=job.target.bitrate_bps)
    if job.target.quality is not None:
        return LiveGoal(job.metric, least_score=job.target.quality)
    raise SettingsError("--live with the method steady needs --bitrate or --quality; give one")


def _low_delay(job: Job) -> EncoderConfig:
    threads = job.workers or os.cpu_count() or 1
    config = replace(
        job.encoder, structure=Structure.LOW_DELAY, threads=threads, block_offsets=False
    )
    return spec_of(config.codec).live.configure(config, job.all_judges)


def _without_overshoot(tried: list[int], wanted: int) -> int:
    """If the last two attempts missed on either side, the QP between them by the secant."""
    if len(tried) < 2 or (step := tried[-1] - tried[-2]) * (back := wanted - tried[-1]) >= 0:
        return wanted
    return round(tried[-2] + step * step / (step - back))


class _Attempt(NamedTuple):
    coded: EncodedFrame
    reading: Reading
    stats: FrameStats


class _Stream:
    def __init__(self, job: Job, goal: LiveGoal) -> None:
        video = job.encoder.format
        self._job, self._bit_depth = job, video.bit_depth
        self._tuning = spec_of(job.encoder.codec).live
        seconds = None if job.fixed_gop else job.keyint_seconds
        self._clock = KeyframeClock(float(1 / video.frame_rate), job.keyint_frames, seconds)
        self._controller = LiveController(goal, job.buffer, self._clock)
        self._shortfall = Shortfall(goal)
        self._grader = Grader(job, by_metric=goal.metric is not None)
        self._cuts = CutDetector(video.bit_depth)
        self._activity = ActivityMeter(video)
        self._renewal = RenewalMeter(video)
        self._keep_up = KeepUp(job)
        self._before: deflicker.Predecessor | None = None
        self._follows_keyframe = False
        self._saved_reencodes = _MOST_SAVED_REENCODES
        self._config = self._usual_config = _low_delay(job)
        self._encoder = open_encoder(self._config)
        self._guard = VbvGuard(
            self._encoder,
            job.buffer,
            job.notify,
            fixed_gop=job.fixed_gop,
            counted_bytes=job.counted_bytes,
        )

    def close(self) -> None:
        self._encoder.close()

    def code(self, frame: Frame) -> CodedFrame:
        self._keep_up.advance(float(frame.time_seconds))
        saved = self._saved_reencodes + 1 / _FRAMES_PER_REENCODE
        self._saved_reencodes = min(saved, _MOST_SAVED_REENCODES)
        upcoming, attempt = self._best_attempt(frame)
        if (coded := self._guard.commit(frame)) is not attempt.coded:
            self._controller.learn_overflow(upcoming, attempt.stats)
            attempt = self._scored(frame, coded)
        source, shown = frame.picture.y, coded.reconstruction.y
        self._controller.learn(upcoming, attempt.stats, self._renewal.push(source, shown))
        self._follows_keyframe = coded.frame_type.is_keyframe
        restarts = upcoming.is_keyframe or (self._follows_keyframe and not self._job.fixed_gop)
        self._clock.tick(upcoming.time_seconds, upcoming.duration_seconds, restarts=restarts)
        if line := self._shortfall.push(upcoming, attempt.stats):
            self._job.notify(line)
        record = self._record(
            frame, attempt, is_cut=upcoming.is_new_scene and self._before is not None
        )
        self._before = deflicker.Predecessor(source, shown)
        data = coded.data
        if self._job.constant_rate:
            data = self._guard.padded(data, frame, self._tuning.pad)
        return CodedFrame(data, frame.time_seconds, frame.duration_seconds, record)

    def _best_attempt(self, frame: Frame) -> tuple[Upcoming, _Attempt]:
        """Whether a frame starts a scene is known only once the encoder has tried to predict it."""
        looks_like_cut = self._cuts.push(frame.picture.y)
        upcoming = self._upcoming_of(frame, looks_like_cut)
        picture, qp = self._steered(frame.picture, upcoming), self._controller.plan(upcoming)
        attempt, tried = self._attempt(frame, upcoming, picture, qp), [qp]
        if self._controller.is_another_scene(attempt.stats, looks_like_cut=looks_like_cut):
            may_be_keyframe = self._saved_reencodes >= 1 and not self._job.fixed_gop
            upcoming = replace(
                upcoming, is_new_scene=True, is_keyframe=upcoming.is_keyframe or may_be_keyframe
            )
            picture = frame.picture
        if upcoming.is_keyframe and not attempt.stats.is_keyframe:
            self._saved_reencodes -= 1
            tried = [self._controller.review(upcoming, attempt.stats)]
            attempt = self._attempt(frame, upcoming, picture, tried[0])
        while upcoming.is_keyframe and self._may_reencode(upcoming) and len(tried) < _MOST_ATTEMPTS:
            qp = self._controller.review(upcoming, attempt.stats)
            if abs(qp - tried[-1]) < _REENCODE_QP_ERROR:
                break
            qp = _without_overshoot(tried, qp)
            self._saved_reencodes -= 1
            attempt = self._attempt(frame, upcoming, picture, qp)
            tried.append(qp)
        return upcoming, attempt

    def _may_reencode(self, upcoming: Upcoming) -> bool:
        return self._saved_reencodes >= 1 and (
            upcoming.is_new_scene or not self._keep_up.is_hurried
        )

    def _upcoming_of(self, frame: Frame, looks_like_cut: bool) -> Upcoming:
        time_seconds, duration_seconds = float(frame.time_seconds), float(frame.duration_seconds)
        is_keyframe = self._change_pace(self._clock.is_due(time_seconds, duration_seconds))
        is_new, is_hurried = looks_like_cut or self._before is None, self._keep_up.is_hurried
        return Upcoming(
            time_seconds,
            duration_seconds,
            is_keyframe,
            is_new_scene=is_keyframe and is_new,
            buffer_bits=self._guard.level_bits(frame),
            ceiling=self._grader.advance(
                frame.picture.y, is_new_scene=is_new, is_hurried=is_hurried
            ),
            activity=self._activity.push(frame.picture.y),
        )

    def _change_pace(self, is_keyframe: bool) -> bool:
        """Another search needs another encoder, and so a keyframe. Returns whether this is one."""
        is_hurried, usual = self._keep_up.is_hurried, self._usual_config
        config = self._tuning.hurry(usual) if is_hurried else usual
        if config == self._config or self._follows_keyframe:
            return is_keyframe
        is_far = self._clock.seconds_to_keyframe > _LONGEST_WAIT_TO_HURRY_SECONDS
        if not (is_keyframe or (is_hurried and is_far and not self._job.fixed_gop)):
            return False
        self._encoder.close()
        self._config, self._encoder = config, open_encoder(config)
        self._guard.change_encoder(self._encoder)
        return True

    def _attempt(self, frame: Frame, upcoming: Upcoming, picture: Picture, qp: int) -> _Attempt:
        frame_type = FrameType.IDR if upcoming.is_keyframe else FrameType.P
        request = FrameRequest(frame.index, picture, qp, frame_type)
        return self._scored(frame, self._guard.attempt(request, frame))

    def _scored(self, frame: Frame, coded: EncodedFrame) -> _Attempt:
        psnrs_db = coded.psnrs_db(frame.picture, self._bit_depth)
        reading = self._grader.read(frame.picture, coded.reconstruction, psnrs_db)
        bits = self._guard.bits_of(coded)
        stats = FrameStats(coded.qp, bits, reading.grade, coded.frame_type.is_keyframe)
        return _Attempt(coded, reading, stats)

    def _steered(self, picture: Picture, upcoming: Upcoming) -> Picture:
        weight = self._job.deflicker * _FLICKER_WEIGHT
        if self._before is None or upcoming.is_new_scene or not upcoming.is_keyframe or not weight:
            return picture
        changes = deflicker.changes(self._before.source, picture.y, self._bit_depth)
        shares = deflicker.carried_shares(weight, changes)
        return deflicker.steer(picture, self._before, shares, self._bit_depth)

    def _record(self, frame: Frame, attempt: _Attempt, *, is_cut: bool) -> FrameRecord:
        record = FrameRecord(
            frame.index,
            float(frame.time_seconds),
            float(frame.duration_seconds),
            attempt.coded.frame_type,
            attempt.stats.bits,
            attempt.coded.qp,
            is_cut=is_cut,
            details={"aim": self._controller.aim, "grade": attempt.reading.grade},
        )
        return with_scores(record, attempt.reading.scores, self._job.metric)
