"""Tells from a few excerpts whether an encode would be larger than its input."""

from __future__ import annotations

from fractions import Fraction

from steadyenc.encoding.excerpts import EXCERPT_SECONDS, open_excerpts, seconds_of, trial_job
from steadyenc.encoding.input_packets import InputVideo
from steadyenc.encoding.projection import difficulty_of, trial_records, whole_bits
from steadyenc.encoding.settings import Settings
from steadyenc.media import Source
from steadyenc.methods.job import Job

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


def likely_bits(settings: Settings, source: Source, job: Job, video: InputVideo) -> float:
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
