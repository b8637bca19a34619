"""`steadyenc ladder` against Apple's fixed H.264 ladder, and the CPU time that it takes.

    python benchmarks/ladder.py race CLIP... [--seconds 10] [--lines 1080]
    python benchmarks/ladder.py time CLIP... [--seconds 12] [--lines 360]

`race` makes both ladders of each clip, with a keyframe every 2 s as Apple asks. Apple's rungs, up
to the clip's size, are stock x264 in two passes with a peak and a buffer of twice the bitrate.
Every frame is enlarged to the clip's size and scored. The figure is the BD-rate of the worst 5%.

`time` joins the clips, again and again, into one video, and gives the CPU time of each stage of a
default ladder. The rival encodes the same rungs one by one, in one pass of stock x264 `slower`. It
also tells how far the time left, as the progress line would show it, grew on the way.
"""

import argparse
import itertools
import operator
import statistics
import tempfile
import time
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av

import steadyenc
from steadyenc.cli.display import TimeLeft
from steadyenc.encoding.picture_search.sizes import size_within
from steadyenc.measuring.stock import StockSettings, encode_two_pass
from steadyenc.media import SourceOptions, open_source
from steadyenc.media.av_frames import to_av_frame
from steadyenc.quality.bd import bd_rate_percent
from steadyenc.quality.scorer import Scorer
from steadyenc.vbv import BufferLimit

# Lines and kbit/s, from the HLS Authoring Specification for Apple Devices.
APPLE_LADDER = [
    *((234, 145), (360, 365), (432, 730), (432, 1100), (540, 2000)),
    *((720, 3000), (720, 4500), (1080, 6000), (1080, 7800)),
]
KEYFRAME_SECONDS, USUAL_SEGMENT_SECONDS = 2, 4
JUDGES = ("vmaf_v1", "xpsnr")
WORST_SHARE = 0.05
JOINED_RATE = 25


def apple_files(clip, reading, folder):
    with open_source(clip, reading) as source:
        video = source.format
    keyint_frames = round(KEYFRAME_SECONDS * video.frame_rate)
    for lines, kbps in APPLE_LADDER:
        if lines <= min(video.width, video.height):
            path, peak_bps = folder / f"apple-{kbps}.mp4", 2000 * kbps
            stock = StockSettings(
                keyint_frames=keyint_frames, buffer=BufferLimit(peak_bps, peak_bps)
            )
            with open_source(clip, replace(reading, scale=size_within(video, lines))) as source:
                encode_two_pass(source, path, stock, 1000 * kbps)
            yield path


def own_files(clip, folder):
    for rung in steadyenc.ladder(clip, folder / "ladder", segment=KEYFRAME_SECONDS):
        segments = sorted(rung.playlist.parent.glob("*.m4s"), key=lambda path: int(path.stem))
        path = folder / f"{rung.name}.mp4"
        parts = [rung.playlist.with_name("init.mp4"), *segments]
        path.write_bytes(b"".join(part.read_bytes() for part in parts))
        yield path


def point_of(clip, encoded):
    """The picture's lines, the bitrate of its packets, and each judge's worst frames."""
    with av.open(encoded) as container:
        stream = container.streams.video[0]
        lines, bits = min(stream.width, stream.height), 8 * sum(p.size for p in container.demux())
    with open_source(clip) as source:
        video = source.format
        scorer = Scorer(video, JUDGES)
        pairs, scores = scorer.pair_maker(), []
        with open_source(encoded, SourceOptions(scale=(video.width, video.height))) as shown:
            for wanted, got in zip(source.frames(), shown.frames(), strict=True):
                if pair := pairs.push(wanted.picture, got.picture):
                    scores.append(scorer.score_pair(pair))
        scores.append(scorer.score_pair(pairs.finish()))
    count = max(round(WORST_SHARE * len(scores)), 1)
    worst = {name: statistics.mean(sorted(s[name] for s in scores)[:count]) for name in JUDGES}
    return {"lines": lines, "kbps": float(bits * video.frame_rate / len(scores) / 1000), **worst}


def write_plain(path, frames, width, height, rate, options):
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", rate, options, width=width, height=height)
        for number, frame in enumerate(frames):
            frame = frame.reformat(width, height, "yuv420p", interpolation="BICUBIC")
            frame.pts, frame.time_base = number, 1 / Fraction(rate)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))


def frames_of(clip):
    with open_source(clip, SourceOptions(upright=True, sdr=True)) as source:
        yield from (to_av_frame(frame.picture, source.format) for frame in source.frames())


