"""Keyframes do not pulse, and the cure does no harm."""

import clips
import hard_clips
import numpy as np
import pytest
from steady_runs import pulse, steady

from steadyenc.choices import Codec
from steadyenc.measuring.stock import StockSettings, encode_two_pass
from steadyenc.methods.deflicker import Predecessor, carried_shares, without_new_grain

pytestmark = pytest.mark.slow

every_codec = pytest.mark.parametrize("codec", ["h264", "hevc"])
WIDTH, HEIGHT = 160, 96


def errors(encoded):
    pairs = zip(encoded.wanted, encoded.shown, strict=True)
    return np.array([got.y.astype(float) - wanted.y for wanted, got in pairs])


@every_codec
@pytest.mark.parametrize("bit_depth", [8, 10])
def test_it_is_on_by_default_and_zero_turns_it_off(codec, bit_depth):
    source = clips.MemorySource(clips.still_detail(60, WIDTH, HEIGHT, bit_depth=bit_depth))
    runs = [
        steady(source, codec, keyint=10, bitrate_bps=60_000, **more)
        for more in ({}, {"deflicker": 0})
    ]
    on, off = (pulse(run.wanted, run.shown, bit_depth) for run in runs)
    assert on < 0.7 * off


def test_a_held_picture_with_grain_pulses_half_as_much_as_stock(tmp_path):
    source = clips.MemorySource(clips.still_detail(250, 640, 360, grain=0.8))
    ours = steady(source, keyint=10, bitrate_bps=300_000)
    encode_two_pass(
        source, tmp_path / "stock.mp4", StockSettings(Codec.H264, "medium", 10), 300_000
    )
    stock = clips.decode_file(tmp_path / "stock.mp4")
    assert ours.bitrate_bps == pytest.approx(300_000, rel=0.02)
    assert pulse(ours.wanted, ours.shown) <= 0.5 * pulse(ours.wanted, stock)


@pytest.mark.parametrize("bitrate_bps", [250_000, 750_000])
def test_a_title_card_does_not_step_at_its_keyframes(bitrate_bps):
    card = [hard_clips.text_page(160, 96)] * 72
    random, picture = np.random.default_rng(0), hard_clips.texture(160, 96)
    motion = [np.roll(picture, 3 * n, 1) + random.normal(0, 4, picture.shape) for n in range(48)]
    encoded = steady(
        hard_clips.from_lumas(card + motion, 24), "hevc", keyint=24, bitrate_bps=bitrate_bps
    )
    assert encoded.keyframes[:4] == [0, 24, 48, 72]
    assert np.abs(np.diff(encoded.psnr))[[23, 47]].max() < 1


@every_codec
@pytest.mark.parametrize("fixed_gop", [False, True])
def test_nothing_lingers_after_a_cut(codec, fixed_gop):
    busy = clips.still_detail(20, WIDTH, HEIGHT)
    flat = [clips.make_picture(np.full((HEIGHT, WIDTH), 128))] * 20
    source = clips.MemorySource(busy + flat)
    encoded = steady(source, codec, keyint=10, bitrate_bps=30_000, fixed_gop=fixed_gop)
    assert np.abs(errors(encoded)[20:]).max() <= 1


@every_codec
def test_a_slow_fade_is_not_stepped(codec):
    picture = hard_clips.texture(WIDTH, HEIGHT)
    source = hard_clips.from_lumas((picture * 0.7 + 0.5 * n for n in range(60)), 25)
    lag = errors(steady(source, codec, keyint=10, bitrate_bps=100_000)).mean(axis=(1, 2))
    assert np.abs(lag).max() < 1.5
    assert np.abs(np.diff(lag)).max() < 1.5


@every_codec
@pytest.mark.parametrize("moment", [19, 20, 21, 24])
def test_one_typed_letter_comes_and_goes_on_time(codec, moment):
    page = hard_clips.text_page(WIDTH, HEIGHT).astype(float)
    page[40:54, 70:84] = 235
    typed, stroke = page.copy(), np.s_[43:50, 76:78]
    typed[stroke] = 30
    lumas = [typed if moment <= n < moment + 10 else page for n in range(40)]
    encoded = steady(
        hard_clips.from_lumas(lumas, 25), codec, keyint=10, bitrate_bps=120_000, fixed_gop=True
    )
    assert np.abs(errors(encoded)[:, *stroke].mean(axis=(1, 2))).max() < 25


def test_error_does_not_build_up_over_hundreds_of_keyframes():
    source = clips.MemorySource(clips.still_detail(500, 64, 48, grain=0.5))
    encoded = steady(source, metric="psnr", keyint=2, preset="veryfast", bitrate_bps=120_000)
    assert len(encoded.keyframes) == 250
    for part in (np.s_[20:120], np.s_[400:]):
        assert encoded.psnr[part].mean() == pytest.approx(encoded.psnr.mean(), abs=0.3)
        assert encoded.bits[part].mean() == pytest.approx(encoded.bits.mean(), rel=0.05)


def test_static_blocks_carry_a_share_of_their_error_and_moving_ones_nothing():
    shares = carried_shares(4.0, np.array([0, 500, 1000, 1500]))
    assert shares == pytest.approx([0.8, 0.8, 0.4, 0])


def test_new_grain_leaves_a_block_still_and_a_real_change_does_not():
    random, shown = np.random.default_rng(0), np.full((16, 32), 120, np.uint8)
    old, new = (np.rint(shown + random.normal(0, 4, shown.shape)).astype(np.uint8) for _ in "12")
    new[:, 16:] += 8
    before, changed = without_new_grain(Predecessor(source=old, shown=shown), new)
    assert carried_shares(4.0, changed).ravel() == pytest.approx([0.8, 0])
    assert np.array_equal(before.source, np.hstack([new[:, :16], old[:, 16:]]))
