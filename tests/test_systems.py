"""Whole commands, in processes of their own, for what differs from one system to the next.

They run wherever the tests do. `make test-windows` runs them under Wine.
"""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import clips
import long_clips
import pytest

pytestmark = pytest.mark.slow
on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows behaves so")

COMMAND = [sys.executable, "-m", "steadyenc"]
QUICK = ["--qp", "30", "--preset", "ultrafast"]
FOREIGN = "видео 動画 [1] 100%"
# Windows has no signal to send to one process. Its console raises Ctrl-C on a new thread, as here.
WITH_CTRL_C = """
import pathlib, signal, threading, time
from steadyenc.cli import main
def press():
    while not pathlib.Path("press").exists():
        time.sleep(0.01)
    signal.raise_signal(signal.SIGINT)
threading.Thread(target=press, daemon=True).start()
main()
"""


def run(*arguments, code=0, **options):
    options.setdefault("input", b"")
    done = subprocess.run([*COMMAND, *arguments], capture_output=True, **options)
    assert done.returncode == code, done.stderr
    return done


def files(folder):
    return sorted(
        each.relative_to(folder).as_posix() for each in folder.rglob("*") if each.is_file()
    )


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None, "the command ended too soon"
        time.sleep(0.01)


def test_doctor_finds_the_libraries_and_tries_each_encoder():
    lines = dict(line.split("  ", 1) for line in run("doctor").stdout.decode().splitlines())
    assert all(Path(lines[name].strip()).is_file() for name in ("avformat", "x264", "vmaf"))
    for codec in ("h264", "hevc", "av1"):
        assert "25 frames" in lines[f"{codec} trial"]
        assert float(lines[f"{codec} trial"].split()[-1]) > 80


def test_foreign_names_in_whole_paths_on_a_console_that_cannot_show_them(folder):
    """The temporary folder too, where x264 and x265 write the logs of their first passes."""
    home = folder / FOREIGN
    home.mkdir()
    source, output = Path("in.mp4").rename(home / f"{FOREIGN}.mp4"), home / "έξοδος.mkv"
    names = {"TMPDIR": str(home), "TEMP": str(home), "PYTHONIOENCODING": "cp437"}
    options = {"env": os.environ | names}
    run("encode", source, "-o", output, "--bitrate", "100k", "--preset", "fast", **options)
    assert len(clips.decode_file(output)) == 50
    measured = run("measure", source, output, "--json", "--report", home / "é.html", **options)
    statistics = json.loads(measured.stdout)
    assert statistics["name"].endswith("έξοδος.mkv") and statistics["summary"]["vmaf"]["mean"] > 80
    compare = "--bitrate 100k --codec h264,hevc --preset ultrafast --metrics psnr --json"
    encodes = json.loads(run("compare", source, *compare.split(), **options).stdout)["encodes"]
    assert [each["summary"]["frame_count"] for each in encodes] == [50] * 4
    assert files(home) == sorted([source.name, output.name, "é.html"])


def test_a_ladder_names_its_files_with_slashes(folder):
    options = ["--rungs", "64p:100k,32p:40k", "--preset", "ultrafast", "--overwrite"]
    for _ in range(2):
        run("ladder", "in.mp4", "-o", folder / "site" / FOREIGN, *options)
    site = folder / "site" / FOREIGN
    for name in files(site):
        if name.endswith((".m3u8", ".mpd")):
            assert not {*b"\\\r"} & {*(site / name).read_bytes()}
    playlists = [line for line in (site / "master.m3u8").read_text().split() if line[0] == "h"]
    assert len(playlists) == 2 and all((site / name).is_file() for name in playlists)
    assert not list(site.glob(".*"))


def test_a_folder_is_mirrored(folder):
    Path("videos", FOREIGN).mkdir(parents=True)
    Path("in.mp4").rename(Path("videos", FOREIGN, "A.MP4"))
    run("encode", folder / "videos", "-o", "smaller", *QUICK)
    assert len(clips.decode_file(Path("smaller", FOREIGN, "A.mp4"))) == 50


def test_pipes_carry_every_byte(folder):
    """A stream in text mode would change the line ends, and end at the first Ctrl-Z."""
    pictures = clips.snow(10)
    stream = clips.y4m_bytes(pictures)
    assert b"\r\n" in stream or b"\x1a" in stream
    written = run("encode", "-", "-o", "-", "--qp", "1", input=stream).stdout
    Path("out.ts").write_bytes(written)
    assert len(written) % 188 == 0
    assert long_clips.psnrs_db(pictures, clips.decode_file("out.ts")).min() > 45


def test_a_reader_that_leaves_is_named(folder):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "encode", "in.mp4", "-o", "-", *QUICK], **pipes) as process:
        process.stdout.close()
        assert b"closed the" in process.stderr.read().splitlines()[-1]
    assert process.returncode


def test_ctrl_c_and_a_kill_leave_work_that_resumes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clips.write_clip("in.mp4", long_clips.scenes(300), frame_rate=5)
    encode = ["encode", "in.mp4", "-o", "out.mp4", "--bitrate", "15k", *long_clips.QUICK]
    work = Path(".out.mp4.work")

    def saved_count():
        return len(list(work.glob("*.checkpoint")))

    with subprocess.Popen([sys.executable, "-c", WITH_CTRL_C, *encode]) as process:
        wait_until(lambda: saved_count() > 1, process)
        Path("press").touch()
    assert process.returncode == 128 + signal.SIGINT
    Path("press").unlink()
    count = saved_count()
    with subprocess.Popen([*COMMAND, *encode]) as process:
        wait_until(lambda: saved_count() > count, process)
        process.kill()
    assert not Path("out.mp4").exists()
    assert b"resuming at" in run(*encode).stderr
    long_clips.assert_whole("in.mp4", "out.mp4", 15_000)
    assert sorted(os.listdir()) == ["in.mp4", "out.mp4"]  # noqa: PTH208


@on_windows
def test_ctrl_c_ends_a_wait_for_an_idle_pipe(folder):
    command = [sys.executable, "-c", WITH_CTRL_C, "encode", "-", "-o", "out.ts", "--live", *QUICK]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        process.stdin.write(clips.y4m_bytes(clips.moving_texture(10)))
        process.stdin.flush()
        wait_until(lambda: Path("out.ts").exists() and Path("out.ts").stat().st_size, process)
        time.sleep(1)  # until the frames are used up
        Path("press").touch()
        assert process.wait(60) == 0
    assert clips.decode_file("out.ts")


@on_windows
def test_wildcards_are_expanded_and_brackets_are_not(folder):
    Path("[a]").mkdir()
    for name in ("one.mp4", "two.mp4"):
        Path("[a]", name).write_bytes(Path("in.mp4").read_bytes())
    run("encode", "[a]\\*.mp4", "-o", "out\\", *QUICK)
    assert sorted(each.name for each in Path("out").glob("*.mp4")) == ["one.mp4", "two.mp4"]
