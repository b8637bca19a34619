"""`steadyenc measure`."""

from __future__ import annotations

import os
import sys
from typing import Any, NoReturn

import click

import steadyenc
from steadyenc.cli.display import Display
from steadyenc.cli.reporting import print_document, print_error, print_lines, terminal_width
from steadyenc.cli.scoring_options import SCORING_OPTIONS
from steadyenc.cli.sections import value, values
from steadyenc.errors import SettingsError

EXIT_FAILED = 3  # apart from the codes of errors, so that a pipeline can tell them apart
FOR_ONE_FILE = ("start", "duration", "maxrate", "bufsize", "stats", "report", "overwrite")
OPTIONS = [
    values(
        "--fail-under",
        "[JUDGE=]SCORE,...",
        "Exit with 3 if a frame scores worse, as 90 or vmaf=90,banding=3, or on any fault.",
    ),
    value("--fail-on", "worst|worst-1|worst-5|mean", "What must reach it. Default: worst."),
    values("--allow", "KIND,...", "Let these faults through, as lost-sound or dip."),
    value("--start", "TIME", "Where in the source the encode begins, as 1:30."),
    value("--duration", "TIME", "How much of the source it should hold."),
    *SCORING_OPTIONS,
    value("--crop", "W:H:X:Y|auto", "Crop the source, as encode did."),
    value("--deinterlace", "auto|off|on|double", "Likewise."),
    value("--denoise", "light|medium|strong", "Likewise."),
    value("--rotate", "DEGREES", "Likewise."),
    value("--background", "COLOUR", "Likewise."),
]


@click.command("measure", params=[*OPTIONS], short_help="Score any encode against its source.")
@click.argument("source")
@click.argument("encoded")
def command(no_vmaf: bool, as_json: bool, quiet: bool, **options: Any) -> None:
    """Score each frame of ENCODED against SOURCE, and show the worst moments.

    Given two folders, audit every video of the first against its copy in the second, and exit
    with 3 if any fails."""
    is_folder = any(os.path.isdir(options[name]) for name in ("source", "encoded"))  # noqa: PTH112
    (_audit if is_folder else _measure)(as_json, quiet, vmaf=not no_vmaf, **options)


def _measure(as_json: bool, quiet: bool, **options: Any) -> None:
    from steadyenc.report.gate import failure_words
    from steadyenc.report.statistics import write_statistics
    from steadyenc.report.tables import measurement_lines

    with Display(quiet) as display:
        statistics = steadyenc.measure(progress=display.progress, notify=display.notify, **options)
    if as_json:
        write_statistics(sys.stdout, "json", statistics)
    elif not quiet:
        print_lines(measurement_lines(statistics, terminal_width()))
    if options["fail_under"] and statistics.verdict and not statistics.verdict.passed:
        _fail(failure_words(statistics.verdict))


def _audit(as_json: bool, quiet: bool, source: str, encoded: str, **options: Any) -> None:
    from steadyenc.comparing.audit_result import audit_lines

    for name in FOR_ONE_FILE:
        if options.pop(name):
            raise SettingsError(f"--{name} is for one file; leave it out, or measure that file")
    with Display(quiet) as display:
        audit = steadyenc.audit(
            source, encoded, progress=display.progress, notify=display.notify, **options
        )
    if as_json:
        print_document(audit.to_dict())
    elif not quiet:
        print_lines(audit_lines(audit))
    if failures := audit.failures:
        more = f" and {len(failures) - 1} more" if failures[1:] else ""
        _fail(f"failed: {failures[0].source}{more}; keep the originals of what failed")


def _fail(message: str) -> NoReturn:
    sys.stdout.flush()
    print_error(message, "gate_failed")
    raise SystemExit(EXIT_FAILED)
