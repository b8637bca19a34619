"""Subtitles that are drawn into the picture."""

import av
import clips
import numpy as np
import pytest
from disc_subtitles import disc_subtitles
from media import files
from media.remux import convert

from steadyenc.errors import InputError
from steadyenc.media import SourceOptions, open_source
from steadyenc.media.filters.options import Rectangle
from steadyenc.media.inputs.edits import Edit

GREY = [clips.make_picture(np.full((180, 320), 100))] * 25


def pictures_of(path, burned, **options):
    with open_source(path, SourceOptions(edit=Edit(burned=burned), **options)) as source:
        return [frame.picture for frame in source.frames()]


def test_a_forced_bitmap_track_is_drawn_in_its_place_and_colour(tmp_path):
    source = files.write(tmp_path / "in.mkv", GREY, prepare=disc_subtitles)
    pictures = pictures_of(source, "forced")
    assert [n for n, picture in enumerate(pictures) if np.ptp(picture.v) > 50] == list(range(5, 15))
    rows, columns = np.nonzero(np.abs(pictures[5].y.astype(int) - 100) > 9)
    assert (rows.min(), rows.max(), columns.min(), columns.max()) == (150, 159, 120, 199)
    assert [
        int(plane[len(plane) * 155 // 180, plane.shape[1] // 2]) for plane in pictures[5]
    ] == pytest.approx([81, 90, 240], abs=3)
    assert not convert(source, tmp_path / "out.mkv", edit=Edit(burned=0))
    assert files.stream_kinds(tmp_path / "out.mkv") == ["h264"]


def test_a_file_of_bitmaps_is_drawn(tmp_path):
    with av.open(path := tmp_path / "film.sup", "w") as container:
        container.mux(list(disc_subtitles(container, None)))
    source = files.write(tmp_path / "in.mp4", GREY)
    pictures = pictures_of(source, path)
    assert [n for n, picture in enumerate(pictures) if np.ptp(picture.v) > 50] == list(range(5, 15))
    with pytest.raises(InputError, match="--burn-subtitles"):
        convert(source, tmp_path / "out.mkv", writing={"added_subtitles": (path,)})
    path.write_text("Not pictures")
    with pytest.raises(InputError, match="holds no Blu-ray"):
        pictures_of(source, path)


def test_a_bitmap_in_the_bars_moves_into_a_cropped_picture(tmp_path):
    source = files.write(tmp_path / "in.mkv", GREY, prepare=disc_subtitles)
    rows, columns = np.nonzero(pictures_of(source, 0, crop=Rectangle(320, 100, 0, 40))[5].y < 90)
    assert (rows.min(), rows.max(), columns.min(), columns.max()) == (90, 99, 120, 199)


@pytest.fixture
def drawn(tmp_path):
    """The luma of each frame, with this cue burnt in from 0.2 to 0.6 s."""
    pytest.importorskip("skia", exc_type=ImportError)
    source = files.write(tmp_path / "in.mp4", GREY)

    def draw(text):
        (path := tmp_path / "in.srt").write_text(f"0:00,200 --> 0:00,600\n{text}\n", "utf-8")
        try:
            return [picture.y.astype(int) for picture in pictures_of(source, path)]
        except InputError as error:
            if "no font" in str(error) and "\U000f0000" not in text:
                pytest.skip(str(error))
            raise

    return draw


def columns_of(luma, least=200):
    return np.flatnonzero((luma > least).any(axis=0))


def test_text_is_drawn_at_its_time_and_edge(drawn):
    lumas = drawn("Hello")
    assert [n for n, luma in enumerate(lumas) if luma.max() > 180] == list(range(5, 15))
    assert np.ptp(lumas[5][:150]) < 3 and lumas[5].min() < 70
    assert np.ptp(drawn(r"{\an8}Hello")[5][30:]) < 3


def test_right_to_left_lines_are_ordered_and_shaped(drawn):
    luma = drawn('שלום שלום שלום<font color="#000000">!!!!</font>')[5]
    assert np.flatnonzero((luma < 60).any(axis=0))[0] < columns_of(luma, 150)[0] - 6
    joined, apart = (drawn(gap.join("ب" * 12))[5] for gap in ("", "\N{ZERO WIDTH NON-JOINER}"))
    assert np.ptp(columns_of(joined, 150)) < 0.6 * np.ptp(columns_of(apart, 150))


@pytest.mark.parametrize(("first", "last"), [("Hello there", "שלום שלום"), ("שלום", "Hello there")])
def test_each_line_has_its_own_direction(drawn, first, last):
    alone, below = drawn(f"{last}!!!")[5], drawn(f"{first}\n{last}!!!")[5]
    assert np.ptp(alone[162:]) > 100 and np.abs(alone - below)[162:].max() < 20


def test_a_foreign_first_word_does_not_turn_a_line(drawn):
    line = "Python שלום שלום!"
    assert np.array_equal(drawn(line)[5], drawn(f"\N{RIGHT-TO-LEFT MARK}{line}")[5])


def test_a_long_line_without_spaces_is_wrapped(drawn):
    luma = drawn("世界" * 25)[5]
    assert columns_of(luma, 150)[0] > 5 and np.ptp(columns_of(luma.T, 150)) > 18


def test_a_letter_without_a_font_is_refused(drawn):
    with pytest.raises(InputError, match=r"U\+F0000"):
        drawn("\U000f0000")


def test_a_still_screen_gets_frames_for_its_subtitles(tmp_path):
    source = files.write(
        tmp_path / "in.mkv", GREY[:4], times=[0, 0.04, 0.92, 0.96, 1], prepare=disc_subtitles
    )
    assert sum(np.ptp(picture.v) > 50 for picture in pictures_of(source, 0)) == 10
