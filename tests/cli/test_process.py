"""What only a real process shows: start-up, signals, pipes, a full disk and a terminal."""

import io
import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from itertools import cycle
from pathlib import Path

import av
import clips
import pytest

from steadyenc import __version__
from steadyenc.media.inputs.pipes import PIPE_BYTES

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits"),
]

COMMAND = [sys.executable, "-m", "steadyenc"]
PIPES = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    modules = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    return done.stdout, {name.partition(".")[0] for name in modules}


@pytest.fixture
def endless(folder):
    """Starts an encode of a camera that never stops; by then it has read over a hundred frames."""
    processes = []

    def start(*arguments):
        process = subprocess.Popen([*COMMAND, "encode", "-", *arguments], bufsize=0, **PIPES)
        pictures, is_running = clips.moving_texture(24), threading.Event()

        def feed():
            with suppress(OSError, ValueError):
                process.stdin.write(clips.y4m_header(pictures[0]))
                for count, picture in enumerate(cycle(pictures)):
                    process.stdin.write(b"FRAME\n" + clips.raw_bytes(picture))
                    if count == 150 + PIPE_BYTES // len(clips.raw_bytes(picture)):
                        is_running.set()
            is_running.set()

        processes.append(process)
        threading.Thread(target=feed, daemon=True).start()
        assert is_running.wait(120)
        return process

    yield start
    for process in processes:
        process.kill()
        process.wait()


def ending(process):
    err = process.stderr.read().decode()
    assert "Traceback" not in err
    return process.wait(120), err


@pytest.mark.parametrize("arguments", [["--help"], ["encode", "--help"]])
def test_help_loads_nothing_heavy(arguments):
    out, packages = imported_by(*arguments)
    assert "--bitrate" in out
    assert not packages & {"av", "numpy", "numba", "rich", "scipy", "jinja2"}


@pytest.mark.parametrize(
    ("preset", "kernels"), [("veryfast", {"numba", "scipy"}), ("medium", set())]
)
def test_an_encode_loads_only_what_it_needs(folder, preset, kernels):
    """Numba itself loads SciPy where that is installed."""
    options = "--bitrate", "100k", "--preset", preset
    _, packages = imported_by("encode", "in.mp4", "-o", "out.mp4", *options)
    assert "av" in packages
    assert not packages & {"rich", "jinja2", "matplotlib", "dask", "sklearn", *kernels}


@pytest.mark.parametrize("arguments", [["--version"], ["encode", "--version"]])
def test_version(run_cli, arguments):
    assert run_cli(*arguments) == (0, f"steadyenc {__version__}\n", "")


@pytest.mark.parametrize(
    ("number", "target"), [(signal.SIGINT, "--bitrate=100k"), (signal.SIGTERM, "--qp=30")]
)
def test_a_stopped_encode_leaves_the_old_output(folder, endless, number, target):
    Path("out.mp4").write_bytes(b"old")
    process = endless("-o", "out.mp4", target, "--stats", "s.json", "--overwrite")
    process.send_signal(number)
    code, err = ending(process)
    assert code == 128 + number and err.endswith("steadyenc: interrupted\n")
    assert sorted(os.listdir()) == ["in.mp4", "out.mp4"]  # noqa: PTH208
    assert Path("out.mp4").read_bytes() == b"old"


@pytest.mark.parametrize(("number", "name"), [(signal.SIGINT, "a.mp4"), (signal.SIGTERM, "a.mkv")])
def test_a_stopped_live_encode_is_finished_and_kept(endless, number, name):
    process = endless("-o", name, "--live", "--bitrate", "100k", "--stats", "s.json")
    process.send_signal(number)
    assert ending(process)[0] == 0
    frame_count = json.loads(Path("s.json").read_text())["summary"]["frame_count"]
    assert len(clips.decode_file(name)) == frame_count > 50
    assert f"{frame_count} frames" in process.stdout.read().decode()


def test_standard_output_holds_the_stream_alone(folder):
    done = subprocess.run(
        [*COMMAND, "encode", "-", "-o", "-", "--live", "--bitrate", "100k"],
        input=clips.y4m_bytes(clips.moving_texture(20)),
        capture_output=True,
        check=True,
    )
    assert len(done.stdout) % 188 == 0 and set(done.stdout[::188]) == {0x47}
    with av.open(io.BytesIO(done.stdout)) as container:
        assert len(list(container.decode(video=0))) == 20
    assert b"20 frames" in done.stderr


def test_a_closed_pipe_ends_with_one_line(endless):
    process = endless("-o", "-", "--live", "--qp", "45", "--quiet")
    process.stdout.close()
    code, err = ending(process)
    assert code != 0 and "pipe" in err and len(err.splitlines()) == 1


def test_a_disk_that_fills_leaves_nothing(folder):
    limited = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))"
    command = [sys.executable, "-B", "-c", f"{limited}; import steadyenc.cli as cli; cli.main()"]
    command += ["encode", "in.mp4", "-o", "out.mp4", "--qp", "10", "--quiet"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert "out.mp4" in done.stderr and len(done.stderr.splitlines()) == 1
    assert list(folder.iterdir()) == [folder / "in.mp4"]


def test_closed_standard_streams_do_no_harm(folder):
    command = [*COMMAND, "encode", "in.mp4", "-o", "out.mp4", "--qp", "30"]
    subprocess.run(["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh", *command], check=True)
    assert len(clips.decode_file("out.mp4")) == 50


def test_a_closed_standard_output_cannot_take_the_stream(folder):
    command = [*COMMAND, "encode", "in.mp4", "-o", "-", "--qp", "30"]
    done = subprocess.run(["sh", "-c", '"$@" >&-', "sh", *command], capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("steadyenc: standard output is closed")
    assert len(done.stderr.splitlines()) == 1
