"""Time, memory and scratch space at ten times the length.

The picture is tiny, so that whatever grows with the length is not hidden by the encoder.
"""

from __future__ import annotations

from pathlib import Path

from benchmarks.long.runs import watch_encode, write_long
from benchmarks.marked import table

OPTIONS = "--bitrate 40k --preset veryfast --workers 2 --keyint 2s"


def run(clips: list[Path], folder: Path) -> str:
    short, long = (
        watch_encode(write_long(folder / "in.mp4", clips, minutes * 60 * 25, (64, 48)), OPTIONS)
        for minutes in (3, 30)
    )
    rows = [
        [
            name,
            f"{used.cpu_seconds:.0f} s",
            f"{used.peak_bytes / 1e6:.0f} MB",
            f"{used.scratch_bytes / used.output_bytes:.1f}",
        ]
        for name, used in (("3 minutes", short), ("30 minutes", long))
    ]
    time_ratio = long.cpu_seconds / short.cpu_seconds
    rows.append(["ratio", f"{time_ratio:.1f}", f"{long.peak_bytes / short.peak_bytes:.2f}", ""])
    return table(["length", "CPU time", "peak memory", "most on disk ÷ output"], rows)
