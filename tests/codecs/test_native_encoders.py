"""One suite for every encoder, judged by FFmpeg's decoder."""

from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import av
import numpy as np
import pytest

from steadyenc import libraries
from steadyenc.choices import PRESETS, Codec, FrameType, Structure
from steadyenc.codecs import check_config, open_encoder, reorder_depth
from steadyenc.codecs.av1 import library as svt
from steadyenc.codecs.h264 import driver as x264
from steadyenc.codecs.hevc import driver as x265
from steadyenc.codecs.interface import EncoderConfig, FrameRequest
from steadyenc.codecs.levels import named_level
from steadyenc.codecs.registry import spec_of
from steadyenc.errors import EncoderError, SettingsError
from steadyenc.quality.psnr import psnr_db
from steadyenc.video import Colour, Picture, VideoFormat

every_codec = pytest.mark.parametrize("codec", Codec)
x264_and_x265 = pytest.mark.parametrize("codec", [Codec.H264, Codec.HEVC])
every_depth = pytest.mark.parametrize("depth", [8, 10])


def config_for(codec, depth=8, size=(100, 68), **more):
    return EncoderConfig(codec, VideoFormat(*size, Fraction(25), depth), **more)


def drifting_noise(video, count, step=1):
    random = np.random.default_rng(1)
    top = 2**video.bit_depth
    shape = (video.height, video.width + count * step)
    canvas = random.integers(top // 4, 3 * top // 4, shape).astype(video.sample_type)
    lumas = [canvas[:, n * step : n * step + video.width] for n in range(count)]
    return [Picture(luma, luma[::2, ::2], luma[1::2, 1::2]) for luma in lumas]


def encode(config, pictures, qps, keyframes=(0,), offsets=None):
    requests = [
        FrameRequest(n, picture, qp, FrameType.IDR if n in keyframes else None, offsets)
        for n, (picture, qp) in enumerate(zip(pictures, qps, strict=True))
    ]
    with open_encoder(config) as encoder:
        return list(encoder.encode_all(requests))


def decode(codec, frames):
    decoder = av.CodecContext.create(spec_of(codec).decoder, "r")
    packets = [*(av.Packet(frame.data) for frame in frames), None]
    return [picture for packet in packets for picture in decoder.decode(packet)]


def assert_decodes_to_reconstructions(config, frames):
    decoded = decode(config.codec, frames)
    for frame, picture in zip(sorted(frames, key=lambda f: f.index), decoded, strict=True):
        for ours, theirs in zip(frame.reconstruction, picture.planes, strict=True):
            rows = np.frombuffer(theirs, ours.dtype).reshape(theirs.height, -1)
            assert np.array_equal(ours, rows[:, : theirs.width])


@every_codec
@every_depth
@pytest.mark.parametrize("structure", Structure)
@pytest.mark.parametrize("threads", [1, 2])
def test_reconstruction_equals_decoding(codec, depth, structure, threads):
    config = config_for(codec, depth, structure=structure, threads=threads, block_offsets=True)
    frames = encode(config, drifting_noise(config.format, 20), np.linspace(20, 40, 20), (0, 11))
    assert_decodes_to_reconstructions(config, frames)
    has_b_frames = any(frame.frame_type.is_bidirectional for frame in frames)
    assert has_b_frames == (structure is not Structure.LOW_DELAY)
    assert [f.index for f in frames if f.frame_type.is_keyframe] == [0, 11]
    order = [frame.index for frame in frames]
    overtaken = max(sum(early > index for early in order[:n]) for n, index in enumerate(order))
    assert overtaken <= reorder_depth(config)


@every_codec
@pytest.mark.parametrize("preset", PRESETS)
def test_gops_of_separate_encoders_join(codec, preset):
    config = config_for(codec, size=(48, 32), preset=preset, block_offsets=True)
    pictures = drifting_noise(config.format, 5)
    second = [replace(f, index=f.index + 5) for f in encode(config, pictures, [40] * 5)]
    assert_decodes_to_reconstructions(config, encode(config, pictures, [25] * 5) + second)


@every_codec
@every_depth
@pytest.mark.parametrize("is_levelled", [False, True])
@pytest.mark.parametrize("qp", [18, 24, 30])
def test_forced_qp_gives_its_step_size(codec, depth, is_levelled, qp):
    level = spec_of(codec).levels.names[0] if is_levelled else None
    config = config_for(codec, depth, structure=Structure.LOW_DELAY, level=level)
    pictures = drifting_noise(config.format, 4, step=100)
    # Quantising wide noise leaves an error of about step²/12, and a dead zone adds to it.
    step = 2 ** ((qp - 4) / 6)
    if (codec, depth) == (Codec.AV1, 10):
        step = {18: 122, 24: 302, 30: 652}[qp] / 32  # AV1 has another table of steps for 10 bits
    uniform_db = 10 * np.log10(255**2 * 12 / step**2)
    for frame in encode(config, pictures, [qp] * 4):
        measured_db = psnr_db(pictures[frame.index].y, frame.reconstruction.y, depth)
        assert uniform_db - 4 < measured_db < uniform_db + 1


@every_codec
@pytest.mark.parametrize("structure", Structure)
def test_each_frame_follows_its_own_qp(codec, structure):
    config = config_for(codec, structure=structure)
    pictures = drifting_noise(config.format, 9, step=100)
    frames = encode(config, pictures, [14, 26] * 4 + [14])
    scores = {f.index: psnr_db(pictures[f.index].y, f.reconstruction.y) for f in frames}
    assert min(scores[n] for n in range(0, 9, 2)) > max(scores[n] for n in range(1, 9, 2)) + 8


@x264_and_x265
def test_block_offsets_act_where_they_are_put(codec):
    config = config_for(codec, size=(128, 64), structure=Structure.LOW_DELAY, block_offsets=True)
    pictures = drifting_noise(config.format, 1)
    offsets = np.zeros(config.format.block_grid, np.float32)
    offsets[:, :4] = -6
    shown = encode(config, pictures, [26], offsets=offsets)[0].reconstruction.y
    left, right = (psnr_db(pictures[0].y[:, s], shown[:, s]) for s in (np.s_[:64], np.s_[64:]))
    assert 5 < left - right < 8


@every_codec
@every_depth
@pytest.mark.parametrize("structure", [Structure.ADAPTIVE, Structure.LOW_DELAY])
@pytest.mark.parametrize("width", [100, 112])
def test_psnr_is_that_of_the_reconstruction(codec, depth, structure, width, capfd):
    config = config_for(codec, depth, (width, 198), structure=structure, threads=3)
    pictures = drifting_noise(config.format, 9)
    for frame in encode(config, pictures, [30] * 9):
        assert (frame.measured is not None) == (codec is Codec.H264 and width == 112)
        for source in (pictures[frame.index], pictures[frame.index - 1]):
            planes = zip(source, frame.reconstruction, strict=True)
            wanted = [psnr_db(*pair, depth) for pair in planes]
            assert frame.psnrs_db(source, depth) == pytest.approx(wanted, abs=1e-5)
    assert capfd.readouterr().err == ""


@every_codec
def test_low_delay_returns_each_frame_at_once(codec):
    config = config_for(codec, size=(128, 128), structure=Structure.LOW_DELAY, threads=2)
    with open_encoder(config) as encoder:
        for index, picture in enumerate(drifting_noise(config.format, 4)):
            assert encoder.encode(FrameRequest(index, picture, 30)).index == index


@every_codec
def test_colour_and_aspect_reach_the_stream(codec):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1)"
    colour = Colour(True, 9, 16, 9, 2, display, (1000, 400))
    config = EncoderConfig(codec, VideoFormat(64, 64, Fraction(25), 10, Fraction(32, 27), colour))
    (frame,) = encode(config, drifting_noise(config.format, 1), [30])
    (picture,) = decode(codec, [frame])
    assert (picture.color_primaries, picture.color_trc, picture.colorspace) == (9, 16, 9)
    assert picture.color_range == 2
    kinds = {kind.name for kind in picture.side_data}
    assert {"MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL"} <= kinds
    assert b"x264 - core" not in frame.data and b"x265 (build" not in frame.data


