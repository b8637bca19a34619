"""Sets methods, the stock encoder and finished files side by side, all scored the same way."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from fractions import Fraction
from pathlib import Path

from steadyenc import units
from steadyenc.choices import Codec
from steadyenc.codecs.registry import spec_of
from steadyenc.comparing.contest import Contest, has_two_passes
from steadyenc.comparing.keywords import CompareKeywords
from steadyenc.comparing.measure import check_outputs, write_outputs
from steadyenc.comparing.schedule import Schedule, parse_schedule
from steadyenc.encoding.arguments import takes
from steadyenc.encoding.excerpts import open_excerpts, seconds_of
from steadyenc.errors import InputError, SettingsError
from steadyenc.measuring.judging import as_list, parse_judging
from steadyenc.measuring.session import FileName, Session
from steadyenc.measuring.stock import encode_lossless
from steadyenc.media import SourceOptions, open_source
from steadyenc.report.comparison import Comparison, Round
from steadyenc.report.entrants import CRF_METHOD, STOCK_METHOD, method_of
from steadyenc.report.statistics import About, Statistics
from steadyenc.report.wording import listed, timestamp
from steadyenc.runtime.destinations import check_destinations, writing
from steadyenc.video import VideoFormat

LONGEST_WHOLE_SECONDS = 60
EXCERPT_COUNT = 4
EXCERPT_SECONDS = Fraction(12)  # longer than the stock gap of 250 frames, so keyframes can pulse
EXCERPTS_NAME = "excerpts.mp4"


@takes(CompareKeywords)
def compare(given: CompareKeywords) -> Comparison:
    """Encode `source` with each method and with the stock encoder at the same real bitrate, and
    score those and the `encoded` files against it. With `source` alone, the stock encoder's
    default CRF sets the bitrate.

    The keywords are the options of `steadyenc compare`, which docs/measuring.md describes;
    `progress`, `notify` and `cancel` are as for `measure`.
    """
    source, files, overwrite = given.source, as_list(given.encoded), given.overwrite
    notify = given.notify or (lambda line: None)
    progress = given.progress or (lambda stage, share: None)
    judging, buffer = parse_judging(given), units.parse_buffer(given.maxrate, given.bufsize)
    about = About("", Path(source).name, judging.leading, buffer)
    outputs = check_outputs([source, *files], given)
    video = _check_inputs(source, files)
    judging.scorer(video)  # a picture that is too small is refused before the encodes
    schedule = parse_schedule(given, video, judging, bool(files))
    is_other_quality = schedule.kind == "quality" and judging.leading != "vmaf"
    may_cut = schedule.kind != "bitrate" and not (given.whole or files)
    kept = None if given.keep is None else Path(given.keep)
    with ExitStack() as stack:
        if kept:
            names = schedule.file_names + [EXCERPTS_NAME] * may_cut
            stack.enter_context(_keeping(kept, names, [source, *files], overwrite))
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(".tmp", "steadyenc-", kept)))
        notes = _cut_excerpts(source, folder / EXCERPTS_NAME, progress) if may_cut else ()
        for note in notes:
            notify(note)
            source = folder / EXCERPTS_NAME
        session = Session(source, judging, outputs.report is not None, is_comparison=True)
        contest = Contest(
            source=source,
            session=stack.enter_context(closing(session)),
            folder=folder,
            about=about,
            keyint_frames=schedule.keyint_frames,
            options={"maxrate": given.maxrate, "bufsize": given.bufsize} | schedule.preset_option,
            names_codecs=len(schedule.codecs) > 1,
            entry_count=len(schedule.file_names) + len(files),
            progress=progress,
            notify=notify,
            levelled=judging.leading if given.metric or is_other_quality else None,
            keeps_files=kept is not None,
        )
        made = [_run_round(contest, schedule, number) for number in range(len(schedule.targets))]
        scored = tuple(map(contest.score, files, _labels(files)))
        rounds, matched, equal = (tuple(each[part] for each in made) for part in range(3))
        comparison = Comparison(rounds, scored, matched * any(matched), notes, equal * any(equal))
        write_outputs(outputs, comparison, contest.measured, overwrite)
        session.close()  # Windows cannot move an open file
        if kept:
            with writing(kept):
                for made_file in (name for name in names if (folder / name).exists()):
                    (folder / made_file).replace(kept / made_file)
    return comparison


@contextmanager
def _keeping(
    folder: Path, names: Sequence[str], inputs: Sequence[FileName], overwrite: bool
) -> Iterator[None]:
    """Makes and checks the folder, and takes a new one away again if the work fails."""
    if not names:
        raise SettingsError("--keep is for new encodes; add --bitrate, --crf or --quality")
    is_new = not folder.exists()
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    try:
        check_destinations(
            map(Path, inputs), {f"--keep's {n}": folder / n for n in names}, overwrite
        )
        yield
    finally:
        if is_new and not any(folder.iterdir()):
            folder.rmdir()


def _cut_excerpts(
    name: FileName, path: Path, progress: Callable[[str, float], None]
) -> tuple[str, ...]:
    """Joins a few excerpts of a long video without loss, and says so. A short one gets none."""
    with open_source(name, SourceOptions(upright=True)) as source:
        if seconds_of(source) <= LONGEST_WHOLE_SECONDS:
            return ()
        progress("Cutting excerpts", 0)
        with (
            open_excerpts(name, source, lambda _: EXCERPT_COUNT, EXCERPT_SECONDS) as parts,
            writing(path),
        ):
            encode_lossless(parts, path)
    starts = listed(timestamp(round(start)).removesuffix(".000") for start in parts.starts_seconds)
    return (
        f"the video is long, so this compares {EXCERPT_SECONDS} s from each of {starts}; "
        "times are those of the joined excerpts, and --whole compares all of it",
    )


def _run_round(contest: Contest, schedule: Schedule, number: int) -> tuple[Round, Round, Round]:
    """The round's encodes, and those that go to `Comparison.matched_crf` and `equal_time`."""
    made, apart, equal = list[Statistics](), list[Statistics](), list[Statistics]()
    target, contest.round_mark = schedule.targets[number], schedule.round_mark(number)
    for codec in schedule.codecs:
        if schedule.kind == "crf":
            encodes = _run_after_crf(contest, schedule.methods, codec, target)
        else:
            encodes = [contest.method(m, codec, schedule.kind, target) for m in schedule.methods]
            rivals = [STOCK_METHOD] * has_two_passes(codec) + [CRF_METHOD]
            encodes += [contest.matched(method, codec, encodes[0]) for method in rivals]
        if schedule.has_equal_time:
            plain = next(encode for encode in encodes if method_of(encode) == CRF_METHOD)
            equal += contest.equal_time(codec, encodes[0], plain)
        if schedule.kind == "bitrate" and has_two_passes(codec):
            apart.append(encodes.pop())
        made += encodes
    return tuple(made), tuple(apart), tuple(equal)


def _run_after_crf(
    contest: Contest, methods: Sequence[str], codec: Codec, crf: float | None
) -> list[Statistics]:
    plain = contest.crf(codec, spec_of(codec).stock.default_crf if crf is None else crf)
    bitrate_bps = max(plain.summary.bitrate_bps, units.LEAST_BITS)
    ours = [contest.method(name, codec, "bitrate", bitrate_bps) for name in methods]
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
