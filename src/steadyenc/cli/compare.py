"""`steadyenc compare`."""

from __future__ import annotations

import sys
from typing import Any

import click

import steadyenc
from steadyenc.cli.display import Display
from steadyenc.cli.reporting import print_lines, terminal_width
from steadyenc.cli.scoring_options import SCORING_OPTIONS
from steadyenc.cli.sections import switch, value, values

OPTIONS = [
    values("--crf", "N,...", "The stock encoder's. Default: its own."),
    values("--quality", "SCORE,...", "Or let encode's --quality set the rate."),
    values(
        "--bitrate bitrates",
        "RATE,...",
        "Or give it. Four or more values of any of these add curves and BD-rate.",
    ),
    values("--method methods", "NAME,...", "Of encode. Default: steady."),
    values(
        "--codec",
        "NAME,...",
        "Of h264, hevc and av1. Default: h264; hevc for 10-bit and HDR video.",
    ),
    value("--preset", "NAME", "For every encoder."),
    value("--keyint", "GAP", "Longest keyframe gap for all, as 60 or 2s."),
    switch("--whole", "Take all of a long video, not excerpts."),
    click.Option(
        ["--equal-time/--no-equal-time"],
        default=True,
        help="Also race the stock preset nearest to our time. Default: on.",
    ),
    value("--keep", "FOLDER", "Keep the new encodes there."),
    *SCORING_OPTIONS,
]


@click.command(
    "compare",
    params=[*OPTIONS],
    short_help="See whether steadyenc beats the stock encoder on a video.",
)
@click.argument("source", metavar="INPUT")
@click.argument("encoded", nargs=-1)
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
