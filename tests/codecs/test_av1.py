"""What is AV1's own: hidden pictures, its QPs and presets, film grain and its options."""

import os
from fractions import Fraction

import av
import clips
import numpy as np
import pytest

import steadyenc
from steadyenc.choices import Codec, Effort, FrameType
from steadyenc.codecs import check_config, open_encoder
from steadyenc.codecs.av1.obu import OBUS
from steadyenc.codecs.interface import EncoderConfig, FrameRequest
from steadyenc.codecs.levels import lowest_level, named_level
from steadyenc.codecs.registry import spec_of
from steadyenc.errors import SettingsError
from steadyenc.measuring.stock import StockSettings, encode_crf
from steadyenc.methods.steady.coding.shaping import Shaper, Steering
from steadyenc.vbv import BufferLimit
from steadyenc.video import Colour, VideoFormat

SPEC = spec_of(Codec.AV1)
SMALL = VideoFormat(96, 64, Fraction(25))


def encode(pictures, qps, video=SMALL, **settings):
    requests = [
        FrameRequest(n, picture, qp, None if n else FrameType.IDR)
        for n, (picture, qp) in enumerate(zip(pictures, qps, strict=True))
    ]
    with open_encoder(EncoderConfig(Codec.AV1, video, **settings)) as encoder:
        return list(encoder.encode_all(requests))


def decoded(frames):
    decoder = av.CodecContext.create("libdav1d", "r")
    packets = [*(av.Packet(frame.data) for frame in frames), None]
    return [picture for packet in packets for picture in decoder.decode(packet)]


@pytest.mark.parametrize("count", [23, 41])
def test_each_picture_is_charged_its_own_bits(count):
    # The cost of snow depends on nothing but its QP.
    is_fine = np.random.default_rng(0).random(count) < 0.5
    frames = encode(clips.snow(count), np.where(is_fine, 10, 40), preset="11")
    assert [frame.index for frame in frames] == list(range(count))
    own = np.array([frame.picture_bits for frame in frames])
    assert own[is_fine].min() > 2 * own[~is_fine].max()
    assert own.sum() == sum(frame.bits for frame in frames)
    assert min(frame.bits for frame in frames) == 8 * 5  # a packet that only shows a picture


def test_every_own_qp_survives_the_common_scale():
    scale = SPEC.qp_scale
    assert (scale.lowest, scale.highest, scale.to_common(63)) == (1, 63, 51)
    qps = [scale.to_common(own) for own in range(1, 64)]
    assert [frame.qp for frame in encode(clips.black(63), qps, preset="11")] == qps


def test_medium_is_8_and_threads_change_nothing(capfd):
    def packets(**settings):
        return [f.data for f in encode(clips.moving_texture(9), [30] * 9, crf=30, **settings)]

    assert packets(preset="medium") == packets(preset="8", threads=3) != packets(preset="9")
    assert capfd.readouterr() == ("", "")


def test_grain_is_in_the_stream_and_not_in_the_reconstruction():
    pictures = clips.still_detail(3, 192, 128, grain=6)
    frames = encode(pictures, [35] * 3, clips.format_of(pictures[0]), grain=30)
    grain = decoded(frames)[0].to_ndarray()[:128].astype(int) - frames[0].reconstruction.y
    assert grain.std() > 1 > abs(grain.mean())


def test_hdr10_metadata_keeps_its_values():
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    video = VideoFormat(96, 64, Fraction(25), 10, colour=Colour(False, 9, 16, 9, 2, display))
    (picture,) = decoded(encode(clips.black(1, bit_depth=10), [30], video))
    terms = np.frombuffer(bytes(picture.side_data["MASTERING_DISPLAY_METADATA"]), np.int32)
    expected = [0.68, 0.32, 0.265, 0.69, 0.15, 0.06, 0.3127, 0.329, 0.005, 1000]
    assert terms[0:20:2] / terms[1:20:2] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("size", "rate", "maxrate_bps", "level"),
    [
        ((426, 240), 30, 0, "2"),
        ((1280, 720), 30, 0, "3.1"),
        ((1920, 1080), 30, 0, "4"),
        ((1920, 1080), 60, 0, "4.1"),
        ((1920, 1080), 30, 15e6, "4.1"),
        ((3840, 2160), 60, 0, "5.1"),
    ],
)
def test_the_lowest_level(size, rate, maxrate_bps, level):
    config = EncoderConfig(Codec.AV1, VideoFormat(*size, Fraction(rate)))
    assert lowest_level(config, None, BufferLimit(maxrate_bps, 1e6)).level == level


