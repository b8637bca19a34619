import sys
from dataclasses import replace

import clips
import numpy as np
import pytest

from steadyenc.errors import SettingsError
from steadyenc.quality.measure import MeasureOptions, Pair
from steadyenc.quality.ssimulacra2 import Ssimulacra2Measure
from steadyenc.video import Colour, Picture


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "vapoursynth", None)
    with pytest.raises(SettingsError, match=r"pip install 'steadyenc\[ssimulacra2\]'"):
        Ssimulacra2Measure.check_installed()


@pytest.mark.parametrize("size", [(8, 8), (66, 50), (144, 256), (202, 118)])
@pytest.mark.parametrize("colour", [Colour(), Colour(matrix=1)])
def test_it_scores_both_depths_alike(size, colour):
    pytest.importorskip("vapoursynth", reason="the extra ssimulacra2 needs Python 3.12")
    source = clips.moving_texture(1, *size)[0]
    shown = Picture(source.y // 8 * 8, source.u, source.v)
    video = replace(clips.format_of(source, 25), colour=colour)
    judge, deep = (
        Ssimulacra2Measure(replace(video, bit_depth=n), MeasureOptions()) for n in (8, 10)
    )
    deepened = (Picture(*(p.astype(np.uint16) * 4 for p in each)) for each in (source, shown))
    assert judge.score(Pair(source, source)) == pytest.approx(100, abs=0.1)  # in single precision
    assert judge.score(Pair(source, shown)) < 95
    assert judge.score(Pair(source, shown)) == pytest.approx(deep.score(Pair(*deepened)), abs=0.5)
