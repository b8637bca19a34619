"""Choosing, adding and converting sound and subtitles."""

import json
from fractions import Fraction

import av
import clips
import numpy as np
import pytest
from media import files
from media.remux import convert

from steadyenc.choices import Codec
from steadyenc.errors import InputError, SettingsError
from steadyenc.media.writer_options import parse_tracks

PICTURES = files.numbered(25)
SOUND = files.beeps(1, [0.4])
SUBRIP = """1
00:00:00,200 --> 00:00:00,600
Grüße & <i>世界</i>

2
00:00:09,000 --> 00:00:10,000
Late
"""


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    def label(container, video):
        container.metadata.update(title="Home", location="+48.8577+002.2950/", make="Phone")
        for stream, language in zip(container.streams.audio, ["eng", "ger", "jpn"], strict=True):
            stream.metadata.update(language=language, title="Mine")
        container.streams.audio[0].disposition = av.stream.Disposition.default
        cues = [files.subtitle_packets(container, [(0.2, 0.6, n)], n) for n in ("eng", "fra")]
        return cues[0] + cues[1]

    path = tmp_path_factory.mktemp("film") / "film.mkv"
    return files.write(path, PICTURES, sounds=3 * [("aac", SOUND, 0)], prepare=label)


@pytest.fixture(scope="module")
def silent(tmp_path_factory):
    return files.write(tmp_path_factory.mktemp("silent") / "in.mp4", PICTURES)


def languages(path, kind):
    with av.open(path) as container:
        return [stream.language for stream in container.streams if stream.type == kind]


def tones(container, codec, layout, seconds=1, rate=48000, start=0, level=0.3):
    """Packets in which channel n plays 200 + 100 n Hz, or 60 Hz if it is the LFE."""
    names = [channel.name for channel in av.AudioLayout(layout).channels]
    pitches = [60 if name == "LFE" else 200 + 100 * n for n, name in enumerate(names)]
    samples = level * np.sin(2 * np.pi * np.outer(pitches, np.arange(int(seconds * rate))) / rate)
    frame = av.AudioFrame.from_ndarray(samples.astype(np.float32), "fltp", layout)
    frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), round(start * rate)
    stream = container.add_stream(codec, rate, layout=layout)
    return [*stream.encode(frame), *stream.encode(None)]


def samples_in(path):
    with av.open(path) as container:
        resampler = av.AudioResampler("fltp")
        frames = [part for f in container.decode(audio=0) for part in resampler.resample(f)]
        return np.hstack([frame.to_ndarray() for frame in frames]), frames[0].sample_rate


def loudness(samples, rate, pitch):
    """Of one pitch, in each channel."""
    return (
        2
        * np.abs(samples @ np.exp(2j * np.pi * pitch * np.arange(samples.shape[1]) / rate))
        / samples.shape[1]
    )


@pytest.mark.parametrize(
    ("text", "choice"),
    [
        ("0, 2", (0, 2)),
        ("de,deu,GER,German,de-at", ("de", "de-AT")),
        (["ja", 1], ("ja", 1)),
        ("None", ()),
        ("all", None),
    ],
)
def test_tracks_as_users_write_them(text, choice):
    assert parse_tracks(text, "--audio-tracks") == choice


@pytest.mark.parametrize("text", ["", "-1", "1.5", "xx", "none,1"])
def test_what_names_no_track_is_refused(text):
    with pytest.raises(SettingsError, match="--audio-tracks"):
        parse_tracks(text, "--audio-tracks")


def test_tracks_come_in_the_order_asked_for(film, tmp_path):
    choices = {"audio_tracks": (2, "de"), "subtitle_tracks": ("fr", "es")}
    (notice,) = convert(film, tmp_path / "out.mkv", writing=choices)
    assert "es matches no track; the input has 0 (eng), 1 (fra)" in notice
    assert languages(tmp_path / "out.mkv", "audio") == ["jpn", "ger"]
    assert languages(tmp_path / "out.mkv", "subtitle") == ["fra"]
    with av.open(tmp_path / "out.mkv") as container:
        assert [bool(stream.disposition) for stream in container.streams.audio] == [True, False]


