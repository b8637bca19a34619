"""Runs labelling tasks on an executor, and keeps each result so that a later run can go on."""

from __future__ import annotations

import hashlib
import itertools
import json
import shutil
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import asdict
from pathlib import Path

from steadyenc.codecs import library_builds
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.codecs.registry import spec_of
from steadyenc.runtime.atomic import atomic_output
from steadyenc.runtime.interrupts import WAKE_SECONDS
from steadyenc.training.labelling import Sweep, SweepTask, Trial, run_sweep
from steadyenc.video import Colour, VideoFormat

SWEEP_VERSION = 1  # rises with any change to what a sweep would give

# What names a sweep's file. Written out, so that a new field or library leaves stored labels valid.
NAMING_LIBRARIES = ("x264", "x265")
NAMING_FIELDS = {
    EncoderConfig: (
        "codec format preset structure threads block_offsets open_gop profile level options"
    ),
    VideoFormat: "width height frame_rate bit_depth pixel_aspect colour",
    Colour: (
        "full_range primaries transfer matrix chroma_location mastering_display content_light_nits"
    ),
}


def _spelled(value: object) -> str:
    if type(value) not in NAMING_FIELDS:
        return repr(value)
    names = NAMING_FIELDS[type(value)].split()
    fields = ", ".join(f"{name}={_spelled(getattr(value, name))}" for name in names)
    return f"{type(value).__name__}({fields})"


class SweepStore:
    """One file for each task, named by a digest of its pictures and settings."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory

    def path_of(self, task: SweepTask) -> Path:
        durations = [frame.duration_seconds for frame in task.frames]
        libraries = (*NAMING_LIBRARIES, spec_of(task.config.codec).library)
        builds = {name: build for name, build in library_builds().items() if name in libraries}
        settings = (task.config, task.target_qp, float(task.least_accuracy_percent), durations)
        key = f"({SWEEP_VERSION}, {builds}, ({', '.join(map(_spelled, settings))}))"
        digest = hashlib.sha256(key.encode())
        for plane in itertools.chain.from_iterable(frame.picture for frame in task.frames):
            digest.update(plane.tobytes())
        return self.directory / f"sweep-{digest.hexdigest()[:24]}.json"

    def load(self, path: Path) -> Sweep | None:
        """None if it is missing or damaged, and so to be done again."""
        try:
            stored = json.loads(path.read_bytes())
            sweep = stored["sweep"]
            if stored["checksum"] != _checksum(sweep):
                return None
            trials = tuple(Trial(**trial) for trial in sweep["trials"])
            return Sweep(sweep["tbpp"], Trial(**sweep["fixed"]), trials)
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def save(self, path: Path, sweep: Sweep) -> None:
        plain = asdict(sweep)
        stored = {"version": SWEEP_VERSION, "checksum": _checksum(plain), "sweep": plain}
        with atomic_output(path, overwrite=True) as temporary:
            temporary.write_text(json.dumps(stored), encoding="utf-8")

    def remove(self) -> None:
        shutil.rmtree(self.directory, ignore_errors=True)


def _checksum(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def run_sweeps(
    tasks: Iterable[SweepTask],
    store: SweepStore,
    executor: Executor,
    most_in_flight: int,
    report_done: Callable[[bool], None],
) -> list[Sweep]:
    """The sweeps in the order of their tasks. `report_done` is told whether each was stored."""
    sweeps: dict[int, Sweep] = {}
    running: dict[Future[Sweep], tuple[int, Path]] = {}

    def collect() -> None:
        for future in wait(running, WAKE_SECONDS, FIRST_COMPLETED).done:
            number, path = running.pop(future)
            sweeps[number] = future.result()
            store.save(path, sweeps[number])
            report_done(False)

    try:
        for number, task in enumerate(tasks):
            path = store.path_of(task)
            if stored := store.load(path):
                sweeps[number] = stored
                report_done(True)
                continue
            running[executor.submit(run_sweep, task)] = number, path
            while len(running) >= most_in_flight:
                collect()
        while running:
            collect()
    finally:
        for future in running:
            future.cancel()
    return [sweeps[number] for number in range(len(sweeps))]
