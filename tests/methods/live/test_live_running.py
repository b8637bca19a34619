"""Status, keeping up and padding. The clock is made up, so nothing here is timed."""

from dataclasses import replace
from types import SimpleNamespace

import clips
import numpy as np
import pytest
from live_jobs import Stream, make_job, run

from steadyenc.choices import Codec
from steadyenc.cli.live_status import status_line
from steadyenc.codecs.registry import spec_of
from steadyenc.methods.live import monitor
from steadyenc.methods.live.method import encode_live

FRAME_SECONDS = 0.04


class Clock:
    now = 0.0

    def monotonic(self):
        return self.now

    def thread_time(self):
        return 0.0

    def sleep(self, seconds):
        self.now += seconds


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(monitor, "time", clock := Clock())
    return clock


@pytest.fixture(scope="module")
def finished():
    source = clips.MemorySource(clips.moving_texture(150))
    return run(source, 50e3, buffer=(1e5, 1e5), all_judges=True)


def watch(finished, clock, work_seconds, wait_seconds=0.0, is_pipe=True, is_paced=False):
    """Plays a finished stream back as if each frame took this long to arrive and to encode."""

    def frames(start, stop):
        for frame in finished.job.source.frames():
            clock.sleep(wait_seconds)
            yield frame

    def method(job):
        for frame in job.source.frames():
            clock.sleep(work_seconds(frame.index))
            yield finished.coded[frame.index]

    video, statuses, notes = finished.job.source.format, [], []
    source = SimpleNamespace(
        format=video, is_repeatable=not is_pipe, estimated_frame_count=None, frames=frames
    )
    job = replace(finished.job, source=source, report_status=statuses.append, notify=notes.append)
    assert list(monitor.monitored(method, job, is_paced=is_paced)) == finished.coded
    return statuses, notes


def test_the_status_tells_the_last_few_seconds(finished, clock):
    statuses, notes = watch(finished, clock, lambda index: FRAME_SECONDS / 2)
    last = statuses[-1]
    assert not notes and len(statuses) in (5, 6)
    assert (last.frames_per_second, last.speed) == pytest.approx((50, 2))
    assert last.bitrate_bps == pytest.approx(finished.bits[: last.frames][-100:].sum() / 4)
    left_bits = finished.job.buffer.replay(finished.bits, finished.seconds)[last.frames - 1]
    assert last.buffer_fullness == pytest.approx(min(left_bits / 1e5 + FRAME_SECONDS, 1))
    assert last.quality == pytest.approx(finished.scores(last.metric)[50:].mean(), abs=1.5)
    assert status_line(last).startswith("0:00:0") and ", 50.0 fps, 2.00x, " in status_line(last)


def test_falling_behind_and_catching_up_are_each_said_once(finished, clock):
    statuses, notes = watch(finished, clock, lambda index: 0.08 if index < 50 else 0.0)
    assert len(notes) == 2 and "fell behind" in notes[0] and "caught up" in notes[1]
    worst = max(statuses, key=lambda status: status.lag_seconds)
    assert worst.lag_seconds == pytest.approx(2, abs=0.3) and "s behind" in status_line(worst)


def test_a_slow_source_or_a_file_is_never_behind(finished, clock):
    assert not watch(finished, clock, lambda index: 0.01, wait_seconds=0.1)[1]
    assert not watch(finished, clock, lambda index: 0.1, is_pipe=False)[1]


def test_a_published_file_plays_in_real_time(finished, clock):
    _, notes = watch(finished, clock, lambda index: 0.001, is_pipe=False, is_paced=True)
    assert not notes and clock.now == pytest.approx(6 - 0.5, abs=0.1)


@pytest.mark.parametrize(
    ("codec", "preset"), [(Codec.H264, "veryfast"), (Codec.H264, "medium"), (Codec.HEVC, "medium")]
)
def test_keeping_up_drops_no_frame_and_changes_no_parameter_set(codec, preset):
    source, coded, notes = clips.MemorySource(clips.moving_texture(40)), [], []
    settings = {"all_judges": True, "keyint_frames": 10, "fixed_gop": True}
    calm = run(source, 50e3, codec=codec, preset=preset, **settings)
    job = replace(calm.job, notify=notes.append, lag_seconds=lambda: 1.0 * (len(coded) >= 15))
    for frame in encode_live(replace(job, keep_up=True)):
        coded.append(frame)
    hurried, bitstream = Stream(job, coded, notes), spec_of(codec).bitstream
    assert len(notes) == 1 and hurried.keyframes == [0, 10, 20, 30]
    assert [frame.record.psnr_y for frame in coded] == pytest.approx(hurried.scores())
    assert np.array_equal(hurried.bits[:15], calm.bits[:15])
    assert not np.array_equal(hurried.bits[20:], calm.bits[20:])
    units = [unit for frame in coded + calm.coded for unit in bitstream.split(frame.data)]
    sets = list(filter(bitstream.is_parameter_set, units))
    assert len(set(sets)) == len(sets) / 8
    assert [frame.data for frame in encode_live(job)] == [frame.data for frame in calm.coded]


@pytest.mark.parametrize("codec", Codec)
def test_a_constant_rate_neither_overflows_nor_underflows_and_changes_no_picture(codec):
    source = clips.MemorySource(clips.black(25) + clips.moving_texture(25) + clips.black(25))
    job = make_job(source, 1e5, codec, buffer=(1e5, 3e4), all_judges=True)
    plain, padded = (
        Stream(job, list(encode_live(replace(job, constant_rate=is_on))), []) for is_on in (0, 1)
    )
    left_bits = job.buffer.initial_bits + 4000 * np.arange(75) - padded.bits.cumsum()
    assert left_bits.min() >= 0 and left_bits.max() + 4000 < 3e4 + 64
    assert plain.bitrate_bps < 0.6e5 and np.array_equal(plain.scores(), padded.scores())


def test_the_status_keeps_the_latest_quality_while_no_frame_is_scored(finished, clock):
    first, *rest = finished.coded
    unscored = [replace(each, record=replace(each.record, vmaf=None)) for each in rest]
    seldom = SimpleNamespace(job=finished.job, coded=[first, *unscored])
    statuses = watch(seldom, clock, lambda index: FRAME_SECONDS)[0]
    assert statuses[-1].time_seconds > 5 and statuses[-1].quality == first.record.vmaf
