"""The one sampler of excerpts, and the choice of a picture from trials of them."""

from fractions import Fraction

import clips
import numpy as np
import pytest

import steadyenc
from steadyenc.encoding.auto_scale import is_worth_halving
from steadyenc.encoding.excerpts import open_excerpts, spans_by_motion
from steadyenc.encoding.picture_search.curves import Curve, Hull, Trial
from steadyenc.encoding.picture_search.sizes import Size
from steadyenc.media import SourceOptions, open_source

LARGE, SMALL = Size(640, 360), Size(320, 180)


def test_excerpts_are_spread_evenly_and_follow_each_other(tmp_path):
    pictures = [clips.make_picture(np.full((16, 16), n)) for n in range(16, 216)]
    name = clips.write_clip(tmp_path / "in.mp4", pictures, 10)
    with (
        open_source(name, SourceOptions(Fraction(4))) as source,
        open_excerpts(name, source, lambda seconds: 2) as excerpts,
    ):
        frames = list(excerpts.frames(18, 22))
        assert excerpts.spans(8) == [range(8), range(20, 28)]
    assert [int(frame.picture.y[0, 0]) - 16 for frame in frames] == [88, 89, 150, 151]
    assert [frame.time_seconds for frame in frames] == [Fraction(n, 10) for n in range(18, 22)]


def test_excerpts_stand_for_the_still_and_the_busy_parts():
    changes = np.repeat([0.1, 9.0, 0.1, 3.0], 960)
    spans = spans_by_motion(changes, 24)
    assert sorted(changes[span.start] for span in spans) == [0.1] * 4 + [3.0] * 2 + [9.0] * 2
    assert spans_by_motion(np.zeros(1), 24) == [range(1)]


def trial(step, vmaf, xpsnr, bitrate_bps=1e5):
    return Trial(bitrate_bps / 2**step, {"vmaf": vmaf - 8 * step, "xpsnr": xpsnr - 2 * step}, 0, 0)


@pytest.mark.parametrize(("small_xpsnr", "winner"), [(30.5, SMALL), (28, LARGE)])
def test_a_lead_by_vmaf_alone_does_not_shrink_the_picture(small_xpsnr, winner):
    def run(size, step):
        return trial(step, 60, 30) if size == LARGE else trial(step, 63, small_xpsnr)

    assert Hull([LARGE, SMALL], run, range(-2, 5)).best(1e5).size == winner


def test_a_size_that_cannot_come_down_to_the_bitrate_loses():
    def run(size, step):
        return trial(step, 95, 45, 1e5) if size == LARGE else trial(step, 40, 20, 1e4)

    assert Hull([LARGE, SMALL], run, range(-2, 2)).best(1e4).size == SMALL


@pytest.mark.parametrize(
    ("vmaf", "xpsnr", "is_halved"), [(66, 31, True), (62, 31, False), (66, 27, False)]
)
def test_half_the_frames_must_be_plainly_better(vmaf, xpsnr, is_halved):
    smooth = Curve(LARGE, lambda step: trial(step, 60, 30), range(-2, 5), 0)
    halved = Curve(LARGE, lambda step: trial(step, vmaf, xpsnr), range(-2, 5), 0)
    assert is_worth_halving(halved, smooth, 1e5) == is_halved


@pytest.mark.slow
def test_ten_bits_are_kept_when_the_picture_is_chosen(tmp_path):
    name = clips.write_clip(tmp_path / "in.mkv", clips.moving_texture(6, 320, 180, bit_depth=10))
    quick = {"preset": "ultrafast", "effort": "fast"}
    result = steadyenc.encode(name, tmp_path / "out.mkv", bitrate="20k", scale="auto", **quick)
    with open_source(result.output) as output:
        assert (output.format.height, output.format.bit_depth) == (144, 10)
