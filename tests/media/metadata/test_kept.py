"""What FFmpeg's muxer alone would lose: XMP, dates, cameras' boxes and unknown tracks."""

import os
import shutil
import subprocess

import av
import clips
import pytest
from media import files
from media.remux import convert

from steadyenc.choices import Codec
from steadyenc.media import Container, WriterOptions, measure_overhead, open_source
from steadyenc.media.metadata.positions import names_position
from steadyenc.media.options import GraveLoss

PICTURES = files.numbered(12)
TONE = files.beeps(0.48, [0.1])
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><a xmp:Rating="5">Leuchtturm \xc3\xa4</a></x:xmpmeta>'


def box(kind, body):
    return (8 + len(body)).to_bytes(4) + kind + body


def with_user_data(path, *boxes):
    """The file's index must be its last box."""
    data = path.read_bytes()
    start = data.rindex(b"moov") - 4
    path.write_bytes(data[:start] + box(b"moov", data[start + 8 :] + box(b"udta", b"".join(boxes))))
    return path


def xmp_of(path):
    with av.open(path, options={"export_xmp": "1"}) as container:
        return {name.lower(): value for name, value in container.metadata.items()}.get("xmp")


def packets_of(path, index):
    with av.open(path) as container:
        packets = container.demux(container.streams[index])
        return [(p.pts * p.time_base, bytes(p)) for p in packets if p.size]


def test_xmp_passes_through_every_container_until_it_is_stripped(tmp_path):
    path = with_user_data(files.write(tmp_path / "0.mov", PICTURES), box(b"XMP_", XMP))
    for name in ("1.mp4", "2.mkv", "3.mov"):
        assert convert(path, tmp_path / name) == []
        path = tmp_path / name
        assert XMP in path.read_bytes() and files.numbers_in(path) == list(range(12))
    assert xmp_of(path) == XMP.decode()
    convert(path, tmp_path / "4.mp4", writing={"strip_metadata": True})
    assert b"xmpmeta" not in (tmp_path / "4.mp4").read_bytes()


def test_xmp_at_the_end_of_an_avi_is_kept(tmp_path):
    path = files.write(tmp_path / "in.avi", PICTURES, "mpeg4")
    data = path.read_bytes() + b"_PMX" + len(XMP).to_bytes(4, "little") + XMP
    path.write_bytes(b"RIFF" + (len(data) - 8).to_bytes(4, "little") + data[8:])
    convert(path, tmp_path / "out.mov")
    assert xmp_of(tmp_path / "out.mov") == XMP.decode()


def test_a_cameras_boxes_beside_the_movie_are_kept_or_named(tmp_path):
    path, output = files.write(tmp_path / "in.mp4", PICTURES), tmp_path / "out.mp4"
    last = box(b"meta", bytes(4) + box(b"xml ", b"<Lens/>")) + box(b"sefd", b"slow motion")
    path.write_bytes(path.read_bytes() + last)
    assert convert(path, output) == [] and output.read_bytes().endswith(last)
    assert convert(path, tmp_path / "out.mkv") == ["not kept in MKV: camera data (meta, sefd)"]
    assert convert(path, tmp_path / "bare.mp4", writing={"strip_metadata": True}) == []
    assert b"<Lens" not in (tmp_path / "bare.mp4").read_bytes()


def test_a_rating_from_windows_is_kept_and_counted_in_the_size(tmp_path):
    rating = box(b"Xtra", b"WM/SharedUserRating" + bytes(5000))
    path, output = tmp_path / "in.mp4", tmp_path / "out.mp4"
    convert(with_user_data(files.write(path, PICTURES), rating), output)
    assert rating in output.read_bytes()
    with open_source(path) as source:
        assert measure_overhead(source, Container.MP4, WriterOptions(Codec.H264)).fixed_bytes > 5000
    assert convert(path, tmp_path / "out.mkv") == ["not kept in MKV: camera data (Xtra)"]


