import clips
import hard_clips
import numpy as np
import pytest

from steadyenc.analysis.cuts import CutDetector
from steadyenc.analysis.scan import scan


def cuts_in(pictures, bit_depth=8):
    detector = CutDetector(bit_depth)
    return [index for index, picture in enumerate(pictures) if detector.push(picture.y)]


@pytest.mark.parametrize("bit_depth", [8, 10])
def test_cuts_are_found_and_motion_is_not(bit_depth):
    more = {"width": 320, "height": 180, "bit_depth": bit_depth}
    pictures = clips.still_detail(10, **more) + clips.moving_texture(10, seed=1, speed=9, **more)
    assert cuts_in(pictures + clips.black(10, **more), bit_depth) == [10, 20]


def test_fades_and_snow_hold_no_cuts():
    assert cuts_in(clips.fade_in(30, 320, 180)) == []
    assert cuts_in(clips.snow(30, 320, 180)) in ([], [1])  # its start has no history


def test_a_pan_that_starts_at_once_is_no_cut():
    luma = clips.texture(320, 180, 0)
    assert (
        cuts_in([clips.make_picture(np.roll(luma, 12 * max(n - 5, 0), 1)) for n in range(10)]) == []
    )


@pytest.mark.parametrize(("name", "cuts"), [("bikes", [30, 76, 137, 187, 242]), ("football", [])])
def test_real_cuts(name, cuts):
    assert cuts_in(clips.decode_file(clips.shared_file(f"clips/{name}.mp4"))) == cuts


def test_one_window_that_changes_on_a_screen_is_no_cut():
    screen = 60 + (clips.texture(320, 180, 0) - 128) / 2
    dark, bright = screen.copy(), screen.copy()
    dark[:, 250:], bright[:, 250:] = 16, 235
    assert cuts_in([clips.make_picture(luma) for luma in [dark] * 5 + [bright] * 5]) == []


def test_a_jump_within_a_page_of_text_is_no_cut_but_the_next_scene_is():
    pictures = hard_clips.paged_text(24) + clips.still_detail(4, 320, 240)
    assert cuts_in(pictures)[0] < 24  # as thumbnails, they are unlike
    source = clips.MemorySource(pictures)
    assert scan(source.frames(), source.format, lambda count: None).cuts == (24,)


def test_one_fine_texture_after_another_is_a_cut():
    source = clips.MemorySource(clips.still_detail(6) + clips.still_detail(6, seed=1))
    assert scan(source.frames(), source.format, lambda count: None).cuts == (6,)
