"""Targets are met and quality is level, as seen in the decoded stream."""

import clips
import numpy as np
import pytest
from steady_runs import steady

from steadyenc.analysis.scan import scan
from steadyenc.choices import Effort, FrameType, Metric

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]
every_codec = pytest.mark.parametrize("codec", ["h264", "hevc"])
SIZE = {"width": 160, "height": 96}


def three_scenes(bit_depth=8):
    more = SIZE | {"bit_depth": bit_depth}
    return clips.MemorySource(
        clips.still_detail(30, **more)
        + clips.moving_texture(40, seed=1, speed=1, **more)
        + clips.still_detail(30, seed=2, **more)
    )


@every_codec
@pytest.mark.parametrize(("metric", "most_spread"), [("vmaf", 2), ("psnr", 0.5), ("ssim", 0.004)])
def test_bitrate_is_met_at_one_quality(codec, metric, most_spread):
    encoded = steady(three_scenes(), codec, metric, bitrate_bps=80_000)
    assert encoded.bitrate_bps == pytest.approx(80_000, rel=0.02)
    assert encoded.scores(Metric(metric)).std() < most_spread
    assert {0, 30, 70} <= set(encoded.keyframes)
    assert np.diff([*encoded.keyframes, 100]).max() <= 25


@every_codec
@pytest.mark.parametrize("bit_depth", [8, 10])
def test_reported_scores_are_those_of_the_stream(codec, bit_depth):
    encoded = steady(three_scenes(bit_depth), codec, preset="veryfast", bitrate_bps=80_000)
    records = sorted((frame.record for frame in encoded.frames), key=lambda record: record.index)
    assert [record.vmaf for record in records] == pytest.approx(encoded.scores(Metric.VMAF))
    assert [record.psnr_y for record in records] == pytest.approx(encoded.psnr)
    assert any(record.frame_type is FrameType.B for record in records)


@every_codec
@pytest.mark.parametrize(("metric", "target", "slack"), [("vmaf", 88, 1), ("psnr", 35, 0.2)])
def test_quality_is_a_floor_that_is_not_far_exceeded(codec, metric, target, slack):
    scores = steady(three_scenes(), codec, metric, quality=target).scores(Metric(metric))
    assert scores.min() >= target
    assert np.median(scores) < target + 5 * slack


def test_a_frame_at_its_ceiling_meets_any_target():
    encoded = steady(clips.MemorySource(clips.text_cards(20, **SIZE)), quality=99.5)
    assert 97 < encoded.scores(Metric.VMAF).min() < 98
    assert any("perfect copy" in note for note in encoded.notes)


def test_free_quality_is_not_spoilt_and_banding_is_guarded():
    pictures = clips.black(25, **SIZE) + clips.moving_texture(25, speed=4, **SIZE)
    encoded = steady(clips.MemorySource(pictures + clips.gradient(25, **SIZE)), bitrate_bps=40_000)
    assert encoded.psnr[25:50].mean() < 38
    assert encoded.psnr[:25].min() > 60
    assert encoded.psnr[50:].min() > 44


@pytest.mark.parametrize(("bitrate_bps", "is_too_high"), [(500_000_000, True), (1_000, False)])
def test_an_unreachable_bitrate_gives_the_nearest(bitrate_bps, is_too_high):
    source = clips.MemorySource(clips.moving_texture(30, **SIZE))
    encoded = steady(source, preset="veryfast", bitrate_bps=bitrate_bps)
    assert encoded.psnr.min() > 55 if is_too_high else encoded.bitrate_bps < 12_000


@pytest.mark.parametrize("effort", Effort)
def test_a_ceiling_is_never_passed(effort):
    encoded = steady(three_scenes(), most_bits=300_000, effort=effort)
    assert 0.98 * 300_000 <= encoded.bits.sum() <= 300_000


@every_codec
def test_fixed_and_open_gops(codec):
    fixed = steady(three_scenes(), codec, preset="veryfast", bitrate_bps=80_000, fixed_gop=True)
    assert fixed.keyframes == [0, 25, 50, 75]
    opened = steady(
        three_scenes(),
        codec,
        keyint=10,
        bitrate_bps=120_000,
        config={"open_gop": True},
        all_judges=True,
    )
    types = {frame.record.index: frame.record.frame_type for frame in opened.frames}
    assert (types[10], types[30]) == (FrameType.INTRA, FrameType.IDR)
    assert opened.psnr.min() > 27


@every_codec
@pytest.mark.parametrize("count", [1, 2, 7])
def test_very_short_and_all_intra(codec, count):
    source = clips.MemorySource(clips.moving_texture(count, 34, 18))
    encoded = steady(source, codec, "psnr", keyint=1, quality=38)
    assert encoded.keyframes == list(range(count))
    assert encoded.psnr.min() >= 38
    assert len({frame.data for frame in encoded.frames}) == count


def test_neighbouring_idr_pictures_differ_in_h264():
    """Decoders tell two IDR pictures apart by idr_pic_id, even when they show the same."""
    encoded = steady(clips.MemorySource(clips.black(4)), metric="psnr", keyint=1, quality=40)
    headers = [frame.data[frame.data.index(b"\0\0\1\x65") + 4 :][:3] for frame in encoded.frames]
    # After first_mb_in_slice, slice_type, the parameter set and a frame_num of 4 bits, 0 is "1".
    assert [int.from_bytes(header) >> 10 & 1 for header in headers] == [1, 0, 1, 0]


@every_codec
@pytest.mark.parametrize("options", [(("bframes", "0"),), (("qcomp", "0.8"), ("aq-strength", "1"))])
def test_encoder_options_reach_both_passes(codec, options):
    encoded = steady(three_scenes(), codec, bitrate_bps=80_000, config={"options": options})
    has_b_frames = any(frame.record.frame_type.is_bidirectional for frame in encoded.frames)
    assert has_b_frames == (options[0][0] != "bframes")
    assert encoded.bitrate_bps == pytest.approx(80_000, rel=0.02)


@pytest.mark.parametrize(("opening", "cuts"), [(clips.snow, ()), (clips.black, (1,))])
def test_the_second_frame_is_a_cut_only_if_the_change_stops_there(opening, cuts):
    rest = clips.snow(6, seed=1) if opening is clips.snow else clips.still_detail(6)
    source = clips.MemorySource([*opening(1), *rest])
    assert scan(source.frames(), source.format, lambda count: None).cuts == cuts
