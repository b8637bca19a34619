import errno
import os
import subprocess
import sys
from dataclasses import replace

import av
import clips
import pytest
from media import files
from media.remux import PAIRS, REORDER_DEPTH, coded_frames, convert, reorder_depth

from steadyenc.choices import Codec
from steadyenc.errors import OutputError, SettingsError
from steadyenc.media import (
    SourceOptions,
    WriterOptions,
    container_for,
    open_source,
    open_writer,
    packet_bytes,
)
from steadyenc.runtime.atomic import atomic_output

OPTIONS = WriterOptions(Codec.H264, REORDER_DEPTH)
BARE = [(".h264", Codec.H264), (".hevc", Codec.HEVC), (".obu", Codec.AV1), (".ivf", Codec.AV1)]
on_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits and signals")


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return clips.write_clip(tmp_path_factory.mktemp("in") / "in.mp4", files.numbered(30), tone=True)


@pytest.fixture
def source(clip):
    with open_source(clip) as opened:
        yield opened


def write_all(output, source, options=OPTIONS, frames=None):
    with open_writer(output, source, options) as writer:
        return [writer.write(frame) for frame in frames or coded_frames(source, options.codec)]


@pytest.mark.parametrize(("suffix", "codec"), [*PAIRS, *BARE, (".MOV", Codec.H264)])
def test_packets_are_as_large_as_foretold(source, suffix, codec, tmp_path):
    output = tmp_path / f"out{suffix}"
    frames = list(coded_frames(source, codec))
    sizes = write_all(output, source, WriterOptions(codec, reorder_depth(codec)), frames)
    assert sizes == [packet_bytes(frame.data, codec, container_for(output)) for frame in frames]
    # FFmpeg's HEVC parser counts a start code's first zero with the frame before.
    slack = int(codec == Codec.HEVC and suffix in (".ts", ".hevc"))
    assert clips.packet_sizes(output) == pytest.approx(sizes, abs=slack)
    assert sum(clips.packet_sizes(output)) == sum(sizes)
    assert files.numbers_in(output) == list(range(30))
    assert files.names_in(tmp_path) == [output.name]


def test_mp4_starts_fast_and_hevc_is_tagged_for_apple(clip, tmp_path):
    convert(clip, tmp_path / "out.mp4", Codec.HEVC)
    data = (tmp_path / "out.mp4").read_bytes()
    assert data.index(b"moov") < data.index(b"mdat")
    with av.open(tmp_path / "out.mp4") as container:
        assert container.streams.video[0].codec_tag == "hvc1"
        assert container.streams.video[0].average_rate == 25


def test_parameter_sets_that_change_stay_in_the_packets(source, tmp_path):
    fine, coarse = (list(coded_frames(source, qp=qp)) for qp in (10, 35))
    write_all(tmp_path / "out.mp4", source, frames=fine[:12] + coarse[12:24] + fine[24:])
    wanted = clips.decode_annex_b(b"".join(f.data for f in fine[:12] + coarse[12:24] + fine[24:]))
    found = clips.decode_file(tmp_path / "out.mp4")
    assert list(map(clips.raw_bytes, found)) == list(map(clips.raw_bytes, wanted))


def test_parameter_sets_that_change_under_hvc1_are_an_error(source, tmp_path):
    first = list(coded_frames(source, Codec.HEVC))
    with open_source(source.location.path, SourceOptions(bit_depth=10)) as deeper:
        second = list(coded_frames(deeper, Codec.HEVC))
    options = replace(OPTIONS, codec=Codec.HEVC)
    with pytest.raises(OutputError, match="changed its parameter sets"):
        write_all(tmp_path / "out.mp4", source, options, first[:12] + second[12:])
    assert not files.names_in(tmp_path)


@pytest.mark.parametrize(("suffix", "codec"), [(".mkv", Codec.H264), (".webm", Codec.AV1)])
def test_the_same_frames_give_the_same_file(clip, suffix, codec, tmp_path):
    for name in "ab":
        convert(clip, tmp_path / f"{name}{suffix}", codec)
    assert (tmp_path / f"a{suffix}").read_bytes() == (tmp_path / f"b{suffix}").read_bytes()


def test_names_that_cannot_be_written(source, clip, tmp_path):
    (tmp_path / "old.mp4").write_text("precious")
    (tmp_path / "folder.mp4").mkdir()
    os.link(clip, tmp_path / "link.mp4")
    for name, options, error, cause in [
        ("old.mp4", OPTIONS, OutputError, "exists"),
        ("link.mp4", replace(OPTIONS, overwrite=True), OutputError, "is the input"),
        ("folder.mp4", OPTIONS, OutputError, "is a folder"),
        ("absent/out.mp4", OPTIONS, OutputError, "no folder"),
        ("x" * 300 + ".mp4", OPTIONS, OutputError, "too long"),
        ("out.avi", OPTIONS, SettingsError, "container"),
        ("out.webm", OPTIONS, SettingsError, "cannot hold H.264; choose --codec av1"),
        ("out.hevc", OPTIONS, SettingsError, "codec"),
    ]:
        with pytest.raises(error, match=cause):
            write_all(tmp_path / name, source, options)
    assert (tmp_path / "old.mp4").read_text() == "precious"
    assert files.names_in(tmp_path) == ["folder.mp4", "link.mp4", "old.mp4"]


def test_ctrl_c_leaves_the_old_file_and_nothing_else(source, tmp_path):
    output = tmp_path / "out.mp4"
    output.write_text("old")

    def interrupted():
        yield from coded_frames(source, stop=20)
        assert output.read_text() == "old"
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_all(output, source, replace(OPTIONS, overwrite=True), interrupted())
    assert (files.names_in(tmp_path), output.read_text()) == (["out.mp4"], "old")


def test_a_file_that_is_turned_down_never_appears(source, tmp_path):
    def refuse(size):
        raise LookupError(size)

    with pytest.raises(LookupError):
        write_all(tmp_path / "out.mkv", source, replace(OPTIONS, approve=refuse))
    assert not files.names_in(tmp_path)


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    path = tmp_path / "stats.json"
    with pytest.raises(OutputError, match="exists"), atomic_output(path) as temporary:
        temporary.write_text("mine")
        path.write_text("theirs")
    assert (files.names_in(tmp_path), path.read_text()) == (["stats.json"], "theirs")


def test_a_full_disk_is_one_line(tmp_path):
    with pytest.raises(OutputError, match="disk is full"), atomic_output(tmp_path / "a.json"):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    assert not files.names_in(tmp_path)


@on_posix
@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts", ".h264"])
def test_a_write_that_fails_leaves_nothing(source, suffix, tmp_path):
    import resource

    frames = list(coded_frames(source))
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(OutputError, match=r"cannot write .*too large"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, before[1]))
        try:
            write_all(tmp_path / f"out{suffix}", source, frames=frames)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert not files.names_in(tmp_path)


@on_posix
def test_a_killed_runs_file_is_swept_but_a_running_ones_is_not(tmp_path):
    path = tmp_path / "out.json"
    program = (
        "import os, sys; from steadyenc.runtime.atomic import atomic_output\n"
        "with atomic_output(sys.argv[1]) as file: file.write_text('half'); os._exit(9)"
    )
    subprocess.run([sys.executable, "-c", program, path], check=False)
    (abandoned,) = tmp_path.iterdir()
    with atomic_output(path, overwrite=True) as first:
        first.write_text("first")
        assert not abandoned.exists()
        with atomic_output(path, overwrite=True) as second:
            second.write_text("second")
    assert (files.names_in(tmp_path), path.read_text()) == (["out.json"], "first")
