"""`--grain auto` follows the source's grain, and gives a clean source none."""

import av
import clips
import pytest

import steadyenc
from steadyenc.codecs.av1.grain import grain_deviation, strength_for
from steadyenc.errors import SettingsError


@pytest.mark.parametrize("bit_depth", [8, 10])
@pytest.mark.parametrize("grain", [2, 6])
def test_grain_is_measured_in_8_bit_levels(grain, bit_depth):
    before, after = clips.still_detail(2, bit_depth=bit_depth, grain=grain)
    assert grain_deviation(before.y, after.y, bit_depth) == pytest.approx(grain, rel=0.15)


def test_bars_do_not_hide_grain():
    before, after = (each.y.copy() for each in clips.still_detail(2, 192, 192, grain=4))
    before[:80] = after[:80] = 16
    assert grain_deviation(before, after, 8) == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize("clip", [clips.moving_texture, clips.text_cards, clips.black])
def test_clean_pictures_get_none(clip):
    before, after = clip(2)
    assert strength_for(before.y, after.y, 8) == 0


@pytest.mark.parametrize(("grain", "count"), [(0, 40), (4, 40), (4, 3), (0, 1)])
def test_the_stream_has_grain_if_the_source_has(grain, count, tmp_path):
    source, output, notes = tmp_path / "in.y4m", tmp_path / "out.webm", []
    source.write_bytes(clips.y4m_bytes(clips.still_detail(count, 128, 96, grain=grain)))
    steadyenc.encode(source, output, qp=30, preset="11", grain="Auto", notify=notes.append)
    with av.open(output) as container:
        container.streams.video[0].codec_context.options = {"export_side_data": "film_grain"}
        has_grain = any("FILM_GRAIN_PARAMS" in each.side_data for each in container.decode(video=0))
    assert has_grain == bool(grain) == any("--grain auto chose 2" in note for note in notes)


def test_what_it_cannot_serve_is_refused(tmp_path):
    source = tmp_path / "in.y4m"
    source.write_bytes(clips.y4m_bytes(clips.black(2)))
    with pytest.raises(SettingsError, match="cannot synthesise"):
        steadyenc.encode(source, tmp_path / "out.mp4", grain="auto")
    with pytest.raises(SettingsError, match="give a strength"):
        steadyenc.encode(source, tmp_path / "out.webm", grain="auto", live=True, bitrate="1M")
