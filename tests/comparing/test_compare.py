import json
import threading
from fractions import Fraction

import clips
import numpy as np
import pytest

import steadyenc
from steadyenc.choices import PRESETS, Codec
from steadyenc.codecs.registry import spec_of
from steadyenc.comparing.equal_time import nearest_preset
from steadyenc.measuring.stock import StockSettings, encode_crf, encode_lossless
from steadyenc.media import open_source
from steadyenc.report.tables import comparison_lines

pytestmark = pytest.mark.slow
QUICK = {"preset": "veryfast", "metrics": "psnr", "equal_time": False}


def test_a_name_alone_is_set_against_plain_crf(made_clip, tmp_path):
    comparison = steadyenc.compare(made_clip, metrics="psnr,xpsnr")
    ours, plain, two_passes = comparison.encodes
    assert [e.about.name for e in comparison.encodes] == ["steady", "x264 CRF 23", "x264 two-pass"]
    with open_source(made_clip) as source:
        stock = encode_crf(source, tmp_path / "s.mp4", StockSettings(), 23)
    assert plain.summary.bits == pytest.approx(stock.bits, rel=0.005)  # x264 does not repeat itself
    assert ours.about.settings["bitrate_bps"] == plain.summary.bitrate_bps
    assert two_passes.summary.bitrate_bps == pytest.approx(plain.summary.bitrate_bps, rel=0.02)
    headline, *lines = comparison_lines(comparison)
    rival = comparison.equal_time[0][0] if comparison.equal_time else plain
    assert rival.summary.bitrate_bps == pytest.approx(ours.summary.bitrate_bps, rel=0.03)
    assert rival.about.name in headline and headline.count(". ") == 0
    times = next(line for line in lines if line.startswith("encoding time"))
    assert times.count(" s") == len(comparison.entries)


@pytest.mark.parametrize(
    ("codec", "wanted_seconds", "preset", "tried"),
    [
        (Codec.H264, 1.1, "medium", []),
        (Codec.H264, 3.5, "slower", ["slow", "slower"]),
        (Codec.H264, 2.6, "slow", ["slow", "slower"]),
        (Codec.H264, 0.3, "faster", ["fast", "faster"]),
        (Codec.HEVC, 1000, "placebo", ["slow", "slower", "veryslow", "placebo"]),
    ],
)
def test_the_rival_is_the_preset_nearest_in_time(codec, wanted_seconds, preset, tried):
    asked = []

    def seconds_at(name):
        asked.append(name)
        return 2.0 ** (PRESETS.index(name) - PRESETS.index("medium"))

    assert nearest_preset(spec_of(codec), "medium", wanted_seconds, seconds_at) == preset
    assert asked == ["medium", *tried]


def test_a_lower_number_is_a_slower_preset():
    def seconds_at(name):
        return 1.5 ** -int(spec_of(Codec.AV1).stock.preset(name))

    assert nearest_preset(spec_of(Codec.AV1), "medium", 1.5**-5, seconds_at) == "5"


def test_the_verdict_is_about_the_equal_time_rival_and_the_encodes_can_be_kept(
    folder, run_cli, monkeypatch
):
    monkeypatch.setattr("steadyenc.comparing.contest.nearest_preset", lambda *_: "fast")
    command = [
        "compare",
        "in.mp4",
        "--preset",
        "veryfast",
        "--metrics",
        "psnr",
        "--keep",
        "kept",
        "--json",
    ]
    document = json.loads(run_cli(*command).out)
    (rival,) = document["equal_time"]
    assert rival["settings"]["preset"] == "fast" and "x264 fast" in document["verdict"]
    entries = {f"{e['settings']['method']}-h264.mp4": e for e in (*document["encodes"], rival)}
    assert {path.name for path in (folder / "kept").iterdir()} == set(entries)
    for name, entry in entries.items():
        assert 8 * sum(clips.packet_sizes(folder / "kept" / name)) == entry["summary"]["bits"]
    again = run_cli(*command)
    assert again.code == 1 and "--overwrite" in again.err


def test_a_cancelled_comparison_keeps_nothing(folder):
    cancel = threading.Event()
    with pytest.raises(steadyenc.CancelledError):
        steadyenc.compare("in.mp4", keep="kept", cancel=cancel, progress=lambda *_: cancel.set())
    assert [path.name for path in folder.iterdir()] == ["in.mp4"]


@pytest.mark.parametrize("metric", [None, "psnr"])
def test_it_judges_the_very_encode_that_a_user_would_get(made_clip, tmp_path, metric):
    settings = {"preset": "veryfast", "keyint": 25, "metric": metric}
    ours = steadyenc.compare(made_clip, bitrates="80k", **QUICK | settings).encodes[0]
    plain = steadyenc.encode(made_clip, tmp_path / "out.mp4", bitrate="80k", **settings)
    assert ours.summary.psnr_y.mean == pytest.approx(plain.summary.psnr_y.mean, abs=1e-6)


def test_each_codec_meets_its_own_stock_encoder(made_clip, capfd):
    comparison = steadyenc.compare(made_clip, crf=30, codec="h264,av1", methods="fixed-qp", **QUICK)
    names = ["fixed-qp h264", "x264 CRF 30", "x264 two-pass", "fixed-qp av1", "SVT-AV1 CRF 30"]
    assert [encode.about.name for encode in comparison.encodes] == names
    lines = comparison_lines(comparison)
    assert any("fixed-qp av1" in line and "SVT" in line for line in lines[: lines.index("")])
    assert capfd.readouterr() == ("", "")


def test_a_quality_sets_the_bitrate_of_the_rivals(made_clip):
    ours, *rivals = steadyenc.compare(made_clip, quality=34, **QUICK).encodes
    assert ours.summary.psnr_y.worst > 33.5 and len(rivals) == 2
    for rival in rivals:
        assert rival.summary.bitrate_bps == pytest.approx(ours.summary.bitrate_bps, rel=0.02)


def test_a_long_video_is_compared_on_spread_excerpts(tmp_path):
    pictures = [clips.make_picture(np.full((32, 32), 20 + second)) for second in range(200)]
    encode_lossless(clips.MemorySource(pictures, Fraction(1)), long := tmp_path / "long.mp4")
    for whole, frame_count in ((False, 48), (True, 200)):
        comparison = steadyenc.compare(
            long, methods="fixed-qp", whole=whole, keep=tmp_path / str(whole), **QUICK
        )
        assert {encode.summary.frame_count for encode in comparison.encodes} == {frame_count}
        assert whole or "0:19, 1:09, 1:59 and 2:49" in comparison.notes[0]
    with open_source(tmp_path / "False" / "excerpts.mp4") as excerpts:
        shown = [int(frame.picture.y[0, 0]) - 20 for frame in excerpts.frames()]
    assert shown == [start + step for start in (19, 69, 119, 169) for step in range(12)]
