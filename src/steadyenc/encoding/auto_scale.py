"""`--scale auto`: the picture size and frame rate that look best in the bits that there are.

Excerpts are encoded at a few sizes and rates, enlarged again, and scored against the source.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from statistics import fmean
from typing import NamedTuple

import av
import numpy as np

from steadyenc.choices import Effort
from steadyenc.codecs.registry import spec_of
from steadyenc.encoding.excerpts import Excerpts, open_excerpts, other_bytes, resized, trial_job
from steadyenc.encoding.settings import Settings
from steadyenc.encoding.target_options import Budget
from steadyenc.media import Source, SourceOptions
from steadyenc.methods.job import Job, Target
from steadyenc.quality.vmaf import Vmaf
from steadyenc.records import CodedFrame
from steadyenc.video import Plane, VideoFormat

SHORT_SIDES = (2160, 1440, 1080, 720, 540, 432, 360, 270, 216, 180, 144)
LEAST_STEP_DOWN = 0.9  # a smaller step than this is not worth its blur
LOWEST_FRAME_RATE = 23  # under film's rate motion stutters, which a frame's score cannot weigh
SCORED_FRAMES = 12
TRIAL_PRESET = "veryfast"
LEAST_TRIAL_BPS = 1000
MOST_OVERSHOOT = 1.1  # a trial that takes more than this of its bits cannot be had in them
# Guesses: where the search starts; bits and a score that need no search; and what a smaller
# picture, and each halving of the rate, must win back.
USUAL_BITS_PER_SAMPLE = 0.06
AMPLE_BITS_PER_SAMPLE = 0.5
GOOD_VMAF = 90.0
SIZE_STEP_COST_VMAF = 0.5
HALVED_RATE_WORTH = 0.95


class Choice(NamedTuple):
    size_step: int  # how far down the list of sides
    halvings: int  # of the frame rate


def choose_picture(
    settings: Settings, source: Source, progress: Callable[[str, float], None]
) -> SourceOptions:
    """The source's options, with the bound on the shorter side and the rate that won."""
    with open_excerpts(settings, source, lambda seconds: min(2 + int(seconds / 30), 6)) as excerpts:
        sides = _sides(source.format)
        halvings = 0 if source.options.frame_rate else _most_halvings(excerpts)
        if len(sides) == 1 and not halvings:
            return source.options
        trials = _Trials(settings, source, excerpts, 2**halvings, progress)
        samples_per_second = source.format.luma_samples * source.format.frame_rate
        if trials.bitrate_bps >= AMPLE_BITS_PER_SAMPLE * samples_per_second:
            return source.options
        start = _first_guess(source.format, sides, halvings, trials.bitrate_bps)

        @cache
        def worth(choice: Choice) -> float:
            score = trials.score(sides[choice.size_step], 2**choice.halvings)
            kept_share = HALVED_RATE_WORTH**choice.halvings if score > 0 else 1
            return score * kept_share - SIZE_STEP_COST_VMAF * choice.size_step

        best = climb(start, Choice(len(sides) - 1, halvings), worth)
    options = source.options
    if best.size_step:
        options = replace(options, fit=sides[best.size_step])
    if best.halvings:
        options = replace(options, frame_rate=source.format.frame_rate / 2**best.halvings)
    return options


def climb(best: Choice, last: Choice, worth: Callable[[Choice], float]) -> Choice:
    """Move to a better neighbour until there is none."""
    while best != (0, 0) or worth(best) < GOOD_VMAF:
        step, halvings = best
        moves = (
            Choice(step - 1, halvings),
            Choice(step + 1, halvings),
            Choice(step, halvings - 1),
            Choice(step, halvings + 1),
        )
        possible = (m for m in moves if all(0 <= a <= b for a, b in zip(m, last, strict=True)))
        better = next((move for move in possible if worth(move) > worth(best)), None)
        if better is None:
            break
        best = better
    return best


def _sides(video: VideoFormat) -> list[int]:
    own = min(video.width, video.height)
    return [own, *(side for side in SHORT_SIDES if side <= LEAST_STEP_DOWN * own)]


def _most_halvings(excerpts: Excerpts) -> int:
    """By the real rate too: a screen recording may have far fewer frames than it states."""
    real_rate = excerpts.estimated_frame_count / excerpts.estimated_duration_seconds
    rate = min(real_rate, float(excerpts.format.frame_rate))
    return max(math.floor(math.log2(rate / LOWEST_FRAME_RATE)), 0)


