"""Finds stretches of damaged frames, by the signs in their details and by the specialist judges."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from steadyenc.quality.judges import JUDGES
from steadyenc.records import FrameRecord
from steadyenc.report import details
from steadyenc.report.faults import Fault, FaultKind
from steadyenc.report.running_quality import MOMENT_GAP_SECONDS
from steadyenc.report.summary import score_of
from steadyenc.report.wording import SCALES, is_past_limit, timestamp
from steadyenc.units import counted

Frames = Sequence[FrameRecord]  # in display order

# Rules of thumb, which choose words and never change a figure.
THROUGHOUT_SHARE = 0.8
LEAST_DAMAGE_SECONDS = 0.2  # anything shorter is a glitch or a dip
FADED_SATURATION = 0.7
# Errors are in 8-bit levels. On 14 varied clips, x264 left no spot over 8 at CRF 18 and none over
# 47 at CRF 38, where its shifts reached 3.9 but stayed under 0.4 of the usual error.
VISIBLE_SPOT, GROSS_SPOT = 16, 48
OUTLIER_RATIO = 4
AROUND_FRAMES, BESIDE_FRAMES = 60, 3  # each way: what a sudden error, and a spike, are held against
VISIBLE_SHIFTS = {details.LEVEL_SHIFT: 3, details.COLOUR_SHIFT: 2}
SHIFT_SHARE, GROSS_SHIFT = 0.5, 8


class Damage(NamedTuple):
    faults: list[Fault]
    explained: set[int]  # the indices of the frames that they account for


class _Test(NamedTuple):
    kind: FaultKind
    name: str
    severity: Callable[[FrameRecord], float]  # 0 for a frame that passes
    evidence: Callable[[FrameRecord], str]  # of the worst frame
    least_seconds: float = LEAST_DAMAGE_SECONDS


def find_damage(frames: Frames) -> Damage:
    """A frame counts for the first test that it fails, so that one cause gives one fault."""
    found = Damage([], set())
    for test in _tests(frames):
        spoilt = [f for f in frames if f.index not in found.explained and test.severity(f)]
        if when := _when(spoilt, frames, test.least_seconds):
            worst = max(spoilt, key=test.severity)
            phrase, place = f"{test.name} {when}", details.place_of(worst)
            fault = Fault(test.kind, phrase, test.evidence(worst), worst.time_seconds, place)
            found.faults.append(fault)
            found.explained.update(frame.index for frame in spoilt)
    return found


def _tests(frames: Frames) -> Iterator[_Test]:
    def marked(kind: FaultKind, name: str, key: str, words: str, least_seconds: float) -> _Test:
        return _Test(kind, name, lambda f: f.details.get(key, 0), lambda _: words, least_seconds)

    words = "the encode stands still while the source moves"
    yield marked(FaultKind.FROZEN_FRAMES, "frozen frames", details.FROZEN, words, 0)
    words = "the encode does not resemble the source"
    yield marked(
        FaultKind.OTHER_VIDEO, "other pictures", details.UNLIKE, words, LEAST_DAMAGE_SECONDS
    )
    words = "the even and the odd rows have changed places"
    yield marked(FaultKind.FIELDS, "swapped fields", details.SWAPPED_FIELDS, words, 0)
    yield _Test(
        FaultKind.COLOUR,
        "lost colour",
        lambda f: max(FADED_SATURATION - f.details.get(details.SATURATION, 1), 0),
        lambda f: (
            f"as little as {f.details[details.SATURATION]:.0%} of the source's saturation is left"
        ),
    )
    yield _shift(FaultKind.LEVELS, "shifted levels", details.LEVEL_SHIFT, "brightness or contrast")
    yield _shift(FaultKind.COLOUR, "wrong colour", details.COLOUR_SHIFT, "hue or saturation")
    glitches = _glitches(frames)
    yield _Test(FaultKind.GLITCH, "a glitch", lambda f: glitches.get(f.index, 0), _spot_words, 0)
    yield from map(_specialist, (FaultKind.COLOUR, FaultKind.BANDING, FaultKind.TEXTURE))


def _shift(kind: FaultKind, name: str, key: str, what: str) -> _Test:
    def severity(frame: FrameRecord) -> float:
        shift, usual = frame.details.get(key, 0), frame.details.get(details.USUAL_ERROR, 0)
        least = min(max(VISIBLE_SHIFTS[key], SHIFT_SHARE * usual), GROSS_SHIFT)
        return shift if shift >= least else 0

    def evidence(frame: FrameRecord) -> str:
        return f"the {what} of the whole picture is off by up to {frame.details[key]:.0f} levels"

    return _Test(kind, name, severity, evidence)


def _glitches(frames: Frames) -> dict[int, float]:
    """Two signs make one: that the error is gross, is sudden in time, or is local in its frame.
    A spike of a few frames needs no other sign, as compression never comes and goes so fast."""
    errors, found = [frame.details.get(details.SPOT_ERROR, 0) for frame in frames], {}
    for at, (frame, error) in enumerate(zip(frames, errors, strict=True)):
        if error < VISIBLE_SPOT:
            continue
        is_sudden, is_spike = (
            error >= OUTLIER_RATIO * median(errors[max(at - reach, 0) : at + reach + 1])
            for reach in (AROUND_FRAMES, BESIDE_FRAMES)
        )
        is_local = error >= OUTLIER_RATIO * frame.details[details.USUAL_ERROR]
        if is_spike or (error >= GROSS_SPOT) + is_sudden + is_local >= 2:
            found[frame.index] = error
    return found


def _spot_words(frame: FrameRecord) -> str:
    x, y, error = (frame.details[k] for k in (details.SPOT_X, details.SPOT_Y, details.SPOT_ERROR))
    when = timestamp(frame.time_seconds)
    return f"the block at x={x:.0f} y={y:.0f} is off by {error:.0f} levels at {when}"


def _specialist(kind: FaultKind) -> _Test:
    """The judge that sees this kind of damage alone has the kind's name."""
    judge = JUDGES[kind]

    def severity(frame: FrameRecord) -> float:
        score = score_of(frame, kind)
        return abs(score - judge.limit) if score is not None and is_past_limit(kind, score) else 0

    def evidence(frame: FrameRecord) -> str:
        score = SCALES[kind].named_amount(getattr(frame, kind))
        return f"{score} at {timestamp(frame.time_seconds)}"

    return _Test(kind, judge.damage, severity, evidence)


def _when(spoilt: Frames, frames: Frames, least_seconds: float) -> str | None:
    """The longest stretch of some frames, in words. None if they are too few to count."""
    if not spoilt:
        return None
    if _seconds(spoilt) >= THROUGHOUT_SHARE * _seconds(frames):
        return "throughout"
    if _seconds(spoilt) < least_seconds:
        return None
    runs = [[spoilt[0]]]
    for before, frame in pairwise(spoilt):
        if frame.time_seconds - _end(before) >= MOMENT_GAP_SECONDS:
            runs.append([])
        runs[-1].append(frame)
    longest = max(runs, key=_seconds)
    start, end = timestamp(longest[0].time_seconds), timestamp(_end(longest[-1]))
    more = f" (and in {counted(len(runs) - 1, 'more place')})" if len(runs) > 1 else ""
    return (f"from {start} to {end}" if len(longest) > 1 else f"at {start}") + more


def _seconds(frames: Frames) -> float:
    return sum(frame.duration_seconds for frame in frames)


def _end(frame: FrameRecord) -> float:
    return frame.time_seconds + frame.duration_seconds
