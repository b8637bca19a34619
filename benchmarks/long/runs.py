"""Makes long inputs from short clips, and watches the command line encode them."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, cycle, islice
from pathlib import Path

import av

MOST_CLIP_FRAMES = 250
FRAME_RATE = 25


@dataclass(frozen=True)
class Usage:
    wall_seconds: float
    cpu_seconds: float
    peak_bytes: int
    scratch_bytes: int  # the most that lay beside the output at any time, the output included
    output_bytes: int


def write_long(
    path: Path,
    clips: Sequence[Path],
    frame_count: int,
    size: tuple[int, int],
    crf: int = 14,
) -> Path:
    """The clips in turn, each played forward and then backward, for as long as it takes."""
    with av.open(str(path), "w") as container:
        options = {"preset": "superfast", "crf": str(crf), "g": "50"}
        video = container.add_stream("libx264", FRAME_RATE, options)
        video.width, video.height = size
        frames = cycle(chain.from_iterable(_there_and_back(clip, size) for clip in clips))
        for index, frame in enumerate(islice(frames, frame_count)):
            frame.pts, frame.time_base = index, Fraction(1, FRAME_RATE)
            frame.pict_type = av.video.frame.PictureType.NONE
            container.mux(video.encode(frame))
        container.mux(video.encode(None))
    return path


def _there_and_back(clip: Path, size: tuple[int, int]) -> Iterator[av.VideoFrame]:
    frames = []
    with av.open(str(clip)) as container:
        for frame in islice(container.decode(video=0), MOST_CLIP_FRAMES):
            frames.append(frame.reformat(*size, "yuv420p", interpolation="AREA"))
            yield frames[-1]
    yield from frames[-2:0:-1]


def watch_encode(source: Path, options: str, cores: Sequence[int] = ()) -> Usage:
    folder = source.parent / "out"
    folder.mkdir(exist_ok=True)
    output = folder / "out.mp4"
    pinned = ["taskset", "-c", ",".join(map(str, cores))] if cores else []
    command = [sys.executable, "-m", "steadyenc", "encode", str(source), "-o", str(output), "-q"]
    start_seconds, scratch_bytes, peak_bytes = time.monotonic(), 0, 0
    process = subprocess.Popen([*pinned, *command, *options.split()])
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        with suppress(OSError):  # files come and go
            sizes = {(s := path.stat()).st_ino: s.st_size for path in folder.rglob("*")}
            scratch_bytes = max(scratch_bytes, sum(sizes.values()))
            peak_bytes = max(peak_bytes, _peak_bytes(process.pid))
        time.sleep(0.1)
    wall_seconds, (_, status, used) = time.monotonic() - start_seconds, ended
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"the encode of {source.name} failed")
    output_bytes = output.stat().st_size
    output.unlink()
    cpu_seconds = used.ru_utime + used.ru_stime
    return Usage(wall_seconds, cpu_seconds, peak_bytes, scratch_bytes, output_bytes)


def _peak_bytes(process_id: int) -> int:
    """Linux's high-water mark. That of wait4 would include this process's own, from the fork."""
    lines = Path(f"/proc/{process_id}/status").read_text().splitlines()
    return sum(1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM"))
