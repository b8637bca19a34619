"""`steadyenc compare`."""

from __future__ import annotations

import sys
from typing import Any

import click

import steadyenc
from steadyenc.cli.display import Display
from steadyenc.cli.scoring_options import SCORING_OPTIONS, print_lines


@click.command("compare", short_help="Set methods, the stock encoder and files side by side.")
@click.argument("source", metavar="INPUT")
@click.argument("encoded", nargs=-1)
@click.option(
    "--bitrate",
    "bitrates",
    multiple=True,
    metavar="RATE,...",
    help="Encode at each of these. Four or more add curves and BD-rate.",
)
@click.option(
    "--method", "methods", multiple=True, metavar="NAME,...", help="Of encode. Default: steady."
)
@click.option("--codec", metavar="h264|hevc", help="Default: h264; hevc for 10-bit and HDR video.")
@click.option("--preset", metavar="NAME", help="For every encoder. Default: medium.")
@click.option("--keyint", metavar="GAP", help="Longest keyframe gap, as 60 or 2s. Default: 5s.")
def command(no_vmaf: bool, as_json: bool, quiet: bool, **options: Any) -> None:
    """Encode INPUT with each method, and with the stock encoder's two passes at the same real
    bitrate. Score those, and any ENCODED files, side by side."""
    from steadyenc.report.comparison import write_comparison
    from steadyenc.report.tables import comparison_lines

    with Display(quiet) as display:
        comparison = steadyenc.compare(
            vmaf=not no_vmaf, progress=display.progress, notify=display.notify, **options
        )
    if as_json:
        write_comparison(sys.stdout, "json", comparison)
    elif not quiet:
        print_lines(comparison_lines(comparison))


command.params.extend(SCORING_OPTIONS)