@pytest.mark.parametrize("choice", [(3,), ("es",)])
def test_sound_that_is_not_there_is_refused(film, choice, tmp_path):
    with pytest.raises(InputError, match=r"has 0 \(eng\), 1 \(ger\), 2 \(jpn\)"):
        convert(film, tmp_path / "out.mp4", writing={"audio_tracks": choice})
    assert not files.names_in(tmp_path)


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_stripping_leaves_only_languages(film, suffix, tmp_path):
    assert not convert(film, tmp_path / f"out{suffix}", writing={"strip_metadata": True})
    data = (tmp_path / f"out{suffix}").read_bytes()
    assert not any(word in data for word in (b"Home", b"Phone", b"Mine", b"48.85", b"loci"))
    assert languages(tmp_path / f"out{suffix}", "audio") == ["eng", "ger", "jpn"]


def test_webm_takes_opus_and_webvtt(film, tmp_path):
    output = tmp_path / "out.webm"
    assert convert(film, output, Codec.AV1) == [
        "aac audio does not suit WebM; converting it to Opus"
    ]
    assert files.stream_kinds(output) == ["av1", *3 * ["opus"], *2 * ["webvtt"]]
    assert files.beep_times(output, 2) == pytest.approx(files.beep_times(film, 2), abs=0.003)
    assert files.cues_in(output, 1) == [(0.2, 0.6, "fra")]


@pytest.mark.parametrize(
    ("suffix", "encoding", "ending"),
    [(".mp4", "utf-8-sig", "\r\n"), (".mkv", "utf-16", "\r\n"), (".webm", "utf-8", "\n")],
)
def test_subtitles_are_added_as_they_are_saved(silent, suffix, encoding, ending, tmp_path):
    path, output = tmp_path / "film.de.forced.srt", tmp_path / f"out{suffix}"
    path.write_text(SUBRIP, encoding, newline=ending)
    codec = Codec.AV1 if suffix == ".webm" else Codec.H264
    options = {"writing": {"added_subtitles": (path,)}, "start_seconds": Fraction(2, 25)}
    notices = convert(silent, output, codec, **options)
    assert notices == [f"not kept from {path}: cues after the end of the video"]
    assert files.cues_in(output) == [(0.12, 0.52, "Grüße & 世界")]
    with av.open(output) as container:
        assert container.streams.subtitles[0].language == "ger"
        assert container.streams.subtitles[0].disposition & av.stream.Disposition.forced


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (SUBRIP.encode("cp1252", "replace"), "--subtitle-encoding film.srt="),
        (b"", "is empty"),
        (b"Hello", "SubRip"),
    ],
)
def test_subtitle_files_that_cannot_be_read_are_refused(silent, data, cause, tmp_path):
    (path := tmp_path / "film.srt").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        convert(silent, tmp_path / "out.mp4", writing={"added_subtitles": (path,)})
    assert files.names_in(tmp_path) == ["film.srt"]


def test_drawings_do_not_reach_mp4(silent, tmp_path):
    lines = [
        r"0:00:00.10,0:00:00.40,,,0,0,0,,Words",
        r"0:00:00.50,0:00:00.90,,,0,0,0,,{\p1}m 0 0 l 9 9",
    ]
    (path := tmp_path / "signs.ass").write_text(
        "[Script Info]\nScriptType: v4.00+\n[Events]\n"
        + "".join(f"Dialogue: 0,{x}\n" for x in lines)
    )
    (notice,) = convert(silent, tmp_path / "out.mp4", writing={"added_subtitles": (path,)})
    assert "drawings" in notice
    assert files.cues_in(tmp_path / "out.mp4") == [(0.1, 0.4, "Words")]


def test_a_caption_track_becomes_text(tmp_path):
    def captions(container, video):
        stream = container.add_mux_stream("eia_608", time_base=files.PERIOD)
        show = "9420 9470 {} 942f"
        for frame, words in [(5, show.format("c8e9")), (10, "942c"), (15, show.format("d9ef"))]:
            packet = av.Packet(b"".join(b"\xfc" + bytes.fromhex(word) for word in words.split()))
            packet.stream, packet.time_base, packet.duration = stream, files.PERIOD, 5
            packet.pts = packet.dts = frame
            yield packet

    source = files.write(tmp_path / "in.mov", PICTURES, prepare=captions)
    assert not convert(source, tmp_path / "out.mp4")
    assert files.cues_in(tmp_path / "out.mp4") == [(0.2, 0.4, "Hi"), (0.6, 1, "Yo")]


