"""Interlacing and telecine, from clips whose whole frames are known."""

import io
import pickle
from fractions import Fraction
from itertools import islice, pairwise

import av
import clips
import numpy as np
import pytest
from media import files

from steadyenc.media import SourceOptions, open_source
from steadyenc.media.filters.options import Deinterlace, Denoise, Rectangle, ScanKind
from steadyenc.media.sources import index_parts
from steadyenc.runtime.packing import pack, unpack
from steadyenc.video import Picture

FILM = clips.moving_texture(48, speed=4)
VIDEO_RATE = Fraction(30000, 1001)


def weave(earlier, later, order="t"):
    planes = [plane.copy() for plane in earlier]
    for plane, other in zip(planes, later, strict=True):
        plane[order == "t" :: 2] = other[order == "t" :: 2]
    return Picture(*planes)


def interlaced(pictures, order="t"):
    return [weave(a, b, order) for a, b in zip(pictures[::2], pictures[1::2], strict=True)]


def telecined(pictures, order="t"):
    fields = [picture for number, picture in enumerate(pictures) for _ in range(2 + number % 2)]
    return interlaced(fields, order)


def y4m(pictures, flag="p"):
    data = clips.y4m_bytes(pictures, VIDEO_RATE).replace(b" Ip ", f" I{flag} ".encode(), 1)
    return io.BytesIO(data)


def read(given, **options):
    notices = []
    with open_source(given, SourceOptions(**options), notices.append) as source:
        return list(source.frames()), source, notices


def same(frames, pictures):
    return [clips.raw_bytes(f.picture) for f in frames] == list(map(clips.raw_bytes, pictures))


def error(picture, wanted):
    return np.abs(picture.y.astype(int) - wanted.y).mean()


@pytest.mark.parametrize("is_flagged", [False, True])
@pytest.mark.parametrize("order", "tb")
def test_telecine_gives_back_the_film_exactly(order, is_flagged):
    frames, source, notices = read(y4m(telecined(FILM, order), order if is_flagged else "p"))
    assert same(frames, FILM)
    assert source.format.frame_rate == Fraction(24000, 1001)
    assert [f.time_seconds for f in frames] == [n / source.format.frame_rate for n in range(48)]
    assert ["telecine" in notice for notice in notices] == [True]


@pytest.mark.parametrize("cut", [1, 2, 3, 4])
def test_telecine_may_begin_anywhere_in_its_pattern(cut):
    frames, _, _ = read(y4m(telecined(FILM)[cut : cut + 30]))
    first = [None, 1, 2, 2, 3][cut]  # a film frame of which one field is left is interpolated
    assert len(frames) == 24
    assert same(frames[1:-1], FILM[first + 1 : first + 23])


def test_telecine_is_found_through_coarse_progressive_coding(tmp_path):
    path = files.write(tmp_path / "in.mp4", telecined(FILM, "b"), settings="crf=28")
    assert len(read(path)[0]) == 48


def test_fields_that_have_nothing_in_common_are_deinterlaced_by_their_flag():
    fields = [clips.moving_texture(1, seed=seed)[0] for seed in range(16)]
    frames, source, _ = read(y4m(interlaced(fields, "b"), "b"))
    assert source.options.scan.kind is ScanKind.INTERLACED
    assert np.array_equal(frames[3].picture.y[1::2], fields[6].y[1::2])


