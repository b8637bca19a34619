"""The choice of rungs: on a made-up encoder whose best sizes are known, and on real trials."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import clips
import ladders
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import steadyenc
from steadyenc.choices import Codec
from steadyenc.encoding.input_packets import InputPacket, InputVideo
from steadyenc.encoding.picture_search.curves import Hull, Trial
from steadyenc.encoding.picture_search.sizes import Size, candidate_sizes, size_within
from steadyenc.errors import SettingsError
from steadyenc.packaging.choosing.dominance import doubtful_winners, useful_rungs
from steadyenc.packaging.choosing.spacing import choose_bitrates
from steadyenc.packaging.choosing.top_rung import rungs_under, source_ceiling_bps
from steadyenc.packaging.rungs import Family, Limits, buffer_for, new_rung, parse_rungs
from steadyenc.video import VideoFormat

FULL_HD = VideoFormat(1920, 1080, Fraction(25))
SIZES = candidate_sizes(FULL_HD)
SPORT, SLIDES = (9e6, 25.0), (1.5e5, 150.0)  # bits a second at the default CRF; the cost of scaling


def quality(video, size, bitrate_bps):
    """Error from coding falls with the bits for each sample, and scaling adds its own."""
    usual_bps, scaling_loss = video
    share = size.samples / SIZES[0].samples
    coding = 7 * (usual_bps * share**0.75 / bitrate_bps) ** 0.9
    return 100 * math.exp(-(coding + scaling_loss * (share**-0.25 - 1)) / 100)


def hull_of(video):
    def run(size, step):
        bitrate_bps = video[0] * (size.samples / SIZES[0].samples) ** 0.75 / 2**step
        return Trial(bitrate_bps, {"vmaf": quality(video, size, bitrate_bps)}, 0.3, 0.01)

    return Hull(SIZES, run, range(-2, 5))


def rungs_of(video, limits=Limits(93)):  # noqa: B008 (frozen)
    hull = hull_of(video)
    return [(hull.best(rate).size, rate) for rate in choose_bitrates(hull, limits)]


def test_each_rung_has_the_best_size_and_the_steps_are_even():
    rungs = rungs_of(SPORT)
    qualities = [quality(SPORT, *rung) for rung in rungs]
    for (_, rate), own in zip(rungs, qualities, strict=True):
        assert own >= max(quality(SPORT, size, rate) for size in SIZES) - 1.5
    assert qualities[0] == pytest.approx(93, abs=1)
    steps = -np.diff(qualities)
    assert steps.max() < 1.3 * steps.min() and steps.max() <= 13
    assert len({size for size, _ in rungs}) >= 4


def test_slides_get_few_cheap_rungs_and_sport_more():
    slides, sport = rungs_of(SLIDES), rungs_of(SPORT)
    assert len(slides) <= 3 < len(sport)
    assert slides[0][1] < 200_000 and {size for size, _ in slides} == {SIZES[0]}
    assert sport[-1][1] == pytest.approx(145_000, rel=0.04)


def test_a_curve_that_flattens_early_does_not_crowd_the_lowest_rungs():
    scores = {-2: 96, -1: 93, 0: 90, 1: 80, 2: 50, 3: 20, 4: 5}

    def run(size, step):
        return Trial(6e5 / 2.1**step, {"vmaf": scores[step]}, 0.3, 0.01)

    rates = choose_bitrates(Hull(SIZES[:1], run, range(-2, 5)), Limits(93))
    assert len(rates) == 4 and all(1.2 < high / low < 2.8 for high, low in pairwise(rates))


def test_sizes_are_tried_only_near_where_they_win():
    hull = hull_of(SPORT)
    choose_bitrates(hull, Limits(93))
    assert sum(len(curve.trials) for curve in hull.curves.values()) < 7 * len(SIZES) / 2
    hull = hull_of(SLIDES)
    choose_bitrates(hull, Limits(93))
    assert list(hull.curves) == SIZES[:2]


def test_the_top_stops_where_more_bits_gain_nothing():
    def run(size, step):
        return Trial(1e6 / 2**step, {"vmaf": 80 - 0.3 * 4.0**step}, 0.3, 0.01)

    assert choose_bitrates(Hull(SIZES[:1], run, range(-2, 5)), Limits(93))[0] <= 1e6


@settings(max_examples=40)
@given(st.floats(4, 8), st.floats(0, 200), st.floats(40, 100), st.floats(4, 7), st.floats(0, 2))
def test_any_video_keeps_within_the_limits(cost, loss, top_quality, least, span):
    limits = Limits(top_quality, 10**least, 10 ** (least + span))
    rungs = rungs_of((10**cost, loss), limits)
    assert rungs[0][1] <= limits.most_bps and rungs[-1][1] >= limits.least_bps
    for (larger, high), (smaller, low) in pairwise(rungs):
        assert high > 1.1 * low and larger.samples >= smaller.samples


@pytest.mark.parametrize(
    ("stored", "aspect", "bound", "size"),
    [
        ((1920, 1080), 1, 720, (1280, 720)),
        ((1080, 1920), 1, 720, (720, 1280)),
        ((1080, 1920), 1, Size(1280, 720), (720, 1280)),
        ((1920, 800), 1, Size(1280, 720), (1280, 534)),
        ((640, 360), 1, 1080, (640, 360)),
        ((720, 576), Fraction(64, 45), 576, (720, 576)),
        ((720, 576), Fraction(64, 45), 360, (640, 360)),
    ],
)
def test_sizes_keep_the_shape_and_never_grow(stored, aspect, bound, size):
    video = VideoFormat(*stored, Fraction(25), pixel_aspect=Fraction(aspect))
    assert size_within(video, bound) == size


@pytest.mark.parametrize("keyframe_share", [0.05, 0.5, 1.0])
def test_no_segment_can_take_more_than_twice_the_mean(keyframe_share):
    buffer = buffer_for(1e6, 4, keyframe_share)
    assert buffer.size_bits + 4 * buffer.maxrate_bps == pytest.approx(2 * 4e6)
    assert buffer.size_bits >= 0.9 * keyframe_share * 4e6 and buffer.maxrate_bps > 1e6


@pytest.mark.parametrize(
    "text",
    [
        "720p:3M,360p:800k",
        " 720P: 3 Mbps , 360p : 0.8M, ",
        "720p@3000k 360p@800k",
        "720:3M;360:800000",
        ["720p:3M", "360p:800k"],
    ],
)
def test_rungs_as_people_write_them(text):
    assert [(rung.bound, rung.bitrate_bps) for rung in parse_rungs(text)] == [
        (720, 3e6),
        (360, 8e5),
    ]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("720p", "720p:3M"),
        ("720p:1,5M", "1.5M"),
        ("720p:3000", "3000k"),
        ("4p:1M", "16p"),
        (",", "1 to"),
    ],
)
def test_unclear_rungs_are_refused(text, advice):
    with pytest.raises(SettingsError, match=advice):
        parse_rungs(text)


@pytest.mark.slow
def test_real_trials_tell_motion_from_slides(tmp_path):
    plans = {}
    for name, pictures in (("cards", clips.text_cards), ("pan", clips.snow)):
        source = clips.write_clip(tmp_path / f"{name}.y4m", pictures(25, 320, 180))
        plans[name] = steadyenc.ladder(source, plan=True, **ladders.QUICK)
    cards, pan = plans.values()
    assert len(cards) < len(pan) and 5 * cards[-1].bitrate_bps < pan[-1].bitrate_bps
    assert cards[-1].size == (320, 180) and cards[-1].expected_quality >= 92
    assert pan.expected_seconds > cards.expected_seconds > 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cards.y4m", "pan.y4m"]


def rung_of(codec, kbps, worst=None, is_hdr=False):
    rung = new_rung(Family(Codec(codec), is_hdr), SIZES[0], 1000 * kbps, Fraction(4))
    return replace(rung, worst_quality=worst)


@pytest.mark.parametrize(
    ("others", "kept"),
    [
        ([("av1", 200, 80), ("av1", 700, 93)], [200, 700]),
        ([("av1", 200, 80), ("av1", 1200, 90)], []),  # players would keep to its poor rungs
        ([("av1", 200, 80), ("av1", 1200, 93.3)], []),
        ([("av1", 400, 70), ("av1", 700, 93)], [700]),
        ([("av1", 700, 93), ("hevc", 900, 92)], [700, 900]),  # neither plays where the other does
        ([("hevc", 1200, 93, True)], [1200]),
        ([("h264", 500, 74)], []),
    ],
)
def test_a_rung_goes_if_one_that_plays_as_widely_is_smaller_and_better(others, kept):
    usual, notes = [rung_of("h264", 300, 75), rung_of("h264", 1000, 93)], []
    rungs = [*usual, *(rung_of(*other) for other in others)]
    useful = useful_rungs(rungs, False, notes.append)
    assert useful[:2] == usual and [rung.bitrate_bps / 1000 for rung in useful[2:]] == kept
    assert bool(notes) == (len(kept) < len(others))
    assert useful_rungs(rungs, True, notes.append) == rungs


def test_scores_of_zero_rank_nothing():
    rungs = [rung_of("h264", 100, 0.0), rung_of("h264", 300, 0.0)]
    assert useful_rungs(rungs, False, pytest.fail) == rungs


def test_a_sample_is_not_enough_to_displace_a_rung():
    low, near = (replace(rung_of("h264", *r), is_sampled=True) for r in ((300, 75), (700, 93.4)))
    assert doubtful_winners([low, near, rung_of("h264", 1000, 93)]) == [near]


@pytest.mark.parametrize(
    ("top_kbps", "lower_kbps"),
    [(1000, [150, 400]), (450, [150]), (2500, [150, 400, 1000]), (160, [64]), (11, [])],
)
def test_the_lower_rungs_follow_the_real_top(top_kbps, lower_kbps):
    planned = [rung_of("h264", 150), rung_of("h264", 400)]
    lower = rungs_under(rung_of("h264", top_kbps), planned, None, Fraction(4))
    assert [rung.bitrate_bps / 1000 for rung in lower] == lower_kbps


def test_the_ceiling_of_slides_allows_for_the_keyframes_that_segments_add():
    packets = [InputPacket(n / 25, 20 if n else 100_000, not n) for n in range(1000)]
    ceiling_bps = source_ceiling_bps(InputVideo("h264", 0, packets), Codec.H264, 40, Fraction(4))
    assert 1 < ceiling_bps / (8 * 100_000 / 4) < 1.4
