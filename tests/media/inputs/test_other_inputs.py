"""Images, open files and frames from Python."""

import gzip
import io
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import av
import clips
import numpy as np
import pytest
from media import files
from media.remux import convert

from steadyenc.errors import InputError, SettingsError
from steadyenc.media import RawVideo, SourceOptions, open_source

PICTURES = files.numbered(12)
RATE = Fraction(30)
RED = np.full((6, 8, 3), (255, 0, 0), np.uint8)
RED_IN_BT709 = (63, 102, 240)


def read(given, **options):
    notices = []
    with open_source(given, SourceOptions(**options), notices.append) as source:
        return list(source.frames()), source, notices


def numbers(frames):
    return [files.number_of(frame.picture) for frame in frames]


def image(picture, codec="png"):
    encoder = av.CodecContext.create(codec, "w")
    encoder.width, encoder.height, encoder.time_base = 96, 64, Fraction(1, 25)
    encoder.pix_fmt = {"mjpeg": "yuvj420p", "bmp": "bgr24", "targa": "bgr24"}.get(codec, "rgb24")
    frame = clips.to_av_frame(picture).reformat(format=encoder.pix_fmt)
    return b"".join(map(bytes, [*encoder.encode(frame), *encoder.encode(None)]))


def write_images(folder, name="shot 2_{}.png", codec="png", first=0):
    for number, picture in enumerate(PICTURES):
        (folder / name.format(first + number)).write_bytes(image(picture, codec))


class Unseekable:
    def __init__(self, data):
        self.read = io.BytesIO(data).read


@pytest.mark.parametrize("name", ["", "shot 2_%d.png", "shot 2_##.png", "*.png", "shot 2_7.png"])
def test_a_sequence_by_folder_pattern_or_first_image(name, tmp_path):
    write_images(tmp_path, first=7)
    (tmp_path / "notes 1.txt").write_text("not an image")
    frames, source, notices = read(tmp_path / name, image_sequence=True, input_rate=RATE)
    assert numbers(frames) == list(range(12))
    assert [frame.time_seconds for frame in frames] == [n / RATE for n in range(12)]
    assert source.estimated_duration_seconds == pytest.approx(0.4)
    assert not notices


@pytest.mark.parametrize(("suffix", "codec"), [("JPG", "mjpeg"), ("tif", "tiff"), ("tga", "targa")])
def test_a_sequence_can_be_cut_sought_and_sent(suffix, codec, tmp_path):
    write_images(tmp_path, "100%d {:04}." + suffix, codec)
    options = SourceOptions(Fraction(1, 10), frame_rate=RATE, image_sequence=True)
    with open_source(tmp_path, options) as source:
        assert numbers(source.frames()) == list(range(3, 12))
        assert numbers(source.frames(1, 3)) == [4, 5]
        assert numbers(pickle.loads(pickle.dumps(source.piece(4, 6))).frames()) == [7, 8]
        before = source.fingerprint()
        (tmp_path / f"100%d 0009.{suffix}").write_bytes(image(PICTURES[0], codec) + b"\0")
        assert source.fingerprint() != before


def test_missing_and_damaged_images_are_named(tmp_path):
    write_images(tmp_path, "{}.png")
    (tmp_path / "3.png").unlink()
    (tmp_path / "8.png").write_bytes(b"")
    frames, _, notices = read(tmp_path, image_sequence=True)
    assert numbers(frames) == [0, 1, 2, 4, 5, 6, 7, 9, 10, 11]
    for words in ("2.png to 4.png", "25 fps", "1 frame is lost"):
        assert any(words in notice for notice in notices)


def test_unclear_sequences_are_refused(tmp_path):
    with pytest.raises(InputError, match="no numbered images"):
        read(tmp_path, image_sequence=True)
    write_images(tmp_path, "a{}.png")
    with pytest.raises(InputError, match="--image-sequence"):
        read(tmp_path / "a%d.png")
    (tmp_path / "b1.png").write_bytes(image(PICTURES[0]))
    with pytest.raises(InputError, match=r"a%d\.png and b%d\.png"):
        read(tmp_path, image_sequence=True)
    (tmp_path / "a01.png").write_bytes(image(PICTURES[0]))
    with pytest.raises(InputError, match="same number"):
        read(tmp_path / "a%d.png", image_sequence=True)


