"""The options that `measure` and `compare` share."""

from __future__ import annotations

from collections.abc import Iterable

import click

from steadyenc.cli.display import printable

SCORING_OPTIONS = (
    click.Option(
        ["--metric"], metavar="vmaf|psnr|ssim", help="What ranks the frames. Default: vmaf."
    ),
    click.Option(["--no-vmaf"], is_flag=True, help="Skip VMAF, which takes most of the time."),
    click.Option(["--maxrate"], metavar="RATE", help="Follow a buffer that fills at this rate."),
    click.Option(["--bufsize"], metavar="BITS", help="Its size. Default: a second of --maxrate."),
    click.Option(["--json", "as_json"], is_flag=True, help="Print the statistics, not a table."),
    click.Option(["--stats"], metavar="FILE", help="Write every frame's figures: .json or .csv."),
    click.Option(["--report"], metavar="FILE", help="Write charts and worst moments: .html."),
    click.Option(["--overwrite"], is_flag=True, help="Replace files that exist."),
    click.Option(["-q", "--quiet"], is_flag=True, help="Print no progress and no table."),
)


def print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(printable(line))
