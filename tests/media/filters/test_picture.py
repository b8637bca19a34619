"""Cropping, turning, fitting, denoising, transparency and chroma siting."""

import io
import struct
from fractions import Fraction
from itertools import product

import av
import clips
import numpy as np
import pytest
from media import files

from steadyenc.errors import InputError, SettingsError
from steadyenc.media import SourceOptions, open_source
from steadyenc.media.filters import options as words
from steadyenc.media.filters.options import Denoise, Rectangle
from steadyenc.video import Picture

PICTURES = clips.moving_texture(6)


def read(given, **options):
    notices = []
    given = io.BytesIO(clips.y4m_bytes(given)) if isinstance(given, list) else given
    with open_source(given, SourceOptions(**options), notices.append) as source:
        return [frame.picture for frame in source.frames()], source, notices


def boxed(pictures, top=0, bottom=0, left=0, right=0, black=16):
    def pad(plane, step, value):
        sides = np.array([(top, bottom), (left, right)]) // step
        return np.pad(plane, sides, constant_values=value * (1 if plane.itemsize == 1 else 4))

    return [Picture(pad(p.y, 1, black), pad(p.u, 2, 128), pad(p.v, 2, 128)) for p in pictures]


def dimmed(pictures, gain):
    return [clips.make_picture(16 + (p.y - 16.0) * gain) for p in pictures]


@pytest.mark.parametrize(
    ("parse", "texts", "value"),
    [
        (words.parse_crop, ["64:40:2:4", " 64x40+2+4", "crop=64:40:2:4"], Rectangle(64, 40, 2, 4)),
        (words.parse_crop, ["Auto"], "auto"),
        (words.parse_rotation, [270, "-90", "270°", "left"], 270),
        (words.parse_background, ["#FF0000", "ff0000", "#f00", "Red", (255, 0, 0)], (255, 0, 0)),
        (words.parse_background, ["0x000080", "000080", "0, 0, 128", "navy"], (0, 0, 128)),
        (words.parse_fit, ["720p", "720P", 720, "HD"], 720),
        (words.parse_deinterlace, ["ON", True], "on"),
    ],
)
def test_values_as_people_write_them(parse, texts, value):
    assert {parse(text) for text in texts} == {value}


@pytest.mark.parametrize(
    ("parse", "text"),
    [
        (words.parse_crop, "64:40:2"),
        (words.parse_crop, "0:0:0:0"),
        (words.parse_rotation, "45"),
        (words.parse_background, "300,0,0"),
        (words.parse_background, "#ff000080"),
        (words.parse_fit, "1280x720"),
        (words.parse_denoise, "lots"),
    ],
)
def test_other_values_are_refused_by_name(parse, text):
    with pytest.raises(SettingsError, match=text):
        parse(text)


@pytest.mark.parametrize(
    ("part", "left", "top"),
    [(Rectangle(64, 40, 2, 4), 2, 4), (Rectangle(64, 40), 16, 12), (Rectangle(64, 40, 3, 5), 3, 5)],
)
def test_a_crop_keeps_exactly_its_pixels(part, left, top):
    rows, columns = np.indices((32, 48))
    whole = clips.make_picture(PICTURES[0].y, 30 + 4 * columns, 30 + 6 * rows)
    (picture,), _, _ = read([whole], crop=part)
    assert np.array_equal(picture.y, whole.y[top : top + 40, left : left + 64])
    assert np.median(picture.u - 4 * columns[:20, :32]) == 30 + 2 * left
    assert np.median(picture.v - 6 * rows[:20, :32]) == 30 + 3 * top


def test_a_crop_outside_the_picture_is_refused():
    with pytest.raises(SettingsError, match="96×64"):
        read(PICTURES, crop=Rectangle(64, 40, 40, 0))


