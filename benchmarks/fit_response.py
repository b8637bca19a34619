"""Fits the coefficients of `steady`'s response model, and prints them for response.py.

    python -m benchmarks.fit_response CLIP... [--codec hevc] [--frames 90]

Each clip is encoded as usual at --quality 90. Every take of the last pass is then repeated with
its QPs jittered, and the model is fitted to the changes between takes of the same GOP. Clips whose
name follows --check are left out of the fit and only judged.
"""

import argparse
import tempfile
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.optimize import least_squares

import steadyenc
from steadyenc.choices import Codec
from steadyenc.control.steady.response import (
    COEFFICIENTS,
    FEATURE_COUNT,
    KIND_COUNT,
    Coefficients,
    Response,
    reference_weights,
)
from steadyenc.media import open_source
from steadyenc.pipeline.steady.takes import GopCoder

JITTERED_TAKES = 2
RIDGE = 0.1


def takes_of(clip, codec, frame_count, random):
    """The picture's size, and the outcomes of each GOP."""
    outcomes, plain_take = defaultdict(list), GopCoder.take

    def take_and_jitter(coder, gop, order, before):
        take = plain_take(coder, gop, order, before)
        if order.types:
            seen, outcome = outcomes[gop.start], take.known.outcome
            seen.append(outcome)
            for _ in range(JITTERED_TAKES if len(seen) == 2 else 0):
                jitter = random.normal() + random.normal(size=KIND_COUNT)[outcome.kinds]
                qps = order.qps + jitter + random.normal(0, 0.7, len(gop))
                seen.append(plain_take(coder, gop, replace(order, qps=qps), before).known.outcome)
        return take

    with open_source(clip) as source:
        video = source.format
    seconds = float(Fraction(frame_count) / video.frame_rate)
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(GopCoder, "take", take_and_jitter),
    ):
        output = Path(folder, "out.mp4")
        steadyenc.encode(
            clip, output, quality=90, codec=codec, keyint=30, duration=seconds, workers=1
        )
    return [(video.luma_samples, seen[:4]) for seen in outcomes.values() if len(seen) >= 4]


def as_coefficients(values):
    weights = [tuple(values[n * FEATURE_COUNT : (n + 1) * FEATURE_COUNT]) for n in range(3)]
    return Coefficients(*weights, *values[-2:])


def errors(coefficients, gops):
    """In distortion, in PSNR's log error, in each frame's log bits, and in the GOP's log bits."""
    columns = [[], [], [], []]
    for samples, outcomes, references in gops:
        for known, later in ((0, (1,)), (1, (2, 3))):
            response = Response(outcomes[known], coefficients, samples, True, references)
            for taken in (outcomes[number] for number in later):
                predicted = response.predict(taken.qps)
                bits, distortions, log_errors = taken.figures - predicted.figures
                columns[0] += [distortions]
                columns[1] += [log_errors]
                columns[2] += [0.7 * bits * np.sqrt(taken.bits / taken.bits.mean())]
                columns[3] += [[np.log(taken.bits.sum() / predicted.bits.sum())]]
    return [np.concatenate(column) for column in columns]


def fit(start, gops):
    def residuals(values):
        *by_frame, by_gop = errors(as_coefficients(values), gops)
        return np.concatenate([*by_frame, 5 * by_gop, RIDGE * values])

    values = [*start.inheritance, *start.bits_slope, *start.contrast_slope]
    values += [start.vmaf_slope, start.error_slope]
    fitted = least_squares(residuals, values, loss="soft_l1", f_scale=0.25, max_nfev=8).x
    return as_coefficients(fitted.round(3).tolist())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("clips", type=Path, nargs="+")
    parser.add_argument("--check", type=Path, nargs="*", default=[])
    parser.add_argument("--codec", type=Codec, default=Codec.H264)
    parser.add_argument("--frames", type=int, default=90)
    args = parser.parse_args()
    random, groups = np.random.default_rng(0), {}
    for name, clips in (("fitted", args.clips), ("left out", args.check)):
        gops = [gop for clip in clips for gop in takes_of(clip, args.codec, args.frames, random)]
        groups[name] = [(*gop, reference_weights(gop[1][0].types)) for gop in gops]
    shipped = COEFFICIENTS[args.codec]
    fitted = fit(shipped, groups["fitted"])
    print(fitted)
    for name, gops in groups.items():
        for label, coefficients in (("shipped", shipped), ("new", fitted)) if gops else ():
            spreads = [f"{np.sqrt(np.mean(each**2)):.3f}" for each in errors(coefficients, gops)]
            print(f"{name} clips, {label}: RMS of distortion, error, bits, GOP bits:", *spreads)


if __name__ == "__main__":
    main()
