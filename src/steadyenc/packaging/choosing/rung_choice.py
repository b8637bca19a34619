"""The rungs of every codec and range, from the options and the trials."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

import numpy as np

from steadyenc.analysis.layout import Analysis
from steadyenc.choices import Codec
from steadyenc.codecs.registry import DEFAULT_CODEC, default_codec, spec_of
from steadyenc.encoding.excerpts import spans_by_motion
from steadyenc.encoding.input_packets import read_input_video
from steadyenc.encoding.picture_search.curves import SCALE_JUDGE, Curve, Hull
from steadyenc.encoding.picture_search.sizes import Size, candidate_sizes, shrinkage, size_within
from steadyenc.encoding.picture_search.trials import TRIAL_FRAMES, TrialRunner, open_bench
from steadyenc.measuring.stock import StockSettings
from steadyenc.media import Source
from steadyenc.media.options import Notify
from steadyenc.packaging.choosing.spacing import choose_bitrates, rounded
from steadyenc.packaging.choosing.top_rung import source_ceiling_bps
from steadyenc.packaging.rungs import USUAL_KEYFRAME_SHARE, Family, Limits, Rung, new_rung
from steadyenc.packaging.settings import LadderSettings
from steadyenc.video import VideoFormat

HDR_OVER_SDR = 1.2  # of the bitrate, as in Apple's HEVC ladder
# The trials only rank sizes and space the rungs, which a quick encoder does as a slow one would.
TRIAL_PRESET = "veryfast"
VIDEO_OVER_EXCERPT, LEAST_EXCERPT_FRAMES = 30, 12
USUAL_TRIAL_COUNT = 12  # for one codec; for progress alone


@dataclass(frozen=True)
class TrialCurve:
    codec: Codec
    size: Size
    points: tuple[tuple[float, float], ...]  # bits a second, and the worst frames' VMAF


@dataclass(frozen=True)
class RungChoice:
    rungs: tuple[Rung, ...]  # by family, and in each from the lowest up
    curves: tuple[TrialCurve, ...] = ()
    ceilings_bps: dict[Codec, float] = field(default_factory=dict)  # of the top rungs
    frame_cpu_seconds: float | None = None  # of one stock encode of a frame at every rung


def choose_families(settings: LadderSettings, video: VideoFormat, notify: Notify) -> list[Family]:
    """Every codec gets SDR rungs, and those that devices play at 10 bits get HDR rungs too."""
    families = [Family(codec) for codec in settings.codecs or [DEFAULT_CODEC]]
    if not video.colour.is_hdr:
        return families
    deep = [codec for codec in settings.codecs if spec_of(codec).plays_10_bits_widely]
    if settings.codecs and not deep:
        notify(f"all rungs are tone-mapped to SDR; add {default_codec(video)} to --codec for HDR")
        return families
    return [*families, *(Family(codec, is_hdr=True) for codec in deep or [default_codec(video)])]


def choose_rungs(
    settings: LadderSettings,
    families: Sequence[Family],
    source: Source,
    analysis: Analysis,
    scratch: Path | None,
    report_share: Callable[[float], None],
    notify: Notify,
) -> RungChoice:
    """`source` is the SDR picture at its own size. Trial files go under `scratch`."""
    given = _given_rungs(settings, source.format, notify)
    if given and not settings.is_plan:
        seconds = settings.segment_seconds
        return RungChoice(tuple(new_rung(f, *rung, seconds) for f in families for rung in given))
    codecs = list(dict.fromkeys(family.codec for family in families))
    rungs, cpu_seconds, ceilings_bps = [], 0.0, _ceilings_bps(settings, codecs, source, analysis)
    with _hulls(settings, codecs, source, analysis, scratch, report_share) as hulls:
        for family in families:
            hull = hulls[family.codec]
            limits = replace(settings.limits, most_bps=ceilings_bps[family.codec])
            for curve, bitrate_bps in _points(limits, hull, given):
                rungs.append(_tried_rung(settings, family, curve, bitrate_bps, limits))
                cpu_seconds += curve.nearest_trial(bitrate_bps).frame_cpu_seconds
    curves = (
        _summed_up(codec, curve) for codec in codecs for curve in hulls[codec].curves.values()
    )
    return RungChoice(
        tuple({rung.name: rung for rung in rungs}.values()),
        tuple(curves),
        ceilings_bps,
        cpu_seconds,
    )


def _ceilings_bps(
    settings: LadderSettings, codecs: Sequence[Codec], source: Source, analysis: Analysis
) -> dict[Codec, float]:
    limits, seconds = settings.limits, float(analysis.durations_seconds.sum())
    if not (limits.heeds_source and (video := read_input_video(source))):
        return dict.fromkeys(codecs, limits.most_bps or math.inf)
    ceilings = (source_ceiling_bps(video, c, seconds, settings.segment_seconds) for c in codecs)
    return {
        c: max(float(round(bps)), limits.least_bps or 0)
        for c, bps in zip(codecs, ceilings, strict=True)
    }


def tried_share(frame_count: int) -> float:
    """How much of a video the excerpts hold."""
    spans = spans_by_motion(np.zeros(frame_count), _excerpt_frames(frame_count))
    return sum(map(len, spans)) / frame_count


def _excerpt_frames(frame_count: int) -> int:
    """Shorter in a short video, where the trials would otherwise outlast the encodes."""
    return min(max(frame_count // VIDEO_OVER_EXCERPT, LEAST_EXCERPT_FRAMES), TRIAL_FRAMES)


def _given_rungs(
    settings: LadderSettings, video: VideoFormat, notify: Notify
) -> list[tuple[Size, float]]:
    rungs = {}
    for rung in sorted(settings.rungs, key=lambda rung: rung.bitrate_bps):
        size = size_within(video, rung.bound)
        if shrinkage(video, rung.bound) > 1:
            notify(f"the rung {rung.text} is larger than the source; making it {size}")
        rungs[min(size), round(rung.bitrate_bps / 1000)] = size, rung.bitrate_bps  # as in its name
    return list(rungs.values())


@contextmanager
def _hulls(
    settings: LadderSettings,
    codecs: Sequence[Codec],
    source: Source,
    analysis: Analysis,
    scratch: Path | None,
    report_share: Callable[[float], None],
) -> Iterator[dict[Codec, Hull]]:
    frames_per_second = len(analysis) / float(analysis.durations_seconds.sum())
    keyint_frames = max(round(settings.segment_seconds * frames_per_second), 1)
    segment_frames = len(analysis) / math.ceil(len(analysis) / keyint_frames)
    sizes = candidate_sizes(source.format)
    trial_counts = count(1)

    def on_trial() -> None:
        report_share(min(next(trial_counts) / (USUAL_TRIAL_COUNT * len(codecs)), 1.0))

    spans = spans_by_motion(analysis.changes, min(_excerpt_frames(len(analysis)), keyint_frames))
    with open_bench(source, spans, settings.encoding.resources.workers, scratch) as bench:
        hulls = {}
        for codec in codecs:
            stock = StockSettings(codec, TRIAL_PRESET, keyint_frames, threads=1)
            runner = TrialRunner(bench, stock, segment_frames, frames_per_second, on_trial)
            hulls[codec] = Hull(sizes, runner.run, runner.steps)
        yield hulls


def _points(
    limits: Limits, hull: Hull, given: Sequence[tuple[Size, float]]
) -> list[tuple[Curve, float]]:
    if given:
        return [(hull.curve(size), bitrate_bps) for size, bitrate_bps in given]
    top_bps, *lower = choose_bitrates(hull, limits)
    # Only at its full size can the top rung be encoded for a quality.
    top = hull.best(top_bps) if top_bps == limits.most_bps else hull.largest
    return [*((hull.best(rate), rate) for rate in reversed(lower)), (top, top_bps)]


def _tried_rung(
    settings: LadderSettings, family: Family, curve: Curve, bitrate_bps: float, limits: Limits
) -> Rung:
    """The trials have 8 bits, so HDR rungs follow those of the tone-mapped picture."""
    quality = None if family.is_hdr else round(curve.quality(bitrate_bps), 1)
    keyframe_share = USUAL_KEYFRAME_SHARE
    if not settings.rungs:  # for given rungs the trials are a forecast, and must change nothing
        keyframe_share = curve.nearest_trial(bitrate_bps).keyframe_share
        if family.is_hdr:
            most_bps = limits.most_bps or math.inf
            bitrate_bps = min(rounded(HDR_OVER_SDR * bitrate_bps), most_bps)
    rung = new_rung(family, curve.size, bitrate_bps, settings.segment_seconds, keyframe_share)
    return replace(rung, expected_quality=quality)


def _summed_up(codec: Codec, curve: Curve) -> TrialCurve:
    points = ((trial.bitrate_bps, trial.worst[SCALE_JUDGE]) for trial in curve.trials.values())
    return TrialCurve(codec, curve.size, tuple(sorted(points)))
