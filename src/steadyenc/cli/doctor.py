"""`steadyenc doctor`: what a bug report needs. It goes on past whatever is broken."""

from __future__ import annotations

import platform
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

import click

from steadyenc.choices import Codec
from steadyenc.errors import EncoderError
from steadyenc.version import __version__

PACKAGES = ("av", "numpy", "numba", "llvmlite", "distributed", "scikit-learn")
WIDTH, HEIGHT, FRAME_RATE = 256, 224, 25  # large enough for every judge
TRIAL_OPTIONS = ("--quality", "85", "--preset", "veryfast", "--verify", "--stats", "trial.json")
TRIAL_TIMEOUT_SECONDS = 300  # the first encode after an install also compiles the kernels


@click.command("doctor", short_help="Check this installation, for a bug report.")
def command() -> None:
    """Print the versions and the libraries found, and encode one second with each encoder.

    The exit code is 1 if anything failed.
    """
    failed = []
    for name, finding, is_well in _findings():
        click.echo(f"{name:13} {finding if is_well else f'FAILED: {finding}'}")
        failed += [] if is_well else [name]
    if failed:
        raise EncoderError(f"trouble with {', '.join(failed)}; put the lines above in a bug report")


def _findings() -> Iterator[tuple[str, str, bool]]:
    from steadyenc.libraries import BUNDLED, check_pyav, load_bundled
    from steadyenc.runtime.cores import core_count, memory_bytes

    yield "steadyenc", __version__, True
    yield "Python", f"{platform.python_version()} at {sys.executable}", True
    yield "System", f"{platform.platform()}, {platform.machine()}", True
    yield "Machine", f"{core_count()} cores, {memory_bytes() / 2**30:.1f} GiB", True
    for package in PACKAGES:
        try:
            yield package, metadata.version(package), True
        except metadata.PackageNotFoundError:
            yield package, "not installed", True  # the trials tell whether it is needed
    try:
        check_pyav()
    except EncoderError as error:
        yield "PyAV", str(error), False
        return
    import av

    yield "FFmpeg", av.ffmpeg_version_info, True
    for library in BUNDLED:
        try:
            yield library, load_bundled(library)._name, True
        except EncoderError as error:
            yield library, str(error), False
    with tempfile.TemporaryDirectory(prefix="steadyenc-") as folder:
        _write_clip(Path(folder, "trial.y4m"))
        for codec in Codec:
            yield f"{codec} trial", *_trial(codec, Path(folder))


def _write_clip(path: Path) -> None:
    import numpy as np

    rows, columns = np.indices((HEIGHT * 3 // 2, WIDTH))  # all three planes
    with path.open("wb") as file:
        file.write(f"YUV4MPEG2 W{WIDTH} H{HEIGHT} F{FRAME_RATE}:1 Ip\n".encode())
        for frame in range(FRAME_RATE):
            rings = 128 + 60 * np.sin(((columns + 2 * frame) ** 2 + rows**2) / 900)
            file.write(b"FRAME\n" + rings.astype(np.uint8).tobytes())


def _trial(codec: Codec, folder: Path) -> tuple[str, bool]:
    """In a process of its own, since an encoder that does not suit this machine would crash."""
    from steadyenc.report.statistics import read_statistics

    encode = [sys.executable, "-m", "steadyenc", "encode", "trial.y4m", "--overwrite", "--quiet"]
    try:
        run = subprocess.run(
            [*encode, "--codec", codec, *TRIAL_OPTIONS],
            cwd=folder,
            capture_output=True,
            errors="replace",
            timeout=TRIAL_TIMEOUT_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return f"it had not ended after {TRIAL_TIMEOUT_SECONDS} s", False
    if run.returncode:
        last_line = run.stderr.strip().rpartition("\n")[2] or "no message"
        return f"exit code {run.returncode}, {last_line}", False
    summary = read_statistics(folder / "trial.json").summary
    return (
        f"{summary.frame_count} frames at {summary.bitrate_bps / 1000:.0f} kbit/s, "
        f"worst VMAF {summary.qualities['vmaf'].worst:.1f}"
    ), True
