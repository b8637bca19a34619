"""The numbers of `steady`, on an encoder that is simulated and that the first pass misjudges."""

from dataclasses import replace

import numpy as np
import pytest

from steadyenc.choices import FrameType, Metric
from steadyenc.codecs.h264.fitted import FIT
from steadyenc.methods.steady.model.floors import floors_matching, headroom
from steadyenc.methods.steady.model.policy import FOR_ALL_JUDGES, FOR_ONE_METRIC, Taste
from steadyenc.methods.steady.model.response import reference_weights
from steadyenc.methods.steady.model.stats import GopInput, GopStats
from steadyenc.methods.steady.rate.allocation import (
    allocate,
    plan_all,
    policy_for_bits,
    policy_for_quality,
)
from steadyenc.methods.steady.rate.gop_control import Attempt, Goal, GopControl, RateState, Terms
from steadyenc.methods.steady.rate.vbv import VbvWindow
from steadyenc.vbv import BufferLimit

FRAMES, SAMPLES, DELAY = 100, 640 * 360, 8
DURATIONS = np.full(FRAMES, 0.04)


def first_pass(frame_bits=20_000, ssim_loss=0.02, texture_loss=30.0, log_error=2):
    ones = np.ones(FRAMES)
    bits = frame_bits * np.r_[8, ones[1:]]
    losses = {"ssim": ssim_loss * ones, "texture": texture_loss * ones}
    types, layers = (FrameType.IDR, *[FrameType.P] * (FRAMES - 1)), np.zeros(FRAMES, int)
    stats = GopStats(
        types,
        layers,
        np.arange(FRAMES),
        29 * ones,
        0 * ones,
        np.log(bits),
        log_error * ones,
        losses,
        29,
        0 * ones,
    )
    return GopInput(stats, DURATIONS, DURATIONS, np.full(FRAMES, np.nan))


class Simulated:
    """Half of each frame's quality is inherited. Sizes are known only `DELAY` frames later."""

    def __init__(self, size_bias=1.0, loss_bias=1.0):
        self._size_bias, self._loss_bias, self.attempt_count = size_bias, loss_bias, 0

    def attempt(self, known, feedback):
        self.attempt_count += 1
        noise = np.random.default_rng(self.attempt_count).normal(0, 0.1, FRAMES)
        steps, felt, bits = np.zeros((3, FRAMES))
        for place in range(FRAMES):
            steps[place] = feedback.qp(place) - known.qps[place]
            felt[place] = (steps[place] + felt[place - 1]) / 2 if place else steps[0]
            bits[place] = (
                self._size_bias * known.bits[place] * np.exp(noise[place] - 0.13 * steps[place])
            )
            if place >= DELAY:
                feedback.learn(place - DELAY, bits[place - DELAY])
                if feedback.watch:
                    loss = known.losses["ssim"][place - DELAY] * np.exp(0.12 * felt[place - DELAY])
                    feedback.watch.learn(place - DELAY, 1 - self._loss_bias * loss)
        slopes = {"ssim": 0.12, "texture": 0.08}
        losses = {
            j: self._loss_bias * v * np.exp(slopes[j] * felt) for j, v in known.losses.items()
        }
        stats = replace(known, qps=feedback.qps, log_bits=np.log(bits), losses=losses)
        return Attempt(stats, bits, feedback.shift_qp, 0)

    def code(self, terms, gops, plans, limit=None):
        state, kept = RateState(), []
        for number, gop in enumerate(gops):
            window = limit and VbvWindow(limit, DURATIONS, state.fullness_bits, limit.size_bits / 2)
            control = GopControl(terms, state, gop, plans[number:], window)
            attempt, state = control.code(
                lambda feedback, _, gop=gop: self.attempt(gop.stats, feedback)
            )
            kept.append(attempt)
        return kept


def at_bits(gops, bits, encoder, limit=None, is_ceiling=False):
    policy = policy_for_bits(Taste(FIT, SAMPLES, Metric.SSIM, FOR_ALL_JUDGES), gops, bits)
    policy, plans = allocate(policy, gops, limit, bits)
    terms = Terms(policy, Goal(bits, 0.006 * bits, is_ceiling), False)
    return encoder.code(terms, gops, plans, limit)


def bits_of(attempts):
    return np.concatenate([attempt.packet_bits for attempt in attempts])


@pytest.mark.parametrize("size_bias", [0.75, 1.0, 1.3])
def test_one_encode_meets_the_bitrate_whatever_the_first_pass_missed(size_bias):
    encoder = Simulated(size_bias)
    attempts = at_bits([first_pass()] * 3, 6e6, encoder)
    assert bits_of(attempts).sum() == pytest.approx(6e6, rel=0.006)
    assert encoder.attempt_count == 3
    assert np.ptp([attempt.stats.qps.mean() for attempt in attempts]) < 1


