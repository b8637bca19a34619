import random
from fractions import Fraction
from itertools import pairwise

import av
import clips
import pytest
from hypothesis import given
from hypothesis import strategies as st
from media import files
from media.remux import PAIRS, convert

import steadyenc
from steadyenc.media import SourceOptions, open_source
from steadyenc.media.timing.clock import Clock
from steadyenc.media.timing.decode_times import DecodeTimes, Sample
from steadyenc.records import decode_gaps

pytestmark = pytest.mark.slow

PICTURES = files.numbered(50)
CONTAINERS = [".mp4", ".mov", ".mkv", ".ts"]
SOUND = files.beeps(2, [0.4, 1.6])


def clock_times(stamps, rate=25):
    clock = Clock(Fraction(1, 1000), Fraction(rate), may_jump=True)
    return [1000 * Fraction(clock.advance(t, None, 0), clock.ticks_per_second) for t in stamps]


@pytest.mark.parametrize(
    ("stamps", "times"),
    [
        ([None, None, None], [0, 40, 80]),
        ([0, 0, 0, 0], [0, 40, 80, 120]),
        ([0, 40, None, 120], [0, 40, 80, 120]),
        ([0, 40, 40, 80, 120], [0, 40, 60, 80, 120]),
        ([0, 0, 40, 80, 120], [0, 40, 60, 80, 120]),
        ([5000, 5040, 0, 40], [5000, 5040, 5080, 5120]),
        ([0, 40, 900_000, 900_040], [0, 40, 80, 120]),
        ([0, 13_000, 13_040], [0, 13_000, 13_040]),
    ],
)
def test_faulty_timestamps(stamps, times):
    assert clock_times(stamps) == times


def test_milliseconds_become_even_frames_again():
    assert clock_times([0, 33, 67, 100], rate=30) == [Fraction(100 * n, 3) for n in range(4)]


@given(st.lists(st.none() | st.integers(-(10**6), 10**6), min_size=2, max_size=30))
def test_time_always_advances(stamps):
    times = clock_times(stamps)
    assert times == sorted(set(times))


@given(st.lists(st.tuples(st.integers(1, 3), st.integers(1, 5000)), min_size=1, max_size=20))
def test_frames_are_decoded_in_order_and_in_time(groups):
    shown, order = [0], [0]
    for size, gap in groups:
        group = [shown[-1] + gap * (place + 1) for place in range(size)]
        shown += group
        order += group[::-1]
    times, durations = DecodeTimes(2, 40), [b - a for a, b in pairwise([*shown, shown[-1] + 40])]
    lengths = dict(zip(shown, durations, strict=True))
    samples = [done for pts in order for done in times.add(Sample(b"", False, pts, lengths[pts]))]
    samples += times.finish()
    assert [sample.pts for sample in samples] == order
    assert all(sample.dts <= sample.pts for sample in samples)
    # The last frame may be decoded later than foreseen, which no buffer minds.
    *gaps, last = (b.dts - a.dts for a, b in pairwise(samples))
    *foreseen, least, _ = decode_gaps(durations, 2, 40)
    assert gaps == foreseen and last >= least


@pytest.mark.parametrize(("suffix", "codec"), PAIRS)
def test_uneven_frames_keep_their_times(suffix, codec, tmp_path):
    times = [0, 0.04, 0.08, 6, 6.03, 6.06, 6.5, 19.9, 19.94, 19.98, 20.02, 25]
    source = clips.write_clip(tmp_path / "in.mp4", PICTURES[:11], times=times)
    output = tmp_path / f"out{suffix}"
    convert(source, output, codec)
    found = clips.frame_times(output)
    assert [time - found[0] for time in found] == pytest.approx(times[:-1], abs=0.001)
    assert files.numbers_in(output) == list(range(11))
    if suffix != ".ts":  # which stores no durations
        with av.open(output) as container, open_source(output) as again:
            assert container.duration / av.time_base == pytest.approx(25, abs=0.05)
            assert sum(list(again.frame_times())[-1]) == pytest.approx(25, abs=0.05)


