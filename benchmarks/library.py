"""A folder of short clips: our batch against a loop of ffmpeg, and its estimate against the run.

    python benchmarks/library.py CLIP... [--files 30] [--seconds 4] [--height 360]

The folder is cut from the clips, at a quality like a camera's. Needs `ffmpeg` on the path, and an
idle machine for the wall times.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

FFMPEG = ("ffmpeg", "-nostdin", "-v", "error", "-y")
STEADYENC = (sys.executable, "-m", "steadyenc", "encode", "--quiet", "--json")


def timed(commands):
    """The last command's output, and the seconds of all by the clock and of CPU."""

    def cpu_seconds():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    output, start, cpu_start = b"", time.perf_counter(), cpu_seconds()
    for command in commands:
        output = subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE).stdout
    return output, time.perf_counter() - start, cpu_seconds() - cpu_start


def cut_folder(folder, given):
    folder.mkdir()
    for number in range(given.files):
        turn, place = divmod(number, len(given.clips))
        picture = (
            f"trim=start={turn / 2},setpts=PTS-STARTPTS,scale=-2:{given.height},format=yuv420p"
        )
        source = ("-stream_loop", "-1", "-i", given.clips[place], "-an", "-t", given.seconds)
        coding = ("-vf", picture, "-preset", "veryfast", "-crf", 14 + turn % 3 * 2)
        timed([(*FFMPEG, *source, *coding, folder / f"{number:03}.mp4")])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+")
    parser.add_argument("--files", type=int, default=30)
    parser.add_argument("--seconds", type=float, default=4)
    parser.add_argument("--height", type=int, default=360)
    parser.add_argument("--rival", default="slower", help="x264's preset that takes our time")
    parser.add_argument("--no-rival", action="store_true", help="time only the run and estimate")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder, rival = Path(scratch, "videos"), Path(scratch, "rival.mp4")
        cut_folder(folder, given)
        first = (folder / "000.mp4", "-o", Path(scratch, "first.mp4"))
        timed([(*STEADYENC, *first)])  # only the first run after installing compiles kernels
        said, _, estimate_cpu = timed([(*STEADYENC, folder, "--estimate")])
        done, wall, cpu = timed([(*STEADYENC, folder)])
        files = [] if given.no_rival else sorted(folder.iterdir())
        _, rival_wall, rival_cpu = timed(
            (*FFMPEG, "-i", file, "-preset", given.rival, rival) for file in files
        )
    estimate, size = json.loads(said), sum(f["output_bytes"] for f in json.loads(done)["files"])
    print(f"run: {wall:.1f} s, {cpu:.1f} s of CPU, {cpu / wall:.2f} cores busy")
    if files:
        ratios = f"wall {wall / rival_wall:.2f}, CPU {cpu / rival_cpu:.2f}"
        print(f"over ffmpeg {given.rival}: {ratios}")
    print(
        f"estimate over run: CPU {estimate_cpu / cpu:.3f}, size "
        f"{estimate['output_bytes'] / size:.2f}, time {estimate['seconds'] / wall:.2f}"
        f" ({estimate['seconds']:.1f} s, from {estimate['sampled_count']} files)"
    )


if __name__ == "__main__":
    main()