def test_stereo_mixes_every_main_channel_in_without_clipping(tmp_path):
    def loud(container, video):
        return tones(container, "flac", "5.1", level=0.99)

    source = files.write(tmp_path / "in.mkv", PICTURES, prepare=loud)
    assert not convert(source, tmp_path / "out.mp4", writing={"stereo": True})
    samples, rate = samples_in(tmp_path / "out.mp4")
    assert len(samples) == 2 and np.abs(samples).max() < 1.05
    assert all(loudness(samples, rate, pitch).max() > 0.2 for pitch in (200, 300, 400, 600, 700))


@pytest.mark.parametrize(("suffix", "codec"), [(".mp4", Codec.H264), (".webm", Codec.AV1)])
@pytest.mark.parametrize("layout", ["2.1", "5.1(side)"])
def test_conversion_keeps_every_channel(layout, suffix, codec, tmp_path):
    def surround(container, video):
        return tones(container, "flac", layout, 0.4)

    source = files.write(tmp_path / "in.mkv", PICTURES[:10], prepare=surround)
    convert(source, tmp_path / f"out{suffix}", codec, audio=400_000)
    samples, rate = samples_in(tmp_path / f"out{suffix}")
    assert [loudness(samples, rate, pitch).argmax() for pitch in (200, 300, 60)] == [0, 1, 3]
    assert loudness(samples, rate, 60)[3] > 0.2


@pytest.mark.parametrize(("codec", "audio"), [("aac", "copy"), ("ac3", 400_000)])
def test_sound_that_changes_its_form_loses_nothing(codec, audio, tmp_path):
    parts = []
    for start, layout, rate in [(1, "stereo", 44100), (2, "5.1", 48000)]:
        part = files.write(
            tmp_path / "part.ts",
            PICTURES,
            times=[start + number / 25 for number in range(26)],
            prepare=lambda container, _, form=(layout, 0.96, rate, start): tones(
                container, codec, *form
            ),
        )
        parts.append(part.read_bytes())
    (tmp_path / "in.ts").write_bytes(b"".join(parts))
    convert(tmp_path / "in.ts", tmp_path / "out.mp4", audio=audio)
    samples, rate = samples_in(tmp_path / "out.mp4")
    early, late = (
        samples[:, rate // 10 : 9 * rate // 10],
        samples[:, 11 * rate // 10 : 19 * rate // 10],
    )
    assert loudness(early, rate, 200) == pytest.approx([0.3, 0, 0, 0, 0, 0], abs=0.03)
    assert loudness(late, rate, 700) == pytest.approx([0, 0, 0, 0, 0, 0.3], abs=0.03)


def test_sound_that_cannot_be_decoded_is_an_error(tmp_path):
    def garbled(container, video):
        packets = tones(container, "flac", "stereo")
        for packet in packets:
            packet.update(bytes(packet)[:8].ljust(packet.size, b"\xff")[: packet.size])
        return packets

    source = files.write(tmp_path / "in.mkv", PICTURES, prepare=garbled)
    with pytest.raises(InputError, match=r"sound track 0 .* --audio none"):
        convert(source, tmp_path / "out.mov")
    assert files.names_in(tmp_path) == ["in.mkv"]


def test_sound_that_ends_before_a_cut_is_named(tmp_path):
    source = files.write(tmp_path / "in.mkv", PICTURES, sounds=[("aac", SOUND[:9600], 0)])
    notices = convert(source, tmp_path / "out.mp4", start_seconds=Fraction(3, 5))
    assert notices == ["sound track 0 has nothing in the part that was encoded"]
    assert len(clips.decode_file(tmp_path / "out.mp4")) == 10


def test_info_says_what_an_encode_would_do(film, run_cli, tmp_path):
    run = run_cli("info", film, "-o", tmp_path / "out.webm", "--audio-tracks", "de")
    rows = [" ".join(line.split()) for line in run.out.splitlines()]
    assert (run.code, run.err, files.names_in(tmp_path)) == (0, "", [])
    assert "video 0 h264, 96×64, 25 fps, 8-bit encoded as AV1, 96×64, 25 fps, 8-bit" in rows
    assert 'audio 1 aac, mono, 48 kHz, ger, "Mine" converted to Opus mono' in rows
    assert "subtitle 1 subrip, fra converted to webvtt" in rows
    tracks = json.loads(run_cli("info", film, "--json", "--subtitle-tracks", "1").out)["tracks"]
    assert [track["action"] for track in tracks] == ["encode", *3 * ["copy"], "skip", "convert"]
