import struct
from fractions import Fraction
from itertools import product

import av
import clips
import numpy as np
import pytest
from media import files
from media.remux import convert

from steadyenc.choices import Codec
from steadyenc.errors import InputError
from steadyenc.media import RawVideo, SourceOptions, frame_metadata, open_source
from steadyenc.quality.tone_mapping import ToneMap, tone_map
from steadyenc.video import Colour, Picture

COLOURS = np.array([[[220, 30, 40], [20, 200, 60]], [[40, 50, 210], [150, 150, 150]]], np.uint8)


def quarters(width=96, height=64):
    return COLOURS[np.arange(height) * 2 // height][:, np.arange(width) * 2 // width]


def centres(rgb):
    height, width = rgb.shape[:2]
    rows, columns = (
        [slice(n * side // 8, (n + 2) * side // 8) for n in (1, 5)] for side in (height, width)
    )
    return np.array([[rgb[row, column].mean((0, 1)) for column in columns] for row in rows])


def write_quarters(path, codec, pixels, size=(96, 64), matrix=None, full=False, prepare=None):
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(quarters(*size)), "rgb24")
    tags = {"dst_colorspace": matrix, "dst_color_range": 1 + full} if matrix else {}
    frame = frame.reformat(format=pixels, **tags)
    with av.open(path, "w") as container:
        stream = container.add_stream(codec, 25, width=size[0], height=size[1], pix_fmt=pixels)
        if matrix:
            stream.colorspace, stream.color_range = frame.colorspace, frame.color_range
        if prepare:
            prepare(stream)
        container.mux([*stream.encode(frame), *stream.encode(None)])
    return path


@pytest.mark.parametrize(
    ("name", "codec", "pixels", "matrix", "full", "bits"),
    [
        ("a.mov", "png", "rgba", None, False, 8),
        ("a.mov", "png", "rgb48be", None, False, 10),
        ("a.mov", "png", "gray", None, False, 8),
        ("a.mov", "png", "gray16be", None, False, 10),
        ("a.gif", "gif", "rgb8", None, False, 8),
        ("a.avi", "rawvideo", "bgr24", None, False, 8),
        ("a.avi", "rawvideo", "yuyv422", None, False, 8),
        ("a.avi", "mjpeg", "yuvj422p", "ITU601", True, 8),
        ("a.mkv", "ffv1", "yuv444p12le", "ITU709", False, 10),
        ("a.mkv", "ffv1", "yuv420p10le", "BT2020", True, 10),
        ("a.mkv", "ffv1", "yuv411p", "ITU601", False, 8),
        ("a.mkv", "ffv1", "yuva420p", "ITU709", False, 8),
        ("a.mkv", "ffv1", "gbrp10le", None, False, 10),
        ("a.mp4", "libx264", "yuv420p", "ITU709", True, 8),
    ],
)
def test_colours_survive_any_pixel_format(name, codec, pixels, matrix, full, bits, tmp_path):
    source = write_quarters(tmp_path / name, codec, pixels, matrix=matrix, full=full)
    for output, bit_depth in ((tmp_path / "out.mp4", None), (tmp_path / "eight.mkv", 8)):
        notices = convert(source, output, qp=8, bit_depth=bit_depth)
        assert np.abs(centres(files.as_shown(output)) - centres(files.as_shown(source))).max() <= 4
        assert files.first_frame(output).format.components[0].bits == (bit_depth or bits)
    has_alpha = pixels in ("rgba", "yuva420p") or codec == "gif"
    assert any("alpha" in notice for notice in notices) == has_alpha


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
@pytest.mark.parametrize(("degrees", "mirrored"), list(product([0, 90, 180, 270], [False, True])))
def test_rotation_and_mirroring(degrees, mirrored, suffix, tmp_path):
    def turn(stream):
        stream.set_display_rotation(degrees, hflip=mirrored)

    source = write_quarters(tmp_path / "in.mp4", "libx264", "yuv420p", prepare=turn)
    output = tmp_path / f"out{suffix}"
    convert(source, output, scale=(32, None))
    shown = files.as_shown(output)
    assert shown.shape[:2] == ((48, 32) if degrees % 180 else (22, 32))
    assert np.abs(centres(shown) - centres(files.as_shown(source))).max() <= 6
    assert suffix == ".mp4" or "DISPLAYMATRIX" not in files.first_frame(output).side_data


@pytest.mark.parametrize(
    ("scale", "size", "aspect"),
    [(None, (96, 64), 2), ((None, 32), (96, 32), 1), ((48, 48), (48, 48), 3)],
)
@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts"])
def test_the_picture_keeps_its_shape(scale, size, aspect, suffix, tmp_path):
    def widen(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(2)

    source = write_quarters(tmp_path / "in.mp4", "libx264", "yuv420p", prepare=widen)
    convert(source, tmp_path / f"out{suffix}", scale=scale)
    with av.open(tmp_path / f"out{suffix}") as container:
        video = container.streams.video[0]
        assert (video.width, video.height, video.sample_aspect_ratio) == (*size, aspect)


@pytest.mark.parametrize(("size", "padded"), [((97, 65), (98, 66)), ((1, 1), (2, 2))])
def test_odd_sides_are_padded(size, padded, tmp_path):
    source = write_quarters(tmp_path / "in.mov", "png", "rgb24", size)
    (notice,) = convert(source, tmp_path / "out.mp4")
    assert f"{padded[0]}×{padded[1]}" in notice
    shown = files.as_shown(tmp_path / "out.mp4")
    assert shown.shape[1::-1] == padded
    assert np.abs(shown[-1, -1] - quarters(*size)[-1, -1]).max() <= 6


def test_changes_of_size_fit_the_first_without_stretching(tmp_path):
    parts = [
        write_quarters(tmp_path / "part.h264", "libx264", "yuv420p", size).read_bytes()
        for size in ((96, 64), (192, 128), (32, 64))
    ]
    (tmp_path / "in.h264").write_bytes(b"".join(parts))
    (notice,) = convert(tmp_path / "in.h264", tmp_path / "out.mp4")
    assert "size" in notice
    first, larger, narrow = clips.decode_file(tmp_path / "out.mp4")
    assert np.abs(centres(larger.y) - centres(first.y)).max() <= 3
    assert np.abs(centres(narrow.y[:, 32:64]) - centres(first.y)).max() <= 3
    assert narrow.y[:, :30].max() <= 18


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("order", ["tff", "bff"])
def test_interlaced_motion_loses_its_combing(order, live, tmp_path):
    def combing(picture):
        rows = picture.y.astype(int)
        return np.abs(2 * rows[1:-1] - rows[:-2] - rows[2:]).mean()

    fields = clips.moving_texture(16, speed=6)
    for first, second in zip(fields[::2], fields[1::2], strict=True):
        first.y[order == "tff" :: 2] = second.y[order == "tff" :: 2]
    path = tmp_path / "in.y4m"
    path.write_bytes(clips.y4m_bytes(fields[::2]).replace(b" Ip ", f" I{order[0]} ".encode(), 1))
    notices = []
    with open_source(path, SourceOptions(live=live), notices.append) as source:
        pictures = [frame.picture for frame in source.frames()]
        list(source.frames(2, 5))
    assert len(pictures) == 8
    assert max(map(combing, pictures[1:])) < 0.6 * combing(fields[0])
    kept = slice(order == "bff", None, 2)  # the earlier field
    assert np.abs(pictures[3].y[kept].astype(int) - fields[6].y[kept]).mean() < 1
    assert len(notices) == 1


def test_hdr10_metadata_is_kept(tmp_path):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    settings = (
        f"colorprim=bt2020:transfer=smpte2084:colormatrix=bt2020nc:master-display={display}"
        ":max-cll=900,300"
    )
    path = files.write(tmp_path / "in.mkv", clips.gradient(2, bit_depth=10), "libx265", settings)
    with open_source(path) as source:
        assert source.format.bit_depth == 10
        assert source.format.colour == Colour(False, 9, 16, 9, 0, display, (900, 300))
    for output in (tmp_path / "out.mp4", tmp_path / "out.mkv"):
        convert(path, output, Codec.HEVC)  # its encoder writes no SEI, so the container must tell
        with open_source(output) as again:
            assert again.format.colour == source.format.colour
    with open_source(path, SourceOptions(sdr=True)) as source:
        assert (source.format.bit_depth, source.format.colour) == (8, Colour(False, 1, 1, 1))
        assert next(source.frames()).picture.y.dtype == np.uint8


def mapped(transfer, y, u=512, v=512):
    planes = (np.full((side, side), code, np.uint16) for side, code in ((2, y), (1, u), (1, v)))
    picture = tone_map(Picture(*planes), ToneMap.of(Colour(False, 9, transfer, 9)), 8)
    return tuple(int(plane[0, 0]) for plane in picture)


# BT.2408's levels for an 18% grey card, 26 nits, and for graphics white, 203 nits.
@pytest.mark.parametrize(("transfer", "grey", "white"), [(16, 0.38, 0.58), (18, 0.38, 0.75)])
def test_tone_mapping_keeps_greys_grey_and_in_order(transfer, grey, white):
    ramp = [mapped(transfer, code) for code in range(64, 941, 12)]
    assert [y for y, _, _ in ramp] == sorted(y for y, _, _ in ramp)
    assert (ramp[0][0], ramp[-1][0]) == (16, 235)
    assert {pixel[1:] for pixel in ramp} == {(128, 128)}
    wanted_grey = 16 + 219 * (26 / 203) ** (1 / 2.4)
    assert mapped(transfer, round(64 + 876 * grey))[0] == pytest.approx(wanted_grey, abs=2)
    assert 190 <= mapped(transfer, round(64 + 876 * white))[0] < 230


def test_tone_mapping_converts_the_primaries():
    # BT.2111's HLG bar for BT.709 red at 75%: R'G'B' of 639, 227 and 147.
    red, green, blue = ((code - 64) / 876 for code in (639, 227, 147))
    luma = 0.2627 * red + 0.678 * green + 0.0593 * blue
    codes = 64 + 876 * luma, 512 + 896 * (blue - luma) / 1.8814, 512 + 896 * (red - luma) / 1.4746
    y, u, v = mapped(18, *map(round, codes))
    shown_red = (y - 16) / 219 + 1.5748 * (v - 128) / 224
    shown_blue = (y - 16) / 219 + 1.8556 * (u - 128) / 224
    assert shown_red > 0.7
    assert shown_blue < 0.2 * shown_red


def test_a_display_matrix_that_does_nothing_is_dropped():
    unit = struct.pack("9i", 65536, 0, 0, 0, 65536, 0, 0, 0, 1 << 30)
    assert frame_metadata.display_matrix({"DISPLAYMATRIX": unit}) is None


@pytest.mark.parametrize(
    ("header", "cause"), [("W16386 H2 F25:1", "16384"), ("W8200 H4400 F25:1", "8192×4352")]
)
def test_sizes_past_the_limit_are_refused_from_the_header(header, cause, tmp_path):
    (tmp_path / "in.y4m").write_text(f"YUV4MPEG2 {header}\nFRAME\n")
    with pytest.raises(InputError, match=cause):
        open_source(tmp_path / "in.y4m")


@pytest.mark.parametrize("suffix", [".y4m", ".mp4"])
def test_rates_up_to_the_limit_are_kept_and_others_refused(suffix, tmp_path):
    pictures = files.numbered(30)
    convert(clips.write_clip(tmp_path / f"in{suffix}", pictures, 1000), tmp_path / "out.mp4")
    assert clips.frame_times(tmp_path / "out.mp4") == pytest.approx(np.arange(30) / 1000)
    with pytest.raises(InputError, match="3000 fps"):
        open_source(clips.write_clip(tmp_path / f"fast{suffix}", pictures, 3000))


def test_raw_video_needs_its_size(tmp_path):
    path, pictures = tmp_path / "in.yuv", clips.snow(3, bit_depth=10)
    path.write_bytes(b"".join(map(clips.raw_bytes, pictures)) + b"left over")
    with pytest.raises(InputError, match="size and frame rate"):
        open_source(path)
    notices, raw = [], RawVideo(96, 64, Fraction(30000, 1001), "yuv420p10le")
    with open_source(path, SourceOptions(raw=raw), notices.append) as source:
        frames = list(source.frames())
    assert [clips.raw_bytes(f.picture) for f in frames] == list(map(clips.raw_bytes, pictures))
    assert frames[2].time_seconds == Fraction(2002, 30000)
    assert any("cut short" in notice for notice in notices)
