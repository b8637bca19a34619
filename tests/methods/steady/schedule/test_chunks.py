"""Many chunks, or many windows, must make one video. It is judged by decoding it."""

import re
from fractions import Fraction
from unittest.mock import Mock

import clips
import long_clips
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import steadyenc
from steadyenc.analysis.layout import (
    Analysis,
    KeyframeRule,
    lay_out_gops,
    split_into_chunks,
)
from steadyenc.choices import Codec, Effort, Metric
from steadyenc.codecs.interface import EncoderConfig
from steadyenc.media import SourceOptions, open_source
from steadyenc.media.sources import index_parts
from steadyenc.methods.job import Job, Target
from steadyenc.methods.steady import encode_steady, method
from steadyenc.methods.steady.coding.attempt import GopCoder
from steadyenc.methods.steady.schedule import windows
from steadyenc.methods.steady.schedule.sequences import group_into_sequences
from steadyenc.quality.flicker import flicker
from steadyenc.vbv import BufferLimit

pytestmark = pytest.mark.slow

PICTURES = long_clips.scenes()
SECONDS = len(PICTURES) / 25
BITRATE = Target(bitrate_bps=60_000)


def encode(target, pictures=PICTURES, *, chunk=20, codec=Codec.H264, source=None, **settings):
    source = source or clips.MemorySource(pictures)
    config = EncoderConfig(codec, source.format, "superfast")
    settings = {"metric": Metric.PSNR, "keyint_frames": 10, "workers": 2, **settings}
    return list(encode_steady(Job(source, config, target, **settings), chunk))


def bits_of(frames):
    return [8 * len(frame.data) for frame in frames]


def psnrs_of(frames, pictures=PICTURES, codec="h264"):
    shown = clips.decode_annex_b(b"".join(frame.data for frame in frames), codec)
    return long_clips.psnrs_db(pictures, shown)


def keyframes_of(frames):
    return sorted(f.record.index for f in frames if f.record.frame_type.is_keyframe)


def lowest_level(frames, limit):
    return min(limit.replay(bits_of(frames), [1 / 25] * len(frames)))


@pytest.fixture(scope="module")
def one_piece():
    return np.sort(psnrs_of(encode(BITRATE, chunk=1000, workers=1)))[:6].mean()


@pytest.mark.parametrize("workers", [2, 6])
def test_chunks_meet_the_bitrate_at_one_level(workers, one_piece):
    frames = encode(BITRATE, workers=workers)
    assert sum(bits_of(frames)) == pytest.approx(60_000 * SECONDS, rel=0.02)
    assert np.sort(psnrs_of(frames))[:6].mean() > one_piece - 0.6


@pytest.mark.parametrize("codec", Codec)
@pytest.mark.parametrize("target", [BITRATE, Target(quality=35)])
def test_the_bytes_are_the_same_in_every_run_and_for_any_workers(codec, target):
    pictures = PICTURES[:80] + clips.black(20, long_clips.WIDTH, long_clips.HEIGHT)
    runs = [encode(target, pictures, chunk=10, codec=codec, workers=n) for n in (1, 2, 5)]
    assert len({b"".join(frame.data for frame in frames) for frames in runs}) == 1


def test_a_ceiling_is_filled_and_never_passed():
    assert 0.98 * 300_000 <= sum(bits_of(encode(Target(most_bits=300_000), workers=3))) <= 300_000


@pytest.mark.parametrize("codec", Codec)
def test_the_threads_inside_an_encoder_change_no_byte(codec):
    pictures, settings = clips.moving_texture(14, 320, 256), {"codec": codec, "keyint_frames": 20}
    runs = [encode(Target(bitrate_bps=300_000), pictures, workers=n, **settings) for n in (1, 7)]
    assert [frame.data for frame in runs[0]] == [frame.data for frame in runs[1]]


@pytest.mark.parametrize("workers", [1, 6])
def test_the_buffer_holds_across_joins(workers):
    limit, pictures = BufferLimit(80_000, 20_000), PICTURES[:80]
    target = Target(bitrate_bps=limit.maxrate_bps)
    frames = encode(target, pictures, buffer=limit, workers=workers, deflicker=0)
    assert 0 <= lowest_level(frames, limit) < limit.size_bits / 2


