"""What a ladder does to its folder: resuming, replacing, refusing."""

import errno
import inspect
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import clips
import ladders
import pytest

import steadyenc
from steadyenc.cli.ladder import command
from steadyenc.media.frames.reader import Reader
from steadyenc.methods.steady.coding.first_pass import FirstPassTask
from steadyenc.packaging import decoded_copies

OPTIONS = {"rungs": "64p:120k,32p:50k", "segment": "0.5s", **ladders.QUICK}


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    path = tmp_path_factory.mktemp("short") / "in.mp4"
    return clips.write_clip(path, clips.moving_texture(16), tone=True)


@pytest.fixture(scope="module")
def whole(short):
    steadyenc.ladder(short, short.parent / "whole", **OPTIONS)
    return ladders.contents(short.parent / "whole")


def stop_at(wanted):
    def progress(stage, share):
        if stage.startswith(wanted):
            raise KeyboardInterrupt

    return progress


@pytest.mark.slow
@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_stopped_ladder_has_no_manifests_and_goes_on(short, whole, tmp_path, elsewhere):
    out, options = tmp_path / "out", OPTIONS | {"work_dir": tmp_path / "w" if elsewhere else None}
    with pytest.raises(KeyboardInterrupt):
        steadyenc.ladder(short, out, progress=stop_at("encoding rung 2"), **options)
    assert not list(tmp_path.rglob("*.m3u8")) and not list(tmp_path.rglob("*.mpd"))
    reports = []
    result = steadyenc.ladder(
        short, out, progress=lambda *report: reports.append(report), **options
    )
    assert "resuming: 1 of 2 rungs are already encoded" in result.notes
    assert not [stage for stage, _ in reports if stage.startswith(("scanning", "encoding rung 1"))]
    assert reports[-1] == ("done", 1.0)
    assert ladders.contents(out) == whole and not list(tmp_path.rglob(".steadyenc*"))


@pytest.mark.slow
def test_near_rungs_of_one_size_share_a_first_pass_even_across_a_stop(short, tmp_path, monkeypatch):
    options, widths = OPTIONS | {"rungs": "32p:30k,32p:60k,32p:150k,64p:200k"}, []
    run = FirstPassTask.run
    monkeypatch.setattr("steadyenc.packaging.run.warm_up", lambda *_: None)  # it has a first pass

    def counted(task, place):
        widths.append(task.setup.encoder.format.width)
        return run(task, place)

    steadyenc.ladder(short, tmp_path / "whole", **options)
    monkeypatch.setattr(FirstPassTask, "run", counted)
    with pytest.raises(KeyboardInterrupt):
        steadyenc.ladder(short, tmp_path / "out", progress=stop_at("encoding rung 3"), **options)
    steadyenc.ladder(short, tmp_path / "out", **options)
    assert widths == [96, 48, 48]  # 150k is too far from 30k
    assert ladders.contents(tmp_path / "out") == ladders.contents(tmp_path / "whole")