@x264_and_x265
@pytest.mark.parametrize(
    ("option", "words"),
    [
        (("crf", "20"), "--bitrate"),
        (("vbv_maxrate", "20"), "--maxrate"),
        (("no-open-gop", "1"), "--open-gop"),
        (("fake_interlaced", "1"), "behind the controller"),
        (("sar", "4:3"), "contradict"),
        (("asm", "avx512"), "processor"),
        (("nonsense", "1"), "no option"),
        (("ref", "many"), "rejects"),
    ],
)
def test_harmful_and_wrong_options_are_refused(codec, option, words):
    with pytest.raises(SettingsError, match=words):
        check_config(config_for(codec, options=(option,)))


@pytest.mark.parametrize(
    "option", [("min-cu-size", "32"), ("min_cu_size", "0x20"), ("qg-size", "010"), ("ctu", "64")]
)
def test_options_that_change_the_grid_of_x265_are_refused(option):
    with pytest.raises(SettingsError, match=r"so use \d+ or"):
        check_config(config_for(Codec.HEVC, size=(64, 64), options=(option,)))


@x264_and_x265
def test_a_colour_tag_may_be_added_or_repeated_but_not_changed(codec):
    video = VideoFormat(64, 64, Fraction(25), colour=Colour(primaries=9))
    tags = (("colorprim", "bt2020"), ("transfer", "bt709"))
    check_config(EncoderConfig(codec, video, options=tags))
    with pytest.raises(SettingsError, match="contradict"):
        check_config(EncoderConfig(codec, video, options=(("colorprim", "bt709"),)))


