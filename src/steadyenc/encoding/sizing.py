"""`--size`: the video gets what the rest of the file leaves, and the real file is weighed."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from statistics import fmean

from steadyenc.choices import HIGHEST_QP, QUALITY_TOLERANCES, FrameType, Metric
from steadyenc.codecs import open_encoder
from steadyenc.codecs.interface import FrameRequest
from steadyenc.encoding.input_packets import read_input_video
from steadyenc.encoding.quality_target import LANDMARKS
from steadyenc.encoding.result import LEAST_SIZE_SHARE
from steadyenc.encoding.settings import Settings
from steadyenc.encoding.size_limit import useful_bytes
from steadyenc.errors import SizeTooSmallError
from steadyenc.media import Source, WriterOptions, measure_overhead
from steadyenc.methods.job import Job, Target
from steadyenc.records import FrameRecord
from steadyenc.report.summary import Summary, summarise
from steadyenc.units import format_size

# Encodes a job, hands over each record, has the file's size approved, and returns that size.
Attempt = Callable[[Job, Callable[[FrameRecord], None], Callable[[int], None]], int | None]

FIRST_AIM = 0.999  # of the video's budget; the rest absorbs any error in the container's share
LATER_AIM = 0.991  # the middle of what is accepted
MOST_ATTEMPTS = 6
NEARLY_EQUAL = 0.995  # an earlier file that was larger by less than this is not made again
NEAR_LOSSLESS_DB = 55.0  # a guess; QP 0 gives about 60 dB
LEAST_RESPONSE = 0.1  # a file that grows by less than this share of the added budget is full
LEAST_FRAME_BYTES = 10  # a start code, a slice header and one run of skipped blocks
SAMPLE_RUNS, SAMPLE_RUN_FRAMES = 4, 48
SAMPLE_MARGIN = 1.5  # a guess that covers unsampled scenes, keyframes at cuts and coarser methods
SLICE_START = b"\0\0\0\1\1\1"  # of a plain slice in either codec


@dataclass(frozen=True)
class SizeGoal:
    size_bytes: int  # to aim for
    fixed_bytes: int  # the other tracks, and what the container takes whatever the video does
    allowed_bytes: int | None = None  # the user's limit, where the input's size sets a lower aim
    metric: Metric = Metric.VMAF

    def target(self, file_bytes: float) -> Target:
        most_bits = 8 * math.floor(file_bytes - self.fixed_bytes)
        return Target(most_bits=most_bits, most_quality=LANDMARKS[self.metric].flawless)

    def is_flawless(self, summary: Summary) -> bool:
        """Whether more bits would not be seen."""
        scores, psnr = summary.quality(self.metric), summary.quality(Metric.PSNR)
        enough = LANDMARKS[self.metric].flawless - QUALITY_TOLERANCES[self.metric]
        return (scores is not None and scores.worst_1_percent >= enough) or (
            psnr is not None and psnr.worst_5_percent >= NEAR_LOSSLESS_DB
        )

    def explain(self, file_bytes: int, summary: Summary) -> str | None:
        """Why the file is well under the limit, if that was meant."""
        limit_bytes = self.allowed_bytes or self.size_bytes
        if file_bytes >= LEAST_SIZE_SHARE * limit_bytes:
            return None
        under = f"the file is under its limit of {format_size(limit_bytes)}"
        if self.is_flawless(summary):
            return f"{under}, as more bits would not be seen"
        if self.allowed_bytes:
            return f"{under}, as the input's own size calls for no more; --bitrate spends more"
        return None


def size_goal(settings: Settings, source: Source, job: Job, options: WriterOptions) -> SizeGoal:
    """Refuses a size in which no video could fit."""
    job.report_progress("weighing the other tracks", 0)
    size_bytes = settings.budget.size_bytes or 0
    overhead = measure_overhead(source, settings.container, options)
    fixed_bytes, frame_count = overhead.fixed_bytes, max(overhead.frame_count, 1)

    def stored(frame_bytes: int) -> int:
        return job.counted_bytes(SLICE_START.ljust(frame_bytes, b"\xff"))

    if size_bytes < fixed_bytes + frame_count * stored(LEAST_FRAME_BYTES):
        frame_bytes = fmean(stored(round(SAMPLE_MARGIN * n)) for n in _coarsest(job, frame_count))
        has_sound = options.audio != "none" and fixed_bytes > size_bytes / 2
        raise SizeTooSmallError(
            f"--size {format_size(size_bytes)} is too small, as the other tracks and the container"
            f" take {format_size(fixed_bytes)}; give at least"
            f" {_rounded_up(fixed_bytes + frame_count * frame_bytes)}"
            + (", or shrink the sound with --audio" if has_sound else "")
        )
    video = read_input_video(source)
    if video and (useful := useful_bytes(settings, job, video, fixed_bytes)) < size_bytes:
        return SizeGoal(useful, fixed_bytes, size_bytes, job.metric)
    return SizeGoal(size_bytes, fixed_bytes, None, job.metric)


def _coarsest(job: Job, frame_count: int) -> list[int]:
    """The sizes of frames at the highest QP, from a few runs spread over the video."""
    sizes = []
    keyint = job.keyint_frames or frame_count
    for start in range(0, frame_count, max(SAMPLE_RUN_FRAMES, -(-frame_count // SAMPLE_RUNS))):
        requests = (
            FrameRequest(n, frame.picture, HIGHEST_QP, None if n % keyint else FrameType.IDR)
            for n, frame in enumerate(islice(job.source.frames(start), SAMPLE_RUN_FRAMES))
        )
        with open_encoder(job.encoder) as encoder:
            sizes += [len(frame.data) for frame in encoder.encode_all(requests)]
    return sizes or [LEAST_FRAME_BYTES]


def _rounded_up(size_bytes: float) -> str:
    """To three digits, and written so that it can be given to --size."""
    step = 10 ** max(len(str(math.ceil(size_bytes))) - 3, 0)
    rounded = math.ceil(size_bytes / step) * step
    return f"{rounded / 10**6:g}MB" if rounded >= 10**6 else f"{rounded / 10**3:g}kB"


class _TurnedDown(Exception):
    """Makes the writer discard its file."""


class _Search:
    """Judges each finished file before it takes its name, and picks the next budget."""

    def __init__(self, goal: SizeGoal) -> None:
        self._goal = goal
        self._tried: list[tuple[float, int]] = []  # what was asked for, and what came of it
        self._is_settled = False
        self.asked_bytes = goal.fixed_bytes + FIRST_AIM * (goal.size_bytes - goal.fixed_bytes)

    def judge(self, records: list[FrameRecord], file_bytes: int) -> None:
        size_bytes = self._goal.size_bytes
        fits = file_bytes <= size_bytes
        is_full = file_bytes >= LEAST_SIZE_SHARE * size_bytes or self._goal.allowed_bytes
        if fits and (is_full or self._is_settled or self._goal.is_flawless(summarise(records))):
            return
        self._tried.append((self.asked_bytes, file_bytes))
        request = None
        if len(self._tried) < MOST_ATTEMPTS and not self._is_settled:
            request = _next_request(self._goal, self._tried)
        if request is not None:
            self.asked_bytes = request
        elif fits and file_bytes >= NEARLY_EQUAL * self._best()[0]:
            return
        elif file_bytes <= (self._goal.allowed_bytes or 0):
            return  # nothing is as small as the input was
        else:
            self._settle()
        raise _TurnedDown

    def _settle(self) -> None:
        """Go back to the budget that gave the largest file that fitted."""
        best_bytes, self.asked_bytes = self._best()
        if self._is_settled or not best_bytes:
            limit_bytes = self._goal.allowed_bytes or self._goal.size_bytes
            least = _rounded_up(1.01 * min(size for _, size in self._tried))
            raise SizeTooSmallError(
                f"--size {format_size(limit_bytes)} is out of reach for this video;"
                f" give at least {least}, or use --scale auto"
            )
        self._is_settled = True

    def _best(self) -> tuple[int, float]:
        fitting = [(size, asked) for asked, size in self._tried if size <= self._goal.size_bytes]
        return max(fitting, default=(0, 0.0))


def encode_to_size(
    goal: SizeGoal, job: Job, attempt: Attempt
) -> tuple[int | None, list[FrameRecord]]:
    """Encode until a file is accepted, and return its size and its records in coding order."""
    search, report_progress = _Search(goal), job.report_progress

    def report_again(stage: str, share: float) -> None:
        report_progress(f"correcting the size: {stage}", share)

    while True:
        records: list[FrameRecord] = []
        sized_job = replace(job, target=goal.target(search.asked_bytes))
        try:
            file_bytes = attempt(sized_job, records.append, partial(search.judge, records))
        except _TurnedDown:
            job = replace(job, report_progress=report_again)
            continue
        return file_bytes, records


def _next_request(goal: SizeGoal, tried: list[tuple[float, int]]) -> float | None:
    """The file size to ask for after a miss, or None if asking again would change nothing."""
    asked_bytes, file_bytes = tried[-1]
    fitting = [asked for asked, size in tried if size <= goal.size_bytes]
    over = [asked for asked, size in tried if size > goal.size_bytes]
    budget_bytes, aim_bytes = asked_bytes - goal.fixed_bytes, goal.size_bytes - goal.fixed_bytes
    if len(tried) > 1:
        asked_before, file_before = tried[-2]
        is_stuck = abs(file_bytes - file_before) < LEAST_RESPONSE * abs(asked_bytes - asked_before)
        if is_stuck and (not over or (not fitting and budget_bytes < aim_bytes / 2)):
            return None
    scale = LATER_AIM * aim_bytes / max(file_bytes - goal.fixed_bytes, 1)
    if not fitting:
        # Being under matters most, so each further step is longer.
        scale = max(scale ** (2 ** (len(tried) - 1)), min(scale, 0.5))
    request = goal.fixed_bytes + max(scale * budget_bytes, 1)
    if fitting and over and not max(fitting) < request < min(over):
        request = (max(fitting) + min(over)) / 2
    return None if any(abs(request - asked) < 1 for asked, _ in tried) else request
