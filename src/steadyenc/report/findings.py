"""What is wrong with one encode, and when, by all the judges that scored it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean

from steadyenc.quality.judges import JUDGES
from steadyenc.records import FrameRecord
from steadyenc.report.damage import find_damage
from steadyenc.report.details import STATIC_BLOCKS
from steadyenc.report.faults import Fault, FaultKind
from steadyenc.report.running_quality import QualitySummary
from steadyenc.report.statistics import Statistics
from steadyenc.report.summary import METRIC_FIELDS, score_of
from steadyenc.report.wording import (
    SCALES,
    is_past_limit,
    is_unpaired,
    judges_of,
    listed,
    timestamp,
)
from steadyenc.units import counted

# Rules of thumb, which choose words and never change a figure.
PULSE_FLICKER_RATIO = 4  # of the flicker at keyframes to the usual
LEAST_PULSE_FLICKER = 1024  # a jump of two 8-bit levels all over a still macroblock


def findings(statistics: Statistics) -> list[Fault]:
    """The gravest first. What damage accounts for is not named again as a dip or as poor."""
    if is_unpaired(statistics):
        return list(statistics.mismatches)
    frames = statistics.frames
    damage, explained = find_damage(frames)
    qualities = {name: statistics.summary.qualities[name] for name in judges_of(statistics)}
    unexplained = {n: q for n, q in qualities.items() if q.worst_moments[0].index not in explained}
    rest = [_dip(unexplained, statistics.about.metric), _underflow(statistics)]
    if len(explained) < len(frames) / 2:
        rest += (
            _pulse(statistics, [f for f in frames if f.index not in explained]),
            _poor(qualities),
        )
    return [*statistics.mismatches, *damage, *filter(None, rest)]


def dip_depth(name: str, figures: QualitySummary) -> float:
    """How far the worst frame is from a typical one, in visible steps."""
    return abs(figures.median - figures.worst) / JUDGES[name].visible_step


def _dip(qualities: dict[str, QualitySummary], leading: str) -> Fault | None:
    """Scenes differ by several decibels and look alike, so other judges must reach their limit."""
    dips = {
        name: figures
        for name, figures in qualities.items()
        if dip_depth(name, figures) >= 2
        and (_is_noticed(name, figures.worst) if name == leading else _is_plain_dip(name, figures))
    }
    if not dips:
        return None
    name, figures = next(iter(dips.items()))
    scale, worst = SCALES[name], figures.worst_moments[0]
    evidence = f"{scale.named_amount(figures.worst)}, where {scale.number(figures.median)} is usual"
    if others := [SCALES[other].name for other in dips if other != name]:
        evidence += f"; there are dips in {listed(others)} too"
    phrase = f"a dip at {timestamp(worst.time_seconds)}"
    return Fault(FaultKind.DIP, phrase, evidence, worst.time_seconds, worst.place)


def _is_noticed(name: str, score: float) -> bool:
    """Nearer to poor than to good. Fine encodes have frames between that and good."""
    judge = JUDGES[name]
    return judge.merit(score) < judge.merit(judge.good + judge.limit) / 2


def _is_plain_dip(name: str, figures: QualitySummary) -> bool:
    return is_past_limit(name, figures.worst) and not is_past_limit(name, figures.median)


def _pulse(statistics: Statistics, frames: Sequence[FrameRecord]) -> Fault | None:
    steps = [
        (before, frame)
        for before, frame in pairwise(frames)
        if frame.frame_type.is_keyframe and not frame.is_cut and frame.index == before.index + 1
    ]
    if not steps:
        return None
    for name in judges_of(statistics):
        jumps = [_jump(name, *step) for step in steps]
        if fmean(jumps) >= 2 * JUDGES[name].visible_step:
            evidence = (
                f"{SCALES[name].name} jumps by {SCALES[name].number(fmean(jumps))} on average"
            )
            return _pulse_at(steps[jumps.index(max(jumps))][1], evidence)
    keyframes = [frame for _, frame in steps if frame.flicker is not None]
    others = [f for f in frames if f.flicker is not None and not f.frame_type.is_keyframe]
    if _mean_flicker(keyframes) < max(
        LEAST_PULSE_FLICKER, PULSE_FLICKER_RATIO * _mean_flicker(others)
    ):
        return None
    worst = max(keyframes, key=lambda frame: frame.flicker or 0)
    return _pulse_at(worst, f"still areas jump, with a flicker of {worst.flicker:.0f}")


def _jump(name: str, before: FrameRecord, after: FrameRecord) -> float:
    first, second = (score_of(frame, METRIC_FIELDS[name]) for frame in (before, after))
    if first is None or second is None:
        return 0.0
    return abs(second - first) * (_is_noticed(name, first) or _is_noticed(name, second))


def _mean_flicker(frames: Sequence[FrameRecord]) -> float:
    """Over all their still macroblocks."""
    blocks = [frame.details.get(STATIC_BLOCKS) or 1 for frame in frames]
    return fmean([frame.flicker or 0 for frame in frames], blocks) if frames else 0.0


def _pulse_at(frame: FrameRecord, evidence: str) -> Fault:
    phrase = f"a pulse at keyframes, most at {timestamp(frame.time_seconds)}"
    return Fault(FaultKind.PULSE, phrase, evidence, frame.time_seconds)


def _poor(qualities: dict[str, QualitySummary]) -> Fault | None:
    poor = [name for name, figures in qualities.items() if is_past_limit(name, figures.median)]
    if not poor:
        return None
    scores = listed(SCALES[name].named_amount(qualities[name].median) for name in poor)
    return Fault(FaultKind.POOR, "poor throughout", f"a typical frame has {scores}")


def _underflow(statistics: Statistics) -> Fault | None:
    buffer = statistics.summary.buffer
    if not buffer or not buffer.underflow_count:
        return None
    evidence = f"a player would stall at {counted(buffer.underflow_count, 'frame')}"
    return Fault(FaultKind.UNDERFLOW, "a buffer that runs dry", evidence)