@pytest.mark.parametrize("bits", [1.6e6, 2.4e6, 3e6])
def test_grain_that_leaves_the_dead_zone_all_at_once_still_meets_the_bitrate(bits):
    class Grainy(Simulated):
        def attempt(self, known, feedback):
            sizes = np.zeros(FRAMES)
            for place in range(FRAMES):
                step = feedback.qp(place) - known.qps[place]
                sizes[place] = known.bits[place] * (0.6 + 4 / (1 + 9 * np.exp(1.3 * step)))
                if place >= 2 * DELAY:
                    feedback.learn(place - 2 * DELAY, sizes[place - 2 * DELAY])
            stats = replace(known, qps=feedback.qps, log_bits=np.log(sizes))
            return Attempt(stats, sizes, feedback.shift_qp, 0)

    assert bits_of(at_bits([first_pass()], bits, Grainy())).sum() == pytest.approx(bits, rel=0.006)


def test_each_judge_has_its_worst_scene_lifted_by_the_one_that_all_like():
    gops = [first_pass(ssim_loss=0.04), first_pass(texture_loss=45), *[first_pass()] * 2]
    by_ssim, by_texture, good, _ = at_bits(gops, 4 * gops[0].stats.bits.sum(), Simulated())
    assert by_ssim.stats.losses["ssim"].mean() < 0.9 * 0.04
    assert by_texture.stats.losses["texture"].mean() < 0.95 * 45
    assert good.stats.losses["ssim"].max() < 0.04 and good.stats.losses["texture"].max() < 45


def test_a_hopeless_passage_leaves_the_rest_a_share():
    gops = [first_pass(), first_pass(200_000, 0.6, 100, log_error=8), first_pass()]
    calm, noise, _ = at_bits(gops, 2e7, Simulated())
    assert 0.15 * 2e7 < calm.packet_bits.sum() < noise.packet_bits.sum()


def test_a_ceiling_is_filled_and_never_passed():
    attempts = at_bits([first_pass()] * 2, 4e6, Simulated(1.2), is_ceiling=True)
    assert 0.985 * 4e6 < bits_of(attempts).sum() <= 4e6


@pytest.mark.parametrize("size_bias", [0.8, 1.25])
def test_the_buffer_holds_and_is_used(size_bias):
    limit, gops = BufferLimit(600_000, 300_000), [first_pass(), first_pass(60_000, 0.05)] * 2
    bits = bits_of(at_bits(gops, 8e6, Simulated(size_bias), limit))
    assert min(limit.replay(bits, [0.04] * len(bits))) >= 0
    assert bits.sum() > 0.95 * 8e6


@pytest.mark.parametrize("loss_bias", [0.7, 1.4])
def test_a_floor_is_held_and_its_bias_is_learnt(loss_bias):
    gops, encoder = [first_pass()] * 4, Simulated(loss_bias=loss_bias)
    policy = policy_for_quality(Taste(FIT, SAMPLES, Metric.SSIM, FOR_ONE_METRIC), gops, 0.985)
    attempts = encoder.code(Terms(policy, None, False), gops, plan_all(policy, gops, None))
    losses = np.concatenate([attempt.stats.losses["ssim"] for attempt in attempts])
    assert losses.max() <= 0.015 and losses.mean() > 0.0125
    assert encoder.attempt_count <= 5


def test_a_frame_is_not_chased_to_its_vmaf_ceiling():
    ones = np.ones(FRAMES)
    stats = replace(first_pass().stats, losses={"vmaf": ones}, vmaf_deficits=2.57 * ones)
    assert headroom(stats, "vmaf", floors_matching(Metric.VMAF, 99.5, [])["vmaf"]).min() > -12


def test_frames_refer_to_their_nearest_neighbours_of_a_lower_layer():
    weights = reference_weights(np.array([0, 3, 2, 3, 1]), np.array([0, 2, 1, 2, 0]))
    halves = [[0.5, 0, 0.5, 0, 0], [0.5, 0, 0, 0, 0.5], [0, 0, 0.5, 0, 0.5]]
    assert weights.tolist() == [[0] * 5, *halves, [1, 0, 0, 0, 0]]


def test_one_scene_that_was_misjudged_does_not_starve_the_next():
    easy, later = first_pass(6_000), replace(first_pass(), follows_cut=True)

    class WrongAtFirst(Simulated):
        def attempt(self, known, feedback):
            self._size_bias = 1.4 if known is easy.stats else 1.0
            return super().attempt(known, feedback)

    attempts = at_bits([easy, *[later] * 3], 7e6, WrongAtFirst())
    keyframe_qps = [attempt.stats.qps[0] for attempt in attempts[1:]]
    assert np.ptp(keyframe_qps) < 1.2


def test_a_screen_whose_bits_hardly_answer_to_the_qp_still_meets_the_bitrate():
    class Screen(Simulated):
        def attempt(self, known, feedback):
            steps = np.array([feedback.qp(place) for place in range(FRAMES)]) - known.qps
            sizes = 1.2 * known.bits * np.exp(-0.03 * steps)
            return Attempt(replace(known, qps=feedback.qps, log_bits=np.log(sizes)), sizes, 0, 0)

    assert bits_of(at_bits([first_pass()], 2e6, Screen())).sum() == pytest.approx(2e6, rel=0.006)


def test_a_long_still_does_not_take_the_bits_of_the_worst_frames():
    still, hard = first_pass(300, 0.005, 10, log_error=1), first_pass(ssim_loss=0.04)
    bits = still.stats.bits.sum() + hard.stats.bits.sum()
    attempts = at_bits([still, hard], bits, Simulated())
    assert attempts[0].stats.qps.mean() > 29 - 8
