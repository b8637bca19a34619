import os
import queue
import signal
import sys
import threading
from contextlib import contextmanager, suppress
from fractions import Fraction

import av
import clips
import pytest
from media import files
from media.remux import coded_frames, convert

from steadyenc.choices import Codec
from steadyenc.errors import InputError, OutputError
from steadyenc.media import SourceOptions, WriterOptions, open_source, open_writer

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs named pipes")

PICTURES = files.numbered(50)
SOUND = files.beeps(2, [0.4, 1.6])
LIVE_SOURCE = SourceOptions(live=True)
LIVE = WriterOptions(Codec.H264, live=True)
PATIENCE_SECONDS = 60


@contextmanager
def pipe_of(parts, folder):
    """A named pipe that a thread fills."""

    def fill():
        with suppress(BrokenPipeError), path.open("wb", buffering=0) as pipe:
            for part in parts:
                pipe.write(part)

    path = folder / "pipe"
    os.mkfifo(path)
    threading.Thread(target=fill, daemon=True).start()
    yield path


@contextmanager
def redirected(descriptor, replacement):
    saved = os.dup(descriptor)
    os.dup2(replacement, descriptor)
    try:
        yield
    finally:
        os.dup2(saved, descriptor)
        os.close(saved)


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts"])
@pytest.mark.parametrize(("kind", "codec"), [("ts", "aac"), ("mkv", "ac3"), ("nut", "pcm_s16le")])
def test_standard_input_keeps_its_sound(kind, codec, suffix, live, tmp_path):
    source = files.write(tmp_path / f"in.{kind}", PICTURES, sounds=[(codec, SOUND, 0)])
    output = tmp_path / f"out{suffix}"
    with (
        pipe_of([source.read_bytes()], tmp_path) as path,
        path.open("rb") as pipe,
        redirected(0, pipe.fileno()),
    ):
        convert("-", output, live=live)
    assert files.numbers_in(output) == list(range(50))
    wanted, found = (
        [beep - clips.frame_times(path)[0] for beep in files.beep_times(path)]
        for path in (source, output)
    )
    assert found == pytest.approx(wanted, abs=0.004)


def test_a_pipe_can_be_cut_and_resampled_but_not_read_again(tmp_path):
    options = SourceOptions(Fraction(2, 5), Fraction(2, 5), frame_rate=Fraction(25, 2))
    with pipe_of([clips.y4m_bytes(PICTURES)], tmp_path) as path, open_source(path, options) as pipe:
        assert (pipe.is_repeatable, pipe.estimated_frame_count) == (False, None)
        assert [files.number_of(frame.picture) for frame in pipe.frames()] == [10, 12, 14, 16, 18]
        assert len(pipe.index.times) < 10
        for again in (lambda: list(pipe.frames()), pipe.fingerprint, lambda: pipe.piece(0, 1)):
            with pytest.raises(InputError, match="only once"):
                again()


def packets_on_disk(path):
    with av.open(path) as container:
        return sum(packet.size > 0 for packet in container.demux(video=0))


@pytest.mark.parametrize("suffix", [".ts", ".mp4", ".mkv", ".h264"])
def test_each_frame_is_on_disk_before_the_next_is_sent(suffix, tmp_path):
    written, output = queue.SimpleQueue(), tmp_path / f"out{suffix}"

    def in_step():
        yield clips.y4m_header(PICTURES[0])
        for picture in PICTURES[:5]:
            yield b"FRAME\n" + clips.raw_bytes(picture)
            written.get(timeout=PATIENCE_SECONDS)

    with (
        pipe_of(in_step(), tmp_path) as path,
        open_source(path, LIVE_SOURCE) as source,
        open_writer(output, source, LIVE) as writer,
    ):
        for count, frame in enumerate(coded_frames(source, live=True), 1):
            writer.write(frame)
            assert packets_on_disk(output) == count
            written.put(None)
    assert files.numbers_in(output) == list(range(5))


@pytest.mark.parametrize("suffix", [".ts", ".mkv"])
def test_live_video_does_not_wait_for_its_sound(suffix, tmp_path):
    path = files.write(tmp_path / "in.mkv", PICTURES[:8], sounds=[("aac", SOUND[:4800], 0)])
    output = tmp_path / f"out{suffix}"
    with open_source(path, LIVE_SOURCE) as source, open_writer(output, source, LIVE) as writer:
        for count, frame in enumerate(coded_frames(source, live=True), 1):
            writer.write(frame)
            assert packets_on_disk(output) == count


