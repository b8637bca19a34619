"""Every judge over a sweep of sizes, as vector code goes wrong at the end of a row."""

from fractions import Fraction

import numpy as np
import pytest

from steadyenc.quality import libvmaf
from steadyenc.quality.judges import JUDGES
from steadyenc.quality.scorer import Scorer
from steadyenc.quality.vmaf import DETAIL_EXTRACTOR, FIDELITY_FEATURES
from steadyenc.video import Picture, VideoFormat

BUILT_IN = [name for name, judge in JUDGES.items() if not judge.is_extra]
# Every even remainder of 64 in width, and of 16 in height. VMAF v1 needs the larger ones.
SIZES = [(128 + 2 * n, 48 + 2 * (n % 8)) for n in range(32)]
SIZES += [(144, 256), (160, 216), (216, 162), (226, 164), (264, 166), (328, 170), (594, 174)]
PERFECT = {"vmaf": 97.43, "ssim": 1, "banding": 0}


def noisy_pair(width, height, bit_depth):
    random, gain = np.random.default_rng([width, height]), 1 << bit_depth - 8
    shapes = [(height, width), *[(height // 2, width // 2)] * 2]
    source = [random.integers(90 * gain, 160 * gain, shape) for shape in shapes]
    shown = [plane + random.integers(-6 * gain, 6 * gain, plane.shape) for plane in source]
    kind = np.uint8 if bit_depth == 8 else np.uint16
    return [Picture(*(plane.astype(kind) for plane in each)) for each in (source, shown)]


def plain_ssim(wanted, got, bit_depth):
    a, b = (
        np.lib.stride_tricks.sliding_window_view(plane.astype(float), (8, 8))[::4, ::4]
        for plane in (wanted, got)
    )
    peak, mean = 2**bit_depth - 1, lambda windows: windows.mean(axis=(2, 3))
    # FFmpeg's constants, on the scale of means and of population variances.
    c1, c2 = (0.01 * peak) ** 2 / 64, (0.03 * peak) ** 2 * 63 / 64
    ma, mb = mean(a), mean(b)
    spread, shared = mean(a * a + b * b) - ma**2 - mb**2, mean(a * b) - ma * mb
    return np.mean((2 * ma * mb + c1) * (2 * shared + c2) / (ma**2 + mb**2 + c1) / (spread + c2))


@pytest.mark.parametrize("bit_depth", [8, 10])
def test_a_perfect_copy_has_the_top_score(bit_depth):
    for size in SIZES:
        source = noisy_pair(*size, bit_depth)[0]
        scores = Scorer(VideoFormat(*size, Fraction(25), bit_depth), BUILT_IN).score(source, source)
        assert scores == pytest.approx({n: PERFECT.get(n, 100) for n in scores}, abs=0.01), size


@pytest.mark.parametrize("bit_depth", [8, 10])
def test_judges_agree_with_their_plain_forms(bit_depth, monkeypatch):
    def scores(size):
        source, shown = noisy_pair(*size, bit_depth)
        scorer = Scorer(VideoFormat(*size, Fraction(25), bit_depth), BUILT_IN)
        return scorer.score(source, shown, scorer.neighbours([shown.y], source.y, None))

    fast = [scores(size) for size in SIZES]
    monkeypatch.setattr(libvmaf, "has_vector_fault", lambda width: True)
    for size, found in zip(SIZES, fast, strict=True):
        source, shown = noisy_pair(*size, bit_depth)
        y, u, v = (np.mean((a.astype(float) - b) ** 2) for a, b in zip(source, shown, strict=True))
        psnr, colour = 10 * np.log10((2**bit_depth - 1) ** 2 / np.array([y, (u + v) / 2]))
        plain = {"psnr": psnr, "colour": colour, "ssim": plain_ssim(source.y, shown.y, bit_depth)}
        assert found == pytest.approx(scores(size) | plain, abs=1e-5), size


def test_detail_is_right_at_every_width(monkeypatch):
    def details():
        for width in range(48, libvmaf.LEAST_SAFE_WIDTH + 130, 2):
            source, shown = noisy_pair(width, 48, 8)
            features = libvmaf.Features([DETAIL_EXTRACTOR], FIDELITY_FEATURES[:1], 8)
            yield features.of(source.y, shown.y)

    fast = list(details())
    monkeypatch.setattr(libvmaf, "has_vector_fault", lambda width: True)
    assert fast == list(details())
