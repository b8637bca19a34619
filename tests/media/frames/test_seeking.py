import os
import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import clips
import pytest
from media import files

from steadyenc.errors import InputError
from steadyenc.media import RawVideo, SourceOptions, open_source
from steadyenc.media.frames.index import Index

pytestmark = pytest.mark.slow

COUNT = 60
PICTURES = files.numbered(COUNT)
UNEVEN = [Fraction(sum(20 + (i * 37) % 90 for i in range(n)), 1000) for n in range(COUNT)]
OPEN_GOP = "keyint=12:bframes=3:b-adapt=0:scenecut=0:open-gop=1"
KINDS = {
    "closed.mp4": {},
    "open.mp4": {"settings": OPEN_GOP},
    "open.mkv": {"settings": OPEN_GOP},
    "open.ts": {"settings": OPEN_GOP},
    "hevc-open.mkv": {"settings": OPEN_GOP, "codec": "libx265"},
    "one-keyframe.mp4": {"settings": "keyint=999:scenecut=0"},
    "intra-refresh.ts": {"settings": "keyint=12:intra-refresh=1:bframes=0"},
    "uneven.mp4": {"times": UNEVEN},
    "uneven.mkv": {"times": UNEVEN},
    "edit-list.mp4": {"times": [Fraction(n - 5, 25) for n in range(COUNT)]},
    "fragments.mp4": {"options": {"movflags": "frag_keyframe+empty_moov"}},
    "untimed.h264": {"settings": OPEN_GOP},
    "b-frames.avi": {},
    "mpeg4.avi": {"codec": "mpeg4"},
    "mpeg2.mpg": {"codec": "mpeg2video"},
    "interlaced.mkv": {"settings": "keyint=12:tff=1"},
    "flash.flv": {},
    "ffv1.nut": {"codec": "ffv1"},
}
OPTIONS = {
    "faster": SourceOptions(frame_rate=Fraction(60)),
    "slower and cut": SourceOptions(Fraction(3, 10), Fraction(3, 2), frame_rate=Fraction(10)),
    "cut": SourceOptions(Fraction(7, 10)),
}