def _size_at(video: VideoFormat, side: int) -> tuple[int, int]:
    factor = Fraction(side, min(video.width, video.height))
    return 2 * round(video.width * factor / 2), 2 * round(video.height * factor / 2)


def _first_guess(
    video: VideoFormat, sides: Sequence[int], halvings: int, bitrate_bps: float
) -> Choice:
    affordable_samples = bitrate_bps / USUAL_BITS_PER_SAMPLE / float(video.frame_rate)
    if affordable_samples >= video.luma_samples:
        return Choice(0, 0)
    too_large = sum(
        math.prod(_size_at(video, side)) > affordable_samples * 2**halvings for side in sides
    )
    return Choice(min(too_large, len(sides) - 1), halvings)


class _Trials:
    def __init__(
        self,
        settings: Settings,
        source: Source,
        excerpts: Excerpts,
        longest_step: int,
        progress: Callable[[str, float], None],
    ) -> None:
        self._excerpts, self._progress = excerpts, progress
        progress("choosing the picture size", 0)
        settings = replace(settings, encoder=replace(settings.encoder, level=None, profile=None))
        bitrate_bps = settings.budget.target.bitrate_bps or 0.0
        if settings.budget.size_bytes:
            job = trial_job(settings, excerpts, progress)
            video_bytes = settings.budget.size_bytes - other_bytes(settings, source, excerpts, job)
            bitrate_bps = 8 * video_bytes / excerpts.whole_seconds
        if settings.budget.buffer:
            bitrate_bps = min(bitrate_bps, settings.budget.buffer.maxrate_bps)
        self.bitrate_bps = max(bitrate_bps, LEAST_TRIAL_BPS)
        self._settings = replace(
            settings,
            budget=Budget(Target(bitrate_bps=self.bitrate_bps)),
            encoder=replace(settings.encoder, preset=TRIAL_PRESET),
            tuning=replace(settings.tuning, effort=Effort.FAST),
        )
        self._vmaf = Vmaf(excerpts.format.bit_depth)
        self._originals = self._sample(longest_step)

    def _sample(self, frame_step: int) -> dict[Fraction, Plane]:
        """Frames that every rate shows, by their times."""
        video = self._excerpts.format
        shared = self._excerpts.reduced(video.width, video.height, frame_step)
        count = shared.estimated_frame_count
        wanted = {int(count * (n + 0.5) / SCORED_FRAMES) for n in range(SCORED_FRAMES)}
        return {f.time_seconds: f.picture.y.copy() for f in shared.frames() if f.index in wanted}

    def score(self, side: int, frame_step: int) -> float:
        """The mean VMAF at the source's size; below zero if the bits cannot hold this picture."""
        full = self._excerpts.format
        width, height = _size_at(full, side)
        reduced = self._excerpts.reduced(width, height, frame_step)
        stage = f"trying {width}×{height} at {float(reduced.format.frame_rate):.4g} fps"
        job = trial_job(self._settings, reduced, lambda *_: self._progress(stage, 0))
        coded = list(self._settings.method.load()(job))
        bits = 8 * sum(len(frame.data) for frame in coded)
        overshoot = bits / reduced.estimated_duration_seconds / self.bitrate_bps
        if overshoot > MOST_OVERSHOOT:
            return -100 * overshoot
        return fmean(
            self._vmaf.score(original, resized(luma, full.width, full.height, full.bit_depth), 0)
            for place, luma in zip(reduced.places, _decoded_luma(job, coded), strict=True)
            if (original := self._originals.get(place.time_seconds)) is not None
        )


def _decoded_luma(job: Job, coded: Sequence[CodedFrame]) -> Iterator[Plane]:
    video = job.encoder.format
    decoder = av.CodecContext.create(spec_of(job.encoder.codec).decoder, "r")
    assert isinstance(decoder, av.VideoCodecContext)
    for packet in (*(av.Packet(frame.data) for frame in coded), None):
        for frame in decoder.decode(packet):
            rows = np.frombuffer(memoryview(frame.planes[0]), video.sample_type)
            yield rows.reshape(video.height, -1)[:, : video.width]
