"""What a container says of its picture, and the check of a finished file."""

import struct
from dataclasses import replace
from fractions import Fraction

import av
import clips
import pytest
from hypothesis import given
from hypothesis import strategies as st
from media import files
from media.remux import REORDER_DEPTH, coded_frames, convert

from steadyenc.choices import Codec
from steadyenc.errors import OutputError
from steadyenc.media import WriterOptions, open_source, open_writer
from steadyenc.media.metadata.timecode import Timecode
from steadyenc.media.native import chroma_location, set_stream_side_data, stream_side_data
from steadyenc.media.output.muxer import Muxer
from steadyenc.vbv import BufferLimit

PICTURES = files.numbered(25)
OPTIONS = WriterOptions(Codec.H264, REORDER_DEPTH)
SPHERE = struct.pack("9i", 0, 90 << 16, *7 * [0])  # equirectangular, turned by 90°
SIDE_BY_SIDE = struct.pack("9i", 1, 0, 0, 0, 0, 0, 1, 0, 1)
TARGETS = [(".mp4", Codec.H264), (".mkv", Codec.HEVC), (".webm", Codec.AV1)]


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return clips.write_clip(tmp_path_factory.mktemp("in") / "in.mp4", PICTURES, tone=True)


@pytest.fixture(scope="module")
def panorama(clip):
    path = clip.with_name("panorama.mkv")
    with av.open(clip) as source, av.open(path, "w") as output:
        set_stream_side_data(source.streams.video[0], "spherical", SPHERE)
        set_stream_side_data(source.streams.video[0], "stereo_3d", SIDE_BY_SIDE)
        stream = output.add_stream_from_template(source.streams.video[0], opaque=True)
        for packet in list(source.demux(video=0))[:5]:
            packet.stream = stream
            output.mux(packet)
    return path


def about_video(path):
    with av.open(path) as container:
        video = container.streams.video[0]
        sphere, views = (stream_side_data(video, kind) for kind in ("spherical", "stereo_3d"))
        return sphere, views and views[:8], float(video.sample_aspect_ratio or 1)


@pytest.mark.parametrize(("suffix", "codec"), TARGETS)
def test_360_and_3d_are_kept_with_the_display_size(panorama, suffix, codec, tmp_path):
    assert not convert(panorama, tmp_path / f"out{suffix}", codec)
    assert about_video(tmp_path / f"out{suffix}") == (SPHERE, SIDE_BY_SIDE[:8], 1)


def test_360_and_3d_are_named_where_they_cannot_stay(panorama, tmp_path):
    for name, options in [("out.ts", {}), ("turned.mkv", {"rotate_degrees": 90})]:
        notices = " ".join(convert(panorama, tmp_path / name, **options))
        assert "360° metadata" in notices and "3D metadata" in notices
        assert about_video(tmp_path / name) == (None, None, 1)


@pytest.mark.parametrize(("suffix", "codec"), [*TARGETS, (".mp4", Codec.AV1)])
def test_wide_pixels_and_chroma_siting_are_kept(suffix, codec, tmp_path):
    source = files.write(tmp_path / "in.mp4", PICTURES[:3], settings="chromaloc=2:sar=4/3")
    assert not convert(source, tmp_path / f"out{suffix}", codec)
    assert about_video(tmp_path / f"out{suffix}")[2] == pytest.approx(4 / 3)
    with av.open(tmp_path / f"out{suffix}") as container:
        assert chroma_location(container.streams.video[0]) == 2


