import gc
import itertools
import tracemalloc
from fractions import Fraction
from types import SimpleNamespace

import clips
import numpy as np
import pytest
from live_jobs import make_job, run

from steadyenc.choices import Codec, Metric
from steadyenc.errors import SettingsError
from steadyenc.methods.job import Target
from steadyenc.methods.live.method import encode_live
from steadyenc.quality.psnr import psnr_db
from steadyenc.video import Frame

pytestmark = pytest.mark.slow

each_codec = pytest.mark.parametrize("codec", Codec)


def scenes(bit_depth=8, count=40):
    return (
        clips.moving_texture(count, bit_depth=bit_depth)
        + clips.still_detail(count, seed=1, bit_depth=bit_depth)
        + clips.moving_texture(count, seed=2, bit_depth=bit_depth)
    )


def endless(pictures, read):
    def frames():
        for index, picture in enumerate(itertools.cycle(pictures)):
            read[0] = index
            yield Frame(index, Fraction(index, 25), Fraction(1, 25), picture)

    video = clips.format_of(pictures[0])
    return SimpleNamespace(
        format=video, is_repeatable=False, estimated_frame_count=None, frames=frames
    )


@each_codec
def test_each_frame_comes_out_before_the_next_is_read(codec):
    read = [None]
    stream = encode_live(make_job(endless(scenes(count=10), read), 60e3, codec))
    for index, coded in zip(range(35), stream, strict=False):
        assert coded.record.index == read[0] == index


@each_codec
def test_the_first_packets_are_the_same_whatever_follows(codec):
    start = scenes(count=12)
    packets = [
        [frame.data for frame in run(source, 60e3, codec=codec, buffer=(9e4, 9e4)).coded]
        for source in map(clips.MemorySource, (start, start + clips.snow(9), start[:17]))
    ]
    assert packets[0] == packets[1][:36] and packets[2] == packets[0][:17]


def test_memory_does_not_grow():
    job = make_job(endless(scenes(count=15), [0]), 60e3, buffer=(9e4, 9e4), fixed_gop=True)
    stream, used = encode_live(job), []
    next(itertools.islice(stream, 349, None))
    tracemalloc.start()
    for count in (100, 300):
        next(itertools.islice(stream, count - 1, None))
        gc.collect()
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[1] - used[0] < 30_000


@each_codec
@pytest.mark.parametrize(
    ("metric", "bit_depth"),
    [(Metric.VMAF, 8), (Metric.VMAF, 10), (Metric.PSNR, 10), (Metric.SSIM, 8)],
)
def test_bitrate_and_buffer_are_kept_and_records_are_true(codec, metric, bit_depth):
    source = clips.MemorySource(clips.moving_texture(150, bit_depth=bit_depth))
    stream = run(source, 50e3, codec=codec, metric=metric, buffer=(1e5, 1e5), keyint_frames=30)
    assert stream.bitrate_bps == pytest.approx(50e3, rel=0.1)
    assert stream.lowest_buffer_bits >= 0 and not stream.notes
    assert stream.keyframes == [0, 30, 60, 90, 120]
    assert [frame.record.psnr_y for frame in stream.coded] == pytest.approx(stream.scores())


@each_codec
@pytest.mark.parametrize(
    ("metric", "least", "slack"),
    [(Metric.VMAF, 90, 1), (Metric.PSNR, 36, 0.2), (Metric.SSIM, 0.97, 0.002)],
)
def test_a_quality_holds_across_cuts_without_waste(codec, metric, least, slack):
    stream = run(clips.MemorySource(scenes()), Target(quality=least), codec=codec, metric=metric)
    scores = stream.scores(metric)
    assert np.mean(scores >= least - slack) >= 0.97
    assert np.median(scores) < least + 8 * slack
    assert stream.keyframes == [0, 40, 80]


def test_a_quality_above_the_ceiling_of_a_still_is_met_there():
    stream = run(clips.MemorySource(clips.still_detail(80, grain=0)), Target(quality=99.5))
    assert stream.scores(Metric.VMAF).min() > 96.5 and not stream.notes


