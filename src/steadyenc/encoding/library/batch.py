"""Runs a batch, so that no original is touched and no bad file stops the rest."""

from __future__ import annotations

import filecmp
import os
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from steadyenc.encoding.arguments import flag
from steadyenc.encoding.keeping import copy_file
from steadyenc.encoding.library.contents import SIDECAR_SUFFIXES, sidecar_beside
from steadyenc.encoding.library.layout import Item, Layout, Other
from steadyenc.encoding.library.outcomes import Outcome, Outcomes, Status
from steadyenc.encoding.library.record import CopyEntry
from steadyenc.encoding.library.videos import (
    NAME_FIELD,
    SIDE_FILES,
    Rules,
    do_video,
    is_done,
    make_folder,
    set_aside,
)
from steadyenc.encoding.library.workload import Workload, run_abreast, workload_of
from steadyenc.encoding.names import MARK
from steadyenc.encoding.parsing import parse_settings
from steadyenc.encoding.safe_defaults import undone_by_keeping
from steadyenc.encoding.settings import Settings
from steadyenc.errors import InputError, OutputError, SettingsError
from steadyenc.media.options import Notify
from steadyenc.runtime.blas import one_blas_thread
from steadyenc.runtime.cores import core_count
from steadyenc.runtime.destinations import file_identity


def check_options(layout: Layout, rules: Rules) -> None:
    """A fault in the options ends the batch at once. One that depends on a file fails that file."""
    if rules.skip_existing and rules.overwrite:
        raise SettingsError("--skip-existing keeps what --overwrite replaces; give only one")
    for keyword in ("add_subtitles", "poster") if len(layout.items) > 1 else ():
        if keyword in rules.options:
            raise SettingsError(f"{flag(keyword)} belongs to one video; encode that one alone")
    for kind in SIDE_FILES:
        if len(layout.items) > 1 and NAME_FIELD not in rules.options.get(kind, NAME_FIELD):
            raise SettingsError(f"with several inputs, put {NAME_FIELD} in the name of --{kind}")
    for given in map(rules.keywords, layout.items[:1]):
        parse_settings(given)
        for keyword in undone_by_keeping(given) if rules.keep_smaller else ():
            raise SettingsError(
                f"--keep-smaller may copy the original, which would undo {flag(keyword)};"
                " give only one"
            )


def check_names(layout: Layout, rules: Rules) -> None:
    """Refuse, before any work, a batch that would replace an original or one of its own files."""
    inputs = [item.source for item in layout.items] + [other.source for other in layout.others]
    taken = {file_identity(path): f"the input '{path}'" for path in inputs}
    for path, count in Counter(item.source for item in layout.items).items():
        if count > 1:
            raise InputError(f"{count} of the inputs are the same file, '{path}'; name it once")
    for item in layout.items:
        marked = [path for path in item.names if MARK in path.suffixes]
        earlier = [item.record.path(item.entry.output)] if item.entry else []
        named = [*dict.fromkeys([item.output, *marked, *earlier]), *rules.side_files(item).values()]
        for path in named:
            if (identity := file_identity(path)) in taken:
                raise OutputError(
                    f"'{path}' would be the same file as {taken[identity]}; choose another name"
                )
            taken[identity] = f"an output of '{item.source}'"
            if os.path.lexists(path) and not (rules.overwrite or rules.skip_existing):
                raise OutputError(
                    f"the output {path} exists; pass --overwrite,"
                    " or --skip-existing to go on with the rest"
                )


def cores_for(settings: Settings) -> int:
    """How many files may be encoded at once."""
    resources = settings.resources
    is_alone = settings.live or resources.cluster or resources.work_directory
    return 1 if is_alone else resources.workers or core_count()


