"""Sets methods, the stock encoder and finished files side by side, all scored the same way."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from steadyenc import units
from steadyenc.choices import Codec
from steadyenc.codecs.registry import spec_of
from steadyenc.comparing.contest import Contest, has_two_passes
from steadyenc.comparing.excerpts import choose_excerpts
from steadyenc.comparing.schedule import Schedule, listed, parse_schedule
from steadyenc.errors import InputError
from steadyenc.measuring.judging import parse_judging
from steadyenc.measuring.run import check_outputs, write_report
from steadyenc.measuring.session import FileName, Session
from steadyenc.media import open_source
from steadyenc.report.comparison import STOCK_METHOD, Comparison, Round, write_comparison
from steadyenc.report.statistics import About, Statistics, statistics_kind
from steadyenc.runtime.destinations import staged, writing
from steadyenc.video import VideoFormat


def compare(
    source: FileName,
    encoded: FileName | Sequence[FileName] = (),
    *,
    bitrates: str | float | Sequence[str | float] = (),
    crf: str | float | Sequence[str | float] = (),
    quality: str | float | Sequence[str | float] = (),
    methods: str | Sequence[str] = (),
    codec: str | Sequence[str] | None = None,
    preset: str | None = None,
    keyint: str | int | None = None,
    whole: bool = False,
    metric: str | None = None,
    metrics: str | Iterable[str] | None = None,
    vmaf: bool = True,
    vmaf_model: str | None = None,
    maxrate: str | float | None = None,
    bufsize: str | float | None = None,
    stats: FileName | None = None,
    report: FileName | None = None,
    overwrite: bool = False,
    progress: Callable[[str, float], None] | None = None,
    notify: Callable[[str], None] | None = None,
) -> Comparison:
    """Encode `source` with each method and with the stock encoder at the same real bitrate, and
    score those and the `encoded` files against it. With `source` alone, the stock encoder's
    default CRF sets the bitrate.

    The keywords are the options of `steadyenc compare`, which docs/measuring.md describes;
    `progress` and `notify` are as for `measure`. The new encodes are not kept.
    """
    files, notify = listed(encoded), notify or (lambda line: None)
    progress = progress or (lambda stage, share: None)
    judging = parse_judging(metric, metrics, vmaf, vmaf_model)
    about = About("", Path(source).name, judging.leading, units.parse_buffer(maxrate, bufsize))
    outputs = check_outputs([source, *files], stats, report, overwrite)
    video = _check_inputs(source, files)
    judging.scorer(video)  # a picture that is too small is refused before the encodes
    given = {"bitrate": bitrates, "crf": crf, "quality": quality}
    schedule = parse_schedule(video, judging, bool(files), given, methods, codec, preset, keyint)
    is_other_quality = schedule.kind == "quality" and judging.leading != "vmaf"
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="steadyenc-")))
        notes: tuple[str, ...] = ()
        if (
            schedule.kind != "bitrate"
            and not (whole or files)
            and (parts := choose_excerpts(source))
        ):
            notify(parts.note)
            progress("Cutting excerpts", 0)
            source, notes = folder / "excerpts.mp4", (parts.note,)
            with writing(source):
                parts.save(source)
        session = Session(source, judging, outputs.report is not None, is_comparison=True)
        contest = Contest(
            source=source,
            session=stack.enter_context(closing(session)),
            folder=folder,
            about=about,
            keyint_frames=schedule.keyint_frames,
            options={"maxrate": maxrate, "bufsize": bufsize} | schedule.preset_option,
            names_codecs=len(schedule.codecs) > 1,
            entry_count=schedule.entry_count + len(files),
            progress=progress,
            notify=notify,
            levelled=judging.leading if metric or is_other_quality else None,
        )
        made = [_run_round(contest, schedule, target) for target in schedule.targets]
        scored = tuple(map(contest.score, files, _labels(files)))
        rounds, matched = (tuple(both[side] for both in made) for side in (0, 1))
        comparison = Comparison(rounds, scored, matched if any(matched) else (), notes)
        if outputs.stats:
            with (
                staged(outputs.stats, overwrite) as name,
                name.open("w", encoding="utf-8", newline="") as file,
            ):
                write_comparison(file, statistics_kind(outputs.stats), comparison)
        if outputs.report:
            write_report(outputs.report, comparison, contest.measured, overwrite)
    return comparison


def _run_round(contest: Contest, schedule: Schedule, target: float | None) -> tuple[Round, Round]:
    """The round's encodes, and those that go to `Comparison.matched_crf`."""
    made: list[Statistics] = []
    apart: list[Statistics] = []
    for codec in schedule.codecs:
        if schedule.kind == "crf":
            made += _run_after_crf(contest, schedule.methods, codec, target)
            continue
        ours = [contest.method(name, codec, **{schedule.kind: target}) for name in schedule.methods]
        first, *others = contest.rivals(codec, ours[0])
        made += [*ours, first]
        (apart if schedule.kind == "bitrate" else made).extend(others)
    return tuple(made), tuple(apart)


def _run_after_crf(
    contest: Contest, methods: Sequence[str], codec: Codec, crf: float | None
) -> list[Statistics]:
    plain = contest.crf(codec, spec_of(codec).stock.default_crf if crf is None else crf)
    bitrate_bps = max(plain.summary.bitrate_bps, units.LEAST_BITS)
    ours = [contest.method(name, codec, bitrate=bitrate_bps) for name in methods]
    two_passes = [contest.matched(STOCK_METHOD, codec, plain)] if has_two_passes(codec) else []
    return [*ours, plain, *two_passes]


def _check_inputs(source: FileName, files: list[FileName]) -> VideoFormat:
    """A mistyped name must not wait until the encodes are done. Return the source's format."""
    formats = []
    for name in (source, *files):
        if os.fspath(name) == "-" or Path(name).is_fifo():
            raise InputError("compare reads its inputs several times; save the pipe to a file")
        with open_source(name) as opened:
            formats.append(opened.format)
    return formats[0]


def _labels(files: list[FileName]) -> list[str]:
    names = [Path(file).name for file in files]
    return names if len(set(names)) == len(names) else [os.fspath(file) for file in files]
