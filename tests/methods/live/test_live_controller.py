"""The controller alone, on a simulated encoder, over more time than a real one has in a test."""

import numpy as np
import pytest

from steadyenc.analysis.keyframe_clock import KeyframeClock
from steadyenc.choices import Metric
from steadyenc.methods.live.controller import FrameStats, LiveController, LiveGoal, Upcoming
from steadyenc.methods.live.grades import grade_for_score, own_grade

FRAME_SECONDS = 0.1
BITRATE_BPS = 100_000


def simulate(scenes):
    """Each scene is its frame count, its ease, and a P frame's bits at QP 30."""
    clock = KeyframeClock(FRAME_SECONDS, 20, None)
    controller = LiveController(LiveGoal(Metric.SSIM, BITRATE_BPS), None, clock)
    rows = []
    for count, ease, p_bits in scenes:
        for index in range(count):
            time_seconds = len(rows) * FRAME_SECONDS
            is_keyframe = index == 0 or clock.is_due(time_seconds, FRAME_SECONDS)
            upcoming = Upcoming(time_seconds, FRAME_SECONDS, is_keyframe, is_new_scene=index == 0)

            def code(qp, ease=ease, bits=p_bits * (1 + 5 * is_keyframe), is_keyframe=is_keyframe):
                return FrameStats(qp, round(bits * 2 ** ((30 - qp) / 6)), ease - qp, is_keyframe)

            stats = code(controller.plan(upcoming))
            if is_keyframe:
                stats = code(controller.review(upcoming, stats))
            controller.learn(upcoming, stats, renewal=0.7)
            clock.tick(time_seconds, FRAME_SECONDS, restarts=is_keyframe)
            rows.append((stats.grade, stats.bits, stats.qp))
    return np.array(rows).T


def test_a_long_stream_of_cuts_keeps_its_bitrate_and_its_grade():
    random = np.random.default_rng(0)
    eases, p_bits = random.normal(90, 3, 100), 8000 * 2 ** random.normal(0, 0.5, 100)
    grades, bits, _ = simulate(zip([40] * 100, eases, p_bits, strict=True))
    assert bits.mean() / FRAME_SECONDS == pytest.approx(BITRATE_BPS, rel=0.02)
    at_a_constant_bitrate = eases - 6 * np.log2(p_bits)
    assert grades[400:].std() < 0.6 * at_a_constant_bitrate.std()


def test_the_grade_recovers_from_a_minute_that_nothing_can_pay_for():
    grades, _, qps = simulate([(300, 90, 8000), (600, 70, 10**6), (600, 90, 8000)])
    assert qps[310:900].min() == 51
    assert grades[900:].min() > grades[200:300].mean() - 4
    assert grades[-100:].mean() == pytest.approx(grades[200:300].mean(), abs=1.5)


@pytest.mark.parametrize("ceiling", [100.0, 110.0])
def test_one_stream_grade_is_one_score_whatever_the_motion(ceiling):
    stream_grade = grade_for_score(Metric.VMAF, 90, 102.0)
    assert own_grade(stream_grade, ceiling) == pytest.approx(
        grade_for_score(Metric.VMAF, 90, ceiling)
    )


@pytest.mark.parametrize("p_bits", [500, 2000, 8000])
def test_the_first_second_is_as_good_as_the_bitrate_allows(p_bits):
    grades, _, _ = simulate([(200, 90, p_bits)])
    assert grades[3:10].min() > np.median(grades[100:]) - 2


@pytest.mark.parametrize("p_bits", [(2000, 8000), (8000, 2000), (4000, 16000)])
def test_a_short_stream_whose_opening_misleads_keeps_its_bitrate(p_bits):
    _, bits, _ = simulate(zip((15, 40), (90, 90), p_bits, strict=True))
    assert bits.mean() / FRAME_SECONDS == pytest.approx(BITRATE_BPS, rel=0.1)
