"""A real Dask scheduler and real workers, on loopback."""

import json
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

import av
import clips
import long_clips
import pytest

import steadyenc
from steadyenc.analysis.scan import scan
from steadyenc.media import open_source
from steadyenc.methods.steady import method
from steadyenc.methods.steady.schedule import cluster_executor
from steadyenc.runtime.cluster import Cluster
from steadyenc.runtime.sent_once import SentOnce

distributed = pytest.importorskip("distributed")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals"),
]

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# Stands in for another machine: the worker can open no video file at all.
NO_FILES = """
import av
def refuse(*arguments, **options):
    raise PermissionError("this worker shares no files")
av.open = refuse
"""
# Holds a final pass in mid-chunk, and tells the test so.
STALLS = """
import pathlib, time
from dataclasses import replace
from steadyenc.methods.steady.coding.real_pass import RealPassTask
def stall(index):
    pathlib.Path("stalled").touch()
    time.sleep(600)
def stalling(task, place, run=RealPassTask.run):
    return run(task, replace(place, on_frame=stall))
RealPassTask.run = stalling
"""
FAST = {"preset": "superfast", "metric": "psnr", "keyint": 10, "bitrate": "60k", "effort": "fast"}
OLD = "import steadyenc.version\nsteadyenc.version.__version__ = '0.0.1'"


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


class Processes:
    def __init__(self, folder, *scheduler_options):
        self.folder, self._started = folder, []
        file = folder / "scheduler.json"
        self.scheduler = self._start(
            "scheduler", "--port", "0", "--scheduler-file", file, *scheduler_options
        )
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def _start(self, *arguments):
        command = [*DASK, *map(str, arguments), *LOOPBACK]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._started.append(subprocess.Popen(command, cwd=self.folder, **quiet))
        return self._started[-1]

    def names(self):
        with distributed.Client(self.address, timeout=60, set_as_default=False) as client:
            return {worker["name"] for worker in client.scheduler_info()["workers"].values()}

    def worker(self, name, preload=""):
        script = self.folder / f"{name}.py"
        script.write_text(NO_FILES + preload)
        options = ["--name", name, "--nthreads", 1, "--no-nanny", "--local-directory", self.folder]
        worker = self._start("worker", self.address, "--preload", script, *options)
        wait_until(lambda: time.sleep(0.5) or name in self.names())
        return worker

    def close(self):
        for process in self._started:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    processes = Processes(tmp_path_factory.mktemp("cluster"))
    try:
        processes.worker("first")
        yield processes
    finally:
        processes.close()


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setattr(method, "CHUNK_FRAME_RANGE", (20, 20))
    monkeypatch.setattr("steadyenc.media.sources.index_parts.SEGMENT_PACKETS", 25)
    monkeypatch.setattr(cluster_executor, "SCANNED_FRAMES", 40)
    pictures = long_clips.scenes()
    times = long_clips.uneven_times(len(pictures))
    return long_clips.write_compressed(tmp_path / "in.mp4", pictures, times)


@pytest.fixture
def empty_cluster(tmp_path_factory):
    with closing(Processes(tmp_path_factory.mktemp("cluster"))) as processes:
        yield processes


def test_a_worker_killed_in_mid_chunk_costs_only_that_chunk(empty_cluster, source, monkeypatch):
    """It is the only worker until it stalls, or Dask might give it no final pass."""
    cluster = empty_cluster
    doomed, started = cluster.worker("doomed", STALLS), []
    start = cluster_executor.ClusterExecutor.start

    def counted(executor, task, *arguments):
        started.append((type(task), task.gops[0].start))
        return start(executor, task, *arguments)

    def kill_once_stalled(stage, share):
        if (cluster.folder / "stalled").exists() and doomed.poll() is None:
            cluster.worker("heir")
            doomed.kill()
            doomed.wait()

    monkeypatch.setattr(cluster_executor.ClusterExecutor, "start", counted)
    output = source.with_name("out.mp4")
    steadyenc.encode(source, output, cluster=cluster.address, progress=kill_once_stalled, **FAST)
    assert doomed.returncode < 0
    long_clips.assert_whole(source, output, 60_000)
    first_passes = [each for each in started if each[0] == started[0][0]]
    assert len(first_passes) == len(set(first_passes)) == 6
    assert sorted(path.name for path in source.parent.iterdir()) == ["in.mp4", "out.mp4"]
    steadyenc.encode(source, here := source.with_name("here.mp4"), **FAST)
    assert here.read_bytes() == output.read_bytes()


def test_the_source_is_sent_once_for_all_passes(cluster, source, monkeypatch):
    blocks, keep = [], Cluster._keep
    monkeypatch.setattr(Cluster, "_keep", lambda *given: blocks.append(given[1]) or keep(*given))
    calls, dumps = [], SentOnce.dumps
    monkeypatch.setattr(SentOnce, "dumps", lambda *given: calls.append(dumps(*given)) or calls[-1])
    steadyenc.encode(source, source.with_name("out.mp4"), cluster=cluster.address, **FAST)
    sent = b"".join([*blocks, *(call for call, _ in calls)])
    with av.open(source) as container:
        packets = [bytes(packet) for packet in container.demux() if packet.size > 100]
    assert len(packets) > 50 and {sent.count(packet) for packet in packets} == {1}


def test_the_scan_on_workers_equals_the_one_here(cluster, source):
    with open_source(source) as here, open_source(source) as there:
        wanted = scan(here.frames(), here.format, lambda count: None)
        with Cluster(cluster.address, print) as executor:
            found = cluster_executor.ClusterExecutor(there, executor).scan(lambda count: None)
    assert found.cuts == wanted.cuts and 80 in found.cuts
    assert (found.changes == wanted.changes).all()
    assert (found.durations_seconds == wanted.durations_seconds).all()