@pytest.fixture(scope="module", params=KINDS)
def clip(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("seeking") / request.param
    return files.write(path, PICTURES, **KINDS[request.param])


@pytest.fixture
def decoded_frames(monkeypatch):
    """Grows by one for each frame that leaves a decoder."""
    numbers, note = [], Index.note
    monkeypatch.setattr(Index, "note", lambda s, n, *rest: numbers.append(n) or note(s, n, *rest))
    return numbers


def test_every_frame_that_a_player_shows_is_read(clip):
    with open_source(clip) as source:
        numbers = [files.number_of(frame.picture) for frame in source.frames()]
    assert numbers == list(range(5 if clip.name == "edit-list.mp4" else 0, COUNT))


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_ranges_and_pieces_equal_a_read_in_order(clip, options):
    chance = random.Random(1)
    with open_source(clip, options) as source:
        whole = files.signature(source.frames())
        assert source.count_frames() == len(whole)
        assert list(source.frame_times()) == [frame[1:3] for frame in whole]
        for start in [*chance.sample(range(len(whole)), 3), len(whole) - 1]:
            stop = start + chance.randint(1, 9)
            assert files.signature(source.frames(start, stop)) == whole[start:stop]
            piece = pickle.loads(pickle.dumps(source.piece(start, stop)))
            assert files.signature(piece.frames(start, stop)) == whole[start:stop]
            assert files.signature(piece.frames(start + 1)) == whole[start + 1 : stop]
        assert not list(source.frames(len(whole)))
    with open_source(clip, options) as unread:
        assert files.signature(unread.frames(11, 14)) == whole[11:14]
    with open_source(clip, options) as unread:
        assert not list(unread.frames(len(whole) + 1))


def test_threads_and_copies_read_the_same(clip):
    with open_source(clip) as source, ThreadPoolExecutor(4) as pool:
        ranges = pool.map(lambda n: files.signature(source.frames(n, n + 7)), range(0, COUNT, 7))
        joined = [frame for part in ranges for frame in part]
        copy = pickle.loads(pickle.dumps(source))
    with open_source(clip) as fresh, copy:
        assert joined == files.signature(fresh.frames())
        assert files.signature(copy.frames(30, 33)) == joined[30:33]


@pytest.mark.parametrize("name", ["closed.mp4", "open.mkv", "open.ts", "untimed.h264", "mpeg2.mpg"])
def test_a_late_range_starts_at_its_keyframe(name, tmp_path, decoded_frames):
    with open_source(files.write(tmp_path / name, PICTURES, **KINDS[name])) as source:
        source.count_frames()
        decoded_frames.clear()
        assert len(list(source.frames(40, 44))) == 4
    assert len(decoded_frames) <= 12


def test_overlapping_ranges_of_one_long_gop_are_decoded_once(tmp_path, decoded_frames):
    path = files.write(tmp_path / "long.mp4", PICTURES, **KINDS["one-keyframe.mp4"])
    with open_source(path) as source:
        source.count_frames()
        decoded_frames.clear()
        for start in range(0, COUNT, 6):
            list(source.frames(max(start - 1, 0), start + 7))
    assert len(decoded_frames) == COUNT


def test_a_keyframe_that_later_frames_look_past_is_not_trusted(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "steadyenc.media.frames.index._can_start", lambda frame, stamp: stamp.is_keyframe
    )
    path = files.write(tmp_path / "refresh.mkv", PICTURES, **KINDS["intra-refresh.ts"])
    with open_source(path) as source:
        whole = files.signature(source.frames())
        assert files.signature(source.frames(38, 42)) == whole[38:42]


def test_a_piece_needs_no_file_and_holds_only_its_part(tmp_path):
    path = files.write(tmp_path / "clip.mp4", files.numbered(240))
    with open_source(path) as source:
        parcel = pickle.dumps(source.piece(122, 130))
    assert len(parcel) < path.stat().st_size / 4
    path.unlink()
    frames = pickle.loads(parcel).frames()
    assert [(f.index, files.number_of(f.picture)) for f in frames] == [
        (number, number) for number in range(122, 130)
    ]


def test_pieces_of_raw_video(tmp_path):
    (tmp_path / "clip.yuv").write_bytes(b"".join(map(clips.raw_bytes, PICTURES)))
    raw = SourceOptions(raw=RawVideo(96, 64, Fraction(30)))
    y4m = clips.write_clip(tmp_path / "clip.y4m", PICTURES)
    for path, options in ((tmp_path / "clip.yuv", raw), (y4m, SourceOptions())):
        with open_source(path, options) as source:
            frames = list(source.piece(20, 22).frames())
        assert [clips.raw_bytes(f.picture) for f in frames] == [
            clips.raw_bytes(picture) for picture in PICTURES[20:22]
        ]


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts", ".h264"])
def test_a_far_start_is_exact_and_skips_decoding(suffix, tmp_path, decoded_frames):
    path = files.write(tmp_path / f"clip{suffix}", files.numbered(100), frame_rate=5)
    with open_source(path, SourceOptions(Fraction(17), Fraction(2))) as source:
        assert [files.number_of(f.picture) for f in source.frames()] == list(range(85, 95))
        assert suffix == ".h264" or len(decoded_frames) < 50
        assert files.number_of(next(source.frames(1)).picture) == 86
        assert files.number_of(next(source.piece(0, 2).frames()).picture) == 85


def test_a_start_past_the_end_is_refused(tmp_path):
    path = files.write(tmp_path / "clip.mp4", PICTURES)
    for seconds in (3, 3000):
        with pytest.raises(InputError, match=r"ends at 0:02\.40"):
            open_source(path, SourceOptions(Fraction(seconds)))


def test_the_fingerprint_follows_content_and_options(tmp_path):
    def fingerprint(**options):
        with open_source(path, SourceOptions(**options)) as source:
            return source.fingerprint()

    path = clips.write_clip(tmp_path / "clip.y4m", PICTURES[:3])
    before, status = fingerprint(), path.stat()
    assert fingerprint() == before != fingerprint(scale=(48, None))
    clips.write_clip(path, [PICTURES[0], PICTURES[5], PICTURES[2]])
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert fingerprint() != before


def test_plain_pictures_are_views_that_cannot_be_changed(tmp_path):
    with open_source(clips.write_clip(tmp_path / "clip.y4m", PICTURES[:2])) as source:
        picture = next(source.frames()).picture
    assert not any(plane.flags.owndata or plane.flags.writeable for plane in picture)
    assert clips.raw_bytes(picture) == clips.raw_bytes(PICTURES[0])
