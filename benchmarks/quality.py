"""Races steadyenc against the stock encoder at equal time and equal bits, before every judge.

    python -m benchmarks.quality CLIP... [--codec hevc] [--whole] [--live] [-- OPTIONS OF ENCODE]

The rival is CRF at a preset that takes about as long as we do, and we get the bitrate that it
spent. Both have a keyframe at least every five seconds. A cell is our bits over those that the
rival needs for the same score, by the slope of its own curve: minus is better. SSIMULACRA2, which
we do not steer by, needs its extra. `pulse` is our flicker over its flicker, in the one frame of
each keyframe gap that has the most. The times are CPU times of whole encodes, ours with its start-
up.

With --live the rival is `zerolatency` at a bitrate, and keyframes come every two seconds. Both have
a peak of twice the bitrate, and a buffer of one second of that.
"""

import argparse
import importlib.util
import math
import statistics
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import steadyenc
from benchmarks.marked import table
from benchmarks.plain import write_plain_copy
from steadyenc.choices import Codec
from steadyenc.codecs.registry import spec_of
from steadyenc.measuring.stock import StockSettings, Stopwatch, encode_crf
from steadyenc.media import open_source
from steadyenc.quality.judges import JUDGES
from steadyenc.report.summary import STATIC_BLOCKS
from steadyenc.vbv import BufferLimit

HAS_EXTRA = importlib.util.find_spec("vapoursynth") is not None
RACED = (*["ssimulacra2"] * HAS_EXTRA, "vmaf", "vmaf_v1", "xpsnr", "ssim", "colour")
EQUAL_TIME_PRESETS = {Codec.H264: "slower", Codec.HEVC: "slow", Codec.AV1: "5"}
KEYINT_SECONDS, LIVE_KEYINT_SECONDS = 5, 2
LIVE_SHARES = (2.0, 1.25, 0.8)  # of CRF's bitrate: with no delay, equal quality takes more
CURVE_HALVINGS = 2 / 3  # of the bitrate, between the stock encoder's three points
MOST_LOG_RATIO = math.log(2)  # a slope holds no further


class Point(NamedTuple):
    bitrate_bps: float
    worst: dict[str, float]
    mean: dict[str, float]
    pulse: float | None


