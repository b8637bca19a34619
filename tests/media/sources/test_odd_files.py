"""Real files from other projects' test data, judged against PyAV's own reading of them."""

from fractions import Fraction
from itertools import islice

import av
import clips
import numpy as np
import pytest
from media import files
from media.remux import convert

from steadyenc.errors import InputError
from steadyenc.media import open_source

pytestmark = pytest.mark.slow

FOLDER = clips.SHARED / "odd-files"
REFUSED = {"audio-only.webm": "no video", "dolby-vision-profile-5.mp4": "Dolby Vision"}
UNTIMED = {"raw-no-timestamps.h264", "resolution-change-vp9.ivf"}
NAMES = sorted(p.name for p in FOLDER.glob("*") if p.suffix != ".md" and p.name not in REFUSED)
FRAMES, LARGE_FRAMES = 12, 2


@pytest.mark.parametrize(("name", "cause"), REFUSED.items())
def test_refusals(name, cause):
    with pytest.raises(InputError, match=cause):
        open_source(clips.shared_file(f"odd-files/{name}"))


def coarse(rgb):
    """Mean colours on a grid of four by four."""
    rows = np.array_split(rgb, 4)
    return np.array([[cell.mean((0, 1)) for cell in np.array_split(r, 4, axis=1)] for r in rows])


@pytest.mark.parametrize(
    "name", NAMES or [pytest.param("", marks=pytest.mark.skip("no ../shared"))]
)
def test_the_beginning_plays_and_looks_the_same(name, tmp_path):
    path = FOLDER / name
    with av.open(path) as container:
        count = LARGE_FRAMES if container.streams.video[0].height > 1000 else FRAMES
        times = [frame.time for frame in islice(container.decode(video=0), count + 1)]
        sounds = len(container.streams.audio)
    with open_source(path) as source:
        last = list(source.frames(0, count))[-1]
    output = tmp_path / ("out.mkv" if NAMES.index(name) % 2 else "out.mp4")
    length = last.time_seconds + Fraction(1, 1000)
    convert(path, output, qp=10, scale=(256, None), duration_seconds=length)

    found = clips.frame_times(output)
    assert len(found) == min(count, len(times))
    if name not in UNTIMED:
        assert np.diff(found) == pytest.approx(np.diff(times[:count]), abs=0.0011)
    tolerance = 25 if name.startswith("interlaced") else 8  # its two fields differ
    assert np.abs(coarse(files.as_shown(output)) - coarse(files.as_shown(path))).max() < tolerance
    with av.open(output) as container:
        assert len(container.streams.audio) == sounds or length < 0.2


@pytest.mark.parametrize(
    "name",
    ["hdr10plus-hevc-phone.mp4", "alpha-vp9-vorbis.webm", "rotated-90-phone-hlg-dolby-vision.mp4"],
)
def test_reading_loses_only_transparency_and_says_so(name):
    notices = []
    with open_source(clips.shared_file(f"odd-files/{name}"), notify=notices.append) as source:
        assert bool(source.format.colour.mastering_display) == name.startswith("hdr10")
    assert [("alpha" in notice) for notice in notices] == [True] * name.startswith("alpha")


def test_bitmap_subtitles_go_only_into_matroska(tmp_path):
    path = clips.shared_file("odd-files/bitmap-subtitles.mkv")
    assert not convert(path, tmp_path / "out.mkv")
    assert files.stream_kinds(tmp_path / "out.mkv")[1:] == files.stream_kinds(path)[1:]
    assert "bitmap subtitles" in convert(path, tmp_path / "out.mp4")[0]
