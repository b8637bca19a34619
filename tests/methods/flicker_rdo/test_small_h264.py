"""The small encoder's streams, as FFmpeg reads them, and Chun's mode decision."""

import io
from dataclasses import replace
from fractions import Fraction

import av
import clips
import numba
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from steadyenc.choices import Codec, FrameType, Structure
from steadyenc.codecs.interface import EncoderConfig, FrameRequest
from steadyenc.compilation import on_compilation
from steadyenc.errors import SettingsError
from steadyenc.methods.flicker_rdo.small_h264 import cost
from steadyenc.methods.flicker_rdo.small_h264.encoder import ModeDecision, SmallH264Encoder
from steadyenc.methods.flicker_rdo.small_h264.macroblock import MACROBLOCK, TARGET
from steadyenc.quality.flicker import flicker
from steadyenc.quality.psnr import psnr_db
from steadyenc.video import Colour, Picture, VideoFormat

ORDINARY = ModeDecision(flicker_weight=0)
PATTERNS = {
    "flat": lambda random, shape: np.full(shape, random.choice([0, 1, 128, 254, 255])),
    "noise": lambda random, shape: random.integers(256, size=shape),
    "faint noise": lambda random, shape: random.normal(128, random.uniform(1, 12), shape),
    "black or white": lambda random, shape: 255 * random.integers(2, size=shape),
    "specks": lambda random, shape: 255 * (random.random(shape) < 0.02),
    "chequers": lambda random, shape: (
        255 * ((np.indices(shape) // random.choice([1, 2, 4, 8, 16])).sum(axis=0) % 2)
    ),
    "ramp": lambda random, shape: 128 + np.tensordot(random.normal(0, 4, 2), np.indices(shape), 1),
    "texture": lambda random, shape: clips.texture(shape[1], shape[0], random.integers(99), 60),
}


def drifting(patterns, width, height, seed):
    """A picture for each pattern. While the pattern stays, it slides, and some of it is swapped."""
    random = np.random.default_rng(seed)
    shapes = (height, width), (height // 2, width // 2), (height // 2, width // 2)
    pictures, planes = [], []
    for index, name in enumerate(patterns):
        if index == 0 or name != patterns[index - 1]:
            planes = [PATTERNS[name](random, (2 * h + 8, 2 * w + 8)) for h, w in shapes]
        shift = random.integers(-3, 4, size=2)
        planes = [np.roll(p, shift * (2 if n == 0 else 1), (0, 1)) for n, p in enumerate(planes)]
        cut = [
            p[:h, :w].clip(0, 255).astype(np.uint8)
            for p, (h, w) in zip(planes, shapes, strict=True)
        ]
        cut[0][: height // 3, : width // 3] = cut[0][::-1, ::-1][: height // 3, : width // 3].copy()
        pictures.append(Picture(*cut))
    return pictures


def config_for(picture, **changes):
    config = EncoderConfig(Codec.H264, clips.format_of(picture), structure=Structure.LOW_DELAY)
    return replace(config, **changes)


def requests(pictures, qp, keyint):
    return [
        FrameRequest(index, picture, qp, None if index % keyint else FrameType.IDR)
        for index, picture in enumerate(pictures)
    ]


def encode(pictures, qp=30, keyint=1, decision=None, **changes):
    with SmallH264Encoder(config_for(pictures[0], **changes), decision) as encoder:
        return [encoder.encode(request) for request in requests(pictures, qp, keyint)]


def stream(frames):
    return b"".join(frame.data for frame in frames)


def decode_strictly(frames, **options):
    decoder = av.CodecContext.create("h264", "r")
    decoder.options = {"err_detect": "explode+bitstream+buffer+compliant+aggressive", **options}
    decoder.thread_count = 1
    # One picture for each packet: the stream promises a decoder that it need hold none back.
    return [next(iter(decoder.decode(av.Packet(frame.data)))) for frame in frames]


def assert_decodes_exactly(frames):
    for frame, decoded in zip(frames, decode_strictly(frames), strict=True):
        assert decoded.key_frame == frame.frame_type.is_keyframe
        for ours, theirs in zip(frame.reconstruction, clips.from_av_frame(decoded), strict=True):
            np.testing.assert_array_equal(ours, theirs)


def decoded_qps(frames):
    decoded = decode_strictly(frames, export_side_data="venc_params")
    return [picture.side_data["VIDEO_ENC_PARAMS"].qp_map() for picture in decoded]


def flicker_of(pictures, frames):
    shown = [picture.y for picture in clips.decode_annex_b(stream(frames))]
    steps = zip(pictures, pictures[1:], shown, shown[1:], strict=False)
    return np.mean([flicker(a.y, b.y, before, after).mean for a, b, before, after in steps])


def bits(frames):
    return sum(frame.bits for frame in frames)


def mean_psnr(pictures, frames):
    pairs = zip(pictures, frames, strict=True)
    return np.mean([psnr_db(picture.y, frame.reconstruction.y, 8) for picture, frame in pairs])


@settings(max_examples=300)
@given(
    width=st.integers(1, 40).map(lambda half: 2 * half),
    height=st.integers(1, 32).map(lambda half: 2 * half),
    scenes=st.lists(st.sampled_from(list(PATTERNS)), min_size=1, max_size=2),
    qp=st.integers(0, 51),
    keyint=st.sampled_from([1, 2, 5]),
    weight=st.sampled_from([0, 1, 20]),
    seed=st.integers(0, 2**32),
)
@example(width=2, height=2, scenes=["noise"], qp=0, keyint=5, weight=1, seed=0)
def test_ffmpeg_decodes_to_the_reconstruction(width, height, scenes, qp, keyint, weight, seed):
    pictures = drifting([name for name in scenes for _ in range(2)], width, height, seed)
    assert_decodes_exactly(encode(pictures, qp, keyint, ModeDecision(weight, 1e9)))


@pytest.mark.parametrize("qp", range(52))
def test_every_qp_on_every_pattern(qp):
    pictures = drifting([name for name in PATTERNS for _ in range(2)], 50, 34, qp)
    assert_decodes_exactly(encode(pictures, qp, keyint=3))


@pytest.mark.parametrize("seed", range(8))
def test_wild_block_offsets_decode_exactly(seed):
    random = np.random.default_rng(seed)
    pictures = drifting(["texture"] * 4 + ["noise"] * 2 + ["ramp"] * 2, 80, 48, seed)
    encoder = SmallH264Encoder(config_for(pictures[0], block_offsets=True))
    offsets = random.uniform(-35, 35, (len(pictures), 3, 5)).astype(np.float32)
    frames = [
        encoder.encode(replace(request, block_offsets=offsets[request.index]))
        for request in requests(pictures, 25.3, keyint=5)
    ]
    assert_decodes_exactly(frames)


@pytest.mark.parametrize("speed", [1, 14, 70])
def test_fast_motion_and_long_gops_decode_exactly(speed):
    assert_decodes_exactly(encode(clips.moving_texture(20, 160, 32, speed=speed), keyint=20))


def test_the_qp_is_honoured_and_fractions_are_spread_over_macroblocks():
    pictures = clips.snow(2)
    assert all((qps == 31).all() for qps in decoded_qps(encode(pictures, 30.75, keyint=2)))
    (qps, _) = decoded_qps(encode(pictures, 30.25, block_offsets=True))
    assert set(qps.flat) == {30, 31}
    assert qps.mean() == 30.25


@pytest.mark.parametrize("pattern", ["noise", "black or white", "chequers", "flat"])
def test_qp_0_is_nearly_lossless_and_within_the_bits_that_a_macroblock_may_take(pattern):
    (picture,) = drifting([pattern], 48, 32, seed=3)
    (frame,) = encode([picture], qp=0)
    assert all(psnr_db(a, b, 8) > 55 for a, b in zip(picture, frame.reconstruction, strict=True))
    assert 8 * len(frame.data.replace(b"\0\0\3", b"\0\0")) < 6 * 3200 + 400


def test_p_frames_skip_what_stands_still_and_follow_what_moves():
    still = encode(clips.still_detail(3, grain=0), keyint=5)
    assert still[2].bits <= 100
    moving = encode(clips.moving_texture(3, 160, 96, speed=5), keyint=5)
    assert moving[2].bits < 0.3 * moving[0].bits


def test_the_stream_describes_its_pictures():
    colour = Colour(full_range=True, primaries=5, transfer=6, matrix=6)
    video = VideoFormat(100, 58, Fraction(30000, 1001), 8, Fraction(64, 45), colour)
    frames = encode(clips.still_detail(2, 100, 58), format=video)
    with av.open(io.BytesIO(stream(frames)), format="h264") as container:
        context = container.streams.video[0].codec_context
        assert (context.profile, context.width, context.height) == ("Constrained Baseline", 100, 58)
        assert (context.sample_aspect_ratio, context.framerate) == (
            Fraction(64, 45),
            video.frame_rate,
        )
        assert (context.color_primaries, context.color_trc, context.colorspace) == (5, 6, 6)
        assert context.color_range == av.video.reformatter.ColorRange.JPEG


@pytest.mark.parametrize(
    ("width", "height", "asked", "level_idc"),
    [(176, 144, None, 11), (352, 288, None, 13), (1280, 720, None, 31), (176, 144, "4.1", 41)],
)
def test_level(width, height, asked, level_idc):
    (frame,) = encode(clips.black(1, width, height), level=asked)
    assert frame.data[7] == level_idc


def test_neighbouring_idrs_differ_in_their_id():
    first, second, third = (frame.data for frame in encode(clips.black(3)))
    assert first != second
    assert first == third


@pytest.mark.parametrize("keyint", [1, 3])
def test_a_forgotten_frame_leaves_no_trace(keyint):
    pictures = clips.still_detail(5)
    encoder = SmallH264Encoder(config_for(pictures[0]))
    frames = []
    for request in requests(pictures, 30, keyint):
        for frame_type in (FrameType.P, FrameType.IDR):
            encoder.encode(replace(request, picture=clips.snow(1)[0], frame_type=frame_type))
            encoder.forget_last_frame()
        frames.append(encoder.encode(request))
    assert stream(frames) == stream(encode(pictures, 30, keyint))


@pytest.mark.parametrize(
    "changes",
    [
        {"codec": Codec.HEVC},
        {"structure": Structure.RANDOM_ACCESS},
        {"format": VideoFormat(96, 64, Fraction(25), bit_depth=10)},
    ],
)
def test_what_it_cannot_write_is_refused(changes):
    with pytest.raises(SettingsError, match="flicker-rdo"):
        SmallH264Encoder(config_for(clips.black(1)[0], **changes))


def test_compilation_is_announced_once_and_only_when_it_happens():
    announcements = []
    double = numba.njit(lambda value: 2 * value)
    for _ in range(2):
        with on_compilation(lambda: announcements.append("compiling")):
            assert (double(1), double(1.5)) == (2, 3)
    assert announcements == ["compiling"]


def test_the_distortion_is_equation_6_and_lambda_is_equation_7():
    target, trial = np.zeros(1, TARGET).view(np.recarray), np.zeros(1, MACROBLOCK).view(np.recarray)
    target.source, target.source_before, target.flicker_weight = 100, 102, 0.5
    trial.samples, target.shown_before = 103, 96
    error, source_change, shown_change = 3, 2, 7
    expected = 384 * error**2 + 0.5 * 256 * (source_change - shown_change) ** 2
    assert cost.macroblock_distortion(target[0], trial[0]) == expected
    assert cost.LAMBDA_BY_QP[[12, 30]] == pytest.approx([0.85, 54.4])


@pytest.mark.parametrize(("qp", "keyint"), [(28, 1), (38, 1), (38, 5)])
def test_flicker_falls_for_little_in_bits_or_quality(qp, keyint):
    pictures = clips.still_detail(21, grain=0.8)
    ordinary, papers = (encode(pictures, qp, keyint, d) for d in (ORDINARY, ModeDecision()))
    assert flicker_of(pictures, papers) < 0.8 * flicker_of(pictures, ordinary)
    assert bits(papers) < 1.03 * bits(ordinary)
    assert mean_psnr(pictures, papers) > mean_psnr(pictures, ordinary) - 0.15


def test_only_macroblocks_that_change_by_less_than_t_are_candidates():
    (picture,) = clips.still_detail(1)
    flips = np.random.default_rng(0).choice([-2, 2], picture.y.shape)
    pictures = [picture, picture._replace(y=(picture.y + flips).astype(np.uint8))]
    change = 256 * 2**2
    ordinary = stream(encode(pictures, decision=ORDINARY))
    assert stream(encode(pictures, decision=ModeDecision(1, change))) == ordinary
    assert stream(encode(pictures, decision=ModeDecision(1, change + 1))) != ordinary


def test_p_frames_keep_the_ordinary_decision():
    pictures = clips.still_detail(4)
    assert stream(encode(pictures, 20, 4)) == stream(encode(pictures, 20, 4, ORDINARY))


def test_dc_prediction_alone_costs_more_and_flickers_less():
    pictures = clips.still_detail(6, grain=0.8)
    every_mode, dc = (encode(pictures, 32, 1, ModeDecision(0, dc_only=d)) for d in (False, True))
    assert_decodes_exactly(dc)
    assert bits(dc) > bits(every_mode)
    assert flicker_of(pictures, dc) < flicker_of(pictures, every_mode)


def test_under_a_fixed_lambda_macroblocks_choose_a_qp_to_match():
    pictures = clips.still_detail(2, 160, 96)
    fine, coarse = (encode(pictures, 28, 2, ModeDecision(fixed_lambda=value)) for value in (5, 500))
    assert_decodes_exactly(fine + coarse)
    assert decoded_qps(fine)[0].mean() < 25 < 31 < decoded_qps(coarse)[0].mean()
