"""Draws containers, tracks, timing and options together, and judges the output from outside."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, pairwise

import av
import clips
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from media import files
from media.remux import PAIRS, convert

PICTURES = files.numbered(24)
LANGUAGES = ["eng", "jpn"]
SOUND_CODECS = {
    ".mp4": ["aac", "libopus", "ac3"],
    ".mov": ["aac", "pcm_s16le"],
    ".mkv": ["aac", "libopus", "flac", "pcm_s16le"],
    ".ts": ["aac", "mp2", "ac3"],
}
BEEP_FRAME, CUE_FRAMES = 12, (10, 14)
EXPECTED_NOTICES = ("does not suit", "not kept in TS: subtitles")


@dataclass
class Case:
    input_suffix: str
    times: list  # of the frames, and the end of the last
    sounds: list  # each a codec and a start
    has_subtitles: bool
    output: tuple
    audio: object
    track: int | None
    cut: tuple  # the first frame, and the one after the last
    strips: bool


@st.composite
def cases(draw):
    suffix = draw(st.sampled_from(list(SOUND_CODECS)))
    steps = st.lists(st.sampled_from([20, 40, 100, 240]), min_size=24, max_size=24)
    gaps = draw(st.just(24 * [40]) | steps)
    times = [Fraction(t, 1000) for t in accumulate([draw(st.sampled_from([0, 120])), *gaps])]
    sound = st.tuples(st.sampled_from(SOUND_CODECS[suffix]), st.sampled_from([0, 0.06]))
    sounds = draw(st.lists(sound, max_size=2))
    return Case(
        suffix,
        times,
        sounds,
        suffix == ".mkv" and draw(st.booleans()),
        draw(st.sampled_from(PAIRS)),
        draw(st.sampled_from(["copy", 64_000])),
        draw(st.sampled_from([None, *range(len(sounds))])),
        (draw(st.sampled_from([0, 5])), draw(st.sampled_from([24, 20]))),
        draw(st.booleans()),
    )


def make_input(case, folder):
    def label(container, video):
        for stream, language in zip(container.streams.audio, LANGUAGES, strict=False):
            stream.metadata["language"] = language
        cue = (*(case.times[frame] for frame in CUE_FRAMES), "Words")
        return files.subtitle_packets(container, [cue]) if case.has_subtitles else []

    end, beep = float(case.times[-1]), float(case.times[BEEP_FRAME])
    sounds = [
        (codec, files.beeps(end - start, [beep - start]), start) for codec, start in case.sounds
    ]
    path = folder / f"in{case.input_suffix}"
    return files.write(path, PICTURES, times=case.times, sounds=sounds, prepare=label)


def cut_options(case, source):
    first, stop = case.cut
    with av.open(source) as container:
        starts = [
            s.start_time * float(s.time_base) for s in container.streams if s.type != "subtitle"
        ]
    times = clips.frame_times(source)
    start = times[first] - max(min(starts), 0) if first else 0
    end = times[stop] - max(min(starts), 0) - 0.005 if stop < len(times) else None
    return {"start_seconds": Fraction(start), "duration_seconds": end and Fraction(end - start)}


@pytest.mark.slow
@settings(max_examples=30)
@given(case=cases())
def test_any_input_keeps_its_frames_tracks_and_sync(case, tmp_path_factory):
    folder, (suffix, codec), (first, stop) = tmp_path_factory.mktemp("any"), case.output, case.cut
    source, output = make_input(case, folder), folder / f"out{suffix}"
    tracks = range(len(case.sounds)) if case.track is None else [case.track]
    writing = {"audio_tracks": tuple(tracks), "strip_metadata": case.strips}
    notices = convert(
        source, output, codec, case.audio, writing=writing, **cut_options(case, source)
    )
    assert not [line for line in notices if not any(part in line for part in EXPECTED_NOTICES)]

    assert files.numbers_in(output) == list(range(first, stop))
    before, after = clips.frame_times(source)[first:stop], clips.frame_times(output)
    shift = after[0] - before[0]
    assert [time - shift for time in after] == pytest.approx(before, abs=0.002)
    for place, track in enumerate(tracks):
        beeps = [time - shift for time in files.beep_times(output, place)]
        assert beeps == pytest.approx(files.beep_times(source, track), abs=0.008)
    with av.open(output) as container:
        assert [s.language for s in container.streams.audio] == [LANGUAGES[n] for n in tracks]
        packets = [p for p in container.demux(video=0) if p.size and p.dts is not None]
        decode_times = [packet.dts * float(packet.time_base) for packet in packets]
    assert min(b - a for a, b in pairwise(decode_times)) > 0.018
    if case.has_subtitles and suffix != ".ts":
        ((start, end, text),), (cue,) = files.cues_in(output), files.cues_in(source)
        assert (start - shift, end - shift, text) == pytest.approx(cue, abs=0.011)
