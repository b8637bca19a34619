"""Encodes that make their own choices: the defaults, sharing, the picture size and estimates."""

import re
from dataclasses import replace
from pathlib import Path

import av
import clips
import numpy as np
import pytest

import steadyenc
from steadyenc.encoding.keywords import EncodeKeywords
from steadyenc.encoding.parsing import parse_settings
from steadyenc.encoding.projection import keyframes_per_second
from steadyenc.encoding.sharing import sound_rate_bps


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def picture_of(path):
    with av.open(path) as container:
        stream = container.streams.video[0]
        return stream.width, stream.height, stream.average_rate


def test_a_name_is_all_that_is_needed(run_cli):
    Path("talks").mkdir()
    clips.write_clip("talks/day.1.mov", clips.moving_texture(8))
    assert run_cli("encode", "talks/day.1.mov").code == 0
    scores = steadyenc.measure("talks/day.1.mov", "talks/day.1.steady.mp4").summary.vmaf
    assert scores.worst >= 92
    assert run_cli("encode", "talks/day.1.mov").code == 1  # it exists
    assert run_cli("encode", "talks/day.1.mov", "--container", "mkv", "--qp", 40).code == 0
    assert Path("talks/day.1.steady.mkv").exists()


@pytest.mark.parametrize(("name", "codec"), [("H.264", "h264"), ("libx265", "hevc")])
def test_codecs_by_other_names(name, codec):
    assert (
        parse_settings(EncodeKeywords("in.mp4", codec=name, output="out.mp4")).encoder.codec
        == codec
    )


def test_a_score_of_a_reduced_picture_says_so(run_cli):
    clips.write_clip("in.mp4", clips.moving_texture(4))
    command = ("encode", "in.mp4", "--qp", 30, "--overwrite")
    assert "reduced picture, 48×32 at 25 fps" in run_cli(*command, "--fit", "32p").out
    assert "reduced picture, 96×64 at 12.5 fps" in run_cli(*command, "--fps", "12,5").out
    assert "reduced" not in run_cli(*command, "--fit", "720p").out


def test_a_score_from_a_sample_says_so(run_cli, monkeypatch):
    from steadyenc.methods.one_pass import method

    def sampled(job, encode=method.encode_one_pass, **options):
        for frame in encode(job, **options):
            vmaf = None if frame.record.index % 2 else 90.0
            yield replace(frame, record=replace(frame.record, vmaf=vmaf))

    monkeypatch.setattr(method, "encode_one_pass", sampled)
    clips.write_clip("in.mp4", clips.moving_texture(4))
    out = run_cli("encode", "in.mp4", "--qp", 30, "--metric", "vmaf").out
    assert "VMAF mean 90.00" in out and "sample of 2 of the 4 frames" in out


@pytest.fixture
def phone():
    """HDR with surround sound, a second track, and the place where it was taken."""
    with av.open("phone.mkv", "w") as container:
        container.metadata.update(location="+48.8577+002.2950/", make="Phonemaker")
        video = container.add_stream("ffv1", 25, width=96, height=64, pix_fmt="yuv420p10le")
        context = video.codec_context
        context.color_primaries, context.color_trc, context.colorspace = 9, 18, 9
        sounds = [container.add_stream("flac", 48000, layout=n) for n in ("5.1", "stereo")]
        for picture in clips.moving_texture(25, bit_depth=10):
            container.mux(video.encode(clips.to_av_frame(picture)))
        for sound in sounds:
            noise = np.random.default_rng(0).uniform(-0.2, 0.2, (sound.layout.nb_channels, 48000))
            frame = av.AudioFrame.from_ndarray(noise.astype("f4"), "fltp", sound.layout.name)
            frame.sample_rate, frame.pts = 48000, 0
            container.mux([*sound.encode(frame), *sound.encode()])
        container.mux(video.encode())


@pytest.mark.slow
def test_a_shared_file_plays_anywhere_and_tells_nothing(phone, run_cli):
    code, _, err = run_cli("encode", "phone.mkv", "--share", "--size", "30kB", "--effort", "fast")
    data = Path("phone.steady.mp4").read_bytes()
    assert code == 0 and len(data) <= 30_000
    assert b"Phonemaker" not in data and b"48.8577" not in data and b"loci" not in data
    with av.open("phone.steady.mp4") as container:
        video, sound = (stream.codec_context for stream in container.streams)
        assert (video.name, video.pix_fmt, video.color_trc) == ("h264", "yuv420p", 1)
        assert (sound.name, sound.channels) == ("aac", 2)
    assert "8-bit SDR H.264" in err and "stereo sound at 32 kbit/s" in err


