"""The bits that each codec needs to hold every frame at one quality.

    python -m benchmarks.codec_bits CLIP... [--quality 90]

The share of frames that hold the quality comes from decoding the file.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

import steadyenc
from benchmarks.marked import table
from benchmarks.plain import write_plain_copy
from steadyenc.choices import Codec
from steadyenc.measuring.stock import Stopwatch


def encoded(clip, codec, quality):
    """The bitrate, the share of frames that hold the quality, and the CPU seconds."""
    output, clock = clip.with_name(f"{codec}.mp4"), Stopwatch()
    bitrate_bps = steadyenc.encode(clip, output, codec=codec, quality=quality).bitrate_bps
    seconds, frames = clock.cpu_seconds, steadyenc.measure(clip, output, metrics=["vmaf"]).frames
    return bitrate_bps, statistics.mean(frame.vmaf >= quality for frame in frames), seconds


def row_of(codec, results):
    pairs = [(result[codec], result[Codec.H264]) for result in results]
    bits, times = ([own[part] / h264[part] for own, h264 in pairs] for part in (0, 2))
    return [
        f"`{codec}`",
        f"{statistics.median(bits):.2f} ({min(bits):.2f} to {max(bits):.2f})",
        f"{statistics.median(times):.1f}",
        f"{min(own[1] for own, _ in pairs):.1%}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--quality", type=float, default=90)
    parser.add_argument("--frames", type=int, default=120, help="the most of each clip")
    parser.add_argument("--lines", type=int, default=360, help="the most on the shorter side")
    args, results = parser.parse_args(), []
    for original in args.clips:
        with tempfile.TemporaryDirectory() as folder:
            write_plain_copy(original, clip := Path(folder, "clip.y4m"), args.frames, args.lines)
            results.append({codec: encoded(clip, codec, args.quality) for codec in Codec})
        rates = (f"{codec} {each[0] / 1000:.0f}k" for codec, each in results[-1].items())
        print(original.stem, *rates, flush=True)
    header = ["codec", "bits ÷ H.264's", "CPU ÷ H.264's", "frames that hold it, on the worst clip"]
    print(table(header, (row_of(codec, results) for codec in Codec)))


if __name__ == "__main__":
    main()