@pytest.mark.parametrize(
    ("suffix", "options", "wanted"),
    [
        (".mp4", {}, "01:00:59:20"),
        (".mkv", {}, "01:00:59:20"),
        (".mov", {"start_seconds": Fraction(2, 5)}, "01:01:00:05"),
        (".mov", {"frame_rate": Fraction(50)}, "01:00:59:40"),
    ],
)
def test_the_timecode_names_the_first_frame(suffix, options, wanted, tmp_path):
    def stamp(container, video):
        video.metadata["timecode"] = "01:00:59:20"

    source = files.write(tmp_path / "in.mov", PICTURES, prepare=stamp)
    assert not convert(source, tmp_path / f"out{suffix}", **options)
    with av.open(tmp_path / f"out{suffix}") as container:
        tags = {name.lower(): value for name, value in container.streams[0].metadata.items()}
    assert tags["timecode"] == wanted


def test_drop_frame_timecode_skips_two_numbers_in_nine_minutes_of_ten():
    assert str(Timecode.parse("00:00:59;29").later(1, 30)) == "00:01:00;02"
    assert str(Timecode.parse("00:09:59;29").later(1, 30)) == "00:10:00;00"
    assert str(Timecode.parse("00:00:59;59").later(1, 60)) == "00:01:00;04"
    assert str(Timecode.parse("00:00:00;00").later(107_892, 30)) == "01:00:00;00"


@given(st.integers(0, 10**6), st.integers(0, 10**6), st.booleans())
def test_steps_of_timecode_add_up(first, second, drops):
    zero = Timecode(0, 0, 0, drops)
    assert zero.later(first, 30).later(second, 30) == zero.later(first + second, 30)


def write(clip, output, change=list, options=OPTIONS):
    notices = []
    with (
        open_source(clip) as source,
        open_writer(output, source, options, notices.append) as writer,
    ):
        for frame in change(list(coded_frames(source, qp=30))):
            writer.write(frame)
    return notices


def test_a_missing_frame_is_an_error(clip, tmp_path):
    with pytest.raises(OutputError, match="24 frames of 25"):
        write(clip, tmp_path / "out.mp4", lambda frames: frames[:-1])
    assert not files.names_in(tmp_path)


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts"])
def test_sound_that_a_muxer_loses_is_noticed(clip, suffix, tmp_path, monkeypatch):
    mux, kept_seconds = Muxer._mux, 0.5

    def leaky(self, packet):
        if packet.stream.type == "video" or packet.pts * float(packet.time_base) < kept_seconds:
            mux(self, packet)

    monkeypatch.setattr(Muxer, "_mux", leaky)
    (notice,) = write(clip, tmp_path / f"short{suffix}")
    assert notice.startswith("sound track 0 ends 0.4") and "earlier" in notice
    kept_seconds = -1
    with pytest.raises(OutputError, match=r"audio|sound"):
        write(clip, tmp_path / f"silent{suffix}")
    assert files.names_in(tmp_path) == [f"short{suffix}"]


def test_labels_that_a_container_drops_are_named(tmp_path):
    def label(container, video):
        container.streams.audio[0].metadata.update(language="fre", MICROPHONE="Ribbon")

    sounds = [("aac", files.beeps(1, [0.4]), 0)]
    source = files.write(tmp_path / "in.mkv", PICTURES, sounds=sounds, prepare=label)
    notices = convert(source, tmp_path / "out.mov")
    assert notices == ["not kept in MOV: labels of sound track 0 (MICROPHONE)"]
    with av.open(tmp_path / "out.mov") as container:
        assert container.streams.audio[0].language == "fra"


def test_verify_finds_a_damaged_frame(clip, tmp_path):
    def damage(frames):
        frames[13] = replace(frames[13], data=frames[13].data[:20] + 40 * b"\xaa")
        return frames

    options = replace(OPTIONS, verify=True)
    assert not write(clip, tmp_path / "good.mp4", options=options)
    with pytest.raises(OutputError, match="failed --verify: its video is damaged"):
        write(clip, tmp_path / "bad.mp4", damage, options)
    with pytest.raises(OutputError, match=r"failed --verify: .*buffer"):
        write(clip, tmp_path / "big.mp4", options=replace(options, buffer=BufferLimit(1e4, 1e4)))
    assert files.names_in(tmp_path) == ["good.mp4"]
