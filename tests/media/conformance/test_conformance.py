"""The checker of levels and buffers, and the correction of what a stream claims."""

import shutil
import subprocess
from dataclasses import replace
from fractions import Fraction

import av
import clips
import numpy as np
import pytest

from steadyenc.choices import Codec, FrameType, Structure
from steadyenc.codecs import open_encoder, reorder_depth
from steadyenc.codecs.headers import Claim
from steadyenc.codecs.interface import EncoderConfig, FrameRequest
from steadyenc.codecs.levels import lowest_level
from steadyenc.codecs.registry import spec_of
from steadyenc.media import WriterOptions, open_source, open_writer
from steadyenc.media.conformance import check_stream, truly_signalled
from steadyenc.media.conformance.models import Arrival, LevelModel
from steadyenc.records import CodedFrame, FrameRecord
from steadyenc.vbv import BufferLimit
from steadyenc.video import Colour, VideoFormat

every_codec = pytest.mark.parametrize("codec", Codec)
UNEVEN_TIMES = [0, 0.04, 0.08, 0.12, 0.52, 0.56, 0.92, 0.96]


def coded(codec, pictures, qp, times=None, **settings):
    config = EncoderConfig(codec, clips.format_of(pictures[0]), "ultrafast", **settings)
    config, frames = lowest_level(config, None, None), clips.timed_frames(pictures, times=times)
    requests = [
        FrameRequest(f.index, f.picture, qp, None if f.index % 20 else FrameType.IDR)
        for f in frames
    ]
    with open_encoder(config) as encoder:
        return config, [
            CodedFrame(
                one.data,
                frames[one.index].time_seconds,
                frames[one.index].duration_seconds,
                FrameRecord(one.index, 0, 0, one.frame_type, one.bits),
            )
            for one in encoder.encode_all(requests)
        ]


def written(path, config, frames, pictures, times=None):
    blank = clips.black(len(pictures), config.format.width, config.format.height)
    clip = clips.write_clip(path.with_name("in.mp4"), blank, times=times)
    options = WriterOptions(config.codec, reorder_depth(config))
    with open_source(clip) as source, open_writer(path, source, options) as writer:
        for frame in frames:
            writer.write(frame)
    return path


def corrected(frames, config, folder, has_fixed_rate=True):
    notes = []
    output = folder and folder / "out.mp4"
    settings = {"has_fixed_rate": has_fixed_rate, "spool_beside": output, "notify": notes.append}
    return list(truly_signalled(frames, config, **settings)), notes


def level_code(path):
    with av.open(path) as container:
        return container.streams.video[0].codec_context.level


def shown(path):
    with av.open(path) as container:
        return [frame.to_ndarray() for frame in container.decode(video=0)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("codec", "suffix", "code"),
    [
        (Codec.H264, "mp4", 21),
        (Codec.H264, "ts", 21),
        (Codec.HEVC, "mkv", 63),
        (Codec.AV1, "mp4", 1),
    ],
)
def test_the_level_is_raised_to_hold_the_rate_that_came_out(tmp_path, codec, suffix, code):
    pictures = clips.snow(48, 128, 96)
    config, frames = coded(codec, pictures, 13)
    assert 2e6 < sum(frame.record.bits for frame in frames) / 1.92 < 3e6
    before = written(tmp_path / f"before.{suffix}", config, frames, pictures)
    assert any("late at the highest bitrate for level" in line for line in check_stream(before))
    frames, notes = corrected(frames, config, tmp_path)
    after = written(tmp_path / f"after.{suffix}", config, frames, pictures)
    assert (level_code(after), check_stream(after), notes) == (code, [], [])
    assert np.array_equal(shown(before), shown(after))


@every_codec
def test_a_stream_within_its_level_passes_unchanged(tmp_path, codec):
    config, frames = coded(codec, clips.still_detail(8), 35)
    assert corrected(frames, config, tmp_path) == (frames, [])
    assert not list(tmp_path.iterdir())


