"""--loudness, judged by FFmpeg's meter on the finished file."""

import math

import av
import clips
import numpy as np
import pytest
from media import files
from media.remux import convert

from steadyenc.choices import Codec

TIMES = np.arange(3 * clips.SAMPLE_RATE) / clips.SAMPLE_RATE
VOICE = sum(np.sin(2 * np.pi * 140 * n * TIMES) / n for n in range(1, 20)) * np.sin(7 * TIMES) ** 4


def metered(path):
    with av.open(path) as container:
        graph, stream = av.filter.Graph(), container.streams.audio[0]
        meter = graph.add("ebur128", "metadata=1:peak=true")
        graph.link_nodes(
            graph.add_abuffer(template=stream), meter, graph.add("abuffersink")
        ).configure()
        for frame in container.decode(stream):
            graph.push(frame)
        graph.push(None)
        tags = {}
        with pytest.raises(av.EOFError):
            while True:
                tags = graph.pull().metadata or tags
    return float(tags["lavfi.r128.I"]), 20 * math.log10(float(tags["lavfi.r128.true_peak"]))


@pytest.mark.parametrize(
    ("suffix", "level", "target"), [(".mp4", 0.02, -14), (".mp4", 0.5, -30), (".webm", 0.02, -16)]
)
def test_it_lands_on_the_loudness_under_the_peak(suffix, level, target, tmp_path):
    sound = level * VOICE
    sound[30_000:30_010] = 0.9  # a knock on the microphone
    source = files.write(tmp_path / "in.mkv", files.numbered(10), sounds=[("flac", sound, 0)])
    output, codec = tmp_path / f"out{suffix}", Codec.AV1 if suffix == ".webm" else Codec.H264
    notices = convert(source, output, codec, writing={"loudness_lufs": target})
    loudness, peak = metered(output)
    assert loudness == pytest.approx(target, abs=0.5) and peak <= -1
    assert ("peak lowered" in notices[-1]) == (level < 0.1)


def test_a_loudness_out_of_reach_does_not_raise_the_noise(tmp_path):
    hiss = 0.0003 * np.random.default_rng(0).normal(size=len(TIMES))
    sound = 0.1 * VOICE * (TIMES < 2) + hiss
    source = files.write(tmp_path / "in.mkv", files.numbered(10), sounds=[("flac", sound, 0)])
    notices = convert(source, output := tmp_path / "out.mp4", writing={"loudness_lufs": -5})
    assert "ask for a lower --loudness" in notices[-1] and metered(output)[1] <= -1
    with av.open(output) as container:
        pause = [frame.to_ndarray() for frame in container.decode(audio=0) if frame.time > 2.5]
    assert np.hstack(pause).std() < 0.01


def test_limiting_moves_no_sound(tmp_path):
    sound = 0.1 * files.beeps(2, [0.5, 1.5])
    sound[48_000] = 0.15
    source = files.write(tmp_path / "in.mkv", files.numbered(10), sounds=[("flac", sound, 0)])
    notices = convert(source, tmp_path / "out.mp4", writing={"loudness_lufs": -16})
    assert "peak lowered" in notices[-1]
    assert files.beep_times(tmp_path / "out.mp4") == pytest.approx([0.5, 1, 1.5], abs=0.0005)


def test_silence_is_left_alone(tmp_path):
    source = files.write(tmp_path / "in.mkv", files.numbered(10), sounds=[("flac", 0 * VOICE, 0)])
    assert "is silent" in convert(source, tmp_path / "out.mp4", writing={"loudness_lufs": -16})[-1]
