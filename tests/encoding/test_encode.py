"""The main job from end to end, judged from the files that it writes."""

import csv
import json
import shutil
from fractions import Fraction
from pathlib import Path

import av
import clips
import numpy as np
import pytest

import steadyenc
from steadyenc.methods.registry import all_methods
from steadyenc.quality.psnr import psnr_db
from steadyenc.vbv import BufferLimit

pytestmark = pytest.mark.slow


def video_codec(path):
    with av.open(f"file:{path}") as container:
        return container.streams.video[0].codec_context.name


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("codec", ["h264", "hevc"])
@pytest.mark.parametrize("suffix", ["mp4", "mkv", "mov", "ts", "raw"])
def test_every_codec_in_every_container(folder, run_cli, codec, suffix):
    output = f"out.{codec if suffix == 'raw' else suffix}"
    options = ["--bitrate", "120k", "--codec", codec, "--preset", "ultrafast"]
    code, out, _ = run_cli("encode", "in.mp4", "-o", output, *options)
    assert code == 0
    assert names(folder) == ["in.mp4", output]
    assert (video_codec(output), len(clips.decode_file(output))) == (codec, 50)
    kbps = sum(clips.packet_sizes(output)) * 8 / 2 / 1000
    assert kbps == pytest.approx(120, rel=0.05)
    assert f"{kbps:.1f} kbit/s" in out and "from 120.0 kbit/s" in out
    assert "VMAF mean" in out and "worst" in out and "spread" in out
    with av.open(output) as container:
        assert len(container.streams.audio) == (suffix != "raw")


def test_the_result_is_true_of_the_file(folder):
    shares = []
    result = steadyenc.encode(
        Path("in.mp4"),
        "out.mp4",
        bitrate=120_000,
        metric="psnr",
        progress=lambda stage, share: shares.append(share),
    )
    pairs = zip(clips.decode_file("in.mp4"), clips.decode_file("out.mp4"), strict=True)
    scores = np.array([psnr_db(wanted.y, got.y, 8) for wanted, got in pairs])
    figures = (result.mean, result.worst, result.spread)
    assert figures == pytest.approx((scores.mean(), scores.min(), scores.std()), abs=1e-3)
    assert [frame.psnr_y for frame in result.frames] == pytest.approx(scores, abs=1e-3)
    assert result.size_bytes == Path("out.mp4").stat().st_size
    assert result.bitrate_bps == pytest.approx(sum(clips.packet_sizes("out.mp4")) * 8 / 2)
    assert result.frame_count == 50
    assert len(shares) > 2 and min(shares) >= 0 and max(shares) == shares[-1] == 1


@pytest.mark.parametrize("method", all_methods())
def test_every_method_runs(folder, method):
    result = steadyenc.encode("in.mp4", "out.mkv", bitrate="300k", method=method)
    assert (result.method, len(clips.decode_file("out.mkv"))) == (method, 50)
    assert result.bitrate_bps == pytest.approx(300e3, rel=0.25)


@pytest.mark.parametrize(
    ("options", "keyframes"),
    [
        ({"bitrate": "120k"}, [0, 25]),
        ({"bitrate": "120k", "keyint": "0.8s", "fixed_gop": True}, [0, 20, 40]),
        ({"bitrate": "120k", "method": "svf"}, [0]),
        ({"bitrate": "120k", "method": "lirc-qc"}, list(range(0, 50, 8))),
        ({"qp": 30, "keyint": 30}, [0, 30]),
    ],
)
def test_keyframes_by_method(folder, options, keyframes):
    steadyenc.encode("in.mp4", "out.mp4", preset="veryfast", **options)
    assert clips.keyframe_indices("out.mp4") == keyframes


def test_a_fixed_gop_in_seconds_rounds_at_television_rates(folder):
    clips.write_clip("ntsc.mp4", clips.moving_texture(62), Fraction(30000, 1001))
    steadyenc.encode("ntsc.mp4", "out.mp4", qp=30, keyint="1s", fixed_gop=True)
    assert clips.keyframe_indices("out.mp4") == [0, 30, 60]


def test_statistics_in_both_forms(folder, run_cli):
    for name in ("s.json", "s.csv"):
        arguments = ["--qp", 30, "--stats", name, "--overwrite", "--quiet"]
        assert run_cli("encode", "in.mp4", "-o", "out.mp4", *arguments) == (0, "", "")
    document = json.loads(Path("s.json").read_text())
    rows = list(csv.DictReader(Path("s.csv").read_text().splitlines()))
    bits = [8 * size for size in clips.packet_sizes("out.mp4")]
    assert [frame["bits"] for frame in document["frames"]] == bits
    assert [int(row["bits"]) for row in rows] == bits
    assert {frame["qp"] for frame in document["frames"]} == {30}
    assert document["settings"]["method"] == "fixed-qp"


def test_the_report_is_written(folder):
    steadyenc.encode("in.mp4", "out.mp4", qp=30, report="page.html", keep_frames=False)
    assert "out.mp4" in Path("page.html").read_text(encoding="utf-8")
    assert names(folder) == ["in.mp4", "out.mp4", "page.html"]


