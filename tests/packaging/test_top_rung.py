"""The rungs that the trials choose are what the result says, by an outside measurement."""

import clips
import ladders
import pytest
from media import files

import steadyenc

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """A source that is already compressed hard."""
    path = tmp_path_factory.mktemp("small") / "in.mp4"
    return files.write(path, clips.moving_texture(40, 256, 144), settings="crf=34")


def source_bps(path):
    return 8 * sum(clips.packet_sizes(path)) / (40 / 25)


def test_the_top_rung_meets_its_quality_and_all_figures_are_true(small, tmp_path):
    ladder = steadyenc.ladder(small, tmp_path, top_quality=90, segment="1s", verify=True, workers=1)
    real = [steadyenc.measure(small, ladders.joined(rung, tmp_path)).summary for rung in ladder]
    assert len(ladder) >= 2 and not any(rung.is_sampled for rung in ladder)
    assert [r.worst_quality for r in ladder] == pytest.approx(
        [s.vmaf.worst for s in real], abs=0.05
    )
    assert real[-1].vmaf.worst >= 90 and ladder[-1].size == (256, 144)
    assert min(ladders.buffer_levels(ladder[-1])) >= 0


def test_the_top_rung_does_not_outgrow_the_source(small, tmp_path):
    ladder = steadyenc.ladder(small, tmp_path, **ladders.QUICK)
    assert ladder[-1].average_bps <= 1.5 * source_bps(small)
    assert [rung.is_sampled for rung in ladder] == [True] * (len(ladder) - 1) + [False]


def test_the_most_bitrate_wins_over_the_quality_and_says_so(small, tmp_path):
    ladder = steadyenc.ladder(small, tmp_path, top_quality=99, max_bitrate="40k", **ladders.QUICK)
    assert ladder[-1].bitrate_bps == 40_000
    assert f"scores {int(10 * ladder[-1].worst_quality) / 10}, which is what" in ladder.notes[-1]