def test_a_buffer_that_nothing_fits_is_an_error():
    with pytest.raises(steadyenc.SettingsError, match="the buffer runs dry"):
        encode(Target(quality=30), PICTURES[:4], buffer=BufferLimit(1000, 200))


def test_softening_is_told():
    notes, limit = [], BufferLimit(10_000, 1500)
    frames = encode(Target(quality=30), clips.snow(6), buffer=limit, notify=notes.append)
    assert lowest_level(frames, limit) >= 0
    assert (
        re.match(r"softened \d frames?", notes[0])
        and "PSNR 30 was missed in 6 frames (0–5): the buffer" in notes[1]
    )


def test_a_quality_above_the_ceiling_is_told():
    notes, still = [], clips.still_detail(4, grain=0)
    encode(Target(quality=99.5), still, metric=Metric.VMAF, notify=notes.append)
    assert (
        len(notes) == 1
        and "VMAF 99.5 was missed in 4 frames (0–3): even a perfect copy" in notes[0]
    )


@pytest.mark.parametrize("bitrate_bps", [300, 50_000_000])
def test_a_target_out_of_reach_is_not_chased(bitrate_bps, monkeypatch):
    attempts, attempt = [], GopCoder.attempt
    monkeypatch.setattr(GopCoder, "attempt", lambda *given: attempts.append(1) or attempt(*given))
    assert len(encode(Target(bitrate_bps=bitrate_bps), PICTURES[:40], all_judges=True)) == 40
    assert len(attempts) <= 4 + 3  # one for each GOP, and a few for the last


@pytest.mark.parametrize("is_repeatable", [True, False])
def test_no_frames_is_an_error(is_repeatable):
    source = clips.MemorySource(PICTURES, is_repeatable=is_repeatable)
    source.frames = lambda: iter(())
    with pytest.raises(steadyenc.InputError, match="no frames"):
        encode(BITRATE, source=source)


def test_times_and_sound_hold_across_joins(tmp_path, monkeypatch):
    monkeypatch.setattr(method, "CHUNK_FRAME_RANGE", (20, 20))
    times = long_clips.uneven_times(len(PICTURES))
    source = clips.write_clip(tmp_path / "in.mp4", PICTURES, times=times, tone=True)
    output = tmp_path / "out.mp4"
    settings = {"preset": "ultrafast", "metric": "psnr", "keyint": 10, "workers": 3}
    steadyenc.encode(source, output, bitrate="150k", codec="hevc", effort="fast", **settings)
    long_clips.assert_whole(source, output, 150_000)
    assert long_clips.sound_of(output) == long_clips.sound_of(source)


def test_a_source_that_cannot_be_sought_is_read_in_order(tmp_path):
    path = long_clips.write_compressed(tmp_path / "in.mp4", PICTURES)
    with open_source(path) as source:
        source.index.trusts_marks = False
        frames = encode(Target(quality=36), source=source, workers=5, effort=Effort.FAST)
    assert psnrs_of(frames, clips.decode_file(path)).min() > 35


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("in.mp4", "libx264", SourceOptions()),
        ("in.mkv", "libx264", SourceOptions(Fraction(1), Fraction(2))),
        ("in.ts", "mpeg2video", SourceOptions(frame_rate=Fraction(10))),
    ],
)
def test_an_index_from_segments_equals_one_from_reading(
    tmp_path, monkeypatch, name, codec, options
):
    monkeypatch.setattr(index_parts, "SEGMENT_PACKETS", 15)
    extra = {"bf": "2", "g": "12"} if codec == "mpeg2video" else {}
    path = long_clips.write_compressed(tmp_path / name, PICTURES, codec=codec, **extra)
    with open_source(path, options) as read, open_source(path, options) as told:
        for segment in index_parts.segments(told):
            if not index_parts.learn_segment(told, index_parts.sight_segment(segment)):
                break
        assert told.index.end > 70
        assert list(told.frame_times()) == list(read.frame_times())
        assert index_parts.snapshot(told.index) == index_parts.snapshot(read.index)


