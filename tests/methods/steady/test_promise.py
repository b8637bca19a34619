"""With a quality, every decoded frame reaches it, or is named with the cause."""

import clips
import numpy as np
import pytest
from steady_runs import steady

import steadyenc
from steadyenc.choices import Effort, Metric
from steadyenc.methods.zones import Zone

pytestmark = pytest.mark.slow
SIZE = {"width": 160, "height": 96}


def varied():
    return [*clips.fade_in(12, **SIZE), *clips.moving_texture(16, seed=1, **SIZE)]


@pytest.mark.parametrize("effort", Effort)
@pytest.mark.parametrize("codec", ["h264", "hevc", "av1"])
def test_the_default_passes_its_own_gate(tmp_path, codec, effort):
    source, output = clips.write_clip(tmp_path / "in.mkv", varied()), tmp_path / "out.mkv"
    result = steadyenc.encode(source, output, codec=codec, effort=effort, keyint=10)
    measured = steadyenc.measure(source, output, metrics="vmaf").summary.quality("vmaf")
    assert measured.worst >= 93 and result.missed is None
    assert result.worst == pytest.approx(measured.worst, abs=1e-3)


def test_the_bytes_are_alike_with_exact_scores_and_without():
    source = clips.MemorySource(varied())
    runs = [steady(source, quality=90, all_judges=True, exact_scores=on) for on in (True, False)]
    assert [frame.data for frame in runs[0].frames] == [frame.data for frame in runs[1].frames]


@pytest.mark.parametrize("target", [{"quality": 30}, {"bitrate_bps": 200_000}])
def test_a_zone_has_a_floor_of_its_own(target):
    source = clips.MemorySource(clips.moving_texture(50, **SIZE))
    encoded = steady(source, metric="psnr", keyint=10, zones=(Zone(1.2, 1.6, 40),), **target)
    assert encoded.psnr[30:40].min() >= 40 > encoded.psnr[:20].max()
    assert not encoded.notes


def test_frames_that_nothing_can_lift_are_named_in_the_result(tmp_path):
    pictures = [*clips.still_detail(1, **SIZE) * 4, *clips.moving_texture(6, 160, 96, 1, speed=6)]
    source = clips.write_clip(tmp_path / "in.mkv", pictures)
    result = steadyenc.encode(source, tmp_path / "out.mkv", quality=98)
    assert "VMAF 98 was missed in 4 frames (0–3): even a perfect copy" in result.missed
    assert np.min([frame.vmaf for frame in result.frames[4:]]) >= 98
    assert result.metric is Metric.VMAF