def point_of(clip, encoded, keyint_frames):
    measured = steadyenc.measure(clip, encoded, metrics=[*RACED, "flicker"])
    qualities, frames = measured.summary.qualities, measured.frames
    rows = sorted(
        (frame.flicker * frame.details[STATIC_BLOCKS], frame.details[STATIC_BLOCKS])
        for frame in frames
        if frame.flicker
    )[-max(len(frames) // keyint_frames, 1) :]
    return Point(
        measured.summary.bitrate_bps,
        {name: figures.worst_5_percent for name, figures in qualities.items()},
        {name: figures.mean for name, figures in qualities.items()},
        sum(total for total, _ in rows) / sum(count for _, count in rows) if rows else None,
    )


def bits_percent(own, curve, pool, judge):
    """`curve` has the stock encoder with more bits, as it was raced, and with fewer."""
    if judge not in own.worst:
        return None
    ours, finer, raced, coarser = (
        -math.log(JUDGES[judge].loss(getattr(point, pool)[judge]) + 1e-9) for point in (own, *curve)
    )
    score, point = (finer, curve[0]) if ours > raced else (coarser, curve[2])
    run = math.log(point.bitrate_bps / curve[1].bitrate_bps)
    if (score - raced) * run <= 0:
        return None
    ratio = math.log(own.bitrate_bps / curve[1].bitrate_bps)
    ratio -= (ours - raced) * run / (score - raced)
    return 100 * math.expm1(np.clip(ratio, -MOST_LOG_RATIO, MOST_LOG_RATIO))


def stock_encodes(source, output, args, keyint):
    """With more bits, as it is raced, and with fewer. Each is in `output` as it is yielded."""
    preset = args.preset or ("medium" if args.live else EQUAL_TIME_PRESETS[args.codec])
    stock, settings = spec_of(args.codec).stock, StockSettings(args.codec, preset, keyint)
    crf, step = args.crf or stock.default_crf, round(CURVE_HALVINGS * stock.crf_per_halving)
    if not args.live:
        for each in (crf - step, crf, crf + step):
            yield encode_crf(source, output, settings, each)
        return
    crf_kbps = encode_crf(source, output, settings, crf).bitrate_bps / 1000
    for kbps in (round(share * crf_kbps) for share in LIVE_SHARES):
        live = {"tune": "zerolatency", "buffer": BufferLimit(2000 * kbps, 2000 * kbps)}
        at_rate = replace(settings, parameters=f"bitrate={kbps}", **live)  # it overrides the CRF
        yield encode_crf(source, output, at_rate, crf)


def race(original, args, folder):
    clip, output = folder / "clip.y4m", folder / "out.mp4"
    limits = (None, sys.maxsize) if args.whole else (args.frames, args.lines)
    video = write_plain_copy(original, clip, *limits)
    keyint = round((LIVE_KEYINT_SECONDS if args.live else KEYINT_SECONDS) * video.frame_rate)
    curve, stock_seconds = [], []
    with open_source(clip) as source:
        for result in stock_encodes(source, output, args, keyint):
            stock_seconds.append(result.cpu_seconds)
            curve.append(point_of(clip, output, keyint))
    command = [sys.executable, "-m", "steadyenc", "encode", clip, "-o", output, "--overwrite", "-q"]
    command += ["--codec", args.codec, "--keyint", str(keyint)]
    if args.live:
        command += ["--live", "--maxrate", f"{curve[1].bitrate_bps / 500:.3f}k"]
    clock = Stopwatch()
    bitrate = f"{curve[1].bitrate_bps / 1000:.3f}k"
    subprocess.run([*command, "--bitrate", bitrate, *args.options], check=True)
    seconds, own = clock.cpu_seconds, point_of(clip, output, keyint)
    return {
        **{pool: [bits_percent(own, curve, pool, j) for j in RACED] for pool in ("worst", "mean")},
        "rest": [
            own.pulse / curve[1].pulse if own.pulse and curve[1].pulse else None,
            100 * abs(own.bitrate_bps / curve[1].bitrate_bps - 1),
            seconds / stock_seconds[1],
        ],
    }


def medians(results, part):
    columns = zip(*(result[part] for result in results), strict=True)
    known = ([value for value in column if value is not None] for column in columns)
    return [statistics.median(values) if values else None for values in known]


def row_of(name, result):
    def cell(value, form):
        return "" if value is None else format(value, form).replace("-", "−")

    pairs = zip(result["worst"], result["mean"], strict=True)
    return [
        name,
        *(f"{cell(worst, '+.0f')} ({cell(mean, '+.0f')})" for worst, mean in pairs),
        *map(cell, result["rest"], (".2f", ".1f", ".2f")),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--codec", type=Codec, default=Codec.H264)
    parser.add_argument("--crf", type=int, help="default: the encoder's own")
    parser.add_argument("--preset", help="the rival's; default: one that takes as long as we do")
    parser.add_argument("--whole", action="store_true", help="every frame, at its own size")
    parser.add_argument("--live", action="store_true", help="H.264 and HEVC only")
    parser.add_argument("--frames", type=int, default=240, help="the most of each clip")
    parser.add_argument("--lines", type=int, default=360, help="the most on the shorter side")
    words = sys.argv[1:]
    split = words.index("--") if "--" in words else len(words)
    args = parser.parse_args(words[:split], argparse.Namespace(options=words[split + 1 :]))
    results = {}
    for clip in args.clips:
        with tempfile.TemporaryDirectory() as folder:
            results[f"`{clip.stem}`"] = result = race(clip, args, Path(folder))
        print(*row_of(clip.stem, result), file=sys.stderr, flush=True)
    results["**median**"] = {part: medians(results.values(), part) for part in result}
    header = ["% of bits: worst 5% (mean)", *(JUDGES[judge].label for judge in RACED)]
    print(
        table(
            [*header, "pulse", "miss, %", "CPU ÷ stock's"], map(row_of, results, results.values())
        )
    )


if __name__ == "__main__":
    main()
