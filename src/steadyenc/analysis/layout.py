"""Decides where keyframes go, and which GOPs are coded together as a chunk."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from steadyenc.choices import LONGEST_GOP_FRAMES
from steadyenc.video import Floats

OPEN_GOPS_PER_GROUP = 4  # a guess: three keyframes in four are open
# Frames whose changes, each over the picture's detail, add up to this cost about one keyframe.
KEYFRAME_WORK, LEAST_DETAIL = 20.0, 0.3
# A change of picture that is a new slide: in VMAF's motion units, and as a multiple of the changes
# around it. Chosen on slides and scrolled text.
LEAST_EVENT_CHANGE = 2.0
LEAST_EVENT_RATIO = 4.0
SLIDE_STILL_FRAMES = 12  # more than slow animation holds a drawing
# Guesses. A smaller change hides nothing, and among like frames the evenly spread ones are taken.
UNSEEN_CHANGE, EVENNESS = 0.2, 0.5

STILL_MOTION = 0.2  # in VMAF's units: a camera's noise alone gives more
CALM_MOTION = 0.15  # over the detail. A calm landscape measures 0.08, and a talking head 0.33.

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Analysis:
    """One figure for each frame, in display order."""

    durations_seconds: Floats
    changes: Floats  # from the frame before, in VMAF's motion units
    details: Floats  # the mean step between neighbouring samples, in 8-bit levels
    cuts: tuple[int, ...]
    start_seconds: float = 0.0  # after the video's first frame

    def __len__(self) -> int:
        return len(self.durations_seconds)

    @property
    def times_seconds(self) -> Floats:
        """Each frame's start, and the last one's end."""
        return np.cumsum(np.concatenate([[self.start_seconds], self.durations_seconds]))

    def before(self, stop: int) -> Analysis:
        cuts = tuple(cut for cut in self.cuts if cut < stop)
        return Analysis(
            self.durations_seconds[:stop],
            self.changes[:stop],
            self.details[:stop],
            cuts,
            self.start_seconds,
        )


@dataclass(frozen=True)
class KeyframeRule:
    most_frames: int | None
    most_seconds: float | None = None
    is_fixed: bool = False  # exactly this far apart, and none at cuts
    is_open: bool = False
    marks_slides: bool = False  # a keyframe at each new slide, even one that looks like the last
    stretches_stills: bool = False  # up to LONGEST_GOP_FRAMES, where keyframes are most of the bits


@dataclass(frozen=True)
class Gop:
    """Frames that one encoder codes from an IDR picture on, and so the unit of a re-encode."""

    start: int
    durations_seconds: Floats
    motions: Floats  # VMAF's
    detail: float  # the mean of its frames'
    cuts: tuple[int, ...] = ()
    open_keyframes: tuple[int, ...] = ()
    borders_lone_keyframe: bool = False  # it is one frame long, or follows a GOP that is

    def __len__(self) -> int:
        return len(self.durations_seconds)

    @property
    def stop(self) -> int:
        return self.start + len(self)

    @property
    def seconds(self) -> float:
        return float(self.durations_seconds.sum())

    @property
    def is_still(self) -> bool:
        """Most of the time, as a screen is."""
        return bool(np.median(self.motions) < STILL_MOTION)

    @property
    def is_calm(self) -> bool:
        return bool(np.median(self.motions) < CALM_MOTION * self.detail)

    @property
    def continues_scene(self) -> bool:
        return self.start > 0 and self.start not in self.cuts


def frame_count_of(gops: Sequence[Gop]) -> int:
    return gops[-1].stop - gops[0].start


def durations_of(gops: Sequence[Gop]) -> Floats:
    return np.concatenate([gop.durations_seconds for gop in gops])


def place_keyframes(analysis: Analysis, rule: KeyframeRule) -> list[int]:
    if rule.is_fixed:
        most_frames = rule.most_frames or LONGEST_GOP_FRAMES
        return _fixed_keyframes(analysis.times_seconds[:-1], most_frames, rule.most_seconds)
    keyframes, reach = [], _reach(analysis, rule)
    slides = _new_slides(analysis.changes) if rule.marks_slides else []
    for start, stop in pairwise(sorted({0, *analysis.cuts, *slides, len(analysis)})):
        keyframes += _scene_keyframes(start, stop, reach, analysis.changes)
    return keyframes


def _new_slides(changes: Floats) -> list[int]:
    """Large changes with stillness on both sides. Two pages of text differ too finely for a cut."""
    return [
        int(index)
        for index in np.flatnonzero(changes > LEAST_EVENT_CHANGE)
        if SLIDE_STILL_FRAMES <= index < len(changes) - SLIDE_STILL_FRAMES
        and changes[index - SLIDE_STILL_FRAMES : index + SLIDE_STILL_FRAMES].sum()
        < changes[index] * (1 + 1 / LEAST_EVENT_RATIO)
    ]


def _reach(analysis: Analysis, rule: KeyframeRule) -> list[int]:
    """For each frame, the last one that may be the next keyframe after it."""
    indices, times = np.arange(len(analysis)), analysis.times_seconds
    reach = indices + min(rule.most_frames or LONGEST_GOP_FRAMES, LONGEST_GOP_FRAMES)
    if rule.most_seconds:
        in_time = np.searchsorted(times, times[:-1] + rule.most_seconds * (1 + 1e-6), "right") - 1
        reach = np.minimum(reach, np.maximum(in_time, indices + 1))
    if rule.stretches_stills:
        work = np.cumsum(analysis.changes / (analysis.details + LEAST_DETAIL))
        still = np.searchsorted(work, work + KEYFRAME_WORK, "right")
        reach = np.maximum(reach, np.minimum(still, indices + LONGEST_GOP_FRAMES))
    return list(map(int, reach))


def _fixed_keyframes(times: Floats, most_frames: int, most_seconds: float | None) -> list[int]:
    """By frame count, unless frames are so far apart that this would leave a longer gap in time."""
    by_count = list(range(0, len(times), most_frames))
    if not most_seconds or np.all(np.diff(times[by_count]) <= most_seconds * 1.01):
        return by_count
    segments = np.floor(times / most_seconds + 1e-6)
    return [0, *(np.flatnonzero(np.diff(segments)) + 1).tolist()]


def _scene_keyframes(start: int, stop: int, reach: Sequence[int], changes: Floats) -> list[int]:
    """As few as the rule allows, and on the largest changes of picture that it leaves within reach.

    There the frame would have cost much anyway, and the motion hides the keyframe's new errors.
    """
    earliest = [stop]  # from the end: the first frame that still reaches the keyframe after it
    while (first := bisect_right(reach, earliest[-1] - 1, start, stop)) > start:
        earliest.append(first)
    # For each keyframe in turn, its candidates and the best sum of merits that can end on each.
    steps = [(np.array([start]), np.zeros(1))]
    for number, low in enumerate(reversed(earliest[1:]), 1):
        before, sums = steps[-1]
        frames = np.arange(max(low, before[0] + 1), min(reach[before[-1]], stop - 1) + 1)
        even = start + number * (stop - start) / len(earliest)
        unevenness = abs(frames - even) / (reach[start] - start)
        merits = np.log(changes[frames] + UNSEEN_CHANGE) - EVENNESS * unevenness
        best_from = np.maximum.accumulate(sums[::-1])[::-1]
        steps.append((frames, merits + best_from[_first_reaching(before, frames, reach)]))
    keyframes = [stop]
    for frames, sums in reversed(steps):
        first = int(_first_reaching(frames, np.array(keyframes[-1:]), reach)[0])
        keyframes.append(int(frames[first + np.argmax(sums[first:])]))
    return keyframes[:0:-1]


def _first_reaching(frames: Indices, later: Indices, reach: Sequence[int]) -> Indices:
    """For each later frame, the place among these of the first that may be the keyframe before."""
    return np.searchsorted([reach[frame] for frame in frames], later)


def lay_out_gops(
    analysis: Analysis, rule: KeyframeRule, first_index: int = 0, follows_lone: bool = False
) -> list[Gop]:
    """`follows_lone` tells that the GOP before the analysis is one frame long."""
    edges = [*place_keyframes(analysis, rule), len(analysis)]
    return _gops_between(edges, analysis, rule, first_index, follows_lone)


def lay_out_window(
    analysis: Analysis, rule: KeyframeRule, first_index: int, follows_lone: bool
) -> list[Gop]:
    """For a analysis that goes on: the GOPs before the last keyframe that it is sure to have."""
    if rule.is_fixed:
        edges = place_keyframes(analysis, rule)
    else:
        reach, stop = _reach(analysis, rule), max(analysis.cuts, default=0)
        while reach[stop] < len(analysis):
            stop = reach[stop]
        stop = stop or len(analysis) - 1  # the window is shorter than one GOP
        edges = [*place_keyframes(analysis.before(stop), rule), stop]
    return _gops_between(edges, analysis, rule, first_index, follows_lone)


def _gops_between(
    edges: Sequence[int],
    analysis: Analysis,
    rule: KeyframeRule,
    first_index: int,
    follows_lone: bool,
) -> list[Gop]:
    cuts = set(analysis.cuts)
    groups: list[list[int]] = []
    for start, stop in pairwise(edges):
        may_open = rule.is_open and groups and start not in cuts
        if may_open and _has_room(groups[-1], stop):
            groups[-1].append(start)
        else:
            groups.append([start])
    motions = np.minimum(analysis.changes, np.append(analysis.changes[1:], np.inf))
    gops: list[Gop] = []
    for group, stop in zip(groups, [*(g[0] for g in groups[1:]), edges[-1]], strict=True):
        start = group[0]
        inside = analysis.cuts[bisect_right(analysis.cuts, start - 1) :][: stop - start]
        gops.append(
            Gop(
                first_index + start,
                analysis.durations_seconds[start:stop],
                motions[start:stop],
                float(analysis.details[start:stop].mean()),
                tuple(first_index + cut for cut in inside if cut < stop),
                tuple(first_index + index for index in group[1:]),
                stop - start == 1 or (len(gops[-1]) == 1 if gops else follows_lone),
            )
        )
    return gops


def _has_room(group: list[int], stop: int) -> bool:
    return len(group) < OPEN_GOPS_PER_GROUP and stop - group[0] <= LONGEST_GOP_FRAMES


def split_into_chunks(gops: Sequence[Gop], chunk_frames: int) -> list[list[Gop]]:
    """Chunks of about this many frames. A cut makes the best join, so one nearby is preferred."""
    chunks: list[list[Gop]] = []
    first = 0
    if (frame_count := frame_count_of(gops)) >= 1.5 * chunk_frames:
        # An even number of chunks keeps two cores busy to the end.
        chunk_frames = max(frame_count // (2 * round(frame_count / chunk_frames / 2)), 1)
    while (frames_left := gops[-1].stop - gops[first].start) >= 1.5 * chunk_frames:
        length = frames_left / max(round(frames_left / chunk_frames), 2)
        ideal = gops[first].start + length
        last = bisect_right(gops, ideal + length / 2, first, key=lambda gop: gop.start)
        candidates = range(first + 1, min(max(last, first + 2), len(gops)))
        if not candidates:
            break
        join = min(
            candidates,
            key=lambda n: abs(gops[n].start - ideal) + gops[n].continues_scene * length / 4,
        )
        chunks.append(list(gops[first:join]))
        first = join
    return [*chunks, list(gops[first:])]
