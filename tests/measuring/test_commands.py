import csv
import json

import clips
import pytest

import steadyenc
from steadyenc.choices import Codec
from steadyenc.measuring.stock import StockSettings, encode_crf, encode_two_pass
from steadyenc.quality.bd import bd_quality, bd_rate_percent
from steadyenc.report.statistics import read_statistics


def test_measure_prints_a_table_and_writes_statistics(
    run_cli, tmp_path, source, pictures, make_encode
):
    stats = tmp_path / "stats.csv"
    run = run_cli("measure", source, make_encode(pictures), "--stats", stats, "--maxrate", "90k")
    figures = read_statistics(stats).summary.vmaf
    assert run.code == 0 and len(run.out.splitlines()) < 30
    assert f"{figures.worst_5_percent:.2f}" in run.out
    assert f"0:{figures.worst_moments[0].time_seconds:06.3f}" in run.out
    assert "Buffer: lowest" in run.out


def test_fail_under_gates_on_the_chosen_figure(run_cli, source, pictures, make_encode):
    encoded = make_encode(pictures)
    figures = steadyenc.measure(source, encoded, vmaf=False).summary.psnr_y
    command = [
        "measure",
        source,
        encoded,
        "--no-vmaf",
        "--json",
        "--allow=pulse,dip",
        "--fail-under",
    ]
    between = (figures.worst + figures.mean) / 2
    failed = run_cli(*command, between)
    assert failed.code == 3 and f"{figures.worst:.2f} dB" in failed.err
    assert json.loads(failed.out)["summary"]["vmaf"] is None
    assert run_cli(*command, between, "--fail-on", "mean").code == 0
    assert run_cli(*command, figures.worst - 0.01).code == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("measure S absent.mp4", "absent.mp4"),
        ("measure S kept.json", "kept.json"),
        ("measure S -", "pipe"),
        ("measure S S --stats kept.json", "exists"),
        ("measure S kept.json --stats kept.json --overwrite", "same file"),
        ("measure S S --stats out.txt", ".json or .csv"),
        ("measure S S --report out.pdf", ".html"),
        ("measure S S --bufsize 1M", "--maxrate"),
        ("measure S S --metric vmaf --no-vmaf", "--no-vmaf"),
        ("measure S S --metric ssim --fail-under 90", "--fail-under"),
        ("measure S S --fail-under nan", "--fail-under"),
        ("measure S S --fail-on mean", "--fail-under"),
        ("measure S S --metrics vmaf,sharpness", "sharpness"),
        ("measure S S --metrics ,", "names no judge"),
        ("measure S S --metrics vmaf_v1 --no-vmaf", "--no-vmaf"),
        ("measure S S --metric flicker", "flicker"),
        ("measure S S --metric banding", "too small"),
        ("measure S S --vmaf-model 8k", "phone"),
        ("measure S S --metrics psnr --fail-under xpsnr=30", "--metrics"),
        ("measure S S --crop wide", "--crop"),
        ("compare S --crf 23 --bitrate 50k", "one of them"),
        ("measure . S", "two folders, or two files"),
        ("measure . absent", "no folder 'absent'"),
        ("measure . .", "holds the originals"),
        ("measure . .. --report a.html", "--report is for one file"),
        ("compare S S --keep kept", "--keep is for new encodes"),
        ("compare S --keep kept.json", "kept.json"),
        ("compare S --crf 60", "--crf"),
        ("compare S --codec h264,vp9", "vp9"),
        ("compare S --quality 30 --metric colour", "--metric"),
        ("compare S S --method svf", "--bitrate"),
        ("compare S --bitrate 50k --method best", "best"),
        ("compare S absent.mp4 --bitrate 50k", "absent.mp4"),
    ],
)
def test_bad_input_gets_one_line(run_cli, monkeypatch, tmp_path, source, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kept.json").write_text("kept")
    run = run_cli(*(source if word == "S" else word for word in arguments.split()))
    assert run.code in (1, 2) and len(run.err.splitlines()) == 1 and cause in run.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_compare_takes_finished_files(run_cli, tmp_path, source, pictures, make_encode):
    files = make_encode(pictures, "=low.mp4", crf="40"), make_encode(pictures, "high.mp4")
    run = run_cli("compare", source, *files, "--no-vmaf", "--stats", tmp_path / "all.csv")
    assert "better with high.mp4 than" in run.out.splitlines()[0]
    with (tmp_path / "all.csv").open(newline="") as file:
        assert [row["name"] for row in csv.DictReader(file)] == ["'=low.mp4"] * 50 + [
            "high.mp4"
        ] * 50


@pytest.mark.slow
def test_compare_matches_the_real_bitrate(source):
    comparison = steadyenc.compare(
        source, bitrates="80k", preset="veryfast", metrics="psnr", equal_time=False
    )
    ours, stock = comparison.encodes
    assert (ours.about.name, stock.about.name) == ("steady", "x264 two-pass")
    assert stock.summary.bitrate_bps == pytest.approx(ours.summary.bitrate_bps, rel=0.02)
    assert comparison.deltas == []
    ((plain,),) = comparison.matched_crf
    assert plain.about.name.startswith("x264 CRF") and comparison.line_ups == [(ours, plain, stock)]
    assert plain.summary.bitrate_bps == pytest.approx(ours.summary.bitrate_bps, rel=0.02)


@pytest.mark.slow
def test_four_bitrates_give_bd_rates(run_cli, source):
    options = ["--method", "fixed-qp", "--preset", "ultrafast", "--metrics", "psnr", "--json"]
    run = run_cli("compare", source, "--bitrate", "60k,120k,240k", "--bitrate", "90k", *options)
    document = json.loads(run.out)
    summaries = [encode["summary"] for encode in document["encodes"]]
    (delta,) = document["deltas"]
    for figure in ("mean", "worst_5_percent"):
        points = [(summary["bitrate_bps"], summary["psnr_y"][figure]) for summary in summaries]
        expected = bd_rate_percent(points[1::2], points[::2])
        assert delta[f"{figure}_rate_percent"] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("codec", "bit_depth"), [(Codec.H264, 8), (Codec.HEVC, 10)])