@pytest.mark.parametrize("codec", ["png", "mjpeg", "ppm", "bmp"])
@pytest.mark.parametrize("option", ["frame_rate", "input_rate"])
def test_images_on_a_pipe_take_the_rate_that_is_given(codec, option):
    data = b"".join(image(picture, codec) for picture in PICTURES)
    frames, source, _ = read(Unseekable(data), **{option: RATE})
    assert numbers(frames) == list(range(12))
    assert (source.format.frame_rate, frames[-1].time_seconds) == (RATE, 11 / RATE)


def test_a_rate_is_not_imposed_on_a_file_with_times(made_clip):
    with pytest.raises(SettingsError, match="--fps"):
        read(made_clip, input_rate=RATE)


@pytest.mark.parametrize("kind", ["memory", "gzip", "after a header", "unseekable", "named"])
def test_an_open_file_keeps_its_sound_and_stays_open(kind, tmp_path):
    path = clips.write_clip(
        tmp_path / ("a.mkv" if kind == "unseekable" else "a.mp4"), PICTURES, tone=True
    )
    data = path.read_bytes()
    with path.open("rb") as named:
        file = {
            "memory": io.BytesIO(data),
            "gzip": gzip.GzipFile(fileobj=io.BytesIO(gzip.compress(data))),
            "after a header": io.BytesIO(b"head" + data),
            "unseekable": Unseekable(data),
            "named": named,
        }[kind]
        file.read(4 * (kind == "after a header"))
        convert(file, tmp_path / "out.mp4")
        assert not getattr(file, "closed", False)
    assert files.numbers_in(tmp_path / "out.mp4") == list(range(12))
    assert files.stream_kinds(tmp_path / "out.mp4") == ["h264", "aac"]


def test_threads_share_an_open_file(tmp_path):
    path = files.write(tmp_path / "a.mp4", files.numbered(48))
    with open_source(io.BytesIO(path.read_bytes())) as source, ThreadPoolExecutor(4) as pool:
        parts = pool.map(lambda n: numbers(source.frames(n, n + 6)), range(0, 48, 6))
        assert [number for part in parts for number in part] == list(range(48))


def test_files_that_cannot_be_read_are_refused_by_cause(tmp_path):
    class Failing(Unseekable):
        def read1(self, size):
            if not (data := self.read(size)):
                raise OSError("the disk is gone")
            return data

    at_end, closed = io.BytesIO(), io.BytesIO()
    at_end.write(clips.y4m_bytes(PICTURES))
    closed.close()
    with (tmp_path / "a").open("wb") as for_writing:
        for file, cause in [
            (io.StringIO("text"), "text mode"),
            (for_writing, '"rb"'),
            (at_end, r"seek\(0\)"),
            (closed, "closed"),
            (io.BytesIO(), "empty"),
            (io.BytesIO(b"words " * 99), "not a video"),
            (Failing(at_end.getvalue()), "disk is gone"),
            (b"bytes", "BytesIO"),
            (5, "type int"),
        ]:
            with pytest.raises(InputError, match=cause):
                read(file)


@pytest.mark.parametrize(
    ("frame", "array_format", "wanted"),
    [
        (RED, None, RED_IN_BT709),
        (RED[..., ::-1], "bgr24", RED_IN_BT709),
        (np.asfortranarray(RED), None, RED_IN_BT709),
        (np.full((6, 8, 4), (255, 0, 0, 255), np.uint8), None, RED_IN_BT709),
        (np.full((6, 8, 4), (255, 0, 0, 0), np.uint8), None, (16, 128, 128)),
        (RED.astype(np.uint16) * 257, None, (250, 409, 960)),
        (np.full((6, 8), 255, np.uint8), None, (235, 128, 128)),
        (np.zeros((5, 7, 1), np.uint8), None, (16, 128, 128)),
        (np.full((6, 8, 3), (50, 60, 70), np.uint8), "yuv444p", (50, 60, 70)),
        (av.VideoFrame.from_ndarray(RED, "rgb24"), None, RED_IN_BT709),
    ],
)
def test_frames_from_python_have_the_right_colours(frame, array_format, wanted):
    frames, source, _ = read([frame] * 2, input_rate=RATE, array_format=array_format)
    for plane, value in zip(frames[1].picture, wanted, strict=True):
        assert np.abs(plane.astype(int) - value).max() <= (1 if plane.itemsize == 1 else 4)
    assert source.format.colour.matrix == (2 if array_format == "yuv444p" else 1)


