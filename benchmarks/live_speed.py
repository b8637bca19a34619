"""Times `steadyenc encode --live` against stock x264 with `zerolatency`, each as a whole process.

    python benchmarks/live_speed.py CLIP [--frames 900] [--preset veryfast] [--repeats 3]

The clip is looped to the length asked for, played back and forth, and stored as Y4M at 30 fps.
Wall times mean something only on a quiet machine.
"""

from __future__ import annotations

import argparse
import itertools
import tempfile
from pathlib import Path

import av
from measure_speed import run

FRAME_RATE = 30
STOCK_PROGRAM = """
import sys, av
source, output, preset, kbps = sys.argv[1:]
limits = f"bitrate={kbps}:keyint=60:vbv-maxrate={2 * int(kbps)}:vbv-bufsize={2 * int(kbps)}"
with av.open(source) as reader, av.open(output, "w") as writer:
    video = reader.streams.video[0]
    options = {"preset": preset, "tune": "zerolatency", "x264-params": limits}
    stream = writer.add_stream("libx264", video.guessed_rate, options, thread_type="SLICE")
    stream.width, stream.height = video.width, video.height
    for frame in reader.decode(video):
        frame.pict_type = 0
        writer.mux(stream.encode(frame))
    writer.mux(stream.encode(None))
"""


def write_loop(clip: Path, path: Path, frame_count: int) -> None:
    with av.open(str(clip)) as container:
        frames = itertools.islice(container.decode(video=0), frame_count)
        pictures = [frame.to_ndarray(format="yuv420p") for frame in frames]
    rows, width = pictures[0].shape
    with path.open("wb") as file:
        file.write(f"YUV4MPEG2 W{width} H{rows * 2 // 3} F{FRAME_RATE}:1 Ip\n".encode())
        for picture in itertools.islice(itertools.cycle(pictures + pictures[::-1]), frame_count):
            file.write(b"FRAME\n" + picture.tobytes())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", type=Path)
    parser.add_argument("--frames", type=int, default=900)
    parser.add_argument("--preset", default="veryfast")
    parser.add_argument("--kbps", type=int, default=2000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "in.y4m"), str(Path(folder, "out.ts"))
        write_loop(options.clip, source, options.frames)
        stock = ["-c", STOCK_PROGRAM, str(source), output]
        stock += [options.preset, str(options.kbps)]
        ours = ["-m", "steadyenc", "encode", str(source), "-o", output, "--live"]
        ours += ["--preset", options.preset, "--bitrate", f"{options.kbps}k", "--overwrite"]
        ours += [
            "--maxrate",
            f"{2 * options.kbps}k",
            "--bufsize",
            f"{2 * options.kbps}k",
            "--quiet",
        ]
        rounds = [(run(stock), run(ours)) for _ in range(options.repeats)]
    best = []
    for name, costs in zip(("stock", "steadyenc"), zip(*rounds, strict=True), strict=True):
        cpu, wall = min(c.cpu_seconds for c in costs), min(c.wall_seconds for c in costs)
        best.append((cpu, wall))
        print(f"{name:10} {cpu:6.2f} s CPU {options.frames / wall:6.1f} fps")
    print(
        f"ratio      {best[1][0] / best[0][0]:6.2f} of CPU {best[1][1] / best[0][1]:6.2f} of wall"
    )


if __name__ == "__main__":
    main()