def test_a_failure_on_a_worker_names_it(cluster):
    with Cluster(cluster.address, print) as executor:
        failure = executor.submit(int, "many").exception(90)
    assert isinstance(failure, steadyenc.SteadyencError)
    assert str(failure).startswith("on worker first: ValueError: invalid literal")


def test_a_result_that_is_never_fetched_holds_up_no_later_encode(cluster, monkeypatch):
    stuck, released = threading.Event(), threading.Event()
    with monkeypatch.context() as patch, Cluster(cluster.address, print) as executor:
        patch.setattr("distributed.Future.result", lambda _: (stuck.set(), released.wait()))
        executor.submit(int, "1")
        assert stuck.wait(90)
    try:
        with Cluster(cluster.address, print) as executor:
            assert executor.submit(int, "2").result(90) == 2
    finally:
        released.set()


def test_a_size_is_met(cluster, source, run_cli):
    output = source.with_name("out.mkv")
    arguments = ["--size", "40kB", "--effort", "fast", "--cluster", cluster.address]
    assert run_cli("encode", source, "-o", output, *arguments, *long_clips.QUICK).code == 0
    assert 0.98 * 40_000 <= output.stat().st_size <= 40_000


def test_training_gives_the_same_model_as_here(cluster, tmp_path, run_cli, monkeypatch):
    pytest.importorskip("sklearn")
    monkeypatch.setattr("steadyenc.training.train.TARGET_QPS", range(36, 49, 6))
    monkeypatch.setattr("steadyenc.training.train.LEAST_SAMPLES", 3)
    clip = clips.write_clip(tmp_path / "clip.y4m", clips.moving_texture(8, 32, 32))
    arguments = ["train", clip, "--codec", "h264", "--preset", "ultrafast", "--accuracy", "0"]
    assert run_cli(*arguments, "-o", tmp_path / "here.json").code == 0
    monkeypatch.setattr("steadyenc.training.train.local_executor", None)
    assert (
        run_cli(*arguments, "-o", tmp_path / "there.json", "--cluster", cluster.address).code == 0
    )
    assert (tmp_path / "there.json").read_text() == (tmp_path / "here.json").read_text()


def test_a_worker_of_another_version_is_refused_by_name(cluster, source, run_cli):
    arguments = ["-o", source.with_name("out.mp4"), "--bitrate", "60k", "--cluster"]
    with Cluster(cluster.address, print) as earlier:
        old = cluster.worker("attic", OLD)
        try:
            run = run_cli("encode", source, *arguments, cluster.address)
            with pytest.raises(steadyenc.SteadyencError, match="worker attic has steadyenc 0"):
                for future in [earlier.submit(time.sleep, 0.2) for _ in range(8)]:
                    future.result()
        finally:
            old.kill()
            wait_until(lambda: "attic" not in cluster.names())
    assert run.code == 1 and len(run.err.splitlines()) == 1
    assert "worker attic has steadyenc 0.0.1" in run.err and "worker first" not in run.err


def test_an_unreachable_scheduler_is_one_line(source, run_cli, monkeypatch):
    monkeypatch.setattr("steadyenc.runtime.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as held:  # bound, so that nobody else has the port, but not listening
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        output = source.with_name("out.mp4")
        run = run_cli("encode", source, "-o", output, "--bitrate", "60k", "--cluster", address)
    assert run.code == 1 and len(run.err.splitlines()) == 1
    assert f"no Dask scheduler answers at {address}" in run.err
    assert list(source.parent.iterdir()) == [source]


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls_comes_from_dasks_own_settings_and_a_lost_scheduler_is_one_line(
    tmp_path, source, monkeypatch
):
    folder = tmp_path / "secure"
    folder.mkdir()
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    files = ["-keyout", key, "-out", certificate]
    subprocess.run([*request.split(), *files], check=True, capture_output=True)
    settings = {"require-encryption": True, "tls.ca-file": str(certificate)}
    for role in ("scheduler", "worker", "client"):
        settings |= {f"tls.{role}.key": str(key), f"tls.{role}.cert": str(certificate)}
    for name, value in settings.items():
        variable = name.upper().replace(".", "__").replace("-", "_")
        monkeypatch.setenv(f"DASK_DISTRIBUTED__COMM__{variable}", str(value))
    secure, output, notes = Processes(folder, "--protocol", "tls"), source.with_name("out.mp4"), []

    def cut_off(stage, share):
        if share > 0.2:
            secure.close()

    config = {f"distributed.comm.{name}": value for name, value in settings.items()}
    try:
        with pytest.importorskip("dask").config.set(config):
            secure.worker("guarded")
            with pytest.raises(steadyenc.SteadyencError, match="lost the scheduler at tls://"):
                steadyenc.encode(source, output, cluster=secure.address, progress=cut_off, **FAST)
    finally:
        secure.close()
    steadyenc.encode(source, output, notify=notes.append, **FAST)
    assert notes[0].startswith("resuming at")
    long_clips.assert_whole(source, output, 60_000)


def test_nothing_listens_without_a_cluster(source):
    process, sockets = pytest.importorskip("psutil").Process(), {}

    def look(stage, share):
        if stage not in sockets:
            sockets[stage] = {each.laddr for each in process.net_connections()}

    look("before", 0)
    settings = {"preset": "ultrafast", "metric": "psnr", "effort": "fast", "duration": 2}
    steadyenc.encode(source, Path(f"{source}.mp4"), bitrate="60k", progress=look, **settings)
    assert len(sockets) > 4 and set().union(*sockets.values()) == sockets["before"]