def test_a_named_level_and_its_tier_are_signalled():
    config, _ = named_level(EncoderConfig(Codec.AV1, SMALL), "4.1", 40e6, None)
    (frame,) = encode(clips.black(1), [30], level=config.level, options=config.options)
    claim = SPEC.claim(frame.data)
    assert (claim.level, claim.is_high_tier) == ("4.1", True)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"options": (("crf", "20"),)}, "--bitrate"),
        ({"options": (("mbr", "20"),)}, "--maxrate"),
        ({"options": (("film-grain", "8"),)}, "--grain"),
        ({"options": (("width", "4000"),)}, "behind the controller"),
        ({"options": (("enable-overlays", "1"),)}, "behind the controller"),
        ({"options": (("nonsense", "1"),)}, "no option"),
        ({"options": (("sharpness", "much"),)}, "rejects"),
        ({"options": (("sharpness", "99"),)}, "refuses"),
        ({"options": (("hierarchical-levels", "0"),)}, "1 to 5"),
        ({"preset": "14"}, "0 to 13"),
        ({"grain": 51}, "0 to 50"),
        ({"open_gop": True}, "closed GOPs"),
    ],
)
def test_what_cannot_work_is_refused(settings, words):
    with pytest.raises(SettingsError, match=words):
        check_config(EncoderConfig(Codec.AV1, SMALL, **settings))


def test_grain_with_another_codec_points_to_av1():
    with pytest.raises(SettingsError, match="--codec av1"):
        check_config(EncoderConfig(Codec.H264, SMALL, grain=8))


@pytest.mark.skipif(not hasattr(os, "sched_getscheduler"), reason="needs Linux")
def test_the_caller_is_not_left_at_real_time_priority(tmp_path):
    pictures, policy = clips.moving_texture(2, 96, 64), os.sched_getscheduler(0)
    encode(pictures, [30, 30])
    encode_crf(clips.MemorySource(pictures), tmp_path / "out.mp4", StockSettings(Codec.AV1), 35)
    assert os.sched_getscheduler(0) == policy


def test_grain_on_a_tiny_picture_is_refused():
    picture = clips.still_detail(1, 96, 8)[0]
    with pytest.raises(SettingsError, match="at least 64"):
        encode([picture], [35], clips.format_of(picture), grain=20)


@pytest.mark.parametrize(
    ("preset", "option", "delay"),
    [
        ("11", "tune=0", 40),
        ("5", "lookahead=120", 40),
        ("8", "enable-tf=0", 40),
        ("0", "hierarchical-levels=2", 16),
        ("9", "hierarchical-levels=5", 72),
    ],
)
def test_frames_come_back_after_a_fixed_delay(preset, option, delay):
    options = (tuple(option.split("=")),)
    config = EncoderConfig(Codec.AV1, SMALL, preset, options=options, crf=35)
    with open_encoder(config) as encoder:
        frames = [
            encoder.encode(FrameRequest(n, picture, 30, None if n else FrameType.IDR))
            for n, picture in enumerate(clips.black(delay + 18))
        ]
    assert [frame and frame.index for frame in frames] == [None] * delay + list(range(18))


@pytest.mark.parametrize(
    ("preset", "effort", "own"),
    [
        ("medium", Effort.NORMAL, "5"),
        ("medium", Effort.FAST, "8"),
        ("placebo", Effort.THOROUGH, "0"),
        ("8", Effort.THOROUGH, "8"),
    ],
)
def test_steady_takes_a_name_as_an_effort_and_a_number_as_it_is(preset, effort, own):
    assert SPEC.steady.configure(EncoderConfig(Codec.AV1, SMALL, preset), effort, 30).preset == own


def test_the_encoders_own_filter_keeps_no_frame_under_the_floor(tmp_path):
    source, output = tmp_path / "in.y4m", tmp_path / "out.mp4"
    source.write_bytes(clips.y4m_bytes(clips.still_detail(17, grain=6)))
    steadyenc.encode(source, output, codec="av1", preset="9", metric="psnr", quality=36)
    frames = steadyenc.measure(source, output, metrics=["psnr"]).frames
    assert min(frame.psnr_y for frame in frames) >= 36


def test_gops_with_any_hierarchy_share_one_header():
    def header(levels):
        (frame,) = encode(clips.black(1), [30], options=(("hierarchical-levels", levels),))
        assert len(decoded([frame])) == 1
        return [unit for unit in OBUS.split(frame.data) if OBUS.is_parameter_set(unit)]

    assert header("3") == header("4") == header("5") != []


def test_flat_areas_do_not_move_a_keyframe_from_its_planned_qp():
    luma = clips.text_cards(1)[0].y.copy()
    luma[:, 16:] = 230
    source = clips.MemorySource([clips.make_picture(luma)])
    shaper = Shaper(source.format, None, Steering(0, 0, False), 1.0, has_block_qps=False)
    request = shaper.request(next(source.frames()), FrameType.IDR, np.array(30.0), 0)
    assert request.qp + request.block_offsets.mean() == pytest.approx(30, abs=1)
