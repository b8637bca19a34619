"""Stops encodes in every way, and runs the same command again."""

import errno
import os
import random
import re
import signal
import struct
import subprocess
import sys

import clips
import long_clips
import pytest

import steadyenc
from steadyenc.methods.steady import method
from steadyenc.methods.steady.schedule.executor import LocalExecutor
from steadyenc.runtime import checkpoints

pytestmark = pytest.mark.slow

SETTINGS = {"preset": "superfast", "metric": "psnr", "keyint": 10, "effort": "fast", "workers": 2}
# Forks one real process for each line of its input, to save starting Python each time. The child
# sends itself the line's signal at the line's count of steps: frames coded, syncs and renames.
STOPPER = """
import itertools, os, sys
import steadyenc.api, steadyenc.cli.app, steadyenc.cli.encode, steadyenc.media.output.writer
from steadyenc.cli import main
from steadyenc.encoding import run as encode
from steadyenc.methods.steady.schedule.executor import LocalExecutor
from steadyenc.methods.steady import method
method.CHUNK_FRAME_RANGE = (20, 20)
for line in sys.stdin:
    number, moment = map(int, line.split())
    if child := os.fork():
        print("ended", os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
        continue
    steps = itertools.count()
    def counted(function, weight):
        def step(*arguments):
            if moment in [next(steps) for _ in range(weight)]:
                os.kill(os.getpid(), number)
            return function(*arguments)
        return step
    start = LocalExecutor.start
    def started(executor, task, abreast, on_frame):
        os.write(1, f"coding {type(task).__name__} {task.gops[0].start}\\n".encode())
        return start(executor, task, abreast, counted(on_frame, 1))
    LocalExecutor.start = started
    os.fsync, os.replace = counted(os.fsync, 5), counted(os.replace, 5)
    os.dup2(1, 2)
    main()
"""


class Stopped(Exception):
    pass


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setattr(method, "CHUNK_FRAME_RANGE", (20, 20))
    pictures = long_clips.scenes()
    times = long_clips.uneven_times(len(pictures))
    return long_clips.write_compressed(tmp_path / "in.mp4", pictures, times)


def encode(source, stop_at=None, **settings):
    """The notes, and the shares of progress."""
    notes, shares = [], []

    def progress(stage, share):
        shares.append(share)
        if stop_at and share >= stop_at:
            raise Stopped

    settings = {**SETTINGS, "bitrate": "60k", "progress": progress, **settings}
    try:
        steadyenc.encode(source, source.with_name("out.mp4"), notify=notes.append, **settings)
    except Stopped:
        assert not source.with_name("out.mp4").exists()
    return notes, shares


def assert_finished(source, bitrate_bps=60_000):
    long_clips.assert_whole(source, source.with_name("out.mp4"), bitrate_bps)
    assert sorted(path.name for path in source.parent.iterdir()) == ["in.mp4", "out.mp4"]


def work_files(source):
    return sorted(source.parent.rglob("*.checkpoint"))


@pytest.mark.skipif(sys.platform != "linux", reason="forks a process that has loaded libraries")
@pytest.mark.parametrize("seed", range(2))
def test_killed_at_seeded_moments(source, seed):
    chance, output = random.Random(seed), source.with_name("out.mp4")
    arguments = [
        "encode",
        source,
        "-o",
        output,
        "--bitrate",
        "60k",
        "--workers",
        "2",
        "--effort",
        "fast",
    ]
    command = [sys.executable, "-c", STOPPER, *arguments, *long_clips.QUICK]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    stops, tasks, shares = 0, [], []
    with subprocess.Popen(command, **pipes) as stopper:
        while not output.exists():
            number = chance.choice([signal.SIGKILL] * 3 + [signal.SIGINT, signal.SIGTERM])
            stopper.stdin.write(f"{int(number)} {chance.randrange(120)}\n")
            text = "".join(_run(stopper))
            assert "Traceback" not in text and "damaged" not in text and "afresh" not in text
            tasks += re.findall(r"coding (FirstPassTask \d+)", text)
            shares += map(int, re.findall(r"resuming at (\d+)%", text))
            stops += 1
            assert stops < 80
    whole = output.read_bytes()
    assert stops > 5 and shares == sorted(shares) and shares[-1] > 50
    assert len(set(tasks)) == 6 and len(tasks) <= 6 + 2 * stops
    long_clips.assert_whole(source, output, 60_000)
    encode(source, overwrite=True, keep_frames=False)
    assert output.read_bytes() == whole


def _run(stopper):
    for line in stopper.stdout:
        yield line
        if "ended " in line:
            return