@pytest.mark.parametrize("start", range(20, 25))
@pytest.mark.parametrize("length", range(1, 5))
def test_an_edit_costs_no_film_frame_after_it(start, length):
    video = telecined(FILM)
    frames, _, _ = read(y4m(video[:start] + video[start + length :]))
    numbers = [min(range(48), key=lambda n: error(f.picture, FILM[n])) for f in frames[16:24]]
    later = [n for n in numbers if n >= (start + length + 1) * 4 // 5]
    assert sorted(set(later)) == list(range(later[0], later[-1] + 1))


def test_an_edit_that_breaks_the_pattern_leaves_no_comb():
    other = clips.moving_texture(24, seed=3, speed=4)
    frames, _, _ = read(y4m(telecined(FILM)[:23] + telecined(other)[:27]))
    nearest = [min(error(f.picture, whole) for whole in FILM[:24] + other) for f in frames]
    assert len(frames) == 40
    assert sum(distance > 0 for distance in nearest) <= 1
    assert max(nearest) < error(telecined(FILM)[2], FILM[1]) / 2


@pytest.mark.parametrize(("order", "flag"), ["tp", "bp", "tb"])
def test_the_pictures_overrule_the_flags(order, flag):
    combed = interlaced(FILM, order)
    frames, _, notices = read(y4m(combed, flag))
    assert len(frames) == 24
    for frame in frames:
        whole = FILM[2 * frame.index]
        assert error(frame.picture, whole) < error(combed[frame.index], whole) / 2
    assert ["is interlaced" in notice for notice in notices] == [True]


def stripes(period, down, across):
    rows, columns = np.indices((64, 96))
    pictures = []
    for n, under in enumerate(FILM[:16]):
        is_inside = (columns - across * n) % 96 < 60
        lines = np.where((rows - down * n) % period < period / 2, 30, 220)
        pictures.append(clips.make_picture(np.where(is_inside, lines, under.y)))
    return pictures


@pytest.mark.parametrize("period", [2, 3, 4])
@pytest.mark.parametrize(("down", "across"), [(0, 0), (1, 0), (2, 0), (0, 3), (1, 2)])
def test_fine_stripes_are_left_alone(period, down, across):
    pictures = stripes(period, down, across)
    frames, _, notices = read(y4m(pictures))
    assert same(frames, pictures)
    assert not notices


@pytest.mark.parametrize("flag", "pt")
@pytest.mark.parametrize(
    "pictures",
    [FILM[:16], clips.still_detail(16, grain=6), clips.text_cards(16, frames_per_card=2)],
    ids=["pan", "grain", "slides"],
)
def test_progressive_video_is_left_alone_whatever_its_flags(pictures, flag):
    assert same(read(y4m(pictures, flag))[0], pictures)


def test_flagged_video_that_turns_interlaced_is_mended_from_there():
    combed = interlaced(FILM[20:36])
    frames, _, _ = read(y4m(FILM[:20] + combed, "t"))
    assert same(frames[:20], FILM[:20])
    for frame, picture, whole in zip(frames[20:], combed, FILM[20::2], strict=False):
        assert error(frame.picture, whole) < error(picture, whole) / 2


def test_film_after_a_long_black_start_is_found(tmp_path):
    path = tmp_path / "in.y4m"
    path.write_bytes(y4m(clips.black(70) + telecined(FILM)).getvalue())
    assert same(read(path)[0], clips.black(56) + FILM)


def test_off_on_and_double():
    combed = interlaced(FILM[:24])
    assert same(read(y4m(combed, "t"), deinterlace=Deinterlace.OFF)[0], combed)
    assert not same(read(y4m(FILM[:6]), deinterlace=Deinterlace.ON)[0], FILM[:6])
    for live in (False, True):
        frames, source, _ = read(y4m(combed, "t"), deinterlace=Deinterlace.DOUBLE, live=live)
        assert source.format.frame_rate == 2 * VIDEO_RATE
        assert [f.time_seconds for f in frames] == [n / (2 * VIDEO_RATE) for n in range(24)]
        for frame in frames:
            own_field = slice(frame.index % 2, None, 2)
            assert np.array_equal(frame.picture.y[own_field], FILM[frame.index].y[own_field])


def test_film_with_pulldown_flags_is_shown_evenly(tmp_path):
    times = [Fraction(1001 * (5 * n // 2), 60000) for n in range(25)]
    path = tmp_path / "in.mkv"
    with av.open(path, "w") as container:
        stream = container.add_stream("mpeg2video", VIDEO_RATE, width=96, height=64)
        for number, picture in enumerate([*map(clips.to_av_frame, FILM[:24]), None]):
            if picture:
                picture.pts = number
            for packet in stream.encode(picture):
                start, end = (round(time * 60000) for time in times[packet.pts :][:2])
                packet.time_base = Fraction(1, 60000)
                packet.pts, packet.dts, packet.duration = start, start, end - start
                container.mux(packet)
    frames, source, _ = read(path)
    assert source.format.frame_rate == Fraction(24000, 1001)
    assert [float(f.time_seconds) for f in frames] == pytest.approx(
        [n * 1001 / 24000 for n in range(24)], abs=0.001
    )


CASES = {
    "telecine": (telecined(FILM)[:58], {}, ScanKind.TELECINE),
    "telecine, cut and denoised": (
        telecined(FILM),
        {
            "start_seconds": Fraction(1, 2),
            "duration_seconds": Fraction(6, 5),
            "denoise": Denoise.STRONG,
        },
        ScanKind.TELECINE,
    ),
    "telecine at another rate": (telecined(FILM), {"frame_rate": Fraction(20)}, ScanKind.TELECINE),
    "interlaced": (interlaced(FILM * 2), {}, ScanKind.INTERLACED),
    "shifted fields": (
        [weave(b, a) for a, b in pairwise(FILM)],
        {},
        ScanKind.MIXED,
    ),
    "double": (interlaced(FILM), {"deinterlace": Deinterlace.DOUBLE}, ScanKind.INTERLACED),
    "every filter": (
        FILM,
        {"denoise": Denoise.MEDIUM, "crop": Rectangle(64, 40, 3, 5), "rotate_degrees": 90},
        ScanKind.PROGRESSIVE,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(("pictures", "settings", "kind"), CASES.values(), ids=CASES)
def test_filters_are_exact_in_ranges_pieces_and_resumed_reads(pictures, settings, kind, tmp_path):
    coding = "keyint=7:bframes=2:scenecut=0:qp=12"
    path = files.write(tmp_path / "in.mp4", pictures, settings=coding, frame_rate=VIDEO_RATE)
    options = SourceOptions(**settings)
    with open_source(path, options) as source:
        whole = files.signature(source.frames())
        assert source.options.scan.kind is kind
        assert list(source.frame_times()) == [frame[1:3] for frame in whole]
        assert source.estimated_frame_count == len(whole)
        for start in range(len(whole) - 1, -1, -3):
            assert files.signature(source.frames(start, start + 2)) == whole[start : start + 2]
            piece = pickle.loads(pickle.dumps(source.piece(start, start + 2)))
            assert files.signature(piece.frames()) == whole[start : start + 2]
        stored = pack(index_parts.snapshot(source.index))
    with open_source(path, source.options) as resumed:
        index_parts.restore(resumed.index, unpack(list, stored))
        assert resumed.count_frames() == len(whole)
        assert files.signature(islice(resumed.frames(13), 3)) == whole[13:16]
    with open_source(path, options) as unread:
        assert files.signature(unread.piece(9, 12).frames()) == whole[9:12]
