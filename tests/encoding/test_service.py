"""The Python calls as a service uses them: cancelled, awaited, and fed from a socket."""

import asyncio
import io
import os
import threading
from pathlib import Path

import numpy as np
import pytest

import steadyenc
from steadyenc.media import open_source

QUICK = {"preset": "ultrafast", "effort": "fast", "metric": "psnr"}


def names():
    return sorted(path.name for path in Path().iterdir())


class Upload(io.BytesIO):
    def seekable(self):
        return False


def cancel_at(wanted):
    """Keywords that cancel a call at the first report for which `wanted` holds."""
    cancel = threading.Event()

    def progress(stage, share):
        if wanted(stage, share):
            cancel.set()

    return {"cancel": cancel, "progress": progress}


@pytest.mark.parametrize(
    ("wanted", "options"),
    [
        (lambda stage, share: True, {"size": "30kB"}),
        (lambda stage, share: share > 0.7, {"bitrate": "50k", "stats": "a.json"}),
        (lambda stage, share: "report" in stage, {"report": "a.html", "stats": "a.csv"}),
    ],
)
def test_a_cancelled_encode_leaves_nothing(folder, wanted, options):
    with pytest.raises(steadyenc.CancelledError) as caught:
        steadyenc.encode("in.mp4", **QUICK, **options, **cancel_at(wanted))
    assert caught.value.code == "cancelled" and names() == ["in.mp4"]


def test_a_cancel_comes_too_late_for_a_whole_output(folder):
    late = cancel_at(lambda stage, share: stage == "done")
    assert steadyenc.encode("in.mp4", qp=40, duration=0.2, **late).output.exists()


def test_a_cancelled_live_encode_is_kept(folder):
    cancel = threading.Event()

    def camera():
        for number in range(10**6):
            if number == 20:
                cancel.set()
            yield np.full((32, 32, 3), number, np.uint8)

    result = steadyenc.encode(camera(), "a.ts", raw_fps=25, live=True, qp=30, cancel=cancel)
    with open_source("a.ts") as recording:
        assert 10 < recording.count_frames() == result.frame_count <= 21


@pytest.mark.parametrize("spool", [False, True])
def test_a_cancel_is_heard_while_a_pipe_is_idle(folder, spool):
    reading, writing = os.pipe()
    cancel = threading.Event()
    threading.Timer(0.2, cancel.set).start()
    cancelled = pytest.raises(steadyenc.CancelledError)
    with os.fdopen(reading, "rb") as pipe, os.fdopen(writing, "wb"), cancelled:
        steadyenc.encode(pipe, "a.mp4", spool=spool, cancel=cancel)
    assert names() == ["in.mp4"]


@pytest.mark.parametrize("name", ["encode_async", "ladder_async"])
def test_a_cancelled_task_has_cleaned_up_when_it_ends(folder, name):
    async def start_and_cancel():
        loop, released = asyncio.get_running_loop(), threading.Event()

        def progress(stage, share):
            if share > 0.4 and not released.is_set():
                loop.call_soon_threadsafe(task.cancel)
                loop.call_soon_threadsafe(loop.call_later, 0.01, released.set)
                released.wait()

        output = "a.mp4" if name == "encode_async" else "site"
        call = getattr(steadyenc, name)("in.mp4", output, preset="ultrafast", progress=progress)
        task = asyncio.create_task(call)
        with pytest.raises(asyncio.CancelledError):
            await task
        assert names() == ["in.mp4"]

    asyncio.run(start_and_cancel())


def test_awaited_encodes_run_side_by_side(folder):
    async def both():
        calls = (steadyenc.encode_async(n, f"{n}.mkv", qp=40) for n in ("in.mp4", "gone.mp4"))
        return await asyncio.gather(*calls, return_exceptions=True)

    result, error = asyncio.run(both())
    assert result.frame_count == 50 and error.code == "bad_input"


@pytest.mark.parametrize(
    ("output", "options", "words"),
    [
        ("a.mp4", {"bufsize": "1M"}, "`bufsize` needs `maxrate`,"),
        ("my --size b.mp4", {"report": "my --size b"}, "`report` 'my --size b' is"),
        ("a.mp4", {"cbr": True}, "add `live=True` and `bitrate`"),
        (np.zeros((9, 9, 3)), {}, "`output` cannot take arrays"),
        ("a.mp4", {"crop": [np.zeros((9, 9))]}, "`crop` cannot take arrays"),
        ("a.mp4", {"bitrate": np.zeros(500)}, "`bitrate` cannot take arrays"),
        ("a.mp4", {"crop": [0.5] * 500}, "`crop` cannot take arrays"),
    ],
)
def test_errors_name_keywords(folder, output, options, words):
    with pytest.raises(steadyenc.SettingsError) as caught:
        steadyenc.encode("in.mp4", output, **options)
    assert words in str(caught.value) and "0." not in str(caught.value)


def test_an_unknown_keyword_names_the_function():
    with pytest.raises(TypeError, match=r"^encode\(\) .* 'crf'"):
        steadyenc.encode("in.mp4", crf=23)


@pytest.mark.slow
def test_a_saved_upload_is_encoded_as_its_file_would_be(folder):
    data, options = Path("in.mp4").read_bytes(), {"size": "22kB", **QUICK}
    steadyenc.encode(Upload(data), "upload.mp4", report="upload.html", **options)
    steadyenc.encode("in.mp4", "file.mp4", **options)
    assert Path("upload.mp4").read_bytes() == Path("file.mp4").read_bytes()
    assert names() == ["file.mp4", "in.mp4", "upload.html", "upload.mp4"]
    assert steadyenc.estimate(Upload(data), qp=40).duration_seconds == 2