@pytest.mark.parametrize("live", [False, True])
def test_the_buffer_and_its_level_reach_the_stream(folder, live):
    steadyenc.encode("in.mp4", "out.ts", quality=99, maxrate="200k", bufsize="60k", live=live)
    bits = [8 * size for size in clips.packet_sizes("out.ts")]
    assert min(BufferLimit(200e3, 60e3).replay(bits, [1 / 25] * 50)) >= 0
    # Level 1.1 holds this buffer, but no first frame over 384 × 24 / 2 bytes (H.264 A.3.1).
    with av.open("out.ts") as container:
        assert container.streams.video[0].codec_context.level == (11 if bits[0] <= 8 * 4608 else 12)


@pytest.mark.parametrize("quiet", [[], ["--quiet"]])
def test_a_target_out_of_reach_is_said(folder, run_cli, quiet):
    code, out, err = run_cli("encode", "in.mp4", "-o", "out.mp4", "--bitrate", "1k", *quiet)
    assert code == 0
    assert "The target of 1.0 kbit/s was missed" in (err if quiet else out)


def test_ten_bits_default_to_hevc(folder):
    clips.write_clip("deep.y4m", clips.moving_texture(6, bit_depth=10))
    assert steadyenc.encode("deep.y4m", "a.mp4", qp=30).codec == video_codec("a.mp4") == "hevc"
    assert steadyenc.encode("deep.y4m", "b.mp4", qp=30, bit_depth=8).codec == "h264"
    notes = steadyenc.encode("deep.y4m", "c.mp4", qp=30, codec="h264").notes
    assert sum("10-bit H.264" in note for note in notes) == 1


def test_hdr_is_steered_by_vmaf_as_measure_finds_it(folder):
    with av.open("hdr.mkv", "w") as container:
        stream = container.add_stream("ffv1", 25, width=96, height=64, pix_fmt="yuv420p10le")
        context = stream.codec_context
        context.color_primaries, context.color_trc, context.colorspace = 9, 16, 9
        for picture in clips.moving_texture(6, bit_depth=10):
            container.mux(stream.encode(clips.to_av_frame(picture)))
        container.mux(stream.encode())
    result = steadyenc.encode("hdr.mkv", "a.mp4", bitrate="200k")
    assert (result.codec, result.metric) == ("hevc", "vmaf")
    result = steadyenc.encode("hdr.mkv", "b.mp4", quality=93, preset="ultrafast")
    assert 93 <= result.worst == steadyenc.measure("hdr.mkv", "b.mp4").summary.vmaf.worst
    with pytest.raises(steadyenc.SettingsError, match="psnr if it is in decibels"):
        steadyenc.encode("hdr.mkv", "c.mp4", quality=42)


def test_picture_and_sound_options_reach_the_file(folder, run_cli):
    options = "--start 0.4 --duration 1s --scale 32p --fps 10 --audio none --profile main"
    options += " -x cabac=1:deblock=1:1 --level 3.1 --qp 30"
    assert run_cli("encode", "in.mp4", "-o", "out.mp4", *options.split()).code == 0
    with av.open("out.mp4") as container:
        (stream,) = container.streams
        assert (stream.width, stream.height, stream.frames) == (48, 32, 10)
        assert (stream.profile, stream.codec_context.level) == ("Main", 31)


def test_raw_input(folder, run_cli):
    Path("bare.yuv").write_bytes(b"".join(map(clips.raw_bytes, clips.moving_texture(5))))
    options = ["--raw-size", "96x64", "--raw-fps", "10", "--qp", "30"]
    assert run_cli("encode", "bare.yuv", "-o", "out.mp4", *options).code == 0
    assert clips.frame_times("out.mp4") == pytest.approx([0, 0.1, 0.2, 0.3, 0.4])


def test_a_folder_of_outputs_goes_on_past_a_bad_input(folder, run_cli):
    odd = "-a: 100% [b] 日本"
    shutil.copy("in.mp4", f"{odd}.mp4")
    Path("bad.mp4").write_text("no video")
    options = ["-o", "new/", "--container", "mkv", "--qp", 30, "--stats", "new/{name}.csv"]
    code, out, err = run_cli("encode", *options, "--", "in.mp4", "bad.mp4", f"{odd}.mp4")
    assert code == 1
    assert "skipped 'bad.mp4'" in err and "1 of 3" in err and odd in out
    written = [f"{odd}.csv", f"{odd}.mkv", ".steadyenc-record.jsonl", "in.csv", "in.mkv"]
    assert names(folder / "new") == written


def test_an_error_in_the_progress_callback_stops_the_encode(folder):
    def cancel(stage, share):
        if share > 0.3:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        steadyenc.encode("in.mp4", "out.mp4", qp=30, stats="s.json", progress=cancel)
    assert names(folder) == ["in.mp4"]


def test_the_demo(tmp_path, run_cli):
    code, out, _ = run_cli("demo", "-o", tmp_path, "--seconds", 0.5)
    assert code == 0
    assert "steadyenc" in out and "stock" in out and "VMAF" in out
    # There is no equal-time encode where the stock default is itself the nearest in time.
    assert (tmp_path / "stock-equal-time.mp4").exists() == ("stock-equal-time.mp4" in out)
    assert [name for name in names(tmp_path) if "equal-time" not in name] == [
        "report.html",
        "source.mp4",
        "steadyenc.mp4",
        "stock-crf.mp4",
        "stock.mp4",
    ]
