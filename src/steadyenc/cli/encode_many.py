"""Carries out `steadyenc encode` for a batch, and prints its closing table."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from steadyenc.cli import closing
from steadyenc.encoding import batch
from steadyenc.encoding.arguments import flag, parse_path
from steadyenc.encoding.batch import Fate, FileResult, Rules
from steadyenc.encoding.batch_plan import Item, Plan, plan_batch
from steadyenc.encoding.keywords import EncodeKeywords
from steadyenc.encoding.parsing import parse_settings
from steadyenc.errors import InputError, SettingsError, SteadyencError
from steadyenc.media.options import STANDARD_STREAM

if TYPE_CHECKING:
    pass

from collections import Counter
from collections.abc import Iterator

from steadyenc.cli.encode_one import (
    Request,
    default_name,
    encode_file,
    estimate_file,
    print_lines,
    remark,
)
from steadyenc.units import format_size

# A copy of the original would undo what these ask for.
NOT_WITH_A_COPY = ("share", "strip_metadata", "start", "duration", "live", "image_sequence")


def do_many(request: Request) -> None:
    _check(request)
    output, first = request.output, request.inputs[0]
    if output and not request.is_into_folder and (output == STANDARD_STREAM or Path(output).suffix):
        many = "a folder's videos" if os.path.isdir(first) else "several inputs"  # noqa: PTH112
        hint = ", or add --image-sequence for images" if len(request.inputs) == 1 else ""
        raise SettingsError(f"{many} go into a folder, not '{output}'; end it with /{hint}")
    if "publish" in request.options:
        raise SettingsError("--publish sends one stream; give one input, and -o a file's name")
    folder = None if output is None else parse_path(output, "--output")
    plan = plan_batch(request.inputs, folder, request.suffix, request.options["image_sequence"])
    _do_plan(request, plan, folder)


def do_batch_of_one(request: Request) -> None:
    """For one named file with --skip-existing or --keep-smaller."""
    _check(request)
    if STANDARD_STREAM in (request.inputs[0], request.output):
        raise SettingsError("--skip-existing and --keep-smaller need files, not pipes")
    source = parse_path(request.inputs[0], "the input")
    name = default_name(request) if request.output is None else request.output
    _do_plan(request, Plan([Item(source, parse_path(name, "--output"), source.stem)]), None)


def _do_plan(request: Request, plan: Plan, folder: Path | None) -> None:
    patterns = {k: request.options[k] for k in ("stats", "report") if k in request.options}
    overwrite = request.options["overwrite"]
    rules = Rules(overwrite, request.library.skip_existing, request.library.keep_smaller, patterns)
    _check_batch_options(request, plan)
    if request.estimate:
        _estimate_many(request, plan, rules)
        return
    batch.check_batch(plan.items, rules)
    with batch.new_folder(folder) if folder else nullcontext():
        _encode_many(request, plan, rules)


def _check(request: Request) -> None:
    if request.library.skip_existing and request.options["overwrite"]:
        raise SettingsError("--skip-existing keeps what --overwrite replaces; give only one")
    for keyword in NOT_WITH_A_COPY if request.library.keep_smaller else ():
        if request.options.get(keyword):
            raise SettingsError(
                f"--keep-smaller may copy the original, which would undo {flag(keyword)};"
                " give only one"
            )


def _check_batch_options(request: Request, plan: Plan) -> None:
    """A fault in the options ends the batch at once. One that depends on a file fails that file."""
    if len(plan.items) > 1 and "add_subtitles" in request.options:
        raise SettingsError("--add-subtitles belongs to one video; encode that one alone")
    for item in plan.items[:1]:
        parse_settings(EncodeKeywords(item.source, item.output, **request.options))


def _encode_many(request: Request, plan: Plan, rules: Rules) -> None:
    results = _unreadable(plan)
    for number, item in enumerate(plan.items, 1):
        label = f"{item.source.name} ({number} of {len(plan.items)})" if len(plan.items) > 1 else ""
        encode = partial(encode_file, request, item.source, item.output, label)
        result = batch.run_item(item, rules, encode)
        results.append(result)
        if result.error and len(plan.items) == 1 and not item.is_found:
            raise result.error
        if result.error:
            _print_failure(result.source, result.error)
        elif result.fate is Fate.COPIED:
            line = f"note: the encode was no smaller, so {result.output} is a copy of the original"
            print_lines([line], to_error=True)
    if not request.quiet:
        remark(["", *_table(results, plan.passed_over_count)])
    _raise_for([result.error for result in results], "encoded")


def _unreadable(plan: Plan) -> list[FileResult]:
    results = []
    for folder, cause in plan.unreadable:
        error = InputError(f"cannot read this folder: {cause}")
        _print_failure(folder, error)
        results.append(FileResult(folder, Fate.FAILED, error=error))
    return results


def _print_failure(source: Path, error: Exception) -> None:
    print_lines([f"steadyenc: skipped '{source}': {batch.cause_of(error)}"], to_error=True)


def _raise_for(errors: Sequence[Exception | None], verb: str) -> None:
    if count := sum(error is not None for error in errors):
        is_usage = all(isinstance(error, SettingsError) for error in errors)
        kind = SettingsError if is_usage else SteadyencError
        raise kind(f"{count} of {len(errors)} inputs were not {verb}")


def _estimate_many(request: Request, plan: Plan, rules: Rules) -> None:
    estimates = []
    errors = [result.error for result in _unreadable(plan)]
    for item in plan.items:
        if rules.finished_output(item):
            continue
        try:
            estimates.append(estimate_file(request, item.source, item.output))
            errors.append(None)
        except (InputError, SettingsError) as error:
            _print_failure(item.source, error)
            errors.append(error)
    print_lines([closing.total_estimate_line(estimates)])
    _raise_for(errors, "estimated")


def _table(results: Sequence[FileResult], passed_over_count: int) -> Iterator[str]:
    """The name comes last, where its length and script cannot upset the columns."""
    rows = [("result", "before", "after", "saved", "file")]
    rows += [(result.fate, *_sizes([result]), str(result.source)) for result in results]
    counts = Counter(result.fate for result in results)
    totals = [f"{counts[fate]} {fate}" for fate in Fate if counts[fate]]
    if passed_over_count:
        totals.append(f"{closing.counted(passed_over_count, 'other file')} passed over")
    rows.append(("total", *_sizes(results), ", ".join(totals)))
    widths = [max(len(row[column]) for row in rows) for column in range(4)]
    for fate, *sizes, name in rows:
        cells = (size.rjust(width) for size, width in zip(sizes, widths[1:], strict=True))
        yield "  ".join((fate.ljust(widths[0]), *cells, name))


def _sizes(results: Sequence[FileResult]) -> tuple[str, str, str]:
    before = sum(result.input_bytes for result in results)
    after = sum(result.output_bytes for result in results)
    if not before:
        return "", format_size(after) if after else "", ""
    saved = f"{'-' if after > before else ''}{format_size(abs(before - after))}"
    return format_size(before), format_size(after), f"{saved} ({1 - after / before:.0%})"
