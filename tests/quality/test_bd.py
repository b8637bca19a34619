import numpy as np
import pytest

from steadyenc.quality.bd import bd_quality, bd_rate_percent


def test_the_deltas_are_those_of_the_bjontegaard_package():
    reference = pytest.importorskip("bjontegaard")
    random = np.random.default_rng(0)
    for _ in range(100):
        # Rising curves of uneven steps, which overlap at a bitrate of 1000 and a quality of 35.
        curves = []
        for count in random.integers(2, 8, 2):
            rates, qualities = np.cumsum(random.uniform(0.02, 1, (2, count)), axis=1)
            curves.append((1000 * np.exp(rates - rates.mean()), 35 + qualities - qualities.mean()))
        anchor, test = (list(zip(*curve, strict=True)) for curve in curves)
        for ours, theirs in ((bd_rate_percent, reference.bd_rate), (bd_quality, reference.bd_psnr)):
            wanted = theirs(*curves[0], *curves[1], "pchip", False, min_overlap=0)
            assert ours(anchor, test) == pytest.approx(wanted, abs=1e-8)
