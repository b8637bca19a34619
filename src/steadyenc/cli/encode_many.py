"""Carries out `steadyenc encode` for a batch."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from steadyenc.cli.batch_table import closing_lines, forecast_line
from steadyenc.cli.closing import estimate_lines
from steadyenc.cli.display import Display
from steadyenc.cli.encode_one import Request, default_name, remark
from steadyenc.cli.reporting import print_document, print_lines
from steadyenc.encoding.arguments import parse_path
from steadyenc.encoding.documents import document
from steadyenc.encoding.library.batch import Batch, check_names, check_options
from steadyenc.encoding.library.layout import Layout, lay_out, lay_out_one
from steadyenc.encoding.library.outcomes import Outcome, Status, cause_of, code_of
from steadyenc.encoding.library.videos import Rules, is_done
from steadyenc.errors import InputError, SettingsError, SteadyencError
from steadyenc.media.options import STANDARD_STREAM
from steadyenc.runtime.destinations import check_standard_output

MOST_FILES_ESTIMATED_SINGLY = 8  # of more, a sample is tried


def do_many(request: Request) -> None:
    output, first, library = request.output, request.inputs[0], request.library
    if output and not request.is_into_folder and (output == STANDARD_STREAM or Path(output).suffix):
        many = "a folder's videos" if os.path.isdir(first) else "several inputs"  # noqa: PTH112
        hint = ", or add --image-sequence for images" if len(request.inputs) == 1 else ""
        raise SettingsError(f"{many} go into a folder, not '{output}'; end it with /{hint}")
    if "publish" in request.options:
        raise SettingsError("--publish sends one stream; give one input, and -o a file's name")
    folder = None if output is None else parse_path(output, "--output")
    suffix, are_sequences = library.container and request.suffix, request.options["image_sequence"]
    layout = lay_out(request.inputs, folder, suffix, are_sequences, library.skip_existing)
    _do_layout(request, layout, folder)


def do_batch_of_one(request: Request) -> None:
    """For one named file with --skip-existing or --keep-smaller."""
    if STANDARD_STREAM in (request.inputs[0], request.output):
        raise SettingsError("--skip-existing and --keep-smaller need files, not pipes")
    source, library = parse_path(request.inputs[0], "the input"), request.library
    name = default_name(request) if request.output is None else request.output
    is_named = bool(request.output or library.container)
    layout = lay_out_one(source, parse_path(name, "--output"), is_named, library.skip_existing)
    _do_layout(request, layout, None)


def _do_layout(request: Request, layout: Layout, folder: Path | None) -> None:
    library = request.library
    rules = Rules(request.options, library.skip_existing, library.keep_smaller, library.copy_others)
    check_options(layout, rules)
    if request.estimate:
        _estimate_many(request, layout, rules)
    else:
        check_names(layout, rules)
        _encode_many(request, layout, rules, folder)


def _encode_many(request: Request, layout: Layout, rules: Rules, folder: Path | None) -> None:
    is_alone = len(layout.items) == 1 and not layout.items[0].is_found

    def notify(source: Path, line: str) -> None:
        display.notify(line, None if is_alone else str(source))

    def on_outcome(outcome: Outcome) -> None:
        if outcome.error and not is_alone:
            _fail(display, outcome.source, outcome.error)
        elif outcome.result and outcome.result.missed:
            notify(outcome.source, outcome.result.missed)

    with Display(request.quiet) as display:
        outcomes = Batch(layout, rules, display.progress, notify, on_outcome).run(folder)
    errors = [outcome.error for outcome in outcomes.videos]
    if is_alone and (error := next(filter(None, errors), None)):
        raise error
    if request.as_json:
        print_document(outcomes.to_dict())
    elif not request.quiet:
        remark(closing_lines(outcomes))
    _raise_for(errors, "encoded")
    if count := sum(outcome.status is Status.INCOMPLETE for outcome in outcomes.videos):
        raise SteadyencError(
            f"NOT every original is fully represented: {count} of {len(errors)} lost frames or"
            " tracks; keep those originals"
        )


def _fail(display: Display, source: Path, error: Exception) -> None:
    display.fail(f"skipped '{source}': {cause_of(error)}", code_of(error), str(source))


def _raise_for(errors: Sequence[Exception | None], verb: str) -> None:
    if count := sum(error is not None for error in errors):
        is_usage = all(isinstance(error, SettingsError) for error in errors)
        kind = SettingsError if is_usage else SteadyencError
        raise kind(f"{count} of {len(errors)} inputs were not {verb}")


def _estimate_many(request: Request, layout: Layout, rules: Rules) -> None:
    from steadyenc.encoding.estimate import Estimate, run_estimate
    from steadyenc.encoding.library.forecast import forecast, sum_of

    check_standard_output()
    items = [item for item in layout.items if not (rules.skip_existing and is_done(item, rules))]
    errors: list[Exception | None] = []
    estimates: dict[Path, Estimate] = {}
    with Display(request.quiet) as display:

        def on_error(source: Path, error: Exception) -> None:
            _fail(display, source, error)
            errors.append(error)

        for folder, error in layout.unreadable:
            on_error(folder, error)
        if len(items) > MOST_FILES_ESTIMATED_SINGLY and not request.options["image_sequence"]:
            total = forecast(items, rules, display.progress, on_error)
        else:
            for item in items:
                notify = partial(display.notify, file=str(item.source))
                try:
                    settings = rules.settings(item)
                    estimates[item.source] = run_estimate(settings, display.progress, notify)
                except (InputError, SettingsError) as error:
                    on_error(item.source, error)
            total = sum_of(estimates)
    if request.as_json:
        files = [{"source": path, **each.to_dict()} for path, each in estimates.items()]
        print_document(document("batch-estimate", 1, {**total._asdict(), "files": files}))
    else:
        for path, each in estimates.items():
            print_lines(estimate_lines(each, str(path)))
        print_lines([forecast_line(total)])
    _raise_for(errors + [None] * (len(items) + len(layout.unreadable) - len(errors)), "estimated")
