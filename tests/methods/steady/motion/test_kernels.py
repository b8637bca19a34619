"""Each compiled kernel against a plain version of it."""

import clips
import numpy as np
import pytest

from steadyenc.methods.steady.motion import averaging
from steadyenc.methods.steady.motion.compensation import WEIGHTS, aligned
from steadyenc.methods.steady.motion.errors import coding_errors, prediction_errors
from steadyenc.methods.steady.motion.propagation import Link, importance
from steadyenc.methods.steady.motion.search import BORDER, Searchable, bordered, search

INSIDE = np.s_[BORDER:-BORDER, BORDER:-BORDER]
every_depth = pytest.mark.parametrize(("kind", "top"), [(np.uint8, 255), (np.uint16, 1023)])


def noise(kind, top, seed, shape=(32, 48)):
    return np.random.default_rng(seed).integers(0, top + 1, shape).astype(kind)


def block_means(values):
    return values.reshape(len(values) // 8, 8, -1, 8).mean(axis=(1, 3))


@pytest.mark.parametrize(("down", "across"), [(0, 0), (3, -2), (-11, 14)])
def test_the_search_finds_a_shift(down, across):
    scene = clips.make_picture(clips.texture(256, 192, 0)).y
    picture = scene[32 + down : 160 + down, 32 + across : 224 + across]
    vectors = search(Searchable.of(picture), Searchable.of(scene[32:160, 32:224]))
    is_right = (vectors[1:-1, 1:-1] == (4 * down, 4 * across)).all(axis=2)
    assert is_right.mean() > 0.9


@pytest.mark.parametrize("shape", [(1, 1), (17, 33), (50, 18)])
def test_no_vector_leaves_the_border(shape):
    picture, reference = (Searchable.of(noise(np.uint8, 255, seed, shape)) for seed in (0, 1))
    vectors = search(picture, reference) / 4
    corners = 16 * np.indices(vectors.shape[:2]).transpose(1, 2, 0) + vectors + BORDER
    assert corners.min() >= 3 and np.all(corners + 16 + 3 <= reference.full.shape)


@every_depth
@pytest.mark.parametrize("size", [16, 8])
def test_alignment_is_lanczos_interpolation(kind, top, size):
    reference = bordered(noise(kind, top, 0), size)
    vectors = np.random.default_rng(1).integers(-30, 30, (32 // size, 48 // size, 2), np.int16)
    plain = np.zeros((32, 48))
    for y, x in np.ndindex(plain.shape):
        eighths = 8 * np.add((y, x), BORDER) + vectors[y // size, x // size] * (size // 8)
        (row, column), (down, across) = np.divmod(eighths, 8)
        samples = reference[row - 2 : row + 4, column - 2 : column + 4]
        plain[y, x] = WEIGHTS[down] @ samples @ WEIGHTS[across]
    assert aligned(reference, vectors, size)[INSIDE] == pytest.approx(plain, abs=0.01)


@every_depth
def test_errors_are_mean_squares_of_blocks(kind, top):
    planes = [noise(kind, top, seed) for seed in range(3)]
    source, before, after = (plane.astype(float) for plane in planes)
    wide = [bordered(plane) for plane in planes]
    misses = source - before, source - after, source - (before + after) / 2
    plain = [block_means(miss**2) for miss in misses]
    plain.append(block_means(source**2) - block_means(source) ** 2)
    assert coding_errors(wide[0], wide[1]) == pytest.approx(plain[0], rel=1e-5)
    found = prediction_errors(wide[0], *(plane.astype(np.float32) for plane in wide[1:]))
    assert found == pytest.approx(np.array(plain), rel=1e-4)


@every_depth
def test_the_average_weighs_a_neighbour_by_its_likeness(kind, top):
    plane, random = noise(kind, top, 0), np.random.default_rng(1)
    differences = random.normal(0, 6, plane.shape).astype(np.float32)
    limits = random.uniform(20, 200, (2, 3))
    average = averaging.Average(bordered(plane), limits)
    average.add(bordered(plane + differences), 0.8)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(differences, 2), (5, 5))
    misfits = (windows**2).mean((2, 3)) + averaging.SHIFT_WEIGHT * windows.mean((2, 3)) ** 2
    weights = 0.8 * np.maximum(1 - misfits / limits.repeat(16, 0).repeat(16, 1), 0) ** 2
    plain = np.clip(plane + weights * differences / (1 + weights), 0, top)
    assert np.abs(average.result(plane.shape, top) - plain).max() < 0.501
    assert np.abs(plain - plane).max() > 2


def test_importance_passes_back_by_the_area_that_is_copied():
    random = np.random.default_rng(0)
    weights, links = random.uniform(0.5, 2, (3, 3, 4)), []
    for place in (1, 2):
        vectors = 4 * random.integers(-20, 20, (3, 4, 2), np.int16)
        links.append(Link(place, place - 1, vectors, random.random((3, 4), np.float32)))
    plain = weights.copy()
    for link in reversed(links):
        for y, x in np.ndindex(48, 64):
            block = y // 16, x // 16
            row, column = (np.add((y, x), link.vectors[block] // 4)) // 16
            if 0 <= row < 3 and 0 <= column < 4:
                amount = plain[link.place][block] * link.shares[block] / 256
                plain[link.reference_place, row, column] += amount
    assert importance(weights, links) == pytest.approx(plain, rel=1e-5)