@pytest.mark.parametrize("bit_depth", [8, 10])
@pytest.mark.parametrize("form", ["planes", "stacked", "with a size", "av"])
def test_yuv_passes_unchanged(form, bit_depth):
    pictures = clips.snow(3, bit_depth=bit_depth)
    name, options = clips.pixel_format(pictures[0]), {"input_rate": RATE}
    given = list(map(clips.to_av_frame, pictures)) if form == "av" else pictures
    if form in ("stacked", "with a size"):
        given = [np.concatenate([plane.reshape(-1, 96) for plane in p]) for p in pictures]
        options["array_format"] = name
        options = options if form == "stacked" else {"raw": RawVideo(96, 64, RATE, name)}
    frames, _, _ = read(iter(given), **options)
    assert [clips.raw_bytes(f.picture) for f in frames] == list(map(clips.raw_bytes, pictures))


def test_pyav_frames_keep_their_tags_and_are_not_changed():
    frame = clips.to_av_frame(PICTURES[0])
    frame.colorspace, frame.color_range, frame.color_trc, frame.pts = 9, 2, 14, 77
    frames, source, _ = read([frame, frame], input_rate=RATE)
    colour = source.format.colour
    assert (colour.matrix, colour.full_range, colour.transfer, frame.pts) == (9, True, 14, 77)
    assert clips.raw_bytes(frames[1].picture) == clips.raw_bytes(PICTURES[0])


def test_a_list_can_be_read_in_ranges_and_written(tmp_path):
    with open_source(PICTURES, SourceOptions(input_rate=RATE)) as source:
        assert (source.is_repeatable, source.estimated_frame_count) == (True, 12)
        assert numbers(source.frames(9)) + numbers(source.frames(2, 4)) == [9, 10, 11, 2, 3]
        assert numbers(pickle.loads(pickle.dumps(source.piece(4, 6))).frames()) == [4, 5]
    for given in (PICTURES, iter(PICTURES)):
        convert(given, tmp_path / "out.mp4", input_rate=RATE)
        assert clips.frame_times(tmp_path / "out.mp4") == pytest.approx(np.arange(12) / 30)
        (tmp_path / "out.mp4").unlink()


def test_a_generator_is_read_as_needed_and_may_reuse_its_array():
    made = []

    def frames(is_reused):
        canvas = np.empty((6, 8), np.uint8)
        for number in range(40):
            canvas = canvas if is_reused else canvas.copy()
            canvas[:] = 5 * number
            made.append(weakref.ref(canvas))
            yield canvas

    for is_reused in (False, True):
        made.clear()
        with open_source(frames(is_reused), SourceOptions(input_rate=RATE)) as source:
            for frame in source.frames():
                assert frame.picture.y[0, 0] == pytest.approx(
                    16 + 5 * frame.index * 219 / 255, abs=1
                )
                assert len(made) <= frame.index + 3
                assert len({id(array()) for array in made if array() is not None}) <= 3


def test_a_generators_own_error_reaches_the_caller():
    def frames():
        yield from PICTURES[:5]
        raise IndexError("mine")

    with pytest.raises(IndexError, match="mine"):
        read(frames(), input_rate=RATE)


@pytest.mark.parametrize(
    ("given", "array_format", "named"),
    [
        ([RED.astype(np.float32)], None, "float32"),
        ([RED.astype(int)], None, "int64"),
        ([np.moveaxis(RED, 2, 0)], None, r"\(3, 6, 8\)"),
        ([RED[:0]], None, r"\(0, 8, 3\)"),
        ([RED[0, 0]], None, r"\(3,\)"),
        ([RED, RED, RED[:4]], None, r"frame 2.*\(4, 8, 3\)"),
        ([RED, RED.astype(np.uint16)], None, "frame 1.*uint16"),
        ([RED, None], None, "frame 1.*NoneType"),
        ([RED], "yuv420p", r"\(6, 8, 3\)"),
        ([RED], "rgba", r"\(6, 8, 3\)"),
        ([(RED[..., 0], RED[:1, :, 0], RED[:1, :, 0])], None, r"\(1, 8\)"),
        ([np.zeros((2, 20000), np.uint8)], None, "16384"),
        (["a.png"], None, "type str"),
        (RED, None, r"\(6, 8, 3\).*list"),
        ([], None, "no frames"),
    ],
)
def test_a_wrong_shape_or_type_is_named(given, array_format, named):
    with pytest.raises(InputError, match=named):
        read(given, input_rate=RATE, array_format=array_format)


def test_frames_need_a_rate():
    with pytest.raises(SettingsError, match="raw_fps"):
        read([RED])
