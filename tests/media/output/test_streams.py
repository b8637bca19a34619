from fractions import Fraction

import av
import clips
import numpy as np
import pytest
from media import files
from media.remux import PAIRS, coded_frames, convert, reorder_depth

from steadyenc.choices import Codec
from steadyenc.errors import InputError
from steadyenc.media import (
    SourceOptions,
    WriterOptions,
    container_for,
    measure_overhead,
    open_source,
    open_writer,
    stored_bytes,
)

PICTURES = files.numbered(50)
SOUND = files.beeps(2, [0.4, 1.6])
CUES = [(0.2, 0.8, "Grüße"), (0.6, 1.2, "<i>世界</i>"), (1.5, 1.9, "The end")]


def cover_bytes():
    encoder = av.CodecContext.create("png", "w")
    encoder.width, encoder.height, encoder.pix_fmt = 16, 16, "rgb24"
    frame = av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8), "rgb24")
    return bytes([*encoder.encode(frame), *encoder.encode(None)][0])


def decorate(container, video):
    container.metadata["title"] = "A film"
    for stream, language in zip(container.streams.audio, ["eng", "fra"], strict=True):
        stream.metadata.update(language=language, title=f"Sound in {language}")
    second = Fraction(1)
    container.set_chapters(
        [
            {
                "id": n + 1,
                "start": n,
                "end": n + 1,
                "time_base": second,
                "metadata": {"title": name},
            }
            for n, name in enumerate(["One", "Two"])
        ]
    )
    packets = files.subtitle_packets(container, CUES, "deu")
    container.add_attachment("cover.png", "image/png", cover_bytes())
    container.add_attachment("font.ttf", "font/ttf", b"not really a font")
    return packets


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    sounds = [("aac", SOUND, 0), ("libopus", SOUND, 0)]
    path = tmp_path_factory.mktemp("film") / "film.mkv"
    return files.write(path, PICTURES, sounds=sounds, prepare=decorate)


def audio_packets(path, track):
    with av.open(path) as container:
        return [bytes(packet) for packet in container.demux(audio=track)]


def chapters_in(path):
    with av.open(path) as container:
        return [(c["start"] * c["time_base"], c["metadata"]["title"]) for c in container.chapters()]


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_everything_is_carried(film, suffix, tmp_path):
    output = tmp_path / f"out{suffix}"
    notices = convert(film, output)
    assert notices == ([] if suffix == ".mkv" else ["not kept in MP4: attachments"])
    for track in (0, 1):
        assert audio_packets(output, track) == audio_packets(film, track)
    assert chapters_in(output) == [(0, "One"), (1, "Two")]
    with av.open(output) as container:
        assert container.metadata["title"] == "A film"
        assert [stream.language for stream in container.streams.audio] == ["eng", "fra"]
        assert "Sound in fra" in container.streams.audio[1].metadata.values()
        assert container.streams.subtitles[0].language == "deu"
        assert bytes(next(container.demux(video=1))) == cover_bytes()
        fonts = [stream.data for stream in container.streams.attachments]
        assert fonts == ([b"not really a font"] if suffix == ".mkv" else [])
    assert suffix == ".mp4" or files.cues_in(output) == files.cues_in(film)


def test_subtitles_go_to_mp4_and_back(film, tmp_path):
    convert(film, tmp_path / "out.mp4")
    convert(tmp_path / "out.mp4", tmp_path / "back.mkv")
    wanted = [(0.2, 0.6, "Grüße"), (0.6, 0.8, "Grüße\n世界"), (0.8, 1.2, "世界"), CUES[2]]
    assert files.cues_in(tmp_path / "out.mp4") == files.cues_in(tmp_path / "back.mkv") == wanted
    assert chapters_in(tmp_path / "back.mkv") == [(0, "One"), (1, "Two")]
    assert "png" in files.stream_kinds(tmp_path / "back.mkv")


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_a_cut_moves_subtitles_and_chapters(film, suffix, tmp_path):
    output = tmp_path / f"out{suffix}"
    convert(film, output, start_seconds=Fraction(1), duration_seconds=Fraction(7, 10))
    assert files.cues_in(output) == [(0, 0.2, "世界"), (0.5, 0.7, "The end")]
    assert chapters_in(output) == [(0, "Two")]