@pytest.mark.parametrize("suffix", [".mp4", ".mov"])
def test_sound_without_a_decoder_is_kept_whole(suffix, tmp_path):
    path = files.write(tmp_path / "in.mov", PICTURES, sounds=[("alac", TONE, 0), ("aac", TONE, 0)])
    data = path.read_bytes()
    index = data.rindex(b"moov")
    path.write_bytes(data[:index] + data[index:].replace(b"alac", b"apac"))
    output = tmp_path / f"out{suffix}"
    assert convert(path, output, writing={"verify": True}) == []
    assert files.stream_kinds(output) == ["h264", "aac", "audio"]
    assert packets_of(output, 2) == packets_of(path, 1)
    assert files.beep_times(output) == pytest.approx([0.1], abs=0.01)
    assert output.read_bytes().index(b"moov") < output.read_bytes().index(b"mdat")
    (note,) = convert(path, tmp_path / "out.mkv")
    assert isinstance(note, GraveLoss)
    convert(path, tmp_path / "one.mp4", writing={"audio_tracks": ("default",)})
    assert files.stream_kinds(tmp_path / "one.mp4") == ["h264", "aac"]


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_a_second_video_is_copied(suffix, tmp_path):
    def second_video(container, video):
        stream = container.add_stream("libx264", 25, width=128, height=48)
        frames = clips.timed_frames(files.numbered(9, 128, 48))
        return clips.picture_packets(stream, frames, files.PERIOD)

    path = files.write(tmp_path / f"in{suffix}", PICTURES, prepare=second_video)
    assert convert(path, output := tmp_path / f"out{suffix}") == []
    assert packets_of(output, 1) == packets_of(path, 1)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="PyAV has no DTS encoder")
def test_dts_in_mp4_has_a_playable_track_before_it(tmp_path):
    plain = files.write(tmp_path / "plain.mkv", PICTURES, sounds=[("flac", TONE, 0)])
    path, output = tmp_path / "in.mkv", tmp_path / "out.mp4"
    as_dts = ["-c:v", "copy", "-c:a", "dca", "-ac", "2", "-strict", "-2"]
    subprocess.run(["ffmpeg", "-v", "error", "-i", plain, *as_dts, path], check=True)
    convert(path, output)
    assert files.stream_kinds(output) == ["h264", "aac", "dts"]
    assert files.beep_times(output) == pytest.approx(files.beep_times(output, 1), abs=0.005)


def test_the_dates_of_a_dv_tape_and_of_the_file_are_kept(tmp_path):
    path, output = tmp_path / "in.dv", tmp_path / "out.mp4"
    with av.open(path, "w") as container:
        stream = container.add_stream("dvvideo", 25, width=720, height=576, pix_fmt="yuv420p")
        container.metadata["creation_time"] = "1999-12-24T18:30:05Z"
        frames = clips.timed_frames(clips.moving_texture(1, 720, 576))
        clips.mux_in_order(container, clips.picture_packets(stream, frames, files.PERIOD))
    os.utime(path, (10**9, 10**9))
    convert(path, output)
    with av.open(output) as container:
        assert container.metadata["creation_time"].startswith("1999-12-24T18:30:05")
    assert output.stat().st_mtime == 10**9


def test_the_date_inside_avchd_is_kept_with_its_zone(tmp_path):
    data = files.write(tmp_path / "plain.h264", PICTURES[:2]).read_bytes()
    body = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66 4d44504d 02 182a201106 1915223456")
    unit = b"\0\0\1\6\5" + bytes([len(body)]) + body + b"\x80"
    (path := tmp_path / "in.h264").write_bytes(data.replace(b"\0\0\1\x65", unit + b"\0\0\1\x65", 1))
    convert(path, tmp_path / "out.mp4")
    with av.open(tmp_path / "out.mp4") as container:
        assert container.metadata["date"] == "2011-06-15T22:34:56-05:00"
        assert container.metadata["creation_time"].startswith("2011-06-16T03:34:56")


@pytest.mark.parametrize(
    "text",
    [
        "GPS (8.5417, 47.3769, 19), D 2.10m",
        "[latitude: 47.37] [longtitude: 8.54]",
        "$GPRMC,123519,A,4807.038,N,01131.000,E",
        "N47 22.614 E008 32.502",
        "47 22.614N 008 32.502E",
        "HOME(8.541,47.376)",
        "+47.376-008.541/",
        "N47.376900 E8.541700 54km/h",
        "47°22'36\"N 8°32'30\"E",
    ],
)
def test_positions_are_known_as_cameras_write_them(text):
    assert names_position(text)


def test_stripping_leaves_out_only_subtitles_with_a_position(tmp_path):
    speech = r"{\pos(10.12345,20.12345)}Pi is 3.14159, it is 20° outside, and the GPS is broken."

    def tracks(container, video):
        log = [(0, 0.2, "ISO 100"), (0.2, 0.4, "47.376900, 8.541700")]
        return [p for c in (log, [(0, 0.4, speech)]) for p in files.subtitle_packets(container, c)]

    path, output = files.write(tmp_path / "in.mkv", PICTURES, prepare=tracks), tmp_path / "out.mp4"
    (note,) = convert(path, output, writing={"strip_metadata": True})
    assert "--subtitle-tracks 0" in note
    assert b"47.3769" not in output.read_bytes() and b"Pi is" in output.read_bytes()
