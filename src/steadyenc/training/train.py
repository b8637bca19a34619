"""The whole of `steadyenc train`: label, fit, and write the model."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from steadyenc.codecs import library_builds
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.codecs.registry import spec_of
from steadyenc.control.intra_model import IntraModel
from steadyenc.control.model_file import model_text
from steadyenc.control.one_pass.lirc_qc import INTRA_PERIOD
from steadyenc.errors import InputError, SettingsError
from steadyenc.media import SourceOptions, open_source
from steadyenc.media.options import Notify, silent
from steadyenc.runtime.atomic import atomic_output
from steadyenc.runtime.cancelling import Progress
from steadyenc.runtime.cores import core_count
from steadyenc.runtime.destinations import check_destinations, hidden_name, writing
from steadyenc.training import fitting
from steadyenc.training.labelling import TARGET_QPS, Sweep, SweepTask, local_executor
from steadyenc.training.labels import Sample, samples_of
from steadyenc.training.settings import TrainingSettings
from steadyenc.training.sweeps import SweepStore, run_sweeps
from steadyenc.video import Frame, VideoFormat

LEAST_SAMPLES = 3  # cross-validation needs some on each side
LABELLING_SHARE = 0.97  # of the time, roughly
TASKS_IN_FLIGHT_PER_WORKER = 2


@dataclass(frozen=True)
class Trained:
    samples: list[Sample]
    first: fitting.Fit  # LM0
    later: fitting.Fit  # LM1

    @property
    def model(self) -> IntraModel:
        return IntraModel(self.first.regressor, self.later.regressor)


def train(
    clips: Sequence[Path],
    output: Path,
    settings: TrainingSettings,
    *,
    work_directory: Path | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Progress = lambda stage, share: None,
    notify: Notify = silent,
) -> Trained:
    """Labels are kept in a `work_directory` that is given, and otherwise until the model is whole.

    With an `executor`, `workers` says how many tasks it can run at once.
    """
    if not (spec := spec_of(settings.codec)).takes_frame_types:
        raise SettingsError(f"lirc-qc does not run on {spec.label}; train for another --codec")
    check_destinations(clips, {"--output": output}, overwrite)
    fitting.svr_class()  # refuse before the long part
    store = SweepStore(work_directory or output.with_name(f"{hidden_name(output)}.labels"))
    sweeps = label_clips(clips, settings, store, executor, workers, progress, notify)
    progress("fitting", LABELLING_SHARE)
    samples = samples_of(sweeps, settings)
    if missing := len(sweeps) * len(TARGET_QPS) - len(samples):
        notify(f"at {missing} of the target rates no intra QP passed the screen; they are left out")
    if unused := sweeps.keys() - {sample.clip for sample in samples}:
        notify(f"nothing was learned from {', '.join(sorted(unused))}")
    trained = fit_samples(samples)
    if len({sample.clip for sample in samples}) == 1:
        notify("with one clip the model is validated on that clip alone; add more to generalise")
    with atomic_output(output, overwrite) as temporary:
        temporary.write_text(model_text(trained.model, _about(trained, settings)), encoding="utf-8")
    if work_directory is None:
        store.remove()
    progress("fitting", 1.0)
    return trained


def label_clips(
    clips: Sequence[Path],
    settings: TrainingSettings,
    store: SweepStore,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: Progress = lambda stage, share: None,
    notify: Notify = silent,
) -> dict[str, list[Sweep]]:
    """Each clip's sweeps, by the clip's name."""
    named = _named(clips)
    for path in named.values():  # so that a bad clip is refused before hours are spent on others
        first_period(path, settings.most_height)
    with writing(store.directory):
        store.directory.mkdir(parents=True, exist_ok=True)
    total, done = len(named) * len(TARGET_QPS), list[bool]()

    def report_done(was_stored: bool) -> None:
        if was_stored and not any(done):
            notify(f"going on from the labels in {store.directory}")
        done.append(was_stored)
        progress("labelling", LABELLING_SHARE * len(done) / total)

    progress("labelling", 0.0)
    workers = workers or core_count()
    with contextlib.nullcontext(executor) if executor else local_executor(workers) as running:
        most_in_flight = TASKS_IN_FLIGHT_PER_WORKER * workers
        tasks = _tasks(named, settings)
        sweeps = iter(run_sweeps(tasks, store, running, most_in_flight, report_done))
    return {name: list(itertools.islice(sweeps, len(TARGET_QPS))) for name in named}


def fit_samples(samples: list[Sample]) -> Trained:
    if len(samples) < LEAST_SAMPLES:
        raise InputError(
            f"only {len(samples)} target rates have an intra QP that passes the screen; "
            "add clips that move from their first frame, or lower --accuracy"
        )
    features = np.array([sample.features for sample in samples])
    labels = np.array([sample.intra_qp for sample in samples], dtype=np.float64)
    clips = [sample.clip for sample in samples]
    first = fitting.fit(features[:, :1], labels, clips)
    return Trained(samples, first, fitting.fit(features, labels, clips))


def first_period(path: Path, most_height: int | None) -> tuple[VideoFormat, tuple[Frame, ...]]:
    options = SourceOptions()
    with open_source(path, options) as source:
        if most_height and source.format.height > most_height:
            options = replace(options, scale=(None, most_height))
    with open_source(path, options) as source:
        video, frames = source.format, tuple(source.frames(0, INTRA_PERIOD))
    if len(frames) < INTRA_PERIOD:
        raise InputError(
            f"'{path}' has {len(frames)} of the {INTRA_PERIOD} frames that training needs; "
            "leave it out"
        )
    return video, frames


def _tasks(clips: Mapping[str, Path], settings: TrainingSettings) -> Iterator[SweepTask]:
    for path in clips.values():
        video, frames = first_period(path, settings.most_height)
        config = EncoderConfig(settings.codec, video, settings.preset, settings.structure)
        for target_qp in TARGET_QPS:
            yield SweepTask(config, frames, target_qp, settings.least_accuracy_percent)


def _named(clips: Sequence[Path]) -> dict[str, Path]:
    """By file name alone, as models are shared. A clip that is given twice counts once."""
    named: dict[str, Path] = {}
    for path in {path.resolve(): path for path in clips}.values():
        numbered = (f"{path.name} ({number})" for number in itertools.count(2))
        name = next(name for name in itertools.chain([path.name], numbered) if name not in named)
        named[name] = path
    return named


def _about(trained: Trained, settings: TrainingSettings) -> dict[str, object]:
    fits = {"lm0": trained.first, "lm1": trained.later}
    return {
        "codec": settings.codec,
        "structure": settings.structure,
        "metric": settings.metric,
        "criterion": settings.criterion,
        "training": {
            "clips": list(dict.fromkeys(sample.clip for sample in trained.samples)),
            "samples": len(trained.samples),
            "preset": settings.preset,
            "max_height": settings.most_height,
            "accuracy_percent": settings.least_accuracy_percent,
            "encoder_builds": library_builds(),
        },
        "tuning": {
            name: {"C": fit.cost, "epsilon": fit.epsilon, "rmse": round(fit.validation_rmse, 3)}
            for name, fit in fits.items()
        },
    }