@every_codec
def test_an_encoder_left_to_choose_follows_the_crf_and_tells_its_qps(codec):
    def take(crf):
        config = config_for(codec, crf=crf, chooses_qps=True)
        return encode(config, drifting_noise(config.format, 9), [0] * 9)

    fine, coarse = take(20), take(40)
    assert sum(f.bits for f in fine) > 1.3 * sum(f.bits for f in coarse)
    assert 5 < np.mean([f.qp for f in fine]) < np.mean([f.qp for f in coarse]) - 5
    assert all(bool(f.layer) == f.frame_type.is_bidirectional for f in fine)


@every_codec
def test_a_level_leaves_chosen_qps_alone_and_their_gops_join_forced_ones(codec):
    plain = config_for(codec, preset="veryfast", crf=30, chooses_qps=True)
    levelled, _ = named_level(plain, "4.1", 40e6, None)
    configs = plain, levelled, replace(levelled, chooses_qps=False, crf=20)
    takes = [encode(config, drifting_noise(plain.format, 5), [30] * 5) for config in configs]
    assert [frame.qp for frame in takes[0]] == [frame.qp for frame in takes[1]]
    chosen, forced = (spec_of(codec).bitstream.parameter_sets(take[0].data) for take in takes[1:])
    assert chosen == forced


def test_unknown_builds_are_refused():
    assert svt.build_of("v4.3.0") == 40300
    for version in ("v4.4.0", "v4.30.1", "v3.1.2", "custom"):
        with pytest.raises(EncoderError, match=version):
            svt.build_of(version)
    with pytest.raises(EncoderError, match="164 or 165"):
        x264.build_of(SimpleNamespace(x264_encoder_open_166=None))
    for build, picture_bytes in ((218, 16904), (213, 16848), (217, 16912)):
        with pytest.raises(EncoderError, match=f"build {build}"):
            x265.check_build(build, picture_bytes)


@pytest.mark.parametrize(
    "place",
    ["av.libs/libx265-8033.so.217", "av.libs/libx265-8033.dll", "av/.dylibs/libx265.217.dylib"],
)
def test_libraries_are_found_in_each_systems_wheel(tmp_path, place):
    (tmp_path / place).parent.mkdir(parents=True)
    (tmp_path / place).touch()
    assert libraries.bundled_path("x265", tmp_path / "av") == tmp_path / place
    with pytest.raises(EncoderError, match="does not bundle libx264"):
        libraries.bundled_path("x264", tmp_path / "av")


@pytest.mark.parametrize("size", [(18, 16), (34, 34), (48, 32), (32, 64), (64, 64), (20, 100)])
@pytest.mark.parametrize("structure", [Structure.ADAPTIVE, Structure.LOW_DELAY])
def test_x265_codes_tiny_pictures_exactly(size, structure):
    config = config_for(Codec.HEVC, size=size, preset="slow", structure=structure)
    assert_decodes_to_reconstructions(
        config, encode(config, drifting_noise(config.format, 6), [30] * 6)
    )


@every_codec
def test_floating_point_state_survives_each_call(codec):
    config = config_for(codec, structure=Structure.LOW_DELAY)
    with open_encoder(config) as encoder:
        for index, picture in enumerate(drifting_noise(config.format, 4)):
            encoder.encode(FrameRequest(index, picture, 30))
            assert np.longdouble(index) * 2 == 2 * index
