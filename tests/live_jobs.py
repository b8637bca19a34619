"""Runs the live method on frames in memory, and judges its packets from outside."""

from dataclasses import dataclass

import clips
import numpy as np

from steadyenc.choices import Codec, Metric
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.methods.job import Job, Target
from steadyenc.methods.live.method import encode_live
from steadyenc.quality.scorer import Scorer
from steadyenc.vbv import BufferLimit


def make_job(source, target, codec=Codec.H264, preset="veryfast", buffer=None, **settings):
    """The target may be a bitrate, and the buffer is a peak rate and a size."""
    return Job(
        source,
        EncoderConfig(codec, source.format, preset),
        target if isinstance(target, Target) else Target(bitrate_bps=target),
        buffer=BufferLimit(*buffer) if buffer else None,
        **{"metric": Metric.VMAF, "keyint_frames": 50, "workers": 1, **settings},
    )


def decoded(frames, codec):
    return clips.decode_annex_b(b"".join(frame.data for frame in frames), codec)


@dataclass
class Stream:
    job: Job
    coded: list
    notes: list

    def __post_init__(self):
        self.shown = decoded(self.coded, self.job.encoder.codec)
        self.sources = [frame.picture for frame in self.job.source.frames()]
        assert len(self.shown) == len(self.sources)
        self.bits = np.array([8 * len(frame.data) for frame in self.coded])
        self.seconds = np.array([float(frame.duration_seconds) for frame in self.coded])
        self.bitrate_bps = self.bits.sum() / self.seconds.sum()
        self.keyframes = [f.record.index for f in self.coded if f.record.frame_type.is_keyframe]

    @property
    def lowest_buffer_bits(self):
        return min(self.job.buffer.replay(self.bits, self.seconds))

    def scores(self, metric=Metric.PSNR):
        scorer = Scorer(self.job.source.format, [metric])
        maker = scorer.pair_maker()
        pairs = [*map(maker.push, self.sources, self.shown), maker.finish()]
        return np.array([scorer.score_pair(pair)[metric] for pair in pairs[1:]])


def run(source, target, **settings):
    notes = []
    job = make_job(source, target, notify=notes.append, **settings)
    return Stream(job, list(encode_live(job)), notes)
