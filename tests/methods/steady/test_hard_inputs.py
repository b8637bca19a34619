"""Inputs that break stock encoders, within a buffer."""

from functools import partial

import clips
import hard_clips
import pytest
from steady_runs import steady as steady_by_metric

from steadyenc.vbv import BufferLimit

steady = partial(steady_by_metric, all_judges=True)  # as the command does
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]
every_codec = pytest.mark.parametrize("codec", ["h264", "hevc"])
SMALL = {"width": 320, "height": 180}


@pytest.mark.parametrize(("codec", "shrink"), [("h264", 1), ("hevc", 4)])
def test_the_scenes_after_snow_are_not_starved(codec, shrink):
    limit = BufferLimit(600_000 / shrink**2, 800_000 / shrink**2)
    source = hard_clips.five_scenes(640 // shrink, 360 // shrink)
    encoded = steady(
        source, codec, keyint=125, preset="veryfast", bitrate_bps=400_000 / shrink**2, buffer=limit
    )
    assert encoded.lowest_buffer_bits(limit) >= 0
    assert 280_000 < encoded.bitrate_bps * shrink**2 < 404_000
    gradient, detail, still = encoded.psnr[100:].reshape(3, 50)
    assert gradient.min() > 42 and detail.min() > 23
    # The scene before may leave the buffer low, but not so low that this keyframe is the worst.
    assert still.min() > detail.min() and still[25:].min() > max(detail.mean() + 4, 30)


@every_codec
def test_a_fade_from_black_with_no_room_above_the_bitrate(codec):
    limit = BufferLimit(100_000, 100_000)
    encoded = steady(hard_clips.fade_from_black(**SMALL), codec, bitrate_bps=100_000, buffer=limit)
    assert encoded.lowest_buffer_bits(limit) >= 0
    assert encoded.bitrate_bps < 101_000
    assert encoded.psnr.min() > 24


@every_codec
def test_slides_sharpen_within_a_half_second_buffer(codec):
    limit = BufferLimit(150_000, 75_000)
    source = hard_clips.text_slides(**SMALL)
    encoded = steady(
        source, codec, keyint=125, preset="veryfast", bitrate_bps=150_000, buffer=limit
    )
    assert encoded.lowest_buffer_bits(limit) >= 0
    for slide in encoded.psnr.reshape(3, 50):
        assert slide[-1] > max(slide[0] + 3, 35)


@every_codec
def test_a_scroll_stops_on_a_sharp_frame(codec):
    encoded = steady(
        hard_clips.scroll_then_hold(**SMALL),
        codec,
        keyint=125,
        bitrate_bps=400_000,
        preset="veryfast",
    )
    assert encoded.psnr[50] > encoded.psnr[:50].mean() + 8


@every_codec
def test_where_no_qp_fits_the_picture_is_softened_and_it_says_so(codec):
    limit = BufferLimit(7_000, 1_500)
    source = clips.MemorySource(clips.snow(20, 160, 96))
    encoded = steady(source, codec, preset="veryfast", bitrate_bps=7_000, buffer=limit)
    assert len(encoded.shown) == 20
    assert encoded.lowest_buffer_bits(limit) >= 0
    assert any("soft" in note for note in encoded.notes)


def test_a_quality_target_yields_to_the_buffer_and_says_so():
    limit = BufferLimit(40_000, 40_000)
    source = clips.MemorySource(clips.moving_texture(50, 160, 96, speed=5))
    encoded = steady_by_metric(source, metric="psnr", quality=45, buffer=limit)
    assert encoded.lowest_buffer_bits(limit) >= 0
    assert encoded.bits.sum() > 0.75 * (limit.initial_bits + 2 * limit.maxrate_bps)
    assert any("45" in note for note in encoded.notes)


@every_codec
def test_a_page_that_scrolls_in_jumps_is_copied_and_not_coded_again(codec):
    source = clips.MemorySource(hard_clips.paged_text(48))
    encoded = steady(source, codec, keyint=125, bitrate_bps=150_000)
    assert encoded.keyframes == [0]
    assert encoded.bits[1:].sum() < 2 * encoded.bits[0]  # the five jumps bring in 1.5 pictures
    assert encoded.psnr.min() > 27