def test_a_stream_that_cannot_wait_keeps_its_level_with_a_note():
    config, frames = coded(Codec.H264, clips.snow(20), 10)
    same, (note,) = corrected(frames, config, None)
    assert same == frames and "for level 1, " in note and "--level" in note


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_h264_claims_no_fixed_rate_at_a_variable_one(tmp_path, suffix):
    pictures = clips.still_detail(len(UNEVEN_TIMES))
    config, frames = coded(Codec.H264, pictures, 35, UNEVEN_TIMES)
    before = written(tmp_path / f"before.{suffix}", config, frames, pictures, UNEVEN_TIMES)
    assert check_stream(before) == ["the stream claims a fixed frame rate, and its rate varies"]
    frames, _ = corrected(frames, config, None, has_fixed_rate=False)
    after = written(tmp_path / f"after.{suffix}", config, frames, pictures, UNEVEN_TIMES)
    assert check_stream(after) == []


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts"])
def test_the_buffer_is_held_by_decode_times(tmp_path, suffix):
    pictures = clips.snow(len(UNEVEN_TIMES))
    config, frames = coded(
        Codec.H264, pictures, 45, UNEVEN_TIMES, structure=Structure.RANDOM_ACCESS
    )
    frames, _ = corrected(frames, config, tmp_path, has_fixed_rate=False)
    path = written(tmp_path / f"out.{suffix}", config, frames, pictures, UNEVEN_TIMES)
    # Frames are decoded two places before they are shown, so the first pause comes two later.
    gaps, bits = [*5 * [0.04], 0.4, 0.04, 0.04], [8 * size for size in clips.packet_sizes(path)]
    limits = (BufferLimit(rate, 1.5 * max(bits)) for rate in range(1000, 10**6, 500))
    least = next(limit for limit in limits if min(limit.replay(bits, gaps)) >= 0)
    assert check_stream(path, least, 2) == []
    (line,) = check_stream(path, replace(least, maxrate_bps=0.95 * least.maxrate_bps), 2)
    assert "late for a buffer" in line


@pytest.mark.parametrize(
    ("sizes_bytes", "rate", "words"),
    [
        ([345_600, 1000, 345_600], 30, None),
        ([345_601], 30, "1 frame is too large"),
        ([1000, 345_700], 30, "1 frame is too large"),
        ([300_000] * 10, 30, "1 frame is late"),
        ([1000] * 8, 60, "1 frame is too fast"),
    ],
)
def test_the_limits_of_level_3_1_at_720p(sizes_bytes, rate, words):
    config = EncoderConfig(Codec.H264, VideoFormat(1280, 720, Fraction(30)))
    level = next(one for one in spec_of(Codec.H264).levels.levels(config) if one.name == "3.1")
    model = LevelModel(level, config, Claim("3.1"), 1e-6)
    for number, size in enumerate(sizes_bytes):
        model.take(Arrival(number / rate, 8 * size, 8 * size))
    assert [words in line for line in model.breaches()] == [True] * bool(words)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="there is no ffmpeg on PATH")
@pytest.mark.parametrize(
    ("codec", "changed"),
    [
        (Codec.H264, {"level_idc": "41", "fixed_frame_rate_flag": "0"}),
        (Codec.HEVC, {"general_level_idc": "123", "general_tier_flag": "1"}),
        (Codec.AV1, {"seq_level_idx[0]": "9", "seq_tier[0]": "1"}),
    ],
)
def test_a_new_claim_changes_no_other_field(codec, changed):
    spec, colour = spec_of(codec), Colour(True, 9, 16, 9, 2)
    config = EncoderConfig(codec, VideoFormat(100, 68, Fraction(25), 10, Fraction(7, 5), colour))
    request = FrameRequest(0, clips.black(1, 100, 68, bit_depth=10)[0], 30, FrameType.IDR)
    with open_encoder(config) as encoder:
        (frame,) = encoder.encode_all([request])
    claim = replace(spec.claim(frame.data), level="4.1", is_high_tier=True, has_fixed_rate=False)
    units = [
        spec.headers.claiming(unit, claim) if spec.bitstream.is_parameter_set(unit) else unit
        for unit in spec.bitstream.split(frame.data)
    ]

    def fields(data):
        command = f"ffmpeg -f {spec.containers.raw_muxer} -i - -c copy -bsf:v trace_headers"
        run = subprocess.run(
            [*command.split(), "-f", "null", "-"], input=data, capture_output=True, check=True
        )
        lines = (line.split() for line in run.stderr.decode().splitlines() if " = " in line)
        return {(words[4], words[-1]) for words in lines if "trailing" not in words[4]}

    assert dict(fields(spec.bitstream.join(units)) - fields(frame.data)) == changed
