"""`--size`: the whole file is never over, and is nearly full."""

import re
from fractions import Fraction
from pathlib import Path

import av
import clips
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import steadyenc
from steadyenc.encoding.sizing import SizeGoal, encode_to_size
from steadyenc.methods.job import Job

pytestmark = pytest.mark.slow

SECONDS = 4
CUES = "".join(f"{n + 1}\n00:00:0{n},000 --> 00:00:0{n},800\nLine {n}\n\n" for n in range(SECONDS))


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """Grainy video, subtitles, and two tracks whose rate swings between silence and noise."""
    folder = tmp_path_factory.mktemp("film")
    (folder / "cues.srt").write_text(CUES)
    pictures = clips.still_detail(25 * SECONDS, 160, 96, grain=9.0)
    video = clips.write_clip(folder / "video.mkv", pictures)
    random = np.random.default_rng(0)
    with (
        av.open(video) as pictures_in,
        av.open(folder / "cues.srt") as cues_in,
        av.open(folder / "film.mkv", "w") as container,
    ):
        copies = {
            source: container.add_stream_from_template(source.streams[0])
            for source in (pictures_in, cues_in)
        }
        tracks = [
            container.add_stream(name, clips.SAMPLE_RATE, layout="mono") for name in ("aac",) * 2
        ]
        packets = []
        for number, track in enumerate(tracks):
            loudness = np.repeat(np.roll([0, 0.5, 0, 0.02], number), clips.SAMPLE_RATE)
            packets += clips.sound_packets(track, loudness * random.uniform(-1, 1, len(loudness)))
        for source, stream in copies.items():
            for packet in source.demux():
                if packet.size:
                    packet.stream = stream
                    packet.dts = packet.pts if packet.dts is None else packet.dts
                    packets.append(packet)
        clips.mux_in_order(container, packets)
    return folder / "film.mkv"


@pytest.mark.parametrize(
    ("name", "size_bytes", "options"),
    [
        ("a.mp4", 500_000, {}),
        ("a.mkv", 500_000, {"codec": "hevc"}),
        ("a.mp4", 2**19 + 2**17, {"method": "r-lambda", "audio": "32k"}),
        ("a.mkv", 150_000, {"maxrate": "600k", "effort": "fast"}),
        ("a.ts", 300_000, {}),
    ],
)
def test_the_whole_file_fits_and_is_full(film, tmp_path, name, size_bytes, options):
    output = tmp_path / name
    result = steadyenc.encode(film, output, size=size_bytes, preset="ultrafast", **options)
    assert 0.98 * size_bytes <= output.stat().st_size == result.size_bytes <= size_bytes
    assert list(tmp_path.iterdir()) == [output]
    assert len(result.frames) == len(clips.packet_sizes(output)) == 25 * SECONDS
    with av.open(output) as container:
        assert len(container.streams.audio) == 2
        assert len(container.streams.subtitles) == (name != "a.ts")


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_too_small_a_size_is_refused_with_one_that_will_do(film, tmp_path, name):
    with pytest.raises(steadyenc.SettingsError, match=r"too small.*`audio`") as refusal:
        steadyenc.encode(film, tmp_path / name, size="20kB")
    assert not list(tmp_path.iterdir())
    least = re.search(r"at least ([\d.]+)kB", str(refusal.value))[1]
    steadyenc.encode(film, tmp_path / name, size=f"{least}kB", effort="fast")
    assert (tmp_path / name).stat().st_size <= 1000 * Fraction(least)


def test_room_to_spare_is_left_empty_and_said(folder):
    result = steadyenc.encode("in.mp4", "out.mp4", size="8MB", preset="ultrafast")
    assert Path("out.mp4").stat().st_size <= Path("in.mp4").stat().st_size
    assert result.missed is None and "under its limit of 8.00 MB" in result.notes[-1]


def test_a_small_input_grows_only_for_a_weaker_codec_or_a_larger_picture(folder):
    steadyenc.encode("in.mp4", "small.mp4", qp=38, codec="hevc", audio="none", preset="ultrafast")

    def growth(name, **options):
        steadyenc.encode("small.mp4", name, size="8MB", preset="ultrafast", **options)
        return Path(name).stat().st_size / Path("small.mp4").stat().st_size

    assert growth("same.mp4", codec="hevc") <= 1
    assert growth("half.mp4", codec="hevc", duration=1) < 0.9
    assert 1 < growth("h264.mp4") < 2


def test_an_input_too_small_to_match_still_gives_a_file_within_the_limit():
    goal = SizeGoal(300_000, 200_000, allowed_bytes=1_000_000)
    assert published_size(lambda budget: max(budget, 400_000), goal)[0] == 600_000


def published_size(file_bytes_for, goal=None):
    """Runs the search against a method whose file follows its budget by some rule."""
    goal, attempts = goal or SizeGoal(1_000_000, 200_000), []

    def attempt(job, keep, approve):
        attempts.append(round(200_000 + file_bytes_for(job.target.most_bits / 8)))
        approve(attempts[-1])
        return attempts[-1]

    return encode_to_size(goal, Job(None, None, None, None, None), attempt)[0], attempts


@given(gain=st.floats(0.5, 2), offset=st.floats(-50_000, 50_000))
def test_a_method_that_misses_its_budget_is_corrected(gain, offset):
    size_bytes, _ = published_size(lambda budget: gain * budget + offset)
    assert 980_000 <= size_bytes <= 1_000_000


@given(step=st.floats(20_000, 200_000), shift=st.floats(-1, 1))
def test_a_method_with_coarse_steps_is_never_over(step, shift):
    size_bytes, attempts = published_size(lambda budget: step * round(budget / step + shift))
    assert 0.995 * max(size for size in attempts if size <= 1_000_000) <= size_bytes <= 1_000_000


def test_a_method_that_cannot_get_under_delivers_nothing():
    with pytest.raises(steadyenc.SettingsError, match=r"at least 1\.12MB"):
        published_size(lambda budget: max(budget, 900_000))
