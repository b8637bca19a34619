"""`steadyenc measure`."""

from __future__ import annotations

import sys
from typing import Any

import click

import steadyenc
from steadyenc.cli.display import Display
from steadyenc.cli.reporting import print_error
from steadyenc.cli.scoring_options import SCORING_OPTIONS, print_lines

EXIT_FAILED = 3  # apart from the codes of errors, so that a pipeline can tell them apart
FILTER_OPTIONS = (
    click.Option(["--crop"], metavar="W:H:X:Y|auto", help="Crop the source, as encode did."),
    click.Option(["--deinterlace"], metavar="auto|off|on|double", help="Likewise."),
    click.Option(["--denoise"], metavar="light|medium|strong", help="Likewise."),
    click.Option(["--rotate"], metavar="DEGREES", help="Likewise."),
    click.Option(["--background"], metavar="COLOUR", help="Likewise."),
)


@click.command("measure", short_help="Score any encode against its source.")
@click.argument("source")
@click.argument("encoded")
@click.option(
    "--fail-under",
    multiple=True,
    metavar="[JUDGE=]SCORE,...",
    help="Exit with 3 if a frame scores worse, as 90 or vmaf=90,banding=3, or on any fault.",
)
@click.option(
    "--fail-on", metavar="worst|worst-1|worst-5|mean", help="What must reach it. Default: worst."
)
@click.option(
    "--allow",
    multiple=True,
    metavar="KIND,...",
    help="Let these faults through, as lost-sound or dip.",
)
@click.option("--start", metavar="TIME", help="Where in the source the encode begins, as 1:30.")
@click.option("--duration", metavar="TIME", help="How much of the source it should hold.")
def command(no_vmaf: bool, as_json: bool, quiet: bool, **options: Any) -> None:
    """Score each frame of ENCODED against SOURCE, and show the worst moments."""
    from steadyenc.report.gate import failure_words
    from steadyenc.report.statistics import write_statistics
    from steadyenc.report.tables import measurement_lines

    with Display(quiet) as display:
        statistics = steadyenc.measure(
            vmaf=not no_vmaf, progress=display.progress, notify=display.notify, **options
        )
    if as_json:
        write_statistics(sys.stdout, "json", statistics)
    elif not quiet:
        print_lines(measurement_lines(statistics))
    if options["fail_under"] and statistics.verdict and not statistics.verdict.passed:
        sys.stdout.flush()
        print_error(failure_words(statistics.verdict), "gate_failed")
        raise SystemExit(EXIT_FAILED)


command.params.extend([*SCORING_OPTIONS, *FILTER_OPTIONS])