@pytest.mark.parametrize(
    ("suffix", "audio"), [*((s, "copy") for s in CONTAINERS), (".mp4", 48_000), (".mkv", 48_000)]
)
@pytest.mark.parametrize(
    ("name", "codec", "video_start", "sound_start"),
    [
        ("even.mp4", "aac", 0, 0),
        ("late-video.mp4", "aac", 0.3, 0),
        ("late-sound.mkv", "libopus", 0, 0.25),
        ("both-late.ts", "mp2", 100, 100.1),
        ("pcm.mov", "pcm_s16le", 0, 0),
    ],
)
def test_sound_stays_in_sync(name, codec, video_start, sound_start, suffix, audio, tmp_path):
    times = [video_start + number / 25 for number in range(50)]
    sounds = [(codec, SOUND, sound_start)]
    source = files.write(tmp_path / name, PICTURES, times=times, sounds=sounds)
    output = tmp_path / f"out{suffix}"
    convert(source, output, audio=audio)
    wanted, found = (
        [beep - clips.frame_times(path)[0] for beep in files.beep_times(path)]
        for path in (source, output)
    )
    assert len(wanted) == 2
    assert found == pytest.approx(wanted, abs=0.008)
    if suffix != ".ts" and name.endswith(".mp4"):
        assert clips.frame_times(output)[0] == pytest.approx(video_start, abs=0.002)


@pytest.mark.parametrize("suffix", [".mp4", ".mov"])
def test_late_video_at_a_low_mean_rate_stays_late(suffix, tmp_path):
    times = [0.1 + time for time in (*(n / 25 for n in range(10)), 1, 1.5, 2)]
    sounds = [("pcm_s16le", SOUND, 0)]
    source = files.write(
        tmp_path / "in.mkv", PICTURES[:12], times=times, frame_rate=6, sounds=sounds
    )
    convert(source, tmp_path / f"out{suffix}")
    assert clips.frame_times(tmp_path / f"out{suffix}") == pytest.approx(times[:-1], abs=0.002)
    assert files.beep_times(tmp_path / f"out{suffix}") == pytest.approx([0.4, 1.6], abs=0.003)


@pytest.mark.parametrize("audio", ["copy", 48_000])
@pytest.mark.parametrize("suffix", CONTAINERS)
def test_a_cut_takes_the_same_part_of_picture_and_sound(suffix, audio, tmp_path):
    source = files.write(tmp_path / "in.mp4", PICTURES, sounds=[("aac", SOUND, 0)])
    output = tmp_path / f"out{suffix}"
    cut = {"start_seconds": Fraction(121, 100), "duration_seconds": Fraction(6, 10)}
    convert(source, output, audio=audio, **cut)
    assert files.numbers_in(output) == list(range(30, 45))
    assert files.beep_times(output) == pytest.approx([clips.frame_times(output)[10]], abs=0.003)
    with av.open(output) as container:
        assert container.duration / av.time_base == pytest.approx(0.6, abs=0.05)


def test_a_cut_inside_a_long_frame_shortens_it(tmp_path):
    path = clips.write_clip(tmp_path / "slides.mp4", PICTURES[:3], times=[0, 10, 20, 30])
    with open_source(path, SourceOptions(Fraction(7), Fraction(5))) as source:
        frames = list(source.frames())
    assert [(f.time_seconds, f.duration_seconds) for f in frames] == [(0, 3), (3, 2)]
    assert [files.number_of(frame.picture) for frame in frames] == [0, 1]