class Batch:
    """Its callbacks come from any thread. `progress` is of the whole run."""

    def __init__(
        self,
        layout: Layout,
        rules: Rules,
        progress: Callable[[str, float], None],
        notify: Callable[[Path, str], None],
        on_outcome: Callable[[Outcome], None],
    ) -> None:
        self._layout, self._rules = layout, rules
        self._progress, self._notify, self._on_outcome = progress, notify, on_outcome
        self._stop, self._lock = threading.Event(), threading.Lock()
        self._outcomes: dict[int, Outcome] = {}  # by the item's number
        self._shares = [0.0] * len(layout.items)
        self._weights: list[float] = []
        self._done_share = 0.0

    def run(self, folder: Path | None) -> Outcomes:
        layout, outcomes = self._layout, Outcomes()
        outcomes.videos += [self._fail(path, error) for path, error in layout.unreadable]
        targets = [
            p
            for item in layout.items
            for p in (item.output, *self._rules.side_files(item).values())
        ]
        with _no_empty_folders_left(targets), one_blas_thread():
            if folder:
                make_folder(folder)
            if layout.items:
                self._do_videos()
            outcomes.videos += [self._outcomes[number] for number in range(len(layout.items))]
            self._copy_other_files(outcomes)
        return outcomes

    def _do_videos(self) -> None:
        items, rules = self._layout.items, self._rules
        settings = parse_settings(rules.keywords(items[0]))
        cores = cores_for(settings) if len(items) > 1 else 1
        loads = [
            Workload()
            if rules.skip_existing and is_done(item, rules)
            else workload_of(item.source, settings.reading)
            for item in items
        ]
        total = sum(load.samples for load in loads)
        self._weights = [load.samples / total if total else 1 / len(loads) for load in loads]
        wanted = [load.cores(cores) for load in loads]
        is_limited = settings.resources.workers and cores > 1
        # Left alone, each short file would start threads for every core. The last ones may.
        limits = [
            count if is_limited or (count == 1 < cores <= len(items) - number) else None
            for number, count in enumerate(wanted)
        ]
        tasks = [(wanted[n], partial(self._do_video, n, limits[n])) for n in range(len(items))]
        run_abreast(tasks, cores, self._stop)

    def _do_video(self, number: int, workers: int | None) -> None:
        item = self._layout.items[number]
        given = self._rules.keywords(item)
        given = replace(given, workers=workers) if workers else given
        progress, notify = partial(self._advance, number), partial(self._notify, item.source)
        try:
            outcome = do_video(item, self._rules, given, progress, notify)
            self._on_outcome(outcome)
        except BrokenPipeError:
            raise
        except Exception as error:  # even a fault of ours must not cost the rest of a night's work
            outcome = self._fail(item.source, error)
        self._outcomes[number] = outcome
        self._advance(number, "finished", 1.0)

    def _fail(self, source: Path, error: Exception) -> Outcome:
        self._on_outcome(outcome := Outcome(source, Status.FAILED, error=error))
        return outcome

    def _advance(self, number: int, stage: str, share: float) -> None:
        if self._stop.is_set():
            raise KeyboardInterrupt
        with self._lock:
            gain = max(share - self._shares[number], 0)
            self._shares[number] += gain
            self._done_share += gain * self._weights[number]
            if (count := len(self._shares)) > 1:
                stage = f"{len(self._outcomes)} of {count} files done"
            self._progress(stage, min(self._done_share, 1))

    def _copy_other_files(self, outcomes: Outcomes) -> None:
        sidecars = [
            other
            for number, item in enumerate(self._layout.items)
            for other in _sidecars(item, self._outcomes[number], self._rules)
        ]
        followed = {other.source for other in sidecars}
        # Only beside a video that is as before is another sidecar sure to be an edit of the old.
        done = (n for n, each in self._outcomes.items() if each.result is None)
        edited = {path for number in done for path in self._layout.items[number].sidecars}
        others = [other for other in self._layout.others if other.source not in followed]
        for other in sidecars + others:
            is_wanted = other.source in followed or self._rules.copy_others
            if not (is_wanted and os.path.isfile(other.source)):  # noqa: PTH113 (never raises)
                outcomes.passed_over.append(other.source)
                continue
            self._progress("copying other files", 1.0)
            try:
                may_replace = self._rules.overwrite or other.source in edited
                _mirror(other, may_replace, partial(self._notify, other.source))
                outcomes.copied.append(other.source)
            except (OutputError, OSError) as error:
                outcomes.videos.append(self._fail(other.source, error))


def _sidecars(item: Item, outcome: Outcome, rules: Rules) -> Iterator[Other]:
    """They would be out of step with a cut, and would tell what stripping the tags hides."""
    if not (outcome.output and item.sidecars):
        return
    settings = parse_settings(rules.keywords(item))
    is_shifted = settings.reading.start_seconds or settings.reading.edit.is_spliced
    if not (settings.writing.strip_metadata or is_shifted):
        for path in item.sidecars:
            yield Other(path, sidecar_beside(path, item.source, outcome.output), item.record)


def _mirror(other: Other, may_replace: bool, notify: Notify) -> None:
    source, copy, record = other
    if os.path.lexists(copy):
        if filecmp.cmp(source, copy, shallow=source.suffix.lower() not in SIDECAR_SUFFIXES):
            return
        if not record.is_own_copy(copy):
            raise OutputError(f"{copy} is there with other content; move it away")
        if not may_replace:
            set_aside(copy, "file", notify)
    make_folder(copy.parent)
    copy_file(source, copy, overwrite=record.is_own_copy(copy))
    record.add(CopyEntry(record.stamp(copy)))


@contextmanager
def _no_empty_folders_left(files: Sequence[Path]) -> Iterator[None]:
    """Of those that are made for these files."""
    folders = {folder for file in files for folder in file.parents}
    missing = [folder for folder in folders if not os.path.lexists(folder)]
    try:
        yield
    finally:
        for folder in sorted(missing, reverse=True):
            with suppress(OSError):
                folder.rmdir()
