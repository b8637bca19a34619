import itertools
import json
from fractions import Fraction
from statistics import pstdev

import clips
import numpy as np
import pytest

import steadyenc
from steadyenc.choices import Codec, FrameType, Metric, Structure
from steadyenc.codecs import open_encoder
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.control import one_pass
from steadyenc.errors import SettingsError
from steadyenc.methods.job import Job, Target
from steadyenc.methods.one_pass.gops import Layout, group
from steadyenc.methods.one_pass.method import encode_one_pass
from steadyenc.quality.flicker import flicker
from steadyenc.quality.psnr import psnr_db
from steadyenc.quality.scorer import Scorer
from steadyenc.vbv import BufferLimit

pytestmark = pytest.mark.slow

FEEDBACK = ["r-lambda", "svf", "lirc-qc"]
CODECS = [Codec.H264, Codec.HEVC]
METHODS = ["fixed-qp", *FEEDBACK, "combined"]
LOW_DELAY, RANDOM_ACCESS = Structure.LOW_DELAY, Structure.RANDOM_ACCESS
MOVING = clips.moving_texture(160)


def make_job(source, target, codec=Codec.H264, structure=LOW_DELAY, open_gop=False, **more):
    if isinstance(source, list):
        source = clips.MemorySource(source)
    config = EncoderConfig(codec, source.format, "veryfast", structure, open_gop=open_gop)
    return Job(source, config, target, **{"metric": Metric.PSNR, "keyint_frames": None, **more})


def run(method, *arguments, **more):
    return list(encode_one_pass(make_job(*arguments, **more), method))


def total_bits(frames):
    return sum(8 * len(frame.data) for frame in frames)


def bitrate(frames):
    return total_bits(frames) / sum(frame.duration_seconds for frame in frames)


def keyframes(frames):
    return [frame.record.index for frame in frames if frame.record.frame_type.is_keyframe]


def test_hierarchies_end_at_keyframes():
    def order(open_gop):
        frames = clips.timed_frames(MOVING[:15])
        groups = group(frames, Layout(RANDOM_ACCESS, 12, open_gop=open_gop))
        return [[slot.frame.index for slot in slots] for slots in groups]

    whole = [[0], [8, 4, 2, 1, 3, 6, 5, 7]]
    assert order(open_gop=True) == [*whole, [12, 10, 9, 11], [14, 13]]
    assert order(open_gop=False) == [*whole, [11, 10, 9], [12], [14, 13]]


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize(
    ("structure", "open_gop"), [(LOW_DELAY, False), (RANDOM_ACCESS, False), (RANDOM_ACCESS, True)]
)
def test_records_describe_the_decoded_stream_and_cuts_get_no_keyframe(codec, structure, open_gop):
    pictures = MOVING[:11] + clips.still_detail(18, seed=5)
    target = Target(bitrate_bps=60_000)
    frames = run("svf", pictures, target, codec, structure, open_gop, keyint_frames=16)
    decoded = clips.decode_annex_b(b"".join(frame.data for frame in frames), codec)
    assert keyframes(frames) == [0, 16]
    assert len(decoded) == len(pictures)
    for record in (frame.record for frame in frames):
        measured = psnr_db(pictures[record.index].y, decoded[record.index].y, 8)
        assert record.psnr_y == pytest.approx(measured)


@pytest.mark.parametrize("codec", CODECS)
def test_random_access_keeps_the_planned_hierarchy(codec):
    frames = run("r-lambda", MOVING[:17], Target(bitrate_bps=60_000), codec, RANDOM_ACCESS)
    types = {frame.record.index: frame.record.frame_type for frame in frames}
    assert [index for index, kind in types.items() if kind is FrameType.P] == [8, 16]
    assert types[4] is types[12] is FrameType.B_REFERENCE
    if codec is Codec.HEVC:
        assert list(types)[:9] == [0, 8, 4, 2, 1, 3, 6, 5, 7]


@pytest.mark.parametrize("method", FEEDBACK)
@pytest.mark.parametrize(("structure", "tolerance"), [(LOW_DELAY, 0.02), (RANDOM_ACCESS, 0.04)])
def test_feedback_meets_the_bitrate(method, structure, tolerance):
    frames = run(
        method, MOVING, Target(bitrate_bps=80_000), Codec.H264, structure, keyint_frames=32
    )
    assert bitrate(frames) == pytest.approx(80_000, rel=tolerance)


