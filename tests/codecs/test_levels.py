import io
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest

from steadyenc import SettingsError
from steadyenc.choices import PRESETS, Codec, Effort, FrameType, Structure
from steadyenc.codecs import open_encoder
from steadyenc.codecs.interface import EncoderConfig, FrameRequest
from steadyenc.codecs.levels import lowest_level, named_level, parse_level
from steadyenc.codecs.registry import spec_of
from steadyenc.vbv import BufferLimit
from steadyenc.video import Picture, VideoFormat


def config(codec, width, height, rate=30, **settings):
    return EncoderConfig(Codec(codec), VideoFormat(width, height, Fraction(rate)), **settings)


def coded(config, count=1):
    video, random = config.format, np.random.default_rng(0)
    chroma = np.full((video.height // 2, video.width // 2), 128, np.uint8)
    luma = np.full((video.height, video.width), 90, np.uint8)
    luma[:32, :32] = random.integers(0, 255, (32, 32))
    requests = [
        FrameRequest(
            n, Picture(np.roll(luma, n, 1), chroma, chroma), 30, None if n else FrameType.IDR
        )
        for n in range(count)
    ]
    with open_encoder(config) as encoder:
        return list(encoder.encode_all(requests))


def signalled(config):
    """The level as FFmpeg reads it, and HEVC's tier flag from the sequence parameter set."""
    data = coded(config)[0].data
    with av.open(io.BytesIO(data), format=config.codec.value) as container:
        level = container.streams.video[0].codec_context.level
    if config.codec is Codec.H264:
        return level / 10
    is_high_tier = data[data.index(b"\0\0\1\x42\1") + 6] & 0x20
    return level / 30, "high" if is_high_tier else "main"


@pytest.mark.parametrize(
    ("settings", "bitrate_bps", "buffer", "level"),
    [
        (config("h264", 176, 144, 15), None, None, 1),
        (config("h264", 352, 288), 300e3, None, 1.3),
        (config("h264", 352, 288), 1e6, None, 2),
        (config("h264", 352, 288), 1e6, BufferLimit(12.5e6, 1e6), 3),
        (config("h264", 352, 288, profile="main"), 1e6, BufferLimit(12.5e6, 1e6), 3.1),
        (config("h264", 352, 288), 1e6, BufferLimit(1e6, 30e6), 4),
        (config("h264", 1920, 1080), 5e6, None, 4),
        (config("h264", 1920, 1080, 60), 5e6, None, 4.2),
        (config("hevc", 352, 288), 300e3, None, (2, "main")),
        (config("hevc", 352, 288), 1e6, BufferLimit(8e6, 1e6), (3.1, "main")),
        (config("hevc", 352, 288), 1e6, BufferLimit(1e6, 15e6), (4.1, "main")),
        (config("hevc", 352, 288), 1e6, BufferLimit(300e6, 1e6), (6.1, "high")),
        (
            config("hevc", 352, 288, structure=Structure.RANDOM_ACCESS),
            1e6,
            None,
            (2.1, "main"),
        ),
    ],
)
def test_the_stream_signals_the_lowest_level_that_holds_it(settings, bitrate_bps, buffer, level):
    assert signalled(lowest_level(settings, bitrate_bps, buffer)) == level


@pytest.mark.parametrize("preset", PRESETS)
def test_without_a_rate_the_level_is_the_one_that_x264_finds(preset):
    settings = config("h264", 352, 288, 5, preset=preset)
    assert float(lowest_level(settings, None, None).level) == signalled(settings)


@pytest.mark.parametrize(
    ("codec", "maxrate_bps", "level"),
    [("h264", 1e6, 4.1), ("hevc", 1e6, (4.1, "main")), ("hevc", 40e6, (4.1, "high"))],
)
def test_a_named_level_is_signalled(codec, maxrate_bps, level):
    buffer = BufferLimit(maxrate_bps, 1e6)
    levelled, kept = named_level(config(codec, 96, 64), "4.1", None, buffer)
    assert (signalled(levelled), kept.maxrate_bps, kept.size_bits) == (level, maxrate_bps, 1e6)


def test_a_named_level_bounds_the_rate_and_the_references():
    levelled, buffer = named_level(config("h264", 352, 288, preset="veryslow"), "2", None, None)
    assert (buffer.maxrate_bps, buffer.size_bits) == (2.5e6, 2.5e6)
    assert signalled(replace(levelled, level=None)) <= 2  # x264's own judgement


@pytest.mark.parametrize(
    ("codec", "first_bytes", "later_bytes"),
    [("h264", 345_600, 345_600), ("hevc", 691_200, 829_440)],
)
def test_a_named_level_bounds_the_size_of_each_frame(codec, first_bytes, later_bytes):
    _, limit = named_level(config(codec, 1280, 720), "3.1", None, BufferLimit(9e6, 9e6))
    assert limit.most_frame_bits(None) == 8 * first_bytes
    assert limit.most_frame_bits(1 / 30) == pytest.approx(8 * later_bytes)
    assert limit.replay([8 * first_bytes + 8], [1 / 30]) == [-8]


def test_a_level_leaves_the_pictures_of_x265_as_they_were():
    plain = config("hevc", 96, 64)
    levelled, _ = named_level(plain, "4.1", None, BufferLimit(40e6, 1e6))
    slices = [[frame.data for frame in coded(one, 12)[1:]] for one in (plain, levelled)]
    assert slices[0] == slices[1]


@pytest.mark.parametrize(
    ("settings", "name", "bitrate_bps", "message"),
    [
        (
            config("h264", 1920, 1080),
            "3.1",
            None,
            "does not fit 1920x1080 at 30 fps; use --level 4$",
        ),
        (config("h264", 640, 360), "3", 15e6, "allows 12.50 Mbit/s.*use --level 3.1"),
        (config("hevc", 640, 360), "4.2", None, "unknown"),
    ],
)
def test_a_level_that_cannot_hold_the_stream(settings, name, bitrate_bps, message):
    with pytest.raises(SettingsError, match=message):
        named_level(settings, name, bitrate_bps, None)


def test_past_every_level():
    assert lowest_level(config("h264", 7680, 4320, 1000), None, None) is None


def test_spellings_of_a_level():
    assert [parse_level(text) for text in ("4", "4.0", "40", "41", 4.1)] == [*"444", "4.1", "4.1"]


@pytest.mark.parametrize(
    ("size", "level", "references"),
    [((352, 288), "3", 8), ((1280, 720), "3.1", 5), ((1920, 1080), "4", 4), ((1920, 1080), "5", 8)],
)
def test_a_thorough_search_takes_only_the_references_that_the_level_stores(size, level, references):
    levelled, _ = named_level(config("h264", *size), level, 1e6, None)
    thorough = spec_of(Codec.H264).steady.configure(levelled, Effort.THOROUGH, 30)
    assert dict(thorough.options)["ref"] == str(references)
    assert signalled(thorough) == float(level)