@pytest.mark.parametrize(
    ("rate", "numbers"),
    [(Fraction(25, 2), [0, 2, 4, 6]), (50, [n // 2 for n in range(16)]), (Fraction(1, 10), [7])],
)
def test_a_new_rate_drops_or_repeats_frames(rate, numbers, tmp_path):
    path = clips.write_clip(tmp_path / "clip.y4m", PICTURES[:8])
    with open_source(path, SourceOptions(frame_rate=Fraction(rate))) as source:
        frames = list(source.frames())
    assert [files.number_of(frame.picture) for frame in frames] == numbers
    assert [f.time_seconds for f in frames] == [n / Fraction(rate) for n in range(len(numbers))]


@pytest.mark.parametrize("audio", ["copy", 48_000])
def test_recordings_joined_end_to_end_play_in_turn(audio, tmp_path):
    part = files.write(tmp_path / "part.ts", PICTURES, sounds=[("aac", SOUND[:-9000], 0)])
    (tmp_path / "in.ts").write_bytes(3 * part.read_bytes())
    notices = convert(tmp_path / "in.ts", tmp_path / "out.mkv", audio=audio)
    times = clips.frame_times(tmp_path / "out.mkv")
    assert files.numbers_in(tmp_path / "out.mkv") == 3 * list(range(50))
    wanted = [times[first + offset] for first in (0, 50, 100) for offset in (10, 40)]
    assert files.beep_times(tmp_path / "out.mkv") == pytest.approx(wanted, abs=0.021)
    assert sum("jumps" in notice for notice in notices) == 1


@pytest.mark.parametrize("codec", ["libx264", "libx265", "mpeg2video"])
def test_a_stream_cut_between_keyframes_starts_at_the_next(codec, tmp_path):
    whole = files.write(tmp_path / "whole.ts", PICTURES, codec, sounds=[("aac", SOUND, 0)])
    data = whole.read_bytes()
    (tmp_path / "in.ts").write_bytes(data[len(data) // 188 * 4 // 10 * 188 :])
    notices = convert(tmp_path / "in.ts", tmp_path / "out.mp4")
    numbers = files.numbers_in(tmp_path / "out.mp4")
    assert numbers == list(range(numbers[0], 50))
    assert numbers[0] <= 36
    beep = clips.frame_times(tmp_path / "out.mp4")[numbers.index(40)]
    assert files.beep_times(tmp_path / "out.mp4")[-1] == pytest.approx(beep, abs=0.004)
    assert not notices


@pytest.mark.parametrize("audio", ["copy", 48_000])
def test_an_edit_list_of_several_parts_is_followed(audio, tmp_path):
    sounds = [("aac", files.beeps(4, [0.4, 1.6, 3.2]), 0)]
    source = files.write(tmp_path / "in.mp4", files.numbered(100), sounds=sounds)
    files.splice(source, [(0.2, 1), (2.6, 3.6)])
    assert not convert(source, tmp_path / "out.mkv", audio=audio)
    assert files.numbers_in(tmp_path / "out.mkv") == [*range(5, 25), *range(65, 90)]
    times = clips.frame_times(tmp_path / "out.mkv")
    assert times[-1] - times[0] == pytest.approx(44 / 25)
    assert files.beep_times(tmp_path / "out.mkv") == pytest.approx([times[5], times[35]], abs=0.022)
    with open_source(source) as opened:
        whole = files.signature(opened.frames())
        assert files.signature(opened.frames(30, 34)) == whole[30:34]
        assert files.signature(opened.piece(18, 23).frames()) == whole[18:23]


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_the_buffer_holds_by_the_files_decode_times(suffix, tmp_path):
    times = [*(n / 60 for n in range(20)), *(1 / 3 + n / 5 for n in range(21))]
    source = clips.write_clip(tmp_path / "in.mp4", clips.moving_texture(40), times=times)
    output, rate_bps = tmp_path / f"out{suffix}", 20_000
    options = {"preset": "veryfast", "metric": "psnr", "effort": "fast"}
    steadyenc.encode(source, output, bitrate=rate_bps, maxrate=rate_bps, verify=True, **options)
    with av.open(output) as container:
        packets = [p for p in container.demux(video=0) if p.size and p.dts is not None]
        removals = [(packet.dts * float(packet.time_base), 8 * packet.size) for packet in packets]
    level_bits, latest = 0.9 * rate_bps, removals[0][0]
    for seconds, bits in removals:
        level_bits = min(level_bits + rate_bps * (seconds - latest), rate_bps) - bits
        latest = seconds
        assert level_bits >= 0


@pytest.mark.parametrize(("rate", "wanted", "steps"), [(60, 30, {2}), (60, 15, {4}), (50, 25, {2})])
def test_a_lower_rate_takes_evenly_spaced_frames_when_times_wobble(rate, wanted, steps, tmp_path):
    wobble = random.Random(1)
    times = [Fraction(n, rate) + Fraction(wobble.randint(-1, 1) * bool(n), 1000) for n in range(60)]
    path = files.write(tmp_path / "in.mp4", files.numbered(60), times=times, frame_rate=rate)
    with open_source(path, SourceOptions(frame_rate=Fraction(wanted))) as source:
        numbers = [files.number_of(frame.picture) for frame in source.frames()]
    assert {b - a for a, b in pairwise(numbers[:-1])} == steps


@pytest.mark.parametrize(("rate", "wobble_ms", "slips"), [(60, 3, 0), (60.15, 1, 1)])
def test_halving_follows_the_cameras_own_clock(rate, wobble_ms, slips, tmp_path):
    """A clock that runs fast must lose a frame now and then, but must not judder about it."""
    wobble = random.Random(2)
    ticks = [round(90 * (1000 * n / rate + wobble.uniform(-1, 1) * wobble_ms)) for n in range(200)]
    times = [Fraction(tick - ticks[0], 90_000) for tick in ticks]
    path = files.write(tmp_path / "in.mkv", files.numbered(200, 96, 16), times=times, frame_rate=60)
    with open_source(path, SourceOptions(frame_rate=Fraction(30))) as source:
        numbers = [files.number_of(frame.picture) for frame in source.frames()]
    assert sum(b - a != 2 for a, b in pairwise(numbers[:-1])) <= slips
