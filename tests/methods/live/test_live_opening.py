"""The first frames are no poorer than those that the bitrate goes on to pay for."""

import hard_clips
import numpy as np
import pytest
from live_jobs import run

from steadyenc.choices import Metric

SIZE = 160, 96


def stream_of(lumas, fps, bps):
    source = hard_clips.from_lumas(lumas, fps)
    return run(source, bps, all_judges=True, buffer=(2 * bps, 2 * bps), keyint_frames=2 * fps)


@pytest.mark.parametrize("bps", [30e3, 150e3])
def test_a_fixed_camera_at_ten_frames_a_second(bps):
    random, yard = np.random.default_rng(0), hard_clips.texture(*SIZE)
    scores = stream_of(
        (yard + random.normal(0, 1, yard.shape) for _ in range(80)), 10, bps
    ).scores()
    assert scores[3:10].mean() > scores[40:].mean() - 2


def test_a_title_that_fades_from_black_into_stills():
    title = 251 - hard_clips.text_page(*SIZE)
    fade = [16 + gain * (title - 16) for gain in np.clip(np.arange(-5, 45) / 25, 0, 1)]
    stills = [hard_clips.texture(*SIZE, seed) for seed in (1, 2) for _ in range(50)]
    scores = stream_of(fade + stills, 25, 100e3).scores(Metric.VMAF)
    assert scores[:50].min() > np.median(scores[50:]) - 4


def test_the_first_p_frame_of_a_hard_scene_does_not_run_up_a_debt():
    random, yard = np.random.default_rng(0), hard_clips.texture(*SIZE)
    bits = stream_of((yard + random.normal(0, 6, yard.shape) for _ in range(20)), 10, 200e3).bits
    assert bits[1] < 1.25 * np.median(bits[5:])


def test_the_first_picture_after_black_is_coded_like_an_opening():
    pictures = [hard_clips.texture(*SIZE)] * 3
    alone, late = (stream_of([0 * pictures[0] + 16] * n + pictures, 10, 200e3) for n in (0, 3))
    assert late.bits[3] == pytest.approx(alone.bits[0], rel=0.2)


def test_a_sharp_still_leaves_the_buffer_room_for_a_change():
    stream = stream_of([hard_clips.texture(*SIZE)] * 101, 10, 45e3)
    assert stream.lowest_buffer_bits > 0.2 * stream.job.buffer.size_bits


def test_a_pause_in_a_pan_is_coded_more_finely_at_once():
    yard = hard_clips.texture(*SIZE)
    places = np.cumsum([3] * 27 + [0] * 5)
    stream = stream_of((np.roll(yard, place, 1) for place in places), 10, 60e3)
    qps = [frame.record.qp for frame in stream.coded]
    assert qps[27] <= qps[26] - 2
