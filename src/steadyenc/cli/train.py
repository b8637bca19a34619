"""`steadyenc train`."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from steadyenc.choices import Codec, Metric, Structure
from steadyenc.cli.display import Display
from steadyenc.cli.reporting import printable
from steadyenc.errors import SettingsError
from steadyenc.training.settings import Criterion, TrainingSettings
from steadyenc.units import counted, parse_choice

DEFAULTS = TrainingSettings()


@click.command(short_help="Train a model for --method lirc-qc.")
@click.argument("clips", nargs=-1, required=True, metavar="CLIP...")
@click.option("-o", "--output", required=True, metavar="FILE", help="The model, as JSON.")
@click.option("--codec", default=DEFAULTS.codec.value, metavar="h264|hevc", show_default=True)
@click.option(
    "--structure",
    default=DEFAULTS.structure.value,
    metavar="low-delay|random-access",
    show_default=True,
)
@click.option("--metric", default=DEFAULTS.metric.value, metavar="psnr|ssim", show_default=True)
@click.option(
    "--criterion",
    default=DEFAULTS.criterion.value,
    metavar="consistency|rd",
    show_default=True,
    help="Label with the intra QP of the least spread, or of the best rate-distortion.",
)
@click.option("--preset", default=DEFAULTS.preset, metavar="NAME", show_default=True)
@click.option(
    "--accuracy",
    type=float,
    default=DEFAULTS.least_accuracy_percent,
    metavar="PERCENT",
    show_default=True,
    help="The bitrate accuracy that an intra QP must reach to be a label; 0 for no screen.",
)
@click.option("--max-height", type=int, metavar="LINES", help="Scale taller clips down to this.")
@click.option("--workers", type=click.IntRange(min=1), metavar="N", help="[default: all cores]")
@click.option(
    "--work-dir",
    metavar="FOLDER",
    help="Keep the labels here, so that other metrics and criteria need no new encodes.",
)
@click.option("--cluster", metavar="ADDRESS", help="Label on this Dask scheduler's workers.")
@click.option("--overwrite", is_flag=True, help="Replace the model if it exists.")
@click.option("-q", "--quiet", is_flag=True, help="Print only errors.")
def command(
    clips: tuple[str, ...], output: str, workers: int | None, quiet: bool, **given: Any
) -> None:
    """Learn which intra QP keeps quality steadiest, from the first 8 frames of each CLIP.

    Each clip takes up to 504 short encodes. After an interruption, the same command goes on.
    """
    if "-" in (*clips, output):
        raise SettingsError("train reads and writes files only; name a file in place of '-'")
    settings = TrainingSettings(
        parse_choice(Codec, given["codec"], "--codec"),
        parse_choice(Structure, given["structure"], "--structure"),
        parse_choice(Metric, given["metric"], "--metric"),
        parse_choice(Criterion, given["criterion"], "--criterion"),
        given["preset"],
        given["accuracy"],
        given["max_height"],
    )
    from steadyenc.runtime.cluster import Cluster
    from steadyenc.training.train import train

    with Display(quiet) as display, ExitStack() as stack:
        executor = None
        if given["cluster"] is not None:
            executor = stack.enter_context(Cluster(given["cluster"], display.notify, workers))
            workers = executor.size
        trained = train(
            [Path(clip) for clip in clips],
            Path(output),
            settings,
            work_directory=Path(given["work_dir"]) if given["work_dir"] else None,
            executor=executor,
            workers=workers,
            overwrite=given["overwrite"],
            progress=display.progress,
            notify=display.notify,
        )
    if not quiet:
        used = counted(len({sample.clip for sample in trained.samples}), "clip")
        click.echo(f"{printable(output)}: {len(trained.samples)} samples from {used}")
        click.echo(
            f"Cross-validated RMSE of the intra QP: {trained.first.validation_rmse:.2f} for the "
            f"first period, {trained.later.validation_rmse:.2f} for later ones"
        )
