"""Rebuilds the shipped models: python -m benchmarks.papers.models FOLDER"""

from __future__ import annotations

import itertools
from dataclasses import replace
from pathlib import Path

from steadyenc.choices import Codec, Structure
from steadyenc.cli.display import Display
from steadyenc.control.model_file import shipped_path
from steadyenc.training.settings import METRICS, TrainingSettings
from steadyenc.training.train import train

from .arguments import common_parser
from .clips import H264_TRAINING_FILES, HEVC_TRAINING, file_path
from .runs import PRESETS

# Labelling takes some 2,500 frames a clip, so the clips are scaled down.
HEIGHTS_AND_PRESETS = {
    (Codec.H264, Structure.LOW_DELAY): (360, PRESETS[Codec.H264]),
    (Codec.HEVC, Structure.LOW_DELAY): (360, PRESETS[Codec.HEVC]),
    (Codec.H264, Structure.RANDOM_ACCESS): (144, "medium"),
    (Codec.HEVC, Structure.RANDOM_ACCESS): (360, PRESETS[Codec.HEVC]),
}


def shipped_settings(codec: Codec, structure: Structure) -> TrainingSettings:
    most_height, preset = HEIGHTS_AND_PRESETS[codec, structure]
    return TrainingSettings(codec, structure, preset=preset, most_height=most_height)


def training_paths(codec: Codec, folder: Path, cache: Path) -> list[Path]:
    if codec is Codec.H264:
        return [file_path(folder, name) for name in H264_TRAINING_FILES]
    cache.mkdir(parents=True, exist_ok=True)
    return [clip.prepare(folder, cache) for clip in HEVC_TRAINING]


def main() -> None:
    parser = common_parser(__doc__)
    parser.add_argument("--codec", choices=list(PRESETS), help="default: both")
    arguments = parser.parse_args()
    for (codec, structure), metric in itertools.product(HEIGHTS_AND_PRESETS, METRICS):
        if arguments.codec not in (None, codec):
            continue
        path = shipped_path(codec, structure, metric)
        with Display(quiet=False) as display:
            trained = train(
                training_paths(codec, arguments.folder, arguments.cache),
                path,
                replace(shipped_settings(codec, structure), metric=metric),
                work_directory=arguments.cache / "labels",
                workers=arguments.workers,
                overwrite=True,
                progress=display.progress,
            )
        print(
            f"{path.name}: {len(trained.samples)} samples, RMSE "
            f"{trained.first.validation_rmse:.2f} and {trained.later.validation_rmse:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
