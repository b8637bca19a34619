"""`combined` on a simulated encoder, whose bits halve every 6 QP steps."""

from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from steadyenc.choices import Structure
from steadyenc.control.controller import Outcome, Setup
from steadyenc.control.intra_model import IntraModel
from steadyenc.control.one_pass import combined
from steadyenc.control.one_pass.r_lambda import RLambda
from steadyenc.methods.one_pass.gops import Layout, Length, budgeted, group
from steadyenc.vbv import BufferLimit
from steadyenc.video import Frame, Picture, VideoFormat

AVERAGE_BITS = 1000
MODEL = IntraModel(*(SimpleNamespace(predict=lambda features: 28),) * 2)
VIDEO = VideoFormat(64, 64, Fraction(1))
SETUP = Setup(VIDEO, Structure.LOW_DELAY, Fraction(1), AVERAGE_BITS, 8, intra_model=MODEL)
TEXTURE = np.random.default_rng(0).integers(0, 24, (64, 64), np.uint8)


def simulate(inter_bits, shades=None, setup=SETUP, kind=combined.Combined):
    """Each frame's choice and bits. At QP 30 a keyframe takes 4000, and P frames `inter_bits`."""
    pictures = (Picture(*(TEXTURE + shade,) * 3) for shade in shades or [0] * len(inter_bits))
    frames = [Frame(n, Fraction(n), Fraction(1), picture) for n, picture in enumerate(pictures)]
    controller, choices, sizes = kind(setup), [], []
    groups = group(frames, Layout(setup.structure, setup.keyint_frames))
    for gop in budgeted(groups, AVERAGE_BITS, Length.of(frames)):
        controller.start_gop(gop)
        for slot in gop.slots:
            choices.append(choice := controller.choose(slot))
            at_qp_30 = 4000 if slot.is_keyframe else inter_bits[slot.frame.index]
            sizes.append(round(at_qp_30 * 2 ** ((30 - choice.qp) / 6)))
            controller.learn(Outcome(slot, choice.qp, sizes[-1], 40.0))
    return choices, np.array(sizes)


def largest_step(choices):
    return max(abs(b.details["base_qp"] - a.details["base_qp"]) for a, b in pairwise(choices))


@pytest.mark.parametrize("keyint", [1, 3, 8, 50, None])
@pytest.mark.parametrize("inter_bits", [100, 1500])
def test_a_steady_scene_meets_its_bitrate_at_a_steady_qp(keyint, inter_bits):
    choices, sizes = simulate([inter_bits] * 200, setup=replace(SETUP, keyint_frames=keyint))
    assert sizes.mean() == pytest.approx(AVERAGE_BITS, rel=0.005)
    assert np.std([choice.details["base_qp"] for choice in choices[40:-8]]) < 1


def test_keyframes_leave_no_standing_debt_as_they_do_under_r_lambda():
    def debt_frames(kind):
        return simulate([400] * 200, kind=kind)[1][:120].sum() / AVERAGE_BITS - 120

    assert abs(debt_frames(combined.Combined)) < 3 < 10 < debt_frames(RLambda)


def test_p_frames_never_sharpen_a_still_picture_beyond_its_keyframe():
    qps = [choice.qp for choice in simulate([1] * 120)[0]]
    assert qps[0] == 28  # the model's
    assert all(min(qps[start + 1 : start + 8]) >= qps[start] for start in range(8, 104, 8))


@pytest.mark.parametrize("cut", [40, 41, 42])  # 41 falls between two GOPs
def test_a_cut_releases_the_hold(cut):
    bits = [3000] * cut + [10] * (100 - cut)

    def fall(*arguments, **more):
        return largest_step(simulate(bits, *arguments, **more)[0][cut : cut + 6])

    assert fall() <= 3 / 8 < fall([0] * cut + [200] * (100 - cut))
    assert fall(setup=replace(SETUP, clip_intra_qp=False)) > 3 / 8


def test_a_hard_scene_is_planned_to_fit_the_buffer():
    buffer, bits = BufferLimit(AVERAGE_BITS, 16 * AVERAGE_BITS), [400] * 40 + [4000] * 160

    def late_frames(setup):
        return sum(level < 0 for level in buffer.replay(simulate(bits, setup=setup)[1], [1] * 200))

    assert late_frames(replace(SETUP, buffer=buffer)) < late_frames(SETUP) / 2  # for the guard
