"""Options, codecs and targets drawn together, on a video of several chunks that is stopped once."""

import random

import clips
import long_clips
import pytest

import steadyenc

pytestmark = pytest.mark.slow

FRAME_RATE, SECONDS = 3, 100  # a chunk has at least 120 frames, so this makes two or three
BITRATE_BPS, SIZE_BYTES = 12_000, 150_000
QUALITIES = {None: 85, "vmaf": 85, "psnr": 36, "ssim": 0.95}
# Each case takes the next choice of every row, in that row's own seeded order. So all are tried.
CHOICES = {
    "codec": ["h264", "hevc", "av1"],
    "target": ["bitrate", "quality", "size"],
    "metric": list(QUALITIES),
    "effort": ["fast", "normal", "thorough"],
    "preset": ["ultrafast", "veryfast"],
    "keyint": [None, 12, "10s"],
    "gop": [None, "fixed_gop", "open_gop"],
    "maxrate": [None, 3 * BITRATE_BPS],
    "deflicker": [None, 0, 2],
    "bit_depth": [None, None, 10],
    "denoise": [None, None, "light"],
    "workers": [1, 2],
    "keep_frames": [True, False],
    "suffix": [".mp4", ".mkv"],
}
CASE_COUNT = 6


class Stopped(Exception):
    pass


def drawn(case):
    options = {}
    for name, choices in CHOICES.items():
        deck = [choices[n % len(choices)] for n in range(CASE_COUNT)]
        random.Random(name).shuffle(deck)
        options[name] = deck[case]
    target = options.pop("target")
    values = {"bitrate": BITRATE_BPS, "size": SIZE_BYTES, "quality": QUALITIES[options["metric"]]}
    options[target] = values[target]
    if (gop := options.pop("gop")) and (gop, options["codec"]) != ("open_gop", "av1"):
        options[gop] = True
    return {name: value for name, value in options.items() if value is not None}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    pictures = long_clips.scenes(FRAME_RATE * SECONDS // 3)
    return clips.write_clip(tmp_path_factory.mktemp("long") / "in.mp4", pictures, FRAME_RATE)


@pytest.mark.parametrize("case", range(CASE_COUNT))
def test_a_stopped_encode_resumes_and_meets_its_target(case, source, tmp_path):
    options = drawn(case)
    print(options)  # shown if the case fails
    output = tmp_path / f"out{options.pop('suffix')}"

    def stop(stage, share):
        if len(list(tmp_path.rglob("*.checkpoint"))) > 2:  # the scan, and some chunks
            raise Stopped

    with pytest.raises(Stopped):
        steadyenc.encode(source, output, progress=stop, **options)
    assert not output.exists()
    result = steadyenc.encode(source, output, verify=True, **options)

    assert any(note.startswith("resuming at") for note in result.notes)
    assert list(tmp_path.iterdir()) == [output]
    assert clips.frame_times(output) == pytest.approx(clips.frame_times(source), abs=1e-3)
    metric = options.get("metric", "vmaf")
    filters = {"denoise": options.get("denoise")}
    scores = steadyenc.measure(source, output, metrics=[metric], **filters).summary.quality(metric)
    assert scores.mean > 0.9 * QUALITIES[metric]
    if "bitrate" in options:
        assert 8 * sum(clips.packet_sizes(output)) / SECONDS == pytest.approx(BITRATE_BPS, rel=0.03)
    elif "size" in options:
        assert output.stat().st_size <= SIZE_BYTES
    elif "maxrate" not in options or not result.missed:  # a buffer may put a quality out of reach
        assert scores.worst_5_percent > 0.98 * options["quality"]