@pytest.mark.parametrize("is_repeatable", [True, False])
def test_bitrate_is_weighed_by_time_on_screen(is_repeatable):
    times = np.cumsum([Fraction(1 + n // 80, 25) for n in range(160)])
    source = clips.MemorySource(MOVING, times=list(times), is_repeatable=is_repeatable)
    frames = run("r-lambda", source, Target(bitrate_bps=50_000))
    assert bitrate(frames) == pytest.approx(50_000, rel=0.03)


def test_lirc_qc_is_steadier_than_its_baseline():
    pictures = clips.decode_file(clips.shared_file("clips/coastguard.mp4"))  # not a training clip

    def spread(method):
        frames = run(method, pictures, Target(bitrate_bps=150_000), keyint_frames=8)
        return pstdev(frame.record.psnr_y for frame in frames)

    assert spread("lirc-qc") < 0.8 * spread("r-lambda")


@pytest.mark.parametrize(
    "pictures",
    [MOVING[:64], clips.still_detail(64, grain=0.5), clips.black(16) + MOVING[:48]],
    ids=["moving", "still", "after black"],
)
def test_combined_meets_its_bitrate(pictures):
    frames = run("combined", pictures, Target(bitrate_bps=80_000), keyint_frames=8)
    assert bitrate(frames) == pytest.approx(80_000, rel=0.02)


@pytest.mark.parametrize("structure", [LOW_DELAY, RANDOM_ACCESS])
def test_fixed_qp_has_no_offsets_and_finds_the_nearest_qp(structure):
    frames = run("fixed-qp", MOVING[:20], Target(qp=23), structure=structure)
    assert {frame.record.qp for frame in frames} == {23}
    target = Target(bitrate_bps=1.02 * float(bitrate(frames)))
    assert run("fixed-qp", MOVING[:20], target, structure=structure) == frames


def test_a_qp_sets_the_rate_of_a_feedback_method():
    fixed, steered = (run(name, MOVING, Target(qp=26)) for name in ("fixed-qp", "r-lambda"))
    assert total_bits(steered) == pytest.approx(total_bits(fixed), rel=0.02)


@pytest.mark.parametrize("method", METHODS)
def test_most_bits_is_never_passed(method):
    frames = run(method, MOVING[:40], Target(most_bits=100_000))
    assert (85_000 if method == "fixed-qp" else 98_000) <= total_bits(frames) <= 100_000
    with pytest.raises(SettingsError, match="--size"):
        run(method, MOVING[:8], Target(most_bits=300))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("target", [Target(qp=20), Target(bitrate_bps=40_000)])
def test_the_buffer_never_runs_dry(method, target):
    pictures = clips.black(8) + clips.snow(10) + MOVING[:12]
    buffer = BufferLimit(50_000, 12_000)
    frames = run(method, pictures, target, buffer=buffer, keyint_frames=8)
    assert min(buffer.replay([8 * len(frame.data) for frame in frames], [0.04] * 30)) >= 0
    assert len(clips.decode_annex_b(b"".join(frame.data for frame in frames))) == 30


def test_a_buffer_with_random_access_is_refused():
    with pytest.raises(SettingsError, match="--structure low-delay"):
        run("svf", MOVING, Target(qp=30), Codec.H264, RANDOM_ACCESS, buffer=BufferLimit(1e5, 1e5))


def test_a_search_on_a_pipe_is_refused():
    with pytest.raises(SettingsError, match="give --qp"):
        run("fixed-qp", clips.MemorySource(MOVING, is_repeatable=False), Target(bitrate_bps=1e5))


@pytest.mark.parametrize(
    ("method", "structure"),
    [*itertools.product(FEEDBACK, (LOW_DELAY, RANDOM_ACCESS)), ("combined", LOW_DELAY)],
)
@pytest.mark.parametrize(
    ("pictures", "bitrate_bps", "keyint"),
    [
        (MOVING[:1], 1e5, None),
        (clips.black(30), 1e5, 8),
        (clips.snow(20), 10, 3),
        (clips.moving_texture(20, bit_depth=10), 1e9, 1),
    ],
    ids=["one frame", "black", "starved", "flooded, all intra, 10 bits"],
)
def test_extremes_encode(method, structure, pictures, bitrate_bps, keyint):
    target = Target(bitrate_bps=bitrate_bps)
    frames = run(method, pictures, target, structure=structure, keyint_frames=keyint)
    assert sorted(frame.record.index for frame in frames) == list(range(len(pictures)))
    assert all(np.isfinite(list(frame.record.details.values())).all() for frame in frames)


def test_keyframes_follow_seconds_at_a_variable_rate():
    source = clips.MemorySource(MOVING[:6], times=[Fraction(t, 10) for t in (0, 1, 2, 9, 12, 13)])
    frames = run("fixed-qp", source, Target(qp=30), keyint_frames=25, keyint_seconds=1.0)
    assert keyframes(frames) == [0, 3]


def test_vmaf_is_scored_in_display_order():
    job = make_job(MOVING[:11], Target(qp=36), structure=RANDOM_ACCESS, metric=Metric.VMAF)
    frames = list(encode_one_pass(job, "fixed-qp"))
    decoded = clips.decode_annex_b(b"".join(frame.data for frame in frames))
    scorer = Scorer(job.source.format, [Metric.VMAF])
    maker = scorer.pair_maker()
    pairs = [*map(maker.push, MOVING, decoded), maker.finish()][1:]
    assert {f.record.index: f.record.vmaf for f in frames} == dict(
        enumerate(scorer.score_pair(pair)["vmaf"] for pair in pairs)
    )


@pytest.mark.parametrize("codec", CODECS)
def test_no_target_is_below_what_a_skipped_picture_costs(codec):
    pictures = clips.still_detail(1, 640, 368) * 12
    frames = run("r-lambda", pictures, Target(bitrate_bps=100), codec)
    last = frames[-1].record
    assert last.qp == 51 and last.details["target_bits"] > 132  # HM's own floor
    assert last.details["target_bits"] == pytest.approx(last.bits, abs=24)


@pytest.mark.parametrize("codec", CODECS)
def test_combined_has_each_part_and_calms_keyframes(codec):
    pictures = clips.still_detail(33, grain=0.5)

    def keyframe_flicker(deflicker):
        target = Target(bitrate_bps=120_000)  # enough for keyframes as sharp as the first
        frames = run("combined", pictures, target, codec, keyint_frames=8, deflicker=deflicker)
        assert {"D", "mu", "base_qp"} <= frames[8].record.details.keys()
        shown = clips.decode_annex_b(b"".join(frame.data for frame in frames), codec)
        assert frames[8].record.psnr_y == pytest.approx(psnr_db(pictures[8].y, shown[8].y))
        # Up to this keyframe the encodes are the same, so its QP is too.
        return flicker(pictures[7].y, pictures[8].y, shown[7].y, shown[8].y).total

    assert keyframe_flicker(1) < 0.8 * keyframe_flicker(0)


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize(
    ("method", "structure"),
    [("fixed-qp", RANDOM_ACCESS), ("svf", RANDOM_ACCESS), ("combined", LOW_DELAY)],
)
def test_the_bytes_are_the_same_for_any_workers(tmp_path, codec, method, structure):
    source = clips.write_clip(tmp_path / "in.y4m", clips.moving_texture(10, 192, 192))
    options = {"method": method, "structure": structure, "codec": codec, "preset": "ultrafast"}
    outputs = [tmp_path / f"{number}.mp4" for number in range(3)]
    for output, workers in zip(outputs, (None, 1, 3), strict=True):
        steadyenc.encode(source, output, qp=30, workers=workers, **options)
    assert len({output.read_bytes() for output in outputs}) == 1


@pytest.mark.parametrize("structure", [LOW_DELAY, RANDOM_ACCESS])
def test_av1_takes_a_fixed_qp(structure):
    frames = run("fixed-qp", MOVING[:12], Target(qp=30), Codec.AV1, structure, keyint_frames=8)
    assert keyframes(frames) == [0, 8] and len(frames) == 12
    assert all(abs(frame.record.qp - 30) < 0.5 < frame.record.psnr_y - 30 for frame in frames)


@pytest.mark.parametrize("method", [*METHODS[1:], "flicker-rdo", None])
def test_av1_is_refused_by_the_papers_methods_and_by_train(method, folder, run_cli):
    encode = ["encode", "in.mp4", "-o", "out.mp4", "--bitrate", "50k", "--method", method]
    run = run_cli(*(encode if method else ["train", "in.mp4", "-o", "m.json"]), "--codec", "av1")
    assert run.code == 2 and len(run.err.splitlines()) == 1 and "--codec" in run.err
    assert [path.name for path in folder.iterdir()] == ["in.mp4"]


def test_any_encoder_can_be_supplied():
    configs = []

    def factory(config):
        configs.append(config)
        return open_encoder(config)

    job = make_job(MOVING[:3], Target(qp=30))
    assert len(list(encode_one_pass(job, "fixed-qp", factory))) == 3
    assert configs == [job.encoder]


def test_the_controller_in_the_manual_works_as_one_file(tmp_path, monkeypatch, request):
    page = (request.config.rootpath / "docs" / "controllers.md").read_text(encoding="utf-8")
    (tmp_path / "leaky_bucket.py").write_text(page.split("```python\n")[1].split("```")[0])
    monkeypatch.setattr(one_pass, "__path__", [*one_pass.__path__, str(tmp_path)])
    source = clips.write_clip(tmp_path / "in.y4m", MOVING)
    result = steadyenc.encode(source, tmp_path / "out.mp4", bitrate="80k", method="leaky-bucket")
    assert result.bitrate_bps == pytest.approx(80_000, rel=0.1)
    assert "debt_seconds" in result.frames[1].details


def test_the_bitrate_counts_packets_as_the_file_holds_them(tmp_path):
    source, output = clips.write_clip(tmp_path / "in.y4m", MOVING), tmp_path / "out.mp4"
    steadyenc.encode(source, output, bitrate="60k", method="lirc-qc", codec="hevc", preset="fast")
    assert clips.keyframe_indices(output) == list(range(0, 160, 8))
    assert 8 * sum(clips.packet_sizes(output)) / 6.4 == pytest.approx(60_000, rel=0.015)


def test_stats_show_the_scene_variation(tmp_path, run_cli):
    source, stats = clips.write_clip(tmp_path / "in.y4m", clips.text_cards(29)), tmp_path / "s.json"
    options = ["--method", "svf", "--bitrate", "30k", "--stats", stats]
    assert run_cli("encode", source, "-o", tmp_path / "out.mp4", *options).code == 0
    frames = json.loads(stats.read_text())["frames"]
    assert clips.keyframe_indices(tmp_path / "out.mp4") == [0]
    assert all({"D", "mu", "eta", "window"} <= frame["details"].keys() for frame in frames[1:])
