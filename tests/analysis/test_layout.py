from fractions import Fraction

import clips
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import steadyenc
from steadyenc.analysis.layout import Analysis, KeyframeRule, place_keyframes


def analysis_of(changes):
    count = len(changes)
    return Analysis(np.full(count, 0.04), np.array(changes, float), np.full(count, 5.0), ())


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 50), min_size=1, max_size=120), st.integers(1, 40))
def test_keyframes_are_as_few_as_the_gap_allows(changes, gap):
    keyframes = place_keyframes(analysis_of(changes), KeyframeRule(gap))
    gaps = np.diff([*keyframes, len(changes)])
    assert keyframes[0] == 0 and 1 <= gaps.min() <= gaps.max() <= gap
    assert len(keyframes) == -(-len(changes) // gap)


def test_a_keyframe_hides_in_motion_and_is_otherwise_evenly_spread():
    changes = np.full(150, 0.1)
    assert place_keyframes(analysis_of(changes), KeyframeRule(100)) == [0, 75]
    changes[[10, 95]] = 3
    assert place_keyframes(analysis_of(changes), KeyframeRule(100)) == [0, 95]


@pytest.mark.parametrize(("change", "count"), [(0.0, 2), (4.0, 5)])
def test_the_default_gap_stretches_only_where_the_picture_is_still(change, count):
    rule = KeyframeRule(250, stretches_stills=True)
    assert len(place_keyframes(analysis_of([change] * 1200), rule)) == count


@pytest.mark.parametrize(("frame_rate", "count"), [(10, 250), (Fraction(30000, 1001), 299)])
def test_the_default_gap_is_250_frames_or_ten_seconds(tmp_path, frame_rate, count):
    pictures = clips.moving_texture(count, 32, 32, speed=3)
    source = clips.write_clip(tmp_path / "in.mkv", pictures, frame_rate)
    result = steadyenc.encode(source, tmp_path / "out.mkv", bitrate="20k", preset="veryfast")
    assert sum(frame.frame_type.is_keyframe for frame in result.frames) == 1