def test_finished_chunks_are_not_coded_again_and_progress_is_true(source, monkeypatch):
    coded, start = [], LocalExecutor.start

    def noted(executor, task, *arguments):
        future = start(executor, task, *arguments)
        coded.append((type(task), task.gops[0].start))
        return future

    monkeypatch.setattr(LocalExecutor, "start", noted)
    encode(source, stop_at=0.7, workers=1)
    monkeypatch.setattr(LocalExecutor, "scan", None)
    notes, shares = encode(source)
    assert len(coded) == len(set(coded)) == 12
    assert 0.55 < shares[0] < 0.7 and shares == sorted(shares) and shares[-1] == 1
    assert notes == [f"resuming at {shares[0]:.0%} from the work in {source.parent}/.out.mp4.work"]


@pytest.mark.parametrize("damage", ["flip", "cut", "swap", "remove"])
def test_damaged_work_is_redone(source, damage):
    buffer = {"maxrate": "90k", "bufsize": "60k"}
    encode(source, stop_at=0.992, **buffer)
    _, other, victim, *_, scan = work_files(source)
    assert "CodedChunk" in victim.name
    for path in (victim, scan):
        data = bytearray(path.read_bytes())
        data[len(data) // 2] ^= 1
        spoilt = {"flip": data, "cut": path.read_bytes()[:-1], "swap": other.read_bytes()}
        path.unlink() if damage == "remove" else path.write_bytes(spoilt[damage])
    notes, _ = encode(source, **buffer)
    assert ("redoing the work of 2 damaged checkpoints" in notes) == (damage != "remove")
    assert_finished(source)


def test_a_changed_input_is_never_mixed_in(source):
    encode(source, stop_at=0.8)
    before = source.stat()
    long_clips.write_compressed(source, long_clips.scenes(seed=1), long_clips.uneven_times(120))
    os.utime(source, ns=(before.st_atime_ns, before.st_mtime_ns))
    notes, shares = encode(source)
    assert "starting afresh" in notes[0] and len(notes) == 1 and shares[0] < 0.1
    assert_finished(source)


@pytest.mark.parametrize("change", [{"bitrate": "80k"}, {"keyint": 12}, {"deflicker": 0}])
def test_changed_settings_start_afresh(source, change):
    encode(source, stop_at=0.3)
    notes, _ = encode(source, stop_at=0.1, **change)
    assert len(notes) == 1 and "starting afresh" in notes[0]


def test_another_format_version_is_not_read(source, monkeypatch):
    encode(source, stop_at=0.3)
    monkeypatch.setattr(checkpoints, "FORMAT_VERSION", 1)
    assert "starting afresh" in encode(source, stop_at=0.1)[0][0]


def test_work_left_by_the_first_release_is_redone_with_a_note(source):
    """Its files are told by their names, which hold a hash of the version and the settings."""
    folder = source.with_name(".out.mp4.work")
    folder.mkdir()
    header = struct.pack("<20sI32s", b"steadyenc checkpoint", 1, bytes(32))
    for name in ("scan", "3f2a9c1b77de-00000", "3f2a9c1b77de-00000-tail-2"):
        (folder / f"0123456789abcdef-{name}.checkpoint").write_bytes(header + bytes(40))
    assert "version changed since the last run; starting afresh" in encode(source)[0][0]
    assert_finished(source)


def test_a_full_disk_is_one_line_and_loses_nothing(source, monkeypatch):
    syncs, sync = iter(range(18)), os.fsync

    def sync_until_full(descriptor):
        if next(syncs, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        sync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync_until_full)
        with pytest.raises(steadyenc.OutputError, match="the disk is full"):
            encode(source)
    assert encode(source)[1][0] > 0.4
    assert_finished(source)


def test_a_second_run_on_one_output_is_refused(source):
    refusals = []

    def run_another(stage, share):
        if share > 0.5 and not refusals:
            with pytest.raises(steadyenc.OutputError) as refusal:
                encode(source, bitrate="30k")
            refusals.append(str(refusal.value))

    encode(source, progress=run_another)
    assert "another run is writing this output" in refusals[0]
    assert_finished(source)


def test_work_dir_moves_the_work_and_a_size_resumes(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("scratch") / "new"
    settings = {"work_dir": folder, "bitrate": None, "size": "40kB"}
    encode(source, stop_at=0.8, **settings)
    assert list(source.parent.iterdir()) == [source] and list(folder.rglob("*.checkpoint"))
    assert "resuming" in encode(source, **settings)[0][0]
    assert 0.98 * 40_000 <= source.with_name("out.mp4").stat().st_size <= 40_000
    assert not list(folder.iterdir())


def test_a_short_clip_writes_no_checkpoints(tmp_path):
    source = clips.write_clip(tmp_path / "in.mp4", long_clips.scenes(10))
    encode(source, stop_at=0.99)
    assert list(tmp_path.iterdir()) == [source]
