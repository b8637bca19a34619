"""Two workers on two cores against one on one. It needs an idle machine."""

from __future__ import annotations

import os
from pathlib import Path

from benchmarks.long.runs import watch_encode, write_long
from benchmarks.marked import table


def run(clips: list[Path], folder: Path) -> str:
    source = write_long(folder / "in.mp4", clips, 60 * 25, (640, 360))
    cores = sorted(os.sched_getaffinity(0))
    one, two = (
        watch_encode(source, f"--bitrate 500k --workers {count}", cores[:count]) for count in (1, 2)
    )
    rows = [
        [
            name,
            f"{used.wall_seconds:.1f} s",
            f"{used.cpu_seconds:.1f} s",
            f"{one.wall_seconds / used.wall_seconds:.2f}",
        ]
        for name, used in (("1", one), ("2", two))
    ]
    return table(["workers", "time", "CPU time", "speed"], rows)
