"""The filter takes out noise that the encoder would lose, and nothing else."""

import clips
import hard_clips
import numpy as np
import pytest
from steady_runs import steady

from steadyenc.methods.deflicker import Predecessor
from steadyenc.methods.steady.coding.following import followed
from steadyenc.methods.steady.coding.temporal_filter import filtered

WIDTH, HEIGHT = 96, 64


def middle_of(lumas, error, bit_depth=8):
    """The filtered middle frame, on the 8-bit scale, where the first pass had this error."""
    frames = hard_clips.from_lumas(lumas, 25, bit_depth=bit_depth).frames()
    errors, middle = np.full((3, HEIGHT // 16, WIDTH // 16), error, np.float32), len(lumas) // 2
    pairs = list(filtered(iter(frames), lambda at: errors if at == middle else None, bit_depth))
    assert all(picture is frame.picture for frame, picture in pairs[:middle])
    return pairs[middle][1].y / 2 ** (bit_depth - 8)


def noisy_pan():
    random, scene = np.random.default_rng(0), hard_clips.texture(WIDTH + 8, HEIGHT)
    clean = [scene[:, 2 * n : 2 * n + WIDTH] for n in range(5)]
    return clean[2], [np.rint(each + random.normal(0, 3, each.shape)) for each in clean]


@pytest.mark.parametrize("bit_depth", [8, 10])
def test_noise_goes_where_the_encoder_would_lose_it(bit_depth):
    clean, lumas = noisy_pan()
    assert np.var(middle_of(lumas, 12, bit_depth) - clean) < 0.5 * np.var(lumas[2] - clean)


def test_grain_stays_where_the_bits_can_keep_it():
    _, lumas = noisy_pan()
    assert np.abs(middle_of(lumas, 0.5) - np.clip(lumas[2], 0, 255)).mean() < 0.02


def test_a_letter_that_comes_or_goes_leaves_no_ghost():
    page = np.full((HEIGHT, WIDTH), 235.0)
    typed = page.copy()
    typed[20:27, 40:42] = 30
    assert np.array_equal(middle_of([typed, typed, page, typed, typed], 20), page)
    assert np.array_equal(middle_of([page, page, typed, page, page], 20), typed)


@pytest.mark.slow
@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_it_betters_a_noisy_video_against_the_true_source(codec):
    source = clips.MemorySource(clips.still_detail(40, 160, 96, grain=4))
    on, off = (
        steady(source, codec, keyint=40, bitrate_bps=60_000, all_judges=True, temporal_filter=is_on)
        for is_on in (True, False)
    )
    assert on.psnr.mean() > off.psnr.mean() + 0.1
    assert [frame.record.psnr_y for frame in on.frames[:1]] == pytest.approx(on.psnr[:1])


def test_the_error_on_screen_follows_a_pan():
    scene = clips.make_picture(hard_clips.texture(WIDTH + 4, HEIGHT)).y.clip(10, 240)
    errors = np.random.default_rng(0).integers(0, 5, scene.shape, np.uint8)
    before = Predecessor(scene[:, :WIDTH], (scene + errors)[:, :WIDTH])
    moved = followed(before, scene[:, 4:], 8)
    assert np.array_equal((moved.shown - moved.source)[:, :80], errors[:, 4:84])


def test_it_leaves_the_dither_of_a_gradient():
    random, ramp = np.random.default_rng(0), np.tile(np.linspace(20, 30, WIDTH), (HEIGHT, 1))
    source = hard_clips.from_lumas([ramp + random.normal(0, 1.3, ramp.shape) for _ in range(8)], 25)
    on, off = (steady(source, bitrate_bps=30_000, temporal_filter=is_on) for is_on in (True, False))
    assert [frame.data for frame in on.frames] == [frame.data for frame in off.frames]


def test_it_stands_back_where_the_frames_between_are_blurred_copies():
    """As in a video that was compressed before, whose B frames carry no detail of their own."""
    sharp = np.rint(hard_clips.texture(WIDTH, HEIGHT)).clip(0, 255)
    blurred = np.rint((2 * sharp + np.roll(sharp, 1, 1) + np.roll(sharp, -1, 1)) / 4)
    frames = hard_clips.from_lumas([sharp, blurred, blurred] * 2, 25).frames()
    errors = np.full((3, HEIGHT // 16, WIDTH // 16), 50, np.float32)
    pairs = list(filtered(iter(frames), lambda at: None if at % 3 else errors, 8))
    assert not np.array_equal(pairs[0][1].y, sharp)  # nothing shows yet that its detail will last
    assert np.array_equal(pairs[3][1].y, sharp)
