"""The first pass foretells the real one, and is made near the QP that the real one will use."""

import clips
import numpy as np
import pytest
from steady_runs import steady

from steadyenc.choices import Codec, Metric
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.methods.job import Job, Target
from steadyenc.methods.steady import encode_steady
from steadyenc.methods.steady.coding.attempt import GopCoder
from steadyenc.methods.steady.model.response import TRUSTED_QP

pytestmark = pytest.mark.slow


@pytest.fixture
def attempts(monkeypatch):
    """The model that each GOP's first attempt had, with what came of it."""
    found, attempt = {}, GopCoder.attempt

    def recorded(coder, feedback, softening):
        coded = attempt(coder, feedback, softening)
        found.setdefault(coder.gop.start, (coder.first_model, coded.stats))
        return coded

    monkeypatch.setattr(GopCoder, "attempt", recorded)
    return found


def test_a_fade_costs_what_was_foretold(attempts):
    still = clips.still_detail(1, 160, 96)[0].y - 16.0
    pictures = [clips.make_picture(16 + share * still) for share in np.linspace(0.3, 1, 20)]
    steady(clips.MemorySource(pictures), bitrate_bps=60_000, all_judges=True)
    model, real = attempts[0]
    assert real.bits.sum() == pytest.approx(model.bits(real.qps).sum(), rel=0.2)


def test_chunks_that_are_all_easy_are_measured_again_at_the_qp_that_they_need(attempts):
    source = clips.MemorySource(clips.text_cards(40, 160, 96, frames_per_card=20))
    config, target = EncoderConfig(Codec.H264, source.format), Target(quality=93)
    list(
        encode_steady(Job(source, config, target, Metric.VMAF, 20, workers=1, all_judges=True), 20)
    )
    assert len(attempts) == 2
    for model, real in attempts.values():
        assert abs(real.qps[0] - model.stats.qps[0]) < TRUSTED_QP / 2
