"""Two workers on two cores against one on one. It needs an idle machine."""

from __future__ import annotations

import os
from pathlib import Path

from benchmarks.long.runs import FRAME_RATE, watch_encode, write_long
from benchmarks.marked import table

CASES = (("with cuts", 120), ("one scene", 120), ("one scene", 30))


def run(clips: list[Path], folder: Path) -> str:
    """The first clip should be from a fixed camera."""
    cores, rows = sorted(os.sched_getaffinity(0)), []
    for name, seconds in CASES:
        played = clips[:1] if name == "one scene" else clips
        source = write_long(folder / "in.mp4", played, seconds * FRAME_RATE, (480, 270), crf=18)
        one, two = (
            watch_encode(source, f"--bitrate 300k --workers {n}", cores[:n]) for n in (1, 2)
        )
        times = (f"{used.wall_seconds:.1f} s" for used in (one, two))
        rows.append([f"{seconds} s, {name}", *times, f"{one.wall_seconds / two.wall_seconds:.2f}"])
        print(rows[-1], one, two, flush=True)
    return table(["video", "one worker", "two workers", "speed"], rows)