def test_goals_out_of_reach_are_named_once():
    source = clips.MemorySource(clips.moving_texture(160))
    held = run(source, Target(quality=50), metric=Metric.PSNR, buffer=(4e4, 4e4))
    assert held.lowest_buffer_bits >= 0
    assert len(held.notes) == 1 and "--quality is out of reach" in held.notes[0]
    notes = run(source, 1e3).notes
    assert len(notes) == 1 and "more than --bitrate" in notes[0]


@each_codec
def test_a_fixed_gop_ignores_cuts_and_rescues(codec):
    pictures = clips.gradient(17) + clips.snow(10) + clips.moving_texture(20)
    settings = {"fixed_gop": True, "keyint_frames": 15, "buffer": (4e4, 1e4)}
    stream = run(clips.MemorySource(pictures), 40e3, codec=codec, **settings)
    assert stream.keyframes == [0, 15, 30, 45] and stream.lowest_buffer_bits >= 0


@pytest.mark.parametrize(("keyint_frames", "bps"), [(1, 200e3), (None, 50e3)])
def test_all_keyframes_or_only_one(keyint_frames, bps):
    stream = run(clips.MemorySource(clips.moving_texture(150)), bps, keyint_frames=keyint_frames)
    assert len(stream.keyframes) == (150 if keyint_frames else 1)
    assert stream.bitrate_bps == pytest.approx(bps, rel=0.1)


def test_a_variable_rate_is_weighed_by_time():
    times = np.cumsum([0, *[Fraction(1, 50), Fraction(3, 50), Fraction(1, 10)] * 50]).tolist()
    source = clips.MemorySource(clips.moving_texture(150), times=times)
    stream = run(source, 30e3, keyint_seconds=1.0, buffer=(6e4, 6e4))
    assert stream.bitrate_bps == pytest.approx(30e3, rel=0.1) and stream.lowest_buffer_bits >= 0
    assert max(np.diff([times[index] for index in stream.keyframes])) <= 1


@each_codec
def test_flicker_removal_calms_keyframes(codec):
    source = clips.MemorySource(clips.still_detail(60))

    def keyframe_change(deflicker):
        stream = run(source, 40e3, codec=codec, keyint_frames=10, deflicker=deflicker)
        shown = [picture.y.astype(float) for picture in stream.shown]
        return np.mean([(shown[index] - shown[index - 1]) ** 2 for index in stream.keyframes[1:]])

    assert keyframe_change(1.0) < 0.7 * keyframe_change(0.0)


def test_steering_builds_up_no_error_over_hundreds_of_keyframes():
    source = clips.MemorySource(clips.still_detail(400))
    scores = run(source, 200e3, keyint_frames=2, metric=Metric.PSNR).scores()
    assert scores[-50:].mean() > scores[20:70].mean() - 0.5


def test_only_measured_scores_are_reported():
    stream = run(clips.MemorySource(clips.moving_texture(30, 480, 320)), 500e3, preset="ultrafast")
    reported = {f.record.index: f.record.vmaf for f in stream.coded if f.record.vmaf is not None}
    assert 4 <= len(reported) <= 15
    assert list(reported.values()) == pytest.approx(stream.scores(Metric.VMAF)[[*reported]], abs=1)


@pytest.mark.parametrize("side", [2, 16])
def test_tiny_pictures(side):
    stream = run(clips.MemorySource(clips.snow(5, side, side)), 500e3)
    assert psnr_db(stream.sources[-1].y, stream.shown[-1].y) > 25


@pytest.mark.parametrize("bit_depth", [8, 10])
@pytest.mark.parametrize("least_db", [18, 58])
def test_the_fast_presets_reach_the_ends_of_the_qp_range(bit_depth, least_db):
    source = clips.MemorySource(clips.snow(6, bit_depth=bit_depth))
    scores = run(source, Target(quality=least_db), metric=Metric.PSNR).scores()
    assert least_db - 0.5 < scores.min() < least_db + 5


def test_a_size_is_refused():
    with pytest.raises(SettingsError, match="--bitrate or --quality"):
        run(clips.MemorySource(clips.black(2)), Target(most_bits=10**6))