def test_each_choice_for_sharing_can_be_overridden(phone, run_cli):
    options = "--share --qp 40 --preset ultrafast --bit-depth 10 --no-stereo --keep-metadata"
    assert run_cli("encode", "phone.mkv", "-o", "a.mkv", "--audio=copy", *options.split()).code == 0
    with av.open("a.mkv") as container:
        video, sound = (stream.codec_context for stream in container.streams)
        assert (video.name, video.color_trc, sound.name, sound.channels) == ("hevc", 18, "flac", 6)
        assert "Phonemaker" in container.metadata.values()


@pytest.mark.parametrize(
    ("budget_bps", "rate_bps"), [(20e3, 16_000), (450e3, 64_000), (float("inf"), 128_000)]
)
def test_the_sound_suits_the_budget(budget_bps, rate_bps):
    assert sound_rate_bps(budget_bps) == rate_bps


@pytest.mark.slow
def test_scale_auto_reduces_only_a_starved_picture():
    pan = clips.moving_texture(12, 384, 256, speed=5) + clips.moving_texture(12, 384, 256, 3)
    clips.write_clip("in.y4m", pan, 60)
    quick = {"preset": "veryfast", "effort": "fast"}
    plain = steadyenc.encode("in.y4m", "plain.mp4", bitrate="60k", **quick)
    assert any("--scale auto" in note for note in plain.notes)
    small = steadyenc.encode("in.y4m", "small.mp4", bitrate="60k", scale="auto", **quick)
    width, height, rate = picture_of("small.mp4")
    assert height < 256 and width / height == pytest.approx(1.5, abs=0.02)
    assert f"{width}×{height} at {rate} fps" in small.notes[0]
    steadyenc.encode("in.y4m", "rich.mp4", bitrate="8M", scale="auto", **quick)
    assert picture_of("rich.mp4") == (384, 256, 60)


@pytest.mark.slow
@pytest.mark.parametrize("audio", ["copy", "none"])
def test_an_estimate_counts_the_sound_and_the_real_keyframes(audio):
    """In a still scene keyframes take most bits, and excerpts have four times their share."""
    clips.write_clip("in.mp4", clips.still_detail(240, 64, 48), 10, tone=audio == "copy")
    options = {"preset": "ultrafast", "qp": 30, "keyint": "8s"}
    estimate = steadyenc.estimate("in.mp4", **options)
    assert [path.name for path in Path().iterdir()] == ["in.mp4"]
    result = steadyenc.encode("in.mp4", **options)
    assert estimate.sampled_seconds < estimate.duration_seconds / 2
    assert estimate.size_bytes == pytest.approx(result.size_bytes, rel=0.15)
    assert estimate.bitrate_bps == pytest.approx(result.bitrate_bps, rel=0.15)
    assert estimate.mean == pytest.approx(result.mean, abs=1)


def test_an_estimate_keeps_to_a_size():
    clips.write_clip("in.mp4", clips.snow(50, 64, 48), 5)
    estimate = steadyenc.estimate("in.mp4", size="60kB", preset="ultrafast", effort="fast")
    assert 0.85 * 60_000 < estimate.size_bytes <= 60_000


def test_an_estimate_on_the_command_line_writes_nothing(run_cli):
    clips.write_clip("in.mp4", clips.moving_texture(4))
    Path("in.steady.mp4").write_text("in the way")
    code, out, _ = run_cli("encode", "in.mp4", "--estimate", "--qp", 30)
    assert code == 0 and re.search(r"Size about .* kB.*\nPSNR mean about .*\nTime about", out)
    assert Path("in.steady.mp4").read_text() == "in the way"


def test_keyframes_come_at_the_gap_or_at_every_cut():
    assert keyframes_per_second(0, 5) == pytest.approx(keyframes_per_second(1e-6, 5), rel=1e-4)
    assert keyframes_per_second(2, 5) == pytest.approx(2, rel=1e-4)
