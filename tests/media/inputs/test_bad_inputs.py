import random
import re
import socket
import sys

import av
import clips
import pytest
from media import files
from media.remux import convert

from steadyenc.errors import InputError
from steadyenc.media import open_source

PICTURES = files.numbered(100)
SOUND = [("aac", files.beeps(4, [1]), 0)]
FAST_START = {"movflags": "faststart"}
NAMES = [
    "a b",
    "http:c",
    "concat:a|b",
    "pipe:0",
    "100%d %s",
    "-x",
    "видео 動画",
    "a?b#c*",
    "\udce9",
]


def seconds_in(notice):
    return float(re.search(r"0:(\d\d\.\d\d)", notice)[1])


@pytest.mark.skipif(sys.platform != "linux", reason="other systems forbid some of these names")
@pytest.mark.parametrize("name", NAMES)
def test_names_stay_text(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).mkdir()
    clips.write_clip(tmp_path / "in.mkv", PICTURES[:3]).rename(f"{name}.mkv")
    convert(f"{name}.mkv", f"{name}/{name}.mp4")
    assert files.numbers_in(tmp_path / name / f"{name}.mp4") == [0, 1, 2]


def test_a_percent_sign_in_a_pictures_name_is_not_a_pattern(tmp_path):
    picture = files.write(tmp_path / "a.mjpeg", PICTURES[:1], "mjpeg", prepare=files.full_range)
    for name in ("1.jpg", "2.jpg", "%d.jpg"):
        (tmp_path / name).write_bytes(picture.read_bytes())
    with open_source(tmp_path / "%d.jpg") as source:
        assert source.count_frames() == 1


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "a.m3u8",
            "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nhttp://{at}/a.ts\n#EXT-X-ENDLIST",
        ),
        ("a.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nlocal.ts\n#EXT-X-ENDLIST"),
        ("a.mp4", "ffconcat version 1.0\nfile tcp://{at}\n"),
        ("a.mp4", "ffconcat version 1.0\nfile local.ts\n"),
    ],
)
def test_a_file_never_leads_to_another_address(name, text, tmp_path):
    clips.write_clip(tmp_path / "local.ts", PICTURES[:5])
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"127.0.0.1:{listener.getsockname()[1]}"
        (tmp_path / name).write_text(text.format(at=address))
        with pytest.raises(InputError, match="playlist"):
            open_source(tmp_path / name)
        with pytest.raises(InputError, match="only local files"):
            open_source(f"http://{address}/a.mp4")
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_files_without_video_are_refused_by_cause(tmp_path):
    whole = files.write(tmp_path / "whole.mp4", PICTURES).read_bytes()
    (tmp_path / "folder").mkdir()
    for name, content, cause in [
        ("absent.mp4", None, "no file"),
        ("folder", None, "is a folder"),
        ("empty.mp4", b"", "is empty"),
        ("notes.txt", b"Some words.\n" * 200, "not a video"),
        ("noise.mkv", random.Random(0).randbytes(5000), "not a video"),
        ("cut.mp4", whole[: len(whole) // 2], "index is missing"),
        ("bare.y4m", clips.y4m_header(PICTURES[0]), "no picture"),
        ("words.srt", b"1\n00:00:01,000 --> 00:00:02,000\nHello\n", "no video stream"),
    ]:
        if content is not None:
            (tmp_path / name).write_bytes(content)
        with pytest.raises(InputError, match=cause):
            open_source(tmp_path / name)


def make(path):
    if path.suffix == ".y4m":
        return clips.write_clip(path, PICTURES)
    sounds = () if path.suffix in (".h264", ".avi") else SOUND
    options = FAST_START if path.suffix == ".mp4" else None
    return files.write(path, PICTURES, sounds=sounds, options=options)


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts", ".flv", ".avi", ".y4m", ".h264"])
def test_a_truncated_file_gives_its_beginning_and_says_where(suffix, tmp_path):
    path = make(tmp_path / f"in{suffix}")
    assert not convert(path, tmp_path / "whole.mp4")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    notices = convert(path, tmp_path / "out.mp4")
    numbers = files.numbers_in(tmp_path / "out.mp4")
    assert numbers[:45] == list(range(45))
    assert 1 <= len(notices) <= 2  # the cut may also spoil the last frame
    assert seconds_in(notices[-1]) == pytest.approx(len(numbers) / 25, abs=0.3)


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts", ".flv"])
def test_damage_is_passed_over_and_located_once(suffix, tmp_path):
    path = make(tmp_path / f"in{suffix}")
    data = bytearray(path.read_bytes())
    length = 3000
    data[len(data) // 2 : len(data) // 2 + length] = random.Random(0).randbytes(length)
    path.write_bytes(data)
    notices = []
    with open_source(path, notify=notices.append) as source:
        frames = list(source.frames())
        again = [frame for start in range(0, 100, 10) for frame in source.frames(start, start + 10)]
    assert [frame.time_seconds for frame in again] == [frame.time_seconds for frame in frames]
    assert [files.number_of(frame.picture) for frame in frames[-10:]] == list(range(90, 100))
    assert len(notices) == 2
    assert f"about {100 - len(frames)} frames are lost" in notices[1]
    assert 1.5 < seconds_in(notices[0]) < 3
    convert(path, tmp_path / "out.mp4")
    assert len(clips.frame_times(tmp_path / "out.mp4")) == len(frames)


def test_threads_lose_no_frame_of_a_truncated_file(tmp_path, monkeypatch):
    path = make(tmp_path / "in.mp4")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    with open_source(path) as source:
        wanted = files.signature(source.frames())
    monkeypatch.setattr("steadyenc.media.frames.decoder._THREADED_LUMA_SAMPLES", 0)
    monkeypatch.setattr("steadyenc.media.frames.decoder._LUMA_SAMPLES_FOR_SPARE_THREADS", 0)
    monkeypatch.setattr("os.cpu_count", lambda: 4)
    with open_source(path) as source:
        assert files.signature(source.frames()) == wanted


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts"])
@pytest.mark.parametrize("damaged_bytes", [0, 3000])
def test_a_reading_on_idle_cores_gives_the_same_times_and_notes(
    suffix, damaged_bytes, tmp_path, monkeypatch
):
    monkeypatch.setattr("steadyenc.media.frames.decoder._THREADED_LUMA_SAMPLES", 0)
    path = make(tmp_path / f"in{suffix}")
    data = bytearray(path.read_bytes())
    data[len(data) // 2 : len(data) // 2 + damaged_bytes] = random.Random(0).randbytes(
        damaged_bytes
    )
    path.write_bytes(data)

    def read(cores):
        notices = []
        with open_source(path, notify=notices.append) as source:
            with source.decoding_on(cores):
                times = [frame.time_seconds for frame in source.frames()]
            assert [frame.time_seconds for frame in source.frames()] == times
        return times, notices

    assert read(3) == read(1)


@pytest.mark.parametrize("suffix", [".mkv", ".flv"])
def test_frames_that_the_demuxer_skips_are_reported(suffix, tmp_path):
    path = make(tmp_path / f"in{suffix}")
    with av.open(path) as container:
        position = [packet.pos for packet in container.demux(video=0)][55]
    data = bytearray(path.read_bytes())
    data[position - 3 : position + 20] = bytes(23)
    path.write_bytes(data)
    notices = convert(path, tmp_path / "out.mp4")
    assert len(files.numbers_in(tmp_path / "out.mp4")) < 100
    assert 2 <= seconds_in(notices[0]) <= 2.5


def test_hevc_loses_only_the_frames_whose_bytes_are_gone(tmp_path):
    settings = "keyint=50:bframes=3:b-adapt=0:scenecut=0"
    path = files.write(tmp_path / "in.mov", PICTURES[:40], "libx265", settings)
    with av.open(path) as container:
        places = [(packet.pos, packet.size) for packet in container.demux(video=0)][5:8]
    data = bytearray(path.read_bytes())
    for position, size in places:
        data[position : position + size] = bytes(size)
    path.write_bytes(data)
    notices = []
    with open_source(path, notify=notices.append) as source:
        assert len(list(source.frames())) == 37
    assert "about 3 frames are lost" in notices[-1]
