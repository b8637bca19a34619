"""The models of Gao et al. on labels that they never saw: RMSE and the choice of features."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from statistics import fmean

import numpy as np

from steadyenc.analysis.complexity import intra_satd, mean_absolute_difference
from steadyenc.choices import Codec, Metric, Structure
from steadyenc.control.intra_model import Regressor
from steadyenc.control.model_file import read_model, shipped_path
from steadyenc.training import fitting
from steadyenc.training.labelling import Sweep
from steadyenc.training.labels import Sample, samples_of
from steadyenc.training.settings import METRICS, Criterion, TrainingSettings
from steadyenc.training.sweeps import SweepStore
from steadyenc.training.train import first_period, label_clips, train

from ..marked import table
from . import published
from .clips import NATURAL
from .figures import MISSING, number
from .models import shipped_settings, training_paths
from .runs import LIBRARIES, Runner, if_run

# The paper's text names only its winners, so texture and motion stand in for its other candidates.
FEATURES = ("TBPP", "AvgQP", "SvarQP", "SATD", "MAD")
LM0, LM1 = (0,), (0, 1, 2)
CANDIDATES = (LM0, (0, 1), (0, 2), LM1, (0, 3), (0, 4), (0, 3, 4), (0, 1, 2, 3, 4))
COLUMNS = [(Codec.H264, metric) for metric in METRICS]  # x265 would label the test clips slowly


class Learning:
    def __init__(self, runner: Runner, workers: int | None) -> None:
        self.runner, self.workers = runner, workers
        self.labels = runner.cache / "labels"
        self.rd_model = cache(self._rd_model)
        self.test_sweeps = cache(self._test_sweeps)

    def sections(self) -> dict[str, str]:
        columns = {
            f"{LIBRARIES[codec]}, {metric.name}": errors
            for codec, metric in COLUMNS
            if (errors := self._cached_errors(codec, metric))
        }
        rows = _feature_rows(list(columns.values()))
        return {"gao-features": table(["features", *columns, "*paper*"], rows)}

    def _rd_model(self, codec: Codec) -> Path:
        path = self._derived_path("rd", codec, Metric.PSNR)
        if path.exists():
            return path
        self.runner.allow(codec, "labels")
        settings = replace(_settings(codec, Metric.PSNR), criterion=Criterion.RATE_DISTORTION)
        clips = self._training_paths(codec)
        train(
            clips, path, settings, work_directory=self.labels, workers=self.workers, overwrite=True
        )
        return path

    def _derived_path(self, name: str, codec: Codec, metric: Metric) -> Path:
        """For what comes from the same labels as a shipped model, and goes stale with it."""
        model = json.loads(shipped_path(codec, Structure.LOW_DELAY, metric).read_text())
        return self.runner.cache / f"{name}-{model['checksum'][:16]}.json"

    def _training_paths(self, codec: Codec) -> list[Path]:
        return training_paths(codec, self.runner.folder, self.runner.cache)

    def _test_paths(self) -> list[Path]:
        return [self.runner.source(clip) for clip in NATURAL]

    def _test_sweeps(self, codec: Codec) -> dict[str, list[Sweep]]:
        return self._sweeps(self._test_paths(), _settings(codec, Metric.PSNR))

    def _sweeps(self, paths: Sequence[Path], settings: TrainingSettings) -> dict[str, list[Sweep]]:
        return label_clips(paths, settings, SweepStore(self.labels), workers=self.workers)

    def _samples(self, paths: Sequence[Path], settings: TrainingSettings) -> list[Sample]:
        content = {path.name: _content_features(path, settings.most_height) for path in paths}
        samples = samples_of(self._sweeps(paths, settings), settings)
        return [replace(s, features=s.features + content[s.clip]) for s in samples]

    def _cached_errors(self, codec: Codec, metric: Metric) -> list[float]:
        path = self._derived_path("errors", codec, metric)
        if not path.exists():
            with if_run():
                self.runner.allow(codec, "labels")
                path.write_text(json.dumps(self._errors(codec, metric)))
        return json.loads(path.read_text()) if path.exists() else []

    def _errors(self, codec: Codec, metric: Metric) -> list[float]:
        settings, trained_for = _settings(codec, metric), (codec, Structure.LOW_DELAY, metric)
        training = self._samples(self._training_paths(codec), settings)
        testing = self._samples(self._test_paths(), settings)
        shipped = read_model(shipped_path(*trained_for), *trained_for)

        def regressor(chosen: tuple[int, ...]) -> Regressor:
            if chosen in (LM0, LM1):
                return shipped.first if chosen == LM0 else shipped.later
            features = np.array([sample.features for sample in training])[:, chosen]
            labels = np.array([sample.intra_qp for sample in training], dtype=float)
            return fitting.fit(features, labels, [sample.clip for sample in training]).regressor

        return [_rmse(regressor(chosen), chosen, testing) for chosen in CANDIDATES]


def _feature_rows(columns: Sequence[Sequence[float]]) -> Iterator[list[str]]:
    quoted = ", ".join(f"{published.GAO_RMSE[metric]:.2f}" for metric in METRICS)
    for chosen, *errors in zip(CANDIDATES, *columns, strict=True):
        name = ", ".join(FEATURES[column] for column in chosen)
        name += {LM0: " (LM0)", LM1: " (LM1)"}.get(chosen, "")
        yield [name, *(number(e, ".2f") for e in errors), quoted if chosen == LM1 else MISSING]


def _settings(codec: Codec, metric: Metric) -> TrainingSettings:
    return replace(shipped_settings(codec, Structure.LOW_DELAY), metric=metric)


@cache
def _content_features(path: Path, most_height: int | None) -> tuple[float, float]:
    """Logarithms of the first frame's SATD a pixel, and of its difference from the second."""
    video, frames = first_period(path, most_height)
    first, second = (frame.picture.y for frame in frames[:2])
    texture = intra_satd(first, video.bit_depth) / video.luma_samples
    return math.log1p(texture), math.log1p(mean_absolute_difference(first, second, video.bit_depth))


def _rmse(regressor: Regressor, chosen: Sequence[int], samples: Sequence[Sample]) -> float:
    errors = (regressor.predict([s.features[n] for n in chosen]) - s.intra_qp for s in samples)
    return math.sqrt(fmean(error**2 for error in errors))
