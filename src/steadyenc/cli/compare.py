"""`steadyenc compare`."""

from __future__ import annotations

import sys
from typing import Any

import click

import steadyenc
from steadyenc.cli.display import Display
from steadyenc.cli.scoring_options import SCORING_OPTIONS, print_lines, terminal_width


@click.command("compare", short_help="See whether steadyenc beats the stock encoder on a video.")
@click.argument("source", metavar="INPUT")
@click.argument("encoded", nargs=-1)
@click.option(
    "--crf", multiple=True, metavar="N,...", help="The stock encoder's. Default: its own."
)
@click.option(
    "--quality", multiple=True, metavar="SCORE,...", help="Or let encode's --quality set the rate."
)
@click.option(
    "--bitrate",
    "bitrates",
    multiple=True,
    metavar="RATE,...",
    help="Or give it. Four or more values of any of these add curves and BD-rate.",
)
@click.option(
    "--method", "methods", multiple=True, metavar="NAME,...", help="Of encode. Default: steady."
)
@click.option(
    "--codec",
    multiple=True,
    metavar="NAME,...",
    help="Of h264, hevc and av1. Default: h264; hevc for 10-bit and HDR video.",
)
@click.option("--preset", metavar="NAME", help="For every encoder.")
@click.option("--keyint", metavar="GAP", help="Longest keyframe gap for all, as 60 or 2s.")
@click.option("--whole", is_flag=True, help="Take all of a long video, not excerpts.")
@click.option(
    "--equal-time/--no-equal-time",
    default=True,
    help="Also race the stock preset nearest to our time. Default: on.",
)
@click.option("--keep", metavar="FOLDER", help="Keep the new encodes there.")
def command(no_vmaf: bool, as_json: bool, quiet: bool, **options: Any) -> None:
    """Encode INPUT with steadyenc, and at the same real bitrate with the stock encoder: at the
    preset that takes as long as we do, at its defaults, and in two passes. Score them side by
    side. With ENCODED files alone, score those."""
    from steadyenc.report.comparison import write_comparison
    from steadyenc.report.tables import comparison_lines

    with Display(quiet) as display:
        comparison = steadyenc.compare(
            vmaf=not no_vmaf, progress=display.progress, notify=display.notify, **options
        )
    if as_json:
        write_comparison(sys.stdout, "json", comparison)
    elif not quiet:
        print_lines(comparison_lines(comparison, terminal_width()))


command.params.extend(SCORING_OPTIONS)
