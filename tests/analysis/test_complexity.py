import numpy as np
import pytest

from steadyenc.analysis.complexity import intra_satd, mean_absolute_difference

SIGNS = np.array([[(-1) ** (a & b).bit_count() for a in range(8)] for b in range(8)])


def plain_satd(luma):
    total = 0
    for row, column in np.ndindex(luma.shape[0] // 8, luma.shape[1] // 8):
        block = luma[8 * row : 8 * row + 8, 8 * column : 8 * column + 8].astype(int)
        total += (np.abs(SIGNS @ block @ SIGNS).sum() - block.sum() + 2) >> 2
    return total


@pytest.mark.parametrize("shape", [(2, 2), (8, 8), (22, 42)])
def test_satd_matches_the_plain_form(shape):
    luma = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    assert intra_satd(luma, 8) == plain_satd(luma)
    assert intra_satd(luma.astype(np.uint16) * 4, 10) == pytest.approx(plain_satd(luma), rel=1e-3)


def test_a_flat_picture_costs_nothing():
    assert intra_satd(np.full((16, 16), 1023, np.uint16), 10) == 0


def test_differences_are_on_the_8_bit_scale():
    dark = np.zeros((4, 4), np.uint8)
    assert mean_absolute_difference(dark, dark + 255, 8) == 255
    assert mean_absolute_difference(dark.astype(np.uint16), dark + np.uint16(1020), 10) == 255
