"""Any judge as the target of an encode, checked by `measure`."""

import clips
import pytest

import steadyenc
from steadyenc.errors import SettingsError
from steadyenc.quality.judges import JUDGES


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("metric", ["xpsnr", "vmaf_v1", "texture", "ssimulacra2"])
def test_a_judge_steers_to_its_target_and_measure_agrees(tmp_path, metric, live):
    if JUDGES[metric].is_extra:
        pytest.importorskip("vapoursynth", reason="the extra ssimulacra2 needs Python 3.12")
    source = clips.write_clip(tmp_path / "in.mkv", clips.still_detail(12, 224, 160, 1))
    wanted, output = JUDGES[metric].landmarks.good, tmp_path / "out.mkv"
    target = {"live": True, "quality": wanted} if live else {}
    result = steadyenc.encode(source, output, metric=metric, **target)
    found = steadyenc.measure(source, output, metrics=metric).summary.quality(metric)
    assert result.metric == metric
    assert wanted <= found.mean < JUDGES[metric].landmarks.highest
    if not live:
        assert found.worst >= wanted
        assert result.worst <= found.worst + 1e-4


def test_a_picture_too_small_for_the_judge_is_refused(tmp_path):
    source = clips.write_clip(tmp_path / "in.mkv", clips.moving_texture(2, 96, 64))
    with pytest.raises(SettingsError, match="96x64 is too small for vmaf_v1"):
        steadyenc.encode(source, tmp_path / "out.mkv", metric="vmaf_v1")