@pytest.mark.parametrize("fixed_gop", [False, True])
def test_a_pipe_is_levelled_in_windows(monkeypatch, fixed_gop):
    monkeypatch.setattr(windows, "WINDOW_SECONDS", 1.3)
    source, notes = clips.MemorySource(PICTURES, is_repeatable=False), []
    read, frames_of = [], source.frames
    source.frames = lambda: (read.append(frame) or frame for frame in frames_of())
    limit, config = BufferLimit(80_000, 50_000), EncoderConfig(Codec.H264, source.format, "faster")
    settings = {"fixed_gop": fixed_gop, "buffer": limit, "notify": notes.append}
    frames = []
    for frame in encode_steady(Job(source, config, BITRATE, Metric.PSNR, 12, **settings)):
        frames.append(frame)
        assert len(read) - len(frames) < 36
    assert len(notes) == 1 and "levelled 1.3 seconds at a time" in notes[0]
    assert sum(bits_of(frames)) == pytest.approx(60_000 * SECONDS, rel=0.02)
    assert lowest_level(frames, limit) >= 0 and psnrs_of(frames).min() > 27
    keyframes = keyframes_of(frames)
    if fixed_gop:
        assert keyframes == list(range(0, 120, 12))
    else:
        assert 80 in keyframes and np.diff([*keyframes, 120]).max() <= 12
        assert len(keyframes) <= 12


def test_a_window_shorter_than_a_gop_still_moves_on(monkeypatch):
    monkeypatch.setattr(windows, "WINDOW_BYTES", 1)
    source = clips.MemorySource(PICTURES[:6], is_repeatable=False)
    assert psnrs_of(encode(Target(quality=35), source=source), PICTURES[:6]).min() > 34


@given(st.integers(1, 900), st.integers(1, 90), st.integers(1, 300), st.sets(st.integers(1, 900)))
def test_chunks_hold_every_gop_once(count, keyint, chunk_frames, cuts):
    cuts = tuple(sorted(cut for cut in cuts if cut < count))
    gops = lay_out_gops(
        Analysis(np.full(count, 0.04), *np.ones((2, count)), cuts), KeyframeRule(keyint)
    )
    chunks = split_into_chunks(gops, chunk_frames)
    assert all(chunks) and [gop.start for c in chunks for gop in c] == [gop.start for gop in gops]


@pytest.mark.parametrize(("seconds", "count"), [(20, 1), (30, 2), (60, 4), (7200, 480)])
def test_the_number_of_chunks(seconds, count):
    analysis = Analysis(np.full(25 * seconds, 0.04), *np.ones((2, 25 * seconds)), ())
    chunk_frames = round(25 * method.CHUNK_SECONDS)
    assert len(split_into_chunks(lay_out_gops(analysis, KeyframeRule(125)), chunk_frames)) == count


@pytest.mark.parametrize(
    ("continues_scene", "starts"),
    [([False] * 7, [0, 2, 4]), ([False] + [True] * 9, [0, 4, 8]), ([0, 1, 1, 0, 1], [0, 3])],
)
def test_sequences_start_at_cuts_sooner_than_within_a_scene(continues_scene, starts):
    sequences = group_into_sequences([[Mock(continues_scene=each)] for each in continues_scene])
    assert [sequence.start for sequence in sequences] == starts
    assert [number for each in sequences for number in each] == list(range(len(continues_scene)))


def test_joins_on_a_fixed_camera_flicker_no_more_than_other_keyframes():
    pictures = clips.still_detail(80, 128, 96, grain=0.5)
    frames = encode(Target(bitrate_bps=70_000), pictures, workers=4)
    shown = clips.decode_annex_b(b"".join(frame.data for frame in frames))
    steps = [
        flicker(pictures[n - 1].y, pictures[n].y, shown[n - 1].y, shown[n].y).mean
        for n in keyframes_of(frames)[1:]
    ]
    assert len(steps) == 7 and np.mean(steps[1::2]) <= 1.5 * np.mean(steps[::2])
