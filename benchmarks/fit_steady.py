"""Fits `steady`'s models for one codec, and writes its response model beside the codec.

    python -m benchmarks.fit_steady CLIP... [--codec hevc] [--frames 72] [--write]

The longest scene near each clip's start gets a first pass, a real encode at the first pass's QPs,
and one with those QPs jittered. It also prints the judges' scales for `quality/` and the
weights for `model/first_qp.py`, which all codecs share and which come from H.264.
"""

import argparse
import math
from contextlib import closing, nullcontext
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

import steadyenc
from steadyenc.analysis.layout import KeyframeRule, lay_out_gops
from steadyenc.analysis.scan import scan
from steadyenc.choices import Codec, Effort, Metric
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.codecs.registry import spec_of
from steadyenc.codecs.tuning import ResponseFit
from steadyenc.media import SourceOptions, open_source
from steadyenc.methods.steady.coding.attempt import GopCoder
from steadyenc.methods.steady.coding.first_encode import code_first_pass
from steadyenc.methods.steady.coding.gop_source import GopSource
from steadyenc.methods.steady.coding.loop import GopLoop
from steadyenc.methods.steady.coding.setup import Setup
from steadyenc.methods.steady.coding.workplace import Workplace
from steadyenc.methods.steady.model.first_qp import KEYFRAME_FRAMES, USUAL_QP, size_features
from steadyenc.methods.steady.model.response import FEATURE_COUNT, LOG_BITS_PER_QP, Response
from steadyenc.methods.steady.model.stats import KIND_COUNT, GopStats
from steadyenc.methods.steady.rate.feedback import Feedback
from steadyenc.methods.steady.schedule.executor import HeldFrames
from steadyenc.quality.judges import SCALES

MOST_LINES, RIDGE, MOVE_QP = 360, 0.15, 3.0


class Sample(NamedTuple):
    luma_samples: int
    size_features: np.ndarray
    first_pass: GopStats
    real: GopStats
    jittered: GopStats


def held_frames(clip, count):
    with open_source(clip) as source:
        width, height = source.format.width, source.format.height
    shorter = (None, MOST_LINES) if height <= width else (MOST_LINES, None)
    scale = shorter if min(width, height) > MOST_LINES else None
    with open_source(clip, SourceOptions(scale=scale)) as source:
        return HeldFrames(source.format, list(islice(source.frames(), count)))


def sample_of(clip, codec, frame_count, move_qp, random):
    held = held_frames(clip, frame_count)
    video, analysis = held.format, scan(held.frames(), held.format, lambda count: None)
    gop = max(lay_out_gops(analysis, KeyframeRule(frame_count)), key=len)
    config = EncoderConfig(codec, video)
    setup = Setup(config, Effort.NORMAL, Metric.VMAF, True, False, None, None, 0.0, True, None, len)
    judges = setup.first_pass_judges()
    place = Workplace(held, lambda index: None, lambda: nullcontext(1))
    with closing(GopSource(held)) as source:
        loop = GopLoop(judges, source, place)
        first, blocks = code_first_pass(setup, loop, gop, USUAL_QP)
        model = Response(first, setup.tuning.fit, video.luma_samples)
        coder = GopCoder(setup, loop, gop, model, blocks, None)
        wave = np.sin(np.arange(len(gop)) / 6 + random.uniform(0, 7))
        jitter = move_qp + random.normal(0, 1.2, KIND_COUNT)[first.kinds] + 1.5 * wave
        encodes = [
            coder.attempt(Feedback(model, qps), np.zeros(len(gop))).stats
            for qps in (first.qps, first.qps + jitter + random.normal(0, 1.2, len(gop)))
        ]
    return Sample(video.luma_samples, size_features(gop, video), first, *encodes)


def with_weights(fit, values):
    names = "inheritance", "bits_slope", "contrast_slope"
    rows = map(tuple, np.reshape(values[:-1], (3, FEATURE_COUNT)).tolist())
    sensitivity = round(1 + float(values[-1]), 12)
    return replace(fit, sensitivity=sensitivity, **dict(zip(names, rows, strict=True)))


def misses(fit, samples):
    """In each frame's log error, in its log bits, and in the GOP's log bits."""
    columns = [], [], []
    for each in samples:
        for known, found in ((each.first_pass, each.jittered), (each.jittered, each.real)):
            model = Response(known, fit, each.luma_samples)
            before = each.real if known is each.first_pass else known
            bits = model.bits(found.qps) * before.bits / known.bits
            felt = SCALES["psnr"].per_qp * model.felt(found.qps)
            columns[0].append(found.log_errors - before.log_errors - felt)
            columns[1].append(np.log(found.bits / bits) * np.sqrt(before.bits / before.bits.mean()))
            columns[2].append([np.log(found.bits.sum() / bits.sum())])
    return [np.concatenate(column) for column in columns]


