"""The options that `measure` and `compare` share."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Iterable

import click

from steadyenc.cli.reporting import printable

SCORING_OPTIONS = (
    click.Option(
        ["--metrics"],
        multiple=True,
        metavar="JUDGE,...",
        help="Only these: vmaf, vmaf_v1, ssimulacra2, texture, xpsnr, psnr, ssim, colour, banding,"
        " flicker. ssimulacra2 runs only if it is named.",
    ),
    click.Option(["--metric"], metavar="JUDGE", help="What ranks the frames. Default: vmaf."),
    click.Option(["--vmaf-model"], metavar="default|4k|phone|neg", help="For both VMAFs."),
    click.Option(["--no-vmaf"], is_flag=True, help="Skip both VMAFs."),
    click.Option(["--maxrate"], metavar="RATE", help="Follow a buffer that fills at this rate."),
    click.Option(["--bufsize"], metavar="BITS", help="Its size. Default: a second of --maxrate."),
    click.Option(["--json", "as_json"], is_flag=True, help="Print the statistics, not a table."),
    click.Option(["--stats"], metavar="FILE", help="Write every frame's figures: .json or .csv."),
    click.Option(["--report"], metavar="FILE", help="Write charts and worst moments: .html."),
    click.Option(["--overwrite"], is_flag=True, help="Replace files that exist."),
    click.Option(["-q", "--quiet"], is_flag=True, help="Print no progress and no table."),
)


def terminal_width() -> int | None:
    """None for a file or a pipe, whose lines are left whole."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(printable(line))
