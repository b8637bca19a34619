import os
import stat
import sys
import threading
import time
from pathlib import Path

import pytest

import steadyenc
from steadyenc.runtime import windows
from steadyenc.runtime.checkpoints import Checkpoints, claimed
from steadyenc.runtime.cores import core_count, memory_bytes

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="only Windows behaves so")

QUICK = {"qp": 30, "preset": "ultrafast"}


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("NUL.mp4", "NUL is a device"),
        ("com1.final.mp4", "com1 is a device"),
        ("12:30.mp4", "forbids the ':'"),
        ("in.mp4:out.mp4", "forbids the ':'"),
        ("why?.mp4", r"forbids the '\?'"),
        ("new./out.mp4", "forbids the '.'"),
    ],
)
def test_a_name_that_windows_would_not_keep_is_refused(name, cause, folder):
    with pytest.raises(steadyenc.OutputError, match=cause):
        steadyenc.encode("in.mp4", name, **QUICK)
    assert [path.name for path in folder.iterdir()] == ["in.mp4"]


def test_names_that_only_look_reserved_are_written(folder):
    for name in ("console.mp4", f"..\\{folder.name}\\com10.mp4", f"\\\\?\\{folder}\\long.mp4"):
        assert steadyenc.encode("in.mp4", name, **QUICK).frame_count == 50


def test_an_output_may_be_as_long_as_the_limit_and_no_longer(folder, monkeypatch):
    monkeypatch.setattr(windows, "_allows_long_paths", lambda name: False)
    longest = folder / ("a" * (windows.MAX_PATH - len(str(folder)) - 6) + ".mp4")
    assert steadyenc.encode("in.mp4", longest, **QUICK).size_bytes == longest.stat().st_size
    with pytest.raises(steadyenc.OutputError, match="limit of 259"):
        steadyenc.encode("in.mp4", longest.with_stem(longest.stem + "a"), **QUICK)


def test_names_that_differ_by_case_are_one_file(folder):
    with pytest.raises(steadyenc.OutputError, match="same file as the input"):
        steadyenc.encode("in.mp4", "IN.MP4", overwrite=True, **QUICK)


def test_an_output_that_a_player_holds_is_refused_before_the_work(folder):
    Path("out.mp4").write_bytes(b"old")
    with Path("out.mp4").open("rb"), pytest.raises(steadyenc.OutputError, match=r"has .* open"):
        steadyenc.encode("in.mp4", "out.mp4", overwrite=True, progress=pytest.fail, **QUICK)
    assert Path("out.mp4").read_bytes() == b"old"


def test_a_rename_waits_for_a_scanner(tmp_path):
    (new := tmp_path / "new").write_bytes(b"new")
    threading.Timer(0.2, new.open("rb").close).start()
    windows.replace(new, tmp_path / "old")
    assert (tmp_path / "old").read_bytes() == b"new"


def test_the_work_folder_is_hidden_locked_and_then_gone(tmp_path):
    work = tmp_path / ".out.mp4.work"
    with claimed(work):
        Checkpoints(work, "job").save("scan", b"data")
        assert work.stat().st_file_attributes & stat.FILE_ATTRIBUTE_HIDDEN
        with pytest.raises(steadyenc.OutputError, match="another run"), claimed(work):
            pass
    assert not list(tmp_path.iterdir())


def test_a_network_path_keeps_its_server(monkeypatch):
    monkeypatch.setattr(os.path, "realpath", str)  # which would ask the network
    assert str(windows.unlimited(Path(r"\\nas\films\a"))) == r"\\?\UNC\nas\films\a"


def test_the_cores_and_the_memory_are_known():
    assert 1 <= core_count() <= os.cpu_count() and memory_bytes() > 1 << 28


def test_an_edit_that_puts_the_date_back_is_still_a_change(tmp_path):
    (path := tmp_path / "a").write_bytes(b"old")
    status, before_ns = path.stat(), windows.changed_ns(path)
    time.sleep(0.05)  # more than a tick of the file system's clock
    path.write_bytes(b"new")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert status.st_mtime_ns <= before_ns < windows.changed_ns(path)
