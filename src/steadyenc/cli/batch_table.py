"""The table and the verdict that close a batch, and the line that closes its estimate."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from steadyenc.choices import Metric
from steadyenc.encoding.arguments import flag
from steadyenc.encoding.library.outcomes import Outcome, Outcomes, Status, cause_of
from steadyenc.encoding.result import KEPT_METHOD, format_score
from steadyenc.encoding.safe_defaults import ENCODER_KEYWORDS
from steadyenc.report.typesetting import file_table
from steadyenc.units import counted, format_clock, format_size

if TYPE_CHECKING:
    from steadyenc.encoding.library.forecast import Forecast

MOST_NAMES_IN_A_FOLDER = 20  # a folder of photos would otherwise bury the table


def forecast_line(total: Forecast) -> str:
    before, after = format_size(total.input_bytes), format_size(total.output_bytes)
    line = (
        f"In all, {counted(total.file_count, 'file')}: about {after} and"
        f" {format_clock(max(total.seconds, 1))}, from {before} now"
    )
    is_sampled = total.sampled_count < total.file_count
    return f"{line} (going by excerpts of {total.sampled_count})" if is_sampled else line


def closing_lines(outcomes: Outcomes) -> Iterator[str]:
    yield from _table(outcomes)
    by_folder = sorted(outcomes.passed_over, key=lambda path: (path.parent, path.name))
    for folder, paths in groupby(by_folder, key=lambda path: path.parent):
        yield f"Passed over in {folder}: {_names(list(paths))}"
    yield _verdict(outcomes)


def _names(paths: Sequence[Path]) -> str:
    names = ", ".join(path.name for path in paths[:MOST_NAMES_IN_A_FOLDER])
    rest = Counter(path.suffix.lower() or "other" for path in paths[MOST_NAMES_IN_A_FOLDER:])
    return ", ".join([names, *(f"{count} more {kind}" for kind, count in rest.items())])


def _table(outcomes: Outcomes) -> Iterator[str]:
    videos = outcomes.videos
    counts = Counter(outcome.status for outcome in videos)
    totals = [f"{counts[status]} {status.lower()}" for status in Status if counts[status]]
    for paths, verb in ((outcomes.copied, "copied"), (outcomes.passed_over, "passed over")):
        totals += [f"{counted(len(set(paths)), 'other file')} {verb}"] if paths else []
    rows = [
        ("result", "before", "after", "saved", "worst", "file"),
        *((each.status, *_sizes([each]), _worst(each), str(each.source)) for each in videos),
        ("total", *_sizes(videos), "", ", ".join(totals)),
    ]
    return file_table(rows, [*([cause_of(v.error)] if v.error else v.losses for v in videos), []])


def _sizes(outcomes: Sequence[Outcome]) -> tuple[str, str, str]:
    """The original of an incomplete output must stay, so nothing of it is saved."""
    entries = [outcome.entry for outcome in outcomes if outcome.entry]
    before = sum(entry.input.size_bytes for entry in entries)
    after = sum(entry.output.size_bytes for entry in entries)
    if not before:
        return "", format_size(after) if after else "", ""
    whole = [entry for entry in entries if not entry.is_incomplete]
    saved = sum(entry.input.size_bytes - entry.output.size_bytes for entry in whole)
    text = f"{'-' if saved < 0 else ''}{format_size(abs(saved))} ({saved / before:.0%})"
    return format_size(before), format_size(after), text if whole else "nothing"


def _worst(outcome: Outcome) -> str:
    entry = outcome.entry
    if entry and entry.method == KEPT_METHOD:
        return "same"
    if not (entry and entry.metric and entry.worst is not None):
        return "unknown" if entry else ""
    metric = Metric(entry.metric)
    return f"{metric.name} {format_score(entry.worst, metric)}"


def _verdict(outcomes: Outcomes) -> str:
    counts = Counter(outcome.status for outcome in outcomes.videos)
    lesser = [v for v in outcomes.videos if v.losses and v.status is not Status.INCOMPLETE]
    narrowed = [each.narrowed_by for each in outcomes.videos if each.narrowed_by]
    options = " and ".join(map(flag, sorted(set[str]().union(*narrowed))))
    faults = {
        "failed": counts[Status.FAILED],
        "lost frames or tracks": counts[Status.INCOMPLETE],
        "lost what the table names": len(lesser),
        f"lost what {options} left out": len(narrowed),
    }
    parts = [f"{counted(count, 'file')} {fault}" for fault, count in faults.items() if count]
    others = f"{counted(len(outcomes.passed_over), 'other file')} passed over (see --copy-others)"
    if parts:
        parts += [others] if outcomes.passed_over else []
        return f"NOT every original is fully represented: {', '.join(parts)}."
    given = {name for each in outcomes.videos if each.entry for name in each.entry.settings}
    changes = ", ".join(map(flag, sorted(given - {*ENCODER_KEYWORDS, "preset"})))
    caveat = f", apart from what was changed by {changes}" if changes else ""
    if outcomes.passed_over:
        return f"Every video is fully represented{caveat}, but NOT the {others}."
    return f"Every original is fully represented{caveat}."