@pytest.mark.parametrize(
    ("suffix", "kinds", "lost"),
    [
        (".mov", ["h264", "aac", "aac", "mov_text", "data"], ["cover art", "attachments"]),
        (".ts", ["h264", "aac", "opus"], ["subtitles", "chapters", "cover art", "attachments"]),
        (".h264", ["h264"], ["audio (2 streams)", "subtitles", "chapters", "tags (title)"]),
    ],
)
def test_what_is_lost_is_named(film, suffix, kinds, lost, tmp_path):
    notices = convert(film, tmp_path / f"out{suffix}")
    assert files.stream_kinds(tmp_path / f"out{suffix}") == kinds
    assert all(name in notices[-1] for name in lost)


def test_sound_can_be_dropped_or_given_a_bitrate(tmp_path):
    noise = np.random.default_rng(0).uniform(-0.3, 0.3, 2 * clips.SAMPLE_RATE)
    source = files.write(tmp_path / "in.mkv", PICTURES, sounds=[("flac", noise, 0)])
    assert not convert(source, tmp_path / "none.mp4", audio="none")
    assert files.stream_kinds(tmp_path / "none.mp4") == ["h264"]
    convert(source, tmp_path / "small.mp4", audio=40_000)
    bitrate = 8 * sum(map(len, audio_packets(tmp_path / "small.mp4", 0))) / 2
    assert bitrate == pytest.approx(40_000, rel=0.15)


def test_a_gap_in_converted_sound_becomes_silence(tmp_path):
    def gapped_sound(container, video):
        stream = container.add_stream("pcm_s16le", clips.SAMPLE_RATE, layout="mono")
        packets = []
        for start in (0, 1.2):
            samples = (30000 * SOUND[int(start * 48000) :][:28800]).astype(np.int16)
            packet = av.Packet(samples.tobytes())
            packet.stream, packet.time_base = stream, Fraction(1, 1000)
            packet.pts = packet.dts = int(1000 * start)
            packets.append(packet)
        return packets

    convert(files.write(tmp_path / "in.mkv", PICTURES, prepare=gapped_sound), tmp_path / "out.mp4")
    assert files.beep_times(tmp_path / "out.mp4") == pytest.approx([0.4, 1.6], abs=0.003)


def test_free_form_tags_are_kept_in_mp4(tmp_path):
    def tag(container, video):
        container.metadata.update({"title": "Title", "CAMERA": "Mine"})

    convert(files.write(tmp_path / "in.mkv", PICTURES[:2], prepare=tag), tmp_path / "out.mp4")
    with av.open(tmp_path / "out.mp4") as container:
        assert (container.metadata["title"], container.metadata["CAMERA"]) == ("Title", "Mine")


def test_a_video_stream_can_be_chosen(tmp_path):
    def second_video(container, video):
        stream = container.add_stream("mpeg4", 25, width=128, height=48)
        frames = clips.timed_frames(files.numbered(3, 128, 48))
        return clips.picture_packets(stream, frames, files.PERIOD)

    path = files.write(tmp_path / "in.mkv", PICTURES[:5], prepare=second_video)
    assert convert(path, tmp_path / "out.mp4", video_stream=1) == []
    assert [p.y.shape for p in clips.decode_file(tmp_path / "out.mp4")] == 3 * [(48, 128)]
    with pytest.raises(InputError, match="choose 0 to 1"):
        open_source(path, SourceOptions(video_stream=2))


@pytest.mark.parametrize(("suffix", "codec"), [*PAIRS, (".ivf", Codec.AV1)])
def test_the_overhead_is_a_tight_bound(film, suffix, codec, tmp_path):
    audio = 32_000 if codec == Codec.H264 else "copy"
    output, options = tmp_path / f"out{suffix}", WriterOptions(codec, reorder_depth(codec), audio)
    container = container_for(output)
    with open_source(film) as source:
        overhead = measure_overhead(source, container, options)
        frames = list(coded_frames(source, codec))
        with open_writer(output, source, options) as writer:
            for frame in frames:
                writer.write(frame)
    bound = overhead.fixed_bytes + sum(stored_bytes(f.data, codec, container) for f in frames)
    assert overhead.frame_count == len(PICTURES)
    assert writer.file_bytes == output.stat().st_size
    assert 0 <= bound - writer.file_bytes <= 1000