@pytest.mark.parametrize(("tagged", "mirrored"), list(product([0, 90, 180], [False, True])))
def test_crop_and_turn_go_by_the_picture_as_shown(tagged, mirrored, tmp_path):
    def turn(container, video):
        video.set_display_rotation(tagged, hflip=mirrored)

    path = files.write(tmp_path / "in.mp4", boxed(PICTURES[:1], 4, 10, 0, 6), prepare=turn)
    shown = read(path, upright=True)[0][0].y
    for degrees in (90, 180, 270):
        (picture,), source, _ = read(path, crop=Rectangle(40, 20, 2, 6), rotate_degrees=degrees)
        assert np.array_equal(picture.y, np.rot90(shown[6:26, 2:42], -degrees // 90))
        assert source.display_matrix is None
    (picture,), source, _ = read(path, crop="auto", upright=True)
    width, height, left, top = source.options.crop
    assert sorted((width, height)) == [64, 96]
    assert np.array_equal(picture.y, shown[top : top + height, left : left + width])


@pytest.mark.parametrize("bars", [(12, 12, 0, 0), (0, 0, 20, 20), (8, 14, 6, 2)])
def test_bars_are_found_despite_dark_scenes_and_compression(bars, tmp_path):
    lamp = clips.make_picture(np.pad(np.full((20, 30), 200), ((22, 22), (33, 33))))
    scenes = clips.black(4) + [lamp] * 30 + PICTURES[:2] + dimmed(PICTURES, 0.02)
    path = files.write(tmp_path / "in.mp4", boxed(scenes, *bars), settings="crf=30")
    _, source, notices = read(path, crop="auto")
    assert source.options.crop == Rectangle(96, 64, bars[2], bars[0])
    assert f"--crop 96:64:{bars[2]}:{bars[0]}" in notices[0]


@pytest.mark.parametrize(
    "pictures",
    [
        boxed(dimmed(PICTURES, 0.08), 12, 12),
        boxed(PICTURES, 12, 12, black=24),
        boxed(clips.moving_texture(2, bit_depth=10), 12, 12),
    ],
    ids=["dark throughout", "raised black", "10 bits"],
)
def test_bars_of_other_kinds(pictures):
    assert read(pictures, crop="auto")[1].options.crop == Rectangle(96, 64, 0, 12)


def spotlit():
    rows, columns = np.indices((64, 96))
    return [clips.make_picture(16 + 200 * np.exp(-((rows - 32) ** 2 + (columns - 48) ** 2) / 400))]


@pytest.mark.parametrize(
    "pictures",
    [
        PICTURES,
        clips.black(3),
        dimmed(PICTURES, 0.03),
        spotlit(),
        boxed(clips.text_cards(1, 32, 16), 24, 24, 32, 32),
        boxed(clips.moving_texture(20, 96, 40), 12, 12) + PICTURES[:1],
    ],
    ids=["full", "black", "night", "spotlight", "title", "one full frame"],
)
def test_nothing_that_ever_shows_a_picture_is_cropped(pictures):
    _, source, notices = read(pictures, crop="auto")
    assert (source.format.width, source.format.height) == (96, 64)
    assert "no black bars" in notices[0]


def test_subtitles_in_a_bar_are_kept():
    pictures = boxed(PICTURES, 16, 16)
    pictures[3].y[84:90, 40:56:2] = 235
    assert read(pictures, crop="auto")[1].options.crop == Rectangle(96, 74, 0, 16)


def test_a_long_video_is_searched_by_its_keyframes(tmp_path, monkeypatch):
    monkeypatch.setattr("steadyenc.media.sources.probe._MOST_FRAMES_SEARCHED_FOR_BARS", 10)
    narrow = boxed(clips.moving_texture(24, 96, 40), 12, 12)
    path = files.write(tmp_path / "in.mp4", boxed(narrow + PICTURES, 8, 8))
    assert read(path, crop="auto")[1].options.crop == Rectangle(96, 64, 0, 8)
    part = read(path, crop="auto", duration_seconds=Fraction(1, 2))[1]
    assert part.options.crop == Rectangle(96, 40, 0, 20)


def test_bars_cannot_be_sought_in_what_is_read_once():
    frames = iter([np.zeros((8, 8), np.uint8)])
    with pytest.raises(InputError, match="W:H:X:Y"):
        open_source(frames, SourceOptions(crop="auto", input_rate=Fraction(25)))


def test_the_containers_crop_is_applied(tmp_path):
    path = clips.write_clip(tmp_path / "in.mov", PICTURES)
    data = bytearray(path.read_bytes())
    index = data.rindex(b"moov")
    position = data.index(b"avcC", index) - 4
    aperture = struct.pack(">I4s8i", 40, b"clap", 80, 1, 48, 1, 2, 1, -4, 1)
    for name in (b"avc1", b"stsd", b"stbl", b"minf", b"mdia", b"trak", b"moov"):
        box = data.rindex(name, index, position) - 4
        struct.pack_into(">I", data, box, struct.unpack_from(">I", data, box)[0] + len(aperture))
    path.write_bytes(data[:position] + aperture + data[position:])
    pictures, _, notices = read(path)
    assert np.array_equal(pictures[1].y, PICTURES[1].y[4:52, 10:90])
    assert "80×48" in notices[0]
    assert np.array_equal(read(path, crop=Rectangle(8, 8, 0, 0))[0][1].y, pictures[1].y[:8, :8])


@pytest.mark.parametrize(
    ("size", "aspect", "fit", "wanted"),
    [
        ((96, 64), "1:1", 32, (48, 32, 1)),
        ((64, 96), "1:1", 32, (32, 48, 1)),
        ((96, 64), "1:1", 64, (96, 64, 1)),
        ((96, 64), "1:1", 720, (96, 64, 1)),
        ((48, 64), "2:1", 32, (48, 32, 1)),
        ((48, 64), "2:1", 48, (48, 48, Fraction(3, 2))),
    ],
)
def test_fit_bounds_the_shorter_side_and_never_scales_up(size, aspect, fit, wanted):
    data = clips.y4m_bytes(clips.black(1, *size)).replace(b" Ip", f" Ip A{aspect}".encode(), 1)
    video = read(io.BytesIO(data), fit=fit)[1].format
    assert (video.width, video.height, video.pixel_aspect) == wanted


@pytest.mark.parametrize("bit_depth", [8, 10])
def test_each_strength_takes_out_its_noise_and_spares_edges(bit_depth):
    def noise_left(pictures):
        gain = 1 << bit_depth - 8
        return np.std(pictures[2].y / gain - clean[2])

    clean = [
        np.roll(np.where(np.arange(96) < 40, 60.0, 180), 9 * n) * np.ones((64, 1)) for n in range(5)
    ]
    random, before = np.random.default_rng(0), np.inf
    noisy = [
        clips.make_picture(y + random.normal(0, 4, y.shape), bit_depth=bit_depth) for y in clean
    ]
    for strength in Denoise:
        pictures = read(noisy, denoise=strength)[0]
        assert noise_left(pictures) < min(before, noise_left(noisy))
        before = noise_left(pictures)
    assert before < 0.45 * noise_left(noisy)


def write_rgba(path, codec, pixels):
    """Green throughout; opaque, half transparent and transparent from left to right."""
    rgba = np.zeros((32, 96, 4), np.uint8)
    rgba[..., 1], rgba[..., 3] = 255, np.repeat([255, 128, 0], 32)
    frame = av.VideoFrame.from_ndarray(rgba, "rgba")
    if pixels == "pal8":
        palette = np.zeros((256, 4), np.uint8)
        palette[:, 0], palette[:, 2] = np.arange(256), 255  # alpha comes first
        frame = av.VideoFrame.from_ndarray((rgba[..., 3].copy(), palette), "pal8")
    with av.open(path, "w") as container:
        stream = container.add_stream(codec, 25, width=96, height=32, pix_fmt=pixels)
        container.mux([*stream.encode(frame.reformat(format=pixels)), *stream.encode(None)])
    return path


@pytest.mark.parametrize("background", [(0, 0, 0), (200, 40, 255)])
@pytest.mark.parametrize(
    ("name", "codec", "pixels"),
    [
        ("a.mov", "png", "rgba"),
        ("a.mov", "png", "rgba64be"),
        ("a.mov", "png", "pal8"),
        ("a.mkv", "ffv1", "yuva420p"),
        ("a.mov", "prores_ks", "yuva444p10le"),
        ("a.webm", "libvpx-vp9", "yuva420p"),
    ],
)
def test_colour_under_transparency_stays_hidden(name, codec, pixels, background, tmp_path):
    path = write_rgba(tmp_path / name, codec, pixels)
    (picture,), source, notices = read(path, background=background, bit_depth=8)
    matrix = "ITU709" if source.format.colour.matrix == 1 else "ITU601"
    rgb = clips.to_av_frame(picture).to_ndarray(format="rgb24", src_colorspace=matrix)
    wanted = [
        np.add(background, share * np.subtract((0, 255, 0), background)) for share in (1, 0.5, 0)
    ]
    assert np.abs(rgb[16, 16::32] - np.array(wanted)).max() <= 5
    assert "alpha" in notices[0]
    with open_source(path, source.options) as again:
        assert clips.raw_bytes(next(again.piece(0, 1).frames()).picture) == clips.raw_bytes(picture)


def centre_of_colour(picture, location):
    """In luma pixels from the corner, for chroma of H.273's location type."""
    weights = picture.v - 128.0
    row, column = ((weights * axis).sum() / weights.sum() for axis in np.indices(weights.shape))
    return 2 * column + 0.5 + 0.5 * (location % 2), 2 * row + (1, 0.5, 1.5)[location // 2]


@pytest.mark.parametrize(("tag", "location"), [("420mpeg2", 0), ("420jpeg", 1), ("420paldv", 2)])
def test_chroma_keeps_its_siting_when_scaled(tag, location):
    red = np.pad(np.full((12, 16), 200), ((10, 10), (16, 16)), constant_values=128)
    picture = clips.make_picture(np.full((64, 96), 100), v=red)
    data = clips.y4m_bytes([picture]).replace(b"420mpeg2", tag.encode(), 1)
    (scaled,), source, _ = read(io.BytesIO(data), scale=(24, None))
    assert source.format.colour.chroma_location == location
    wanted = np.divide(centre_of_colour(picture, location), 4)
    assert centre_of_colour(scaled, location) == pytest.approx(wanted, abs=0.05)


def test_chroma_from_rgb_lies_where_the_output_says():
    rgb = np.full((64, 96, 3), 100, np.uint8)
    rgb[20:44, 32:64, 0] = 250
    (picture,), source, _ = read(np.array([rgb]), input_rate=Fraction(25))
    assert source.format.colour.chroma_location == 0
    assert centre_of_colour(picture, 0) == pytest.approx((48, 32), abs=0.1)