@pytest.mark.slow
def test_a_damaged_rung_is_encoded_again(short, whole, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        steadyenc.ladder(short, tmp_path, progress=stop_at("encoding rung 2"), **OPTIONS)
    (rung,) = tmp_path.glob(".steadyenc-work/rungs/*.mp4")
    rung.write_bytes(rung.read_bytes()[:-40] + bytes(40))
    shares = []
    steadyenc.ladder(short, tmp_path, progress=lambda _, share: shares.append(share), **OPTIONS)
    assert ladders.contents(tmp_path) == whole
    assert shares == sorted(shares)


@pytest.mark.slow
def test_overwriting_removes_only_what_is_provably_ours(short, whole, tmp_path):
    for name, data in whole.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(data)
    low, high = sorted(tmp_path.glob("h264-*"))
    theirs = [tmp_path / "index.html", low / "notes.txt", high / "1.m4s"]
    for path in theirs:
        path.write_text("mine")
    before, options = ladders.contents(tmp_path), OPTIONS | {"rungs": "48p:80k", "audio": "none"}
    with pytest.raises(steadyenc.OutputError, match="overwrite=True"):
        steadyenc.ladder(short, tmp_path, **options)
    with pytest.raises(KeyboardInterrupt):
        steadyenc.ladder(short, tmp_path, overwrite=True, progress=stop_at("writing"), **options)
    assert before.items() <= ladders.contents(tmp_path).items()

    (rung,) = steadyenc.ladder(short, tmp_path, overwrite=True, **options)
    assert [path.read_text() for path in theirs] == ["mine"] * 3
    assert [path.name for path in low.iterdir()] == ["notes.txt"] and (high / "2.m4s").exists()
    assert not list(tmp_path.glob("audio*"))
    assert len(ladders.decoded(rung.playlist)) == 16


@pytest.mark.slow
def test_the_command_makes_what_its_plan_says(short, tmp_path, run_cli):
    arguments = [
        "ladder",
        short,
        "-o",
        tmp_path / "a/b",
        "--preset",
        "veryfast",
        "--effort",
        "fast",
    ]
    plan = run_cli(*arguments, "--plan")
    assert plan.code == 0 and "Expect about" in plan.out and not list(tmp_path.iterdir())
    made = run_cli(*arguments)
    assert made.code == 0 and "master.m3u8" in made.out
    variants = ladders.master_of(tmp_path / "a/b").playlists
    assert made.out.count("96x64") == len(variants) >= 2
    assert abs(plan.out.count("96x64") - len(variants)) <= 1


@pytest.mark.parametrize(
    ("arguments", "code", "advice"),
    [
        ("in.mp4", 2, "--output"),
        ("in.mp4 -o out.m3u8", 2, "name a folder"),
        ("in.mp4 -o in.mp4/out", 1, "not a folder"),
        ("- -o out", 1, "save the pipe"),
        ("absent.mp4 -o out", 1, "absent.mp4"),
        ("in.mp4 -o out --segment 0.1", 2, "0.5s to 30s"),
        ("in.mp4 -o out --codec h264,vp9", 2, "vp9"),
        ("in.mp4 -o out --top-quality 23", 2, "40 to 100"),
        ("in.mp4 -o out --min-bitrate 2M --max-bitrate 1M", 2, "swap"),
        ("in.mp4 -o out --rungs 64p:99k --max-bitrate 1M", 2, "leave one out"),
        ("in.mp4 -o out --audio copy", 2, "always encoded"),
        ("in.mp4 -o out --audio-tracks 3", 1, "matches no track"),
        ("in.mp4 -o out --report no/a.html", 1, "no folder"),
        ("in.mp4 --plan --report a.html", 2, "only one"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(folder, run_cli, arguments, code, advice):
    run = run_cli("ladder", *arguments.split())
    assert (run.code, run.err.count("\n")) == (code, 1) and advice in run.err
    assert [path.name for path in Path().iterdir()] == ["in.mp4"]


def test_every_flag_is_a_keyword_and_is_in_the_manual():
    options = [option for option in command.params if option.name != "help_all"]
    keywords = set(inspect.signature(steadyenc.ladder).parameters)
    keywords -= {"source", "progress", "notify", "cancel"}
    assert {option.name for option in options} == {*keywords, "inputs", "quiet", "as_json"}
    manual = (Path(__file__).parents[2] / "docs/ladders.md").read_text("utf-8")
    flags = {flag for option in options for flag in option.opts if flag.startswith("--")}
    assert flags <= set(re.findall(r"`(--[\w-]+)", manual))


@pytest.mark.slow
def test_an_input_that_changes_between_rungs_is_refused(short, tmp_path):
    source = shutil.copy(short, tmp_path / "in.mp4")
    other = clips.write_clip(tmp_path / "other.mp4", clips.snow(16), tone=True)

    def swap(stage, share):
        if "rung 2" in stage and other.exists():
            other.replace(source)

    with pytest.raises(steadyenc.InputError, match="changed"):
        steadyenc.ladder(source, tmp_path / "out", progress=swap, **OPTIONS)
    assert not list(tmp_path.rglob("*.m3u8"))


@pytest.mark.slow
def test_a_ladder_that_is_stopped_in_its_report_goes_on(short, whole, tmp_path):
    options = OPTIONS | {"report": tmp_path / "a.html"}
    with pytest.raises(KeyboardInterrupt):
        steadyenc.ladder(short, tmp_path / "out", progress=stop_at("measuring"), **options)
    result = steadyenc.ladder(short, tmp_path / "out", **options)
    assert "resuming: 2 of 2 rungs are already encoded" in result.notes
    assert ladders.contents(tmp_path / "out") == whole and options["report"].exists()


@pytest.mark.slow
def test_a_disk_that_fills_with_segments_is_one_line(short, tmp_path, monkeypatch):
    write_bytes = Path.write_bytes

    def fill_up(path, data):
        if path.name == "2.m4s":
            raise OSError(errno.ENOSPC, "No space left on device")
        return write_bytes(path, data)

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(steadyenc.OutputError, match="the disk is full"):
        steadyenc.ladder(short, tmp_path, **OPTIONS)


def test_thumbnails_that_are_not_ours_are_never_replaced(short, tmp_path):
    (tmp_path / "thumbnails.vtt").write_text("WEBVTT\n")
    with pytest.raises(steadyenc.OutputError, match="rename it"):
        steadyenc.ladder(short, tmp_path, overwrite=True, **OPTIONS)


@pytest.mark.slow
def test_each_size_is_decoded_once_and_the_bytes_are_as_without_room(short, tmp_path, monkeypatch):
    options, widths = OPTIONS | {"rungs": "32p:30k,32p:150k,64p:200k"}, []
    frames = Reader.frames

    def counted(self, *span):
        widths.append(self.format.width)
        return frames(self, *span)

    monkeypatch.setattr(Reader, "frames", counted)
    steadyenc.ladder(short, tmp_path / "copied", **options)
    assert widths.count(48) == 1
    monkeypatch.setattr(decoded_copies, "MOST_COPY_BYTES", 0)
    steadyenc.ladder(short, tmp_path / "decoded", **options)
    assert widths.count(48) > 3
    assert ladders.contents(tmp_path / "copied") == ladders.contents(tmp_path / "decoded")


FIRST_RUN = """
import sys, steadyenc
from numba.core import event
stages = []
with event.install_recorder("numba:compile") as recorder:
    def progress(stage, share):
        if stage != "preparing":
            stages.append(len(recorder.buffer))
    steadyenc.ladder(*sys.argv[1:], rungs="64p:120k", segment="0.5s", progress=progress)
print(stages[0], stages[-1])
"""


@pytest.mark.slow
def test_a_first_run_compiles_all_its_code_before_it_tells_the_time_left(short, tmp_path):
    command = [sys.executable, "-c", FIRST_RUN, short, tmp_path / "out"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    before, after = subprocess.check_output(command, env=environment).split()
    assert int(before) == int(after) > 0