def test_two_passes_reach_the_real_bitrate(tmp_path, codec, bit_depth):
    clip = clips.MemorySource(clips.moving_texture(40, bit_depth=bit_depth))
    output = tmp_path / "stock.mp4"
    result = encode_two_pass(clip, output, StockSettings(codec, "superfast", 10), 150_000)
    assert 8 * sum(clips.packet_sizes(output)) / 1.6 == pytest.approx(150_000, rel=0.02)
    assert result.bitrate_bps == pytest.approx(150_000, rel=0.02)
    assert clips.keyframe_indices(output) == [0, 10, 20, 30]


@pytest.mark.slow
@pytest.mark.parametrize("codec", Codec)
def test_a_fraction_of_a_crf_counts(tmp_path, codec):
    clip, settings = clips.MemorySource(clips.moving_texture(12)), StockSettings(codec, "veryfast")
    finer, coarser = (encode_crf(clip, tmp_path / "s.mp4", settings, crf) for crf in (19.55, 20.45))
    assert finer.bits > 1.005 * coarser.bits


def test_bd_figures_of_known_curves():
    anchor = [(100, 30), (200, 33), (400, 36), (800, 39)]
    assert bd_rate_percent(anchor, [(0.8 * r, q) for r, q in anchor[::-1]]) == pytest.approx(-20)
    assert bd_quality(anchor, [(r, q + 1) for r, q in anchor]) == pytest.approx(1)
    assert bd_rate_percent(anchor, [*anchor, (900, 39), (300, 31)]) == pytest.approx(0)
    assert bd_rate_percent(anchor, [(r, q + 20) for r, q in anchor]) is None
    assert bd_rate_percent(anchor, [(r, 100) for r, _ in anchor]) is None