@pytest.mark.parametrize("suffix", [".ts", ".mp4", ".mkv"])
def test_live_frames_keep_uneven_times(suffix, tmp_path):
    times = [0, 0.04, 0.08, 3, 3.02, 3.5]
    path = files.write(tmp_path / "in.ts", PICTURES[:6], times=times)
    convert(path, tmp_path / f"out{suffix}", live=True)
    found = clips.frame_times(tmp_path / f"out{suffix}")
    assert [time - found[0] for time in found] == pytest.approx(times, abs=0.001)


@pytest.mark.parametrize("suffix", [".ts", ".mp4", ".mkv"])
def test_ctrl_c_on_an_idle_pipe_keeps_a_playable_file(suffix, tmp_path):
    is_done, output = threading.Event(), tmp_path / f"out{suffix}"

    def stalling():
        yield clips.y4m_bytes(PICTURES[:5])
        is_done.wait(PATIENCE_SECONDS)

    arguments = threading.main_thread().ident, signal.SIGINT
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with (
        pytest.raises(KeyboardInterrupt),
        pipe_of(stalling(), tmp_path) as path,
        open_source(path, LIVE_SOURCE) as source,
        open_writer(output, source, LIVE) as writer,
    ):
        for frame in coded_frames(source, live=True):
            writer.write(frame)
            if frame.record.index == 4:
                threading.Timer(0.05, signal.pthread_kill, arguments).start()
    is_done.set()
    signal.signal(signal.SIGINT, before)
    assert files.numbers_in(output) == list(range(5))


def test_a_live_file_without_a_frame_is_removed(tmp_path):
    path = clips.write_clip(tmp_path / "in.y4m", PICTURES[:1])
    with (
        pytest.raises(KeyboardInterrupt),
        open_source(path, LIVE_SOURCE) as source,
        open_writer(tmp_path / "out.ts", source, LIVE),
    ):
        raise KeyboardInterrupt
    assert files.names_in(tmp_path) == ["in.y4m"]


def test_standard_output_is_mpeg_ts_and_may_be_closed(tmp_path):
    path = clips.write_clip(tmp_path / "in.mp4", PICTURES, tone=True)
    with (tmp_path / "caught").open("wb") as caught, redirected(1, caught.fileno()):
        convert(path, "-", live=True)
    assert files.stream_kinds(tmp_path / "caught") == ["h264", "aac"]
    assert files.numbers_in(tmp_path / "caught") == list(range(50))
    reading, writing = os.pipe()
    os.close(reading)
    with pytest.raises(OutputError, match="closed the pipe"), redirected(1, writing):
        convert(path, "-", live=True)
    os.close(writing)


def test_a_live_pause_is_filled_at_a_fixed_rate_and_ends_a_cut(tmp_path):
    path = files.write(tmp_path / "in.ts", PICTURES[:5], times=[0, 0.04, 0.08, 0.2, 3])
    options = SourceOptions(duration_seconds=Fraction(1), live=True)
    with open_source(path, options) as source:
        assert [files.number_of(frame.picture) for frame in source.frames()] == [0, 1, 2, 3]
    with open_source(path, SourceOptions(frame_rate=Fraction(25), live=True)) as source:
        frames = list(source.frames(0, 6))
    assert [(f.index, files.number_of(f.picture)) for f in frames] == list(
        enumerate([0, 1, 2, 2, 2, 3])
    )


@pytest.mark.parametrize("codec", ["libx264", "mpeg2video"])
def test_a_live_transport_stream_has_its_true_rate(codec, tmp_path):
    data = files.write(tmp_path / "in.ts", PICTURES, codec, frame_rate=30).read_bytes()
    with pipe_of([data], tmp_path) as path, open_source(path, LIVE_SOURCE) as source:
        assert source.format.frame_rate == 30


def test_a_live_transport_stream_is_not_taken_to_run_at_its_clock_rate(tmp_path):
    data = clips.write_clip(tmp_path / "in.ts", PICTURES).read_bytes()
    with pipe_of([data], tmp_path) as path, open_source(path, LIVE_SOURCE) as source:
        assert source.format.frame_rate == 25


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets a pipe grow")
def test_a_pipe_on_standard_input_is_widened_for_raw_frames():
    import fcntl

    reading, writing = os.pipe()
    os.write(writing, b"YUV4MPEG2 W16 H16 F25:1 Ip\n" + 3 * (b"FRAME\n" + bytes(384)))
    os.close(writing)
    with redirected(0, reading), open_source("-", LIVE_SOURCE) as source:
        assert len(list(source.frames())) == 3
        assert fcntl.fcntl(0, fcntl.F_GETPIPE_SZ) == 1 << 20
    os.close(reading)