def vmaf_gain_of(sample):
    """How many QP steps better the real encode looks to VMAF than was foretold."""
    scale = SCALES["vmaf"]
    foretold, real = (s.losses["vmaf"] + scale.unseen for s in (sample.first_pass, sample.real))
    return np.mean(np.log(foretold / real)) / scale.per_qp


def fitted(start, samples):
    def residuals(values):
        errors, frame_bits, gop_bits = misses(with_weights(start, values), samples)
        return np.concatenate([1.5 * errors, 0.7 * frame_bits, 5 * gop_bits, RIDGE * values])

    values = [*start.inheritance, *start.bits_slope, *start.contrast_slope, start.sensitivity - 1]
    values = least_squares(residuals, values, loss="soft_l1", f_scale=0.2, max_nfev=12).x
    by_kind = [
        np.median([
            math.log(each.real.bits[chosen].sum() / each.first_pass.bits[chosen].sum())
            for each in samples
            if (chosen := each.real.kinds == kind).any()
        ])
        for kind in range(KIND_COUNT)
    ]  # fmt: skip
    gains = [np.mean(each.first_pass.log_errors - each.real.log_errors) for each in samples]
    pairs = list(zip(samples, gains, strict=True))
    extras = [
        np.median([
            np.mean((each.first_pass.log_errors - each.real.log_errors)[chosen]) - gain
            for each, gain in pairs
            if (chosen := each.real.kinds == kind).any()
        ]) / SCALES["psnr"].per_qp
        for kind in range(KIND_COUNT)
    ]  # fmt: skip
    gain_qp = float(np.median(gains)) / SCALES["psnr"].per_qp
    vmaf_gain_qp = float(np.median([vmaf_gain_of(each) for each in samples]))
    return replace(
        with_weights(start, values.round(3)),
        extra_gain_by_kind=tuple(np.add(start.extra_gain_by_kind, extras).round(1).tolist()),
        log_bits_by_kind=tuple(np.add(start.log_bits_by_kind, by_kind).round(3).tolist()),
        gain_qp=round(start.gain_qp + gain_qp, 2),
        vmaf_gain_qp=round(start.vmaf_gain_qp + vmaf_gain_qp - gain_qp, 2),
    )


def print_shared(samples, fit):
    steps = [
        np.mean(Response(each.real, fit, each.luma_samples).felt(each.jittered.qps))
        for each in samples
    ]
    to_93 = [
        math.log(np.median(7 - each.real.vmaf_deficits) / np.median(each.real.losses["vmaf"] + 0.2))
        / SCALES["vmaf"].per_qp
        for each in samples
    ]
    for judge, scale in SCALES.items():

        def log_losses(stats, judge=judge, scale=scale):
            losses = stats.losses.get(judge, np.exp(stats.log_errors))
            return np.log(losses + scale.unseen)

        rises = [np.mean(log_losses(each.jittered) - log_losses(each.real)) for each in samples]
        per_qp = np.dot(rises, steps) / np.dot(steps, steps)
        at_93 = [np.median(log_losses(each.real)) for each in samples] + per_qp * np.array(to_93)
        print(f"{judge}: per_qp {per_qp:.3f}, matching {np.exp(np.percentile(at_93, 75)):.3g}")
    rows = np.array([each.size_features for each in samples])
    densities = [
        math.log(each.real.bits.sum() / (len(each.real) + KEYFRAME_FRAMES) / each.luma_samples)
        + LOG_BITS_PER_QP * (each.first_pass.base_qp - USUAL_QP)
        for each in samples
    ]
    weights = np.linalg.lstsq(rows, densities)[0]
    error_qp = np.std(rows @ weights - densities) / LOG_BITS_PER_QP
    print(f"SIZE_WEIGHTS = {tuple(weights.round(2).tolist())}, within {error_qp:.1f} QP")


def write(codec, fit: ResponseFit):
    fields = "".join(f"    {name}={value},\n" for name, value in vars(fit).items())
    Path(steadyenc.__file__).with_name("codecs").joinpath(codec, "fitted.py").write_text(
        '"""Written by benchmarks/fit_steady.py."""\n\n'
        f"from steadyenc.codecs.tuning import ResponseFit\n\nFIT = ResponseFit(\n{fields})\n"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--codec", type=Codec, default=Codec.H264)
    parser.add_argument("--frames", type=int, default=72)
    parser.add_argument("--write", action="store_true", help="replace the codec's fitted.py")
    args, random = parser.parse_args(), np.random.default_rng(0)
    samples = [
        sample_of(clip, args.codec, args.frames, MOVE_QP * (-1) ** number, random)
        for number, clip in enumerate(args.clips)
    ]
    shipped = spec_of(args.codec).steady.fit
    fit = fitted(shipped, samples)
    for label, each in (("shipped", shipped), ("new", fit)):
        means = [f"{np.abs(column).mean():.3f}" for column in misses(each, samples)]
        print(f"{label}: mean miss in log error, log bits and the GOP's log bits:", *means)
    print(fit)
    print_shared(samples, fit)
    if args.write:
        write(args.codec, fit)


if __name__ == "__main__":
    main()
