"""`steady` with no delay: each frame is yielded before the next is read."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from steadyenc.analysis.cuts import CutDetector
from steadyenc.analysis.sparse import MotionForecast, RenewalMeter
from steadyenc.choices import PRESETS, Codec, Effort, FrameType, Metric, Structure
from steadyenc.control.live.controller import LiveController, Outcome, QualityGoal, Slot
from steadyenc.control.live.keyframes import KeyframeClock
from steadyenc.encoders import open_encoder
from steadyenc.encoders.interface import EncodedFrame, Encoder, EncoderConfig, FrameRequest
from steadyenc.errors import SettingsError
from steadyenc.pipeline import deflicker
from steadyenc.pipeline.job import Job
from steadyenc.pipeline.live_gauge import Gauge, Reading
from steadyenc.pipeline.rescue import BufferGuard
from steadyenc.quality.psnr import psnr_db
from steadyenc.records import CodedFrame, FrameRecord
from steadyenc.video import Frame, Picture

_FLICKER_WEIGHT = 0.7
_P_FLICKER_WEIGHT = 0.0
_MOST_TAKES = 3
_RETAKE_QP_ERROR = 2
_SCORED_SAMPLES_PER_FRAME = dict(
    zip(PRESETS, (4e4, 6e4, 8e4, 2e5, 3e5, 5e5, 1e6, 3e6, 1e7, 1e7), strict=True)
)
_HEVC_SLOWNESS = 2.5
_EFFORT_FACTORS = {Effort.FAST: 0.3, Effort.NORMAL: 1.0, Effort.THOROUGH: math.inf}
_LONGEST_INTERVAL_FRAMES = 30
_FRAMES_PER_RETAKE = 15


def encode_live(job: Job) -> Iterator[CodedFrame]:
    goal = _goal_of(job)
    with open_encoder(_low_delay(job.encoder)) as encoder:
        stream = _Stream(job, goal, encoder)
        for frame in job.source.frames():
            yield stream.code(frame)


def _goal_of(job: Job) -> float | QualityGoal:
    if job.target.bitrate_bps is not None:
        return job.target.bitrate_bps
    if job.target.quality is not None:
        return QualityGoal(job.metric, job.target.quality)
    raise SettingsError("--live with the method steady needs --bitrate or --quality; give one")


def _low_delay(config: EncoderConfig) -> EncoderConfig:
    options = config.options
    if config.codec is Codec.H264 and PRESETS.index(config.preset) >= PRESETS.index("medium"):
        # x264's early skip smears slow motion; without it the same VMAF takes 2% fewer bits.
        options = (("fast-pskip", "0"), *options)
    return replace(config, structure=Structure.LOW_DELAY, block_offsets=False, options=options)


def _scoring_interval_frames(job: Job) -> int:
    """From the settings and never from the clock, so that the stream can be repeated."""
    config = job.encoder
    samples = _SCORED_SAMPLES_PER_FRAME[config.preset] * _EFFORT_FACTORS[job.effort]
    samples *= _HEVC_SLOWNESS if config.codec is Codec.HEVC else 1
    return min(max(round(config.format.luma_samples / samples), 1), _LONGEST_INTERVAL_FRAMES)


class _Stream:
    def __init__(self, job: Job, goal: float | QualityGoal, encoder: Encoder) -> None:
        video = job.encoder.format
        self._job, self._bit_depth = job, video.bit_depth
        seconds = None if job.fixed_gop else job.keyint_seconds
        self._clock = KeyframeClock(float(1 / video.frame_rate), job.keyint_frames, seconds)
        self._controller = LiveController(goal, job.buffer, self._clock)
        self._guard = BufferGuard(encoder, job.buffer, job.notify, fixed_gop=job.fixed_gop)
        self._gauge = Gauge(video, job.metric, _scoring_interval_frames(job))
        self._cuts = CutDetector(video.bit_depth)
        self._motion = MotionForecast(video) if job.metric is Metric.VMAF else None
        self._renewal = RenewalMeter(video)
        self._before: deflicker.Predecessor | None = None
        self._retakes_allowed = float(_MOST_TAKES)

    def code(self, frame: Frame) -> CodedFrame:
        slot = self._slot_of(frame)
        coded, reading = self._best_take(frame, slot)
        source, shown = frame.picture.y, coded.reconstruction.y
        self._controller.learn(slot, _outcome(coded, reading), self._renewal.push(source, shown))
        restarts = slot.is_keyframe or (coded.frame_type.is_keyframe and not self._job.fixed_gop)
        self._clock.tick(slot.time_seconds, slot.duration_seconds, restarts=restarts)
        record = self._record(
            frame, coded, reading, is_cut=slot.is_new_scene and bool(self._before)
        )
        self._before = deflicker.Predecessor(source, shown)
        return CodedFrame(coded.data, frame.time_seconds, frame.duration_seconds, record)

    def _slot_of(self, frame: Frame) -> Slot:
        time_seconds, duration_seconds = float(frame.time_seconds), float(frame.duration_seconds)
        is_cut = self._cuts.push(frame.picture.y)
        is_new_scene = is_cut or self._before is None
        is_due = self._clock.is_due(time_seconds, duration_seconds)
        motion = self._motion.push(frame.picture.y, is_cut=is_cut) if self._motion else 0.0
        return Slot(
            time_seconds,
            duration_seconds,
            is_keyframe=is_due or (is_cut and not self._job.fixed_gop),
            is_new_scene=is_new_scene,
            buffer_bits=self._guard.level_bits(frame),
            level_rise=self._gauge.advance(motion, is_new_scene=is_new_scene),
        )

    def _best_take(self, frame: Frame, slot: Slot) -> tuple[EncodedFrame, Reading]:
        frame_type = FrameType.IDR if slot.is_keyframe else FrameType.P
        picture, qp = self._steered(frame.picture, slot), self._controller.plan(slot)
        self._retakes_allowed = min(self._retakes_allowed + 1 / _FRAMES_PER_RETAKE, _MOST_TAKES)
        tried: set[int] = set()
        while True:
            tried.add(qp)
            take = self._guard.attempt(FrameRequest(frame.index, picture, qp, frame_type), frame)
            reading = self._gauge.read(frame.picture.y, take.reconstruction.y)
            if not slot.is_keyframe or self._retakes_allowed < 1 or len(tried) == _MOST_TAKES:
                break
            better_qp = self._controller.review(slot, _outcome(take, reading))
            if abs(better_qp - qp) < _RETAKE_QP_ERROR or better_qp in tried:
                break
            qp = better_qp
            self._retakes_allowed -= 1
        coded = self._guard.commit(frame)
        if coded is not take:
            reading = self._gauge.read(frame.picture.y, coded.reconstruction.y)
        return coded, reading

    def _steered(self, picture: Picture, slot: Slot) -> Picture:
        weight = self._job.deflicker * (_FLICKER_WEIGHT if slot.is_keyframe else _P_FLICKER_WEIGHT)
        if self._before is None or slot.is_new_scene or not weight:
            return picture
        stillness = deflicker.stillness(self._before.source, picture.y, self._bit_depth)
        shares = deflicker.carried_share(weight) * stillness
        return deflicker.steer(picture, self._before, shares, self._bit_depth)

    def _record(
        self, frame: Frame, coded: EncodedFrame, reading: Reading, *, is_cut: bool
    ) -> FrameRecord:
        source, shown, metric = frame.picture, coded.reconstruction, self._job.metric
        return FrameRecord(
            frame.index,
            float(frame.time_seconds),
            float(frame.duration_seconds),
            coded.frame_type,
            coded.bits,
            coded.qp,
            psnr_y=reading.psnr_db,
            psnr_u=psnr_db(source.u, shown.u, self._bit_depth),
            psnr_v=psnr_db(source.v, shown.v, self._bit_depth),
            ssim=reading.score if metric is Metric.SSIM else None,
            vmaf=reading.score if metric is Metric.VMAF else None,
            is_cut=is_cut,
            details={"aim": self._controller.aim, "level": reading.level},
        )


def _outcome(coded: EncodedFrame, reading: Reading) -> Outcome:
    is_keyframe = coded.frame_type.is_keyframe
    return Outcome(coded.qp, coded.bits, reading.level, reading.psnr_db, is_keyframe)