def race_clip(original, arguments, folder):
    with open_source(original, SourceOptions(upright=True)) as source:
        size, rate = size_within(source.format, arguments.lines), source.format.frame_rate
    clip, frames = (
        folder / "clip.mp4",
        itertools.islice(frames_of(original), round(arguments.seconds * rate)),
    )
    write_plain(clip, frames, *size, rate, {"qp": "0", "preset": "ultrafast"})
    ladders = {"Apple": apple_files(clip, SourceOptions(), folder), "ours": own_files(clip, folder)}
    curves = {name: [point_of(clip, file) for file in files] for name, files in ladders.items()}
    for name, points in curves.items():
        rungs = ("{lines}p {kbps:.0f}k {vmaf_v1:.1f} {xpsnr:.1f}".format(**p) for p in points)
        print(f"  {name}: {', '.join(rungs)}")
    return [
        bd_rate_percent(*([(p["kbps"], p[judge]) for p in points] for points in curves.values()))
        for judge in JUDGES
    ]


def percents(figures):
    texts = ("no overlap" if figure is None else f"{figure:+.1f}%" for figure in figures)
    return ", ".join(f"{judge} {text}" for judge, text in zip(JUDGES, texts, strict=True))


def race(arguments):
    rows = []
    for clip in arguments.clips:
        print(clip.stem)
        with tempfile.TemporaryDirectory() as folder:
            rows.append(race_clip(clip, arguments, Path(folder)))
        print(f"  BD-rate: {percents(rows[-1])}", flush=True)
    columns = (
        [figure for figure in column if figure is not None] for column in zip(*rows, strict=True)
    )
    print(f"Median: {percents(statistics.median(each) if each else None for each in columns)}")


def rival_seconds(clip, ladder, output):
    """One pass of x264 `slower` for each rung, with the reading and scaling that it needs."""
    started = time.process_time()
    for rung in ladder:
        with av.open(clip) as container:
            options = {"preset": "slower", "b": str(rung.bitrate_bps), "threads": "1"}
            options["g"] = str(USUAL_SEGMENT_SECONDS * JOINED_RATE)
            write_plain(output, container.decode(video=0), *rung.size, JOINED_RATE, options)
    return time.process_time() - started


def most_growth(marks):
    """Of the time left that the progress line shows, over its least so far."""
    clock = TimeLeft()
    shown = (clock.seconds(share, seconds, stage) for stage, seconds, share in marks)
    lefts = [max(seconds, 1) for seconds in shown if seconds is not None]
    return max(map(operator.truediv, lefts, itertools.accumulate(lefts, min)))


def time_stages(arguments):
    marks = []

    def progress(stage, share):
        marks.append((stage, time.process_time() - started, share))

    with tempfile.TemporaryDirectory() as folder:
        joined, size = Path(folder, "joined.mp4"), (arguments.lines * 8 // 9 * 2, arguments.lines)
        frames = itertools.chain.from_iterable(map(frames_of, itertools.cycle(arguments.clips)))
        frames = itertools.islice(frames, round(arguments.seconds * JOINED_RATE))
        write_plain(joined, frames, *size, JOINED_RATE, {"crf": "14", "preset": "superfast"})
        expected_seconds = steadyenc.ladder(joined, plan=True, workers=1).expected_seconds
        started = time.process_time()
        ladder = steadyenc.ladder(joined, Path(folder, "ladder"), workers=1, progress=progress)
        rival = rival_seconds(joined, ladder, Path(folder, "rival.mp4"))
    seconds = Counter()
    for (stage, start, _), (_, end, _) in itertools.pairwise(marks):
        seconds[stage] += end - start
    print(", ".join(f"{rung.name} ({rung.worst_quality:.1f})" for rung in ladder))
    for stage, spent in seconds.items():
        print(f"{stage}: {spent:.1f} CPU-s")
    total = marks[-1][1]
    print(f"In all: {total:.1f} CPU-s, or {total / rival:.2f} times x264's {rival:.1f}")
    print(f"The time left grew {most_growth(marks):.2f} times at most")
    rest = total - seconds["choosing the rungs"]
    print(f"--plan expected {expected_seconds / rest:.2f} times the time without the choosing")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(required=True)
    for name, run, seconds, lines in (("race", race, 10, 1080), ("time", time_stages, 12, 360)):
        command = commands.add_parser(name)
        command.add_argument("clips", nargs="+", type=Path)
        command.add_argument("--seconds", type=float, default=seconds)
        command.add_argument(
            "--lines", type=int, default=lines, help="the most on the shorter side"
        )
        command.set_defaults(run=run)
    arguments = parser.parse_args()
    arguments.run(arguments)


if __name__ == "__main__":
    main()
