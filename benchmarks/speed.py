"""Times `steadyenc encode` against the stock encoder, and shows where its time goes.

    python -m benchmarks.speed CLIP... [--codec hevc] [--effort fast --preset slow] [--shares]

Run it alone on the machine. The clips are read as they are, and the rival is CRF at the preset of
`benchmarks.quality`. We run once at its bitrate, and once with no target. Cells are our CPU time
and then our wall time, over the rival's. The shares are of CPU time, from one more run.
"""

import argparse
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import steadyenc
from benchmarks.marked import table
from benchmarks.quality import EQUAL_TIME_PRESETS
from steadyenc.choices import Codec
from steadyenc.codecs.registry import spec_of
from steadyenc.measuring.stock import StockSettings, Stopwatch, encode_crf
from steadyenc.media import Source, open_source
from steadyenc.methods.steady.coding.first_pass import FirstPassTask
from steadyenc.methods.steady.coding.judging import GopScorer
from steadyenc.methods.steady.coding.real_pass import RealPassTask
from steadyenc.quality.sampling import Judges


def stock_result(clip, codec, preset, output):
    with open_source(clip) as source:
        settings = StockSettings(codec, preset or EQUAL_TIME_PRESETS[codec])
        return encode_crf(source, output, settings, spec_of(codec).stock.default_crf)


def command_seconds(clip, output, options):
    command = [sys.executable, "-m", "steadyenc", "encode", clip, "-o", output, "--overwrite", "-q"]
    clock = Stopwatch()
    subprocess.run([*command, *options], check=True)
    return clock.cpu_seconds, clock.wall_seconds


class Tally:
    """Counts frames and CPU time by patching the parts of one encode."""

    def __init__(self, stack):
        self.counts, self.seconds, self._lock = Counter(), Counter(), threading.Lock()
        self._stack, self._stage = stack, "scan"
        self._patch(FirstPassTask, "run", self._as_stage("first pass"))
        self._patch(RealPassTask, "run", self._as_stage("real pass"))
        self._patch(Judges, "score", self._score)
        self._patch(GopScorer, "came_out", self._came_out)
        self._patch(Source, "frames", self._frames)

    def _patch(self, owner, name, wrapper):
        plain = getattr(owner, name)
        patch = mock.patch.object(owner, name, lambda *arguments: wrapper(plain, *arguments))
        self._stack.enter_context(patch)

    def _as_stage(self, name):
        def run(plain, *arguments):
            self._stage, started = name, time.process_time()
            result = plain(*arguments)
            self.seconds[name] += time.process_time() - started
            return result

        return run

    def _score(self, plain, *arguments):
        started, scores = time.thread_time(), plain(*arguments)
        with self._lock:
            self.seconds["scoring"] += (spent := time.thread_time() - started)
            self.seconds[self._stage] -= spent
            self.counts["VMAF scores"] += "vmaf" in scores
        return scores

    def _came_out(self, plain, *arguments):
        self.counts[self._stage] += 1
        return plain(*arguments)

    def _frames(self, plain, *arguments):
        for frame in plain(*arguments):
            self.counts["decodes"] += 1
            yield frame


def shares(clip, bitrate, args, output):
    with ExitStack() as stack:
        tally, started = Tally(stack), time.process_time()
        more = {
            "codec": args.codec,
            "effort": args.effort,
            "workers": 1,
            "overwrite": True,
            "keep_frames": False,
        }
        result = steadyenc.encode(clip, output, bitrate=bitrate, **more)
        total = time.process_time() - started
    tally.seconds["scan and the rest"] = total - tally.seconds.total()
    return [
        ", ".join(f"{part} {seconds / total:.0%}" for part, seconds in tally.seconds.most_common()),
        ", ".join(f"{part} {n / result.frame_count:.2f}" for part, n in tally.counts.items()),
    ]


def rows_of(clip, args, output):
    crf = stock_result(clip, args.codec, args.preset, output)
    for bitrate in (f"{crf.bitrate_bps / 1000:.0f}k", None):
        options = ["--codec", args.codec, "--effort", args.effort, "--audio", "none"]
        cpu, wall = command_seconds(clip, output, options + ["--bitrate", bitrate] * bool(bitrate))
        yield [
            f"`{clip.stem}`",
            "a bitrate" if bitrate else "none",
            f"{cpu / crf.cpu_seconds:.2f}; {wall / crf.wall_seconds:.2f}",
            *(shares(clip, bitrate, args, output) if args.shares else ()),
        ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--codec", type=Codec, default=Codec.H264)
    parser.add_argument("--effort", default="normal")
    parser.add_argument("--preset", help="the rival's")
    parser.add_argument("--shares", action="store_true")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        rows = [row for clip in args.clips for row in rows_of(clip, args, Path(folder, "out.mp4"))]
    header = ["clip", "target", "÷ stock's", *["CPU time", "for each frame"] * args.shares]
    print(table(header, rows))


if __name__ == "__main__":
    main()
