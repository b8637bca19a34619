"""The rungs of every codec and range, from the options and the trials."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from steadyenc.analysis.layout import Analysis
from steadyenc.choices import Codec
from steadyenc.codecs.registry import DEFAULT_CODEC, default_codec, spec_of
from steadyenc.encoding.excerpts import spans_by_motion
from steadyenc.encoding.picture_search.curves import SCALE_JUDGE, Curve, Hull
from steadyenc.encoding.picture_search.sizes import Size, candidate_sizes, shrinkage, size_within
from steadyenc.encoding.picture_search.trials import TRIAL_FRAMES, TrialRunner, open_bench
from steadyenc.measuring.stock import StockSettings
from steadyenc.media import Source
from steadyenc.media.options import Notify
from steadyenc.packaging.choosing.spacing import choose_bitrates, rounded
from steadyenc.packaging.rungs import USUAL_KEYFRAME_SHARE, Rung, buffer_for
from steadyenc.packaging.settings import LadderSettings
from steadyenc.video import VideoFormat

HDR_OVER_SDR = 1.2  # of the bitrate, as in Apple's HEVC ladder
USUAL_TRIAL_COUNT = 12  # for one codec; for progress alone


@dataclass(frozen=True)
class Family:
    """Rungs that a player switches among."""

    codec: Codec
    is_hdr: bool = False


@dataclass(frozen=True)
class TrialCurve:
    codec: Codec
    size: Size
    points: tuple[tuple[float, float], ...]  # bits a second, and the worst frames' VMAF


@dataclass(frozen=True)
class RungChoice:
    rungs: tuple[Rung, ...]  # by family, and in each from the lowest up
    curves: tuple[TrialCurve, ...] = ()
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
        return RungChoice(
            tuple(_rung(settings, family, *rung) for family in families for rung in given)
        )
    codecs = list(dict.fromkeys(family.codec for family in families))
    rungs, cpu_seconds = [], 0.0
    with _hulls(settings, codecs, source, analysis, scratch, report_share) as hulls:
        for family in families:
            hull = hulls[family.codec]
            for curve, bitrate_bps in _points(settings, hull, given):
                rungs.append(_tried_rung(settings, family, curve, bitrate_bps))
                cpu_seconds += curve.nearest_trial(bitrate_bps).frame_cpu_seconds
    curves = (
        _summed_up(codec, curve) for codec in codecs for curve in hulls[codec].curves.values()
    )
    return RungChoice(
        tuple({rung.name: rung for rung in rungs}.values()), tuple(curves), cpu_seconds
    )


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
    sizes = candidate_sizes(source.format, settings.encoding.reading.fit)
    trial_counts = count(1)

    def on_trial() -> None:
        report_share(min(next(trial_counts) / (USUAL_TRIAL_COUNT * len(codecs)), 1.0))

    spans = spans_by_motion(analysis.changes, min(TRIAL_FRAMES, keyint_frames))
    with open_bench(source, spans, settings.encoding.resources.workers, scratch) as bench:
        hulls = {}
        for codec in codecs:
            preset = settings.encoding.encoder.preset
            stock = StockSettings(codec, preset, keyint_frames, threads=1)
            runner = TrialRunner(bench, stock, segment_frames, frames_per_second, on_trial)
            hulls[codec] = Hull(sizes, runner.run, runner.steps)
        yield hulls


def _points(
    settings: LadderSettings, hull: Hull, given: Sequence[tuple[Size, float]]
) -> list[tuple[Curve, float]]:
    if given:
        return [(hull.curve(size), bitrate_bps) for size, bitrate_bps in given]
    return [(hull.best(rate), rate) for rate in choose_bitrates(hull, settings.limits)][::-1]


def _tried_rung(settings: LadderSettings, family: Family, curve: Curve, bitrate_bps: float) -> Rung:
    """VMAF cannot judge HDR, so its rungs follow those of the tone-mapped picture."""
    quality = None if family.is_hdr else round(curve.quality(bitrate_bps), 1)
    if settings.rungs:  # the trials are only a forecast, and must not change what is made
        return replace(_rung(settings, family, curve.size, bitrate_bps), expected_quality=quality)
    keyframe_share = curve.nearest_trial(bitrate_bps).keyframe_share
    if family.is_hdr:
        bitrate_bps = min(rounded(HDR_OVER_SDR * bitrate_bps), settings.limits.most_bps or math.inf)
    rung = _rung(settings, family, curve.size, bitrate_bps, keyframe_share)
    return replace(rung, expected_quality=quality)


def _rung(
    settings: LadderSettings,
    family: Family,
    size: Size,
    bitrate_bps: float,
    keyframe_share: float = USUAL_KEYFRAME_SHARE,
) -> Rung:
    buffer = buffer_for(bitrate_bps, float(settings.segment_seconds), keyframe_share)
    return Rung(
        family.codec,
        *size,
        is_hdr=family.is_hdr,
        bitrate_bps=round(bitrate_bps),
        maxrate_bps=round(buffer.maxrate_bps),
        buffer_bits=round(buffer.size_bits),
    )


def _summed_up(codec: Codec, curve: Curve) -> TrialCurve:
    points = ((trial.bitrate_bps, trial.worst[SCALE_JUDGE]) for trial in curve.trials.values())
    return TrialCurve(codec, curve.size, tuple(sorted(points)))
