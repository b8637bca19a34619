"""`--estimate` for many files: excerpts of a few of them stand for all."""

from __future__ import annotations

import math
import time
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from steadyenc.encoding.estimate import Estimate, run_estimate
from steadyenc.encoding.growth_trial import TRIED_SHARE, is_worth_trying
from steadyenc.encoding.library.batch import cores_for
from steadyenc.encoding.library.layout import Item
from steadyenc.encoding.library.videos import Rules
from steadyenc.encoding.library.workload import Workload, workload_of
from steadyenc.encoding.parsing import parse_settings
from steadyenc.encoding.settings import Settings
from steadyenc.errors import InputError, SettingsError

SAMPLED_SHARE = 0.04  # of all pixels; starting up and seeking bring its cost to about twice that
LEAST_FILES, MOST_FILES = 2, 60
EXCERPT_COUNT, EXCERPT_SECONDS = 2, Fraction(1)
WARM_UP_SECONDS = Fraction(1, 8)  # a few frames, so that motion is searched too


class Forecast(NamedTuple):
    file_count: int
    sampled_count: int
    input_bytes: int
    output_bytes: int
    seconds: float


class _File(NamedTuple):
    item: Item
    load: Workload
    size_bytes: int


class _Trial(NamedTuple):
    file: _File
    size_bytes: int  # of its encode, even if that is larger
    cpu_seconds: float


def sum_of(estimates: Mapping[Path, Estimate]) -> Forecast:
    """For a few files, each of which has been tried."""
    input_bytes = sum(path.stat().st_size for path in estimates if path.is_file())
    output_bytes = sum(estimate.size_bytes for estimate in estimates.values())
    seconds = sum(estimate.encoding_seconds for estimate in estimates.values())
    return Forecast(len(estimates), len(estimates), input_bytes, output_bytes, seconds)


def forecast(
    items: Sequence[Item],
    rules: Rules,
    progress: Callable[[str, float], None],
    on_error: Callable[[Path, Exception], None],
) -> Forecast:
    reading, files = parse_settings(rules.keywords(items[0])).reading, []
    for item in items:
        if (load := workload_of(item.source, reading)).samples:
            files.append(_File(item, load, item.source.stat().st_size))
        else:
            on_error(item.source, InputError("it cannot be opened as a video"))
    trials, sample = [], _sample(files)
    for file in sample[:1]:
        _warm_up(file, rules)
    for number, file in enumerate(sample):
        progress("trying excerpts", number / len(sample))
        try:
            trials.append(_try(file, rules))
        except (InputError, SettingsError) as error:
            on_error(file.item.source, error)
    if not trials:
        raise InputError("none of the files that were tried could be encoded")
    return _extended(trials, files, rules.settings(trials[0].file.item))


def _sample(files: Sequence[_File]) -> list[_File]:
    """Each file's chance is in proportion to its pixels, from the leanest input to the richest."""
    ranked = sorted(files, key=lambda file: file.size_bytes / file.load.samples)
    ends = list(accumulate(file.load.samples for file in ranked))

    def spread(count: int) -> list[_File]:
        return [ranked[bisect_left(ends, ends[-1] * (n + 0.5) / count)] for n in range(count)]

    def cost(file: _File) -> float:
        is_whole = file.load.seconds <= (EXCERPT_COUNT + 1) * EXCERPT_SECONDS
        return file.load.samples * (
            1 if is_whole else EXCERPT_COUNT * EXCERPT_SECONDS / file.load.seconds
        )

    if not files:
        return []
    counts = range(LEAST_FILES, min(MOST_FILES, len(files)) + 1)
    affordable = (n for n in counts if sum(map(cost, spread(n))) <= SAMPLED_SHARE * ends[-1])
    return spread(max(affordable, default=LEAST_FILES))


def _warm_up(file: _File, rules: Rules) -> None:
    """Or loading the method, and compiling it on a first run, would count for every file."""
    with suppress(InputError, SettingsError):  # its trial will tell
        _try(file, rules, WARM_UP_SECONDS)


def _try(file: _File, rules: Rules, each_seconds: Fraction = EXCERPT_SECONDS) -> _Trial:
    settings = replace(rules.settings(file.item), keeping=None)
    cpu_start, start = time.process_time(), time.perf_counter()
    estimate = run_estimate(settings, None, None, lambda _: EXCERPT_COUNT, each_seconds)
    busy_cores = (time.process_time() - cpu_start) / (time.perf_counter() - start)
    return _Trial(file, estimate.size_bytes, estimate.encoding_seconds * busy_cores)


def _extended(trials: Sequence[_Trial], files: Sequence[_File], settings: Settings) -> Forecast:
    def guide(file: _File) -> float:
        """What an output's size goes by. At one quality, its pixels and its input both tell."""
        if limit := settings.budget.size_bytes:
            return min(limit, file.size_bytes)
        if settings.budget.target.bitrate_bps:
            return file.load.seconds
        return math.sqrt(file.size_bytes * file.load.samples)

    # Dividing by the pixels undoes the larger chance that larger files had.
    scale = sum(trial.size_bytes / trial.file.load.samples for trial in trials) / sum(
        guide(trial.file) / trial.file.load.samples for trial in trials
    )
    pace = sum(trial.cpu_seconds / trial.file.load.samples for trial in trials) / len(trials)
    known = {trial.file.item.source: trial.size_bytes for trial in trials}
    output_bytes, cpu_seconds, keeping = 0.0, 0.0, settings.keeping
    for file in files:
        size_bytes = known.get(file.item.source, scale * guide(file))
        is_kept = keeping is not None and size_bytes > file.size_bytes
        is_spared = (
            is_kept
            and keeping
            and keeping.may_keep_video
            and is_worth_trying(file.load.seconds, 8 * file.size_bytes / file.load.samples)
        )
        output_bytes += file.size_bytes if is_kept else size_bytes
        cpu_seconds += pace * file.load.samples * (TRIED_SHARE if is_spared else 1)
    input_bytes, seconds = sum(file.size_bytes for file in files), cpu_seconds / cores_for(settings)
    return Forecast(len(files), len(known), input_bytes, round(output_bytes), seconds)
