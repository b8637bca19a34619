"""Cuts and joins: which frames and samples are kept, and what moves along with them."""

from fractions import Fraction

import av
import clips
import numpy as np
import pytest
from media import files, side_data
from media.remux import convert

from steadyenc.errors import InputError
from steadyenc.media import SourceOptions, open_source
from steadyenc.media.inputs.edits import Edit

RATE = clips.SAMPLE_RATE
FRAME_SAMPLES = RATE // 25


def cuts(*pairs):
    return tuple((Fraction(str(start)), end and Fraction(str(end))) for start, end in pairs)


def sound_in(path):
    with av.open(path) as container:
        resampler = av.AudioResampler("fltp", "mono")
        frames = [part for f in container.decode(audio=0) for part in resampler.resample(f)]
    return np.hstack([frame.to_ndarray()[0] for frame in frames])


def hum(seconds, seed=0):
    """Noise below 3 kHz, which AAC keeps well, and which matches itself at one place only."""
    spectrum = np.fft.rfft(np.random.default_rng(seed).normal(size=round(seconds * RATE)))
    spectrum[round(3000 * seconds) :] = 0
    return 0.3 * np.fft.irfft(spectrum)


def tone(seconds, pitch=443):
    return 0.5 * np.sin(2 * np.pi * pitch * np.arange(round(seconds * RATE)) / RATE)


def chapters_in(path):
    with av.open(path) as container:
        return [
            (round(float(c["start"] * c["time_base"]), 2), c["metadata"]["title"])
            for c in container.chapters()
        ]


def test_a_hundred_cuts_are_exact_to_the_frame_and_the_sample(tmp_path):
    sound, output = hum(12.2), tmp_path / "out.mp4"
    source = files.write(tmp_path / "in.mkv", files.numbered(305), sounds=[("pcm_s16le", sound, 0)])
    # Times as people give them, a little off the frames' own.
    removed = cuts(*((round(0.12 * n + 0.087, 3), round(0.12 * n + 0.115, 3)) for n in range(100)))
    convert(source, output, audio=256_000, edit=Edit(cuts=removed))
    kept = [number for number in range(305) if number % 3 != 2 or number >= 300]
    assert files.numbers_in(output) == kept
    with open_source(output) as result:
        assert [time for time, _ in result.frame_times()] == [Fraction(n, 25) for n in range(205)]
    heard = sound_in(output)[: 205 * FRAME_SAMPLES].reshape(205, -1)[:, 200:-200]
    wanted = sound.reshape(305, -1)[kept][:, 200:-200]
    # One sample early or late, the error would be 0.02.
    assert np.sqrt(np.mean((heard - wanted) ** 2, axis=1)).max() < 0.008


def test_a_cut_leaves_no_click(tmp_path):
    source = files.write(
        tmp_path / "in.mov", files.numbered(50), sounds=[("pcm_s16le", tone(2), 0)]
    )
    convert(source, tmp_path / "out.mp4", edit=Edit(cuts=cuts((0.4, 0.6), (1, 1.16))))
    bends = np.abs(np.diff(sound_in(tmp_path / "out.mp4")[2000 : 3 * RATE // 2], 2))
    assert bends.max() < 5 * np.abs(np.diff(tone(1), 2)).max()


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_subtitles_and_chapters_move_along(suffix, tmp_path):
    def extras(container, video):
        edges = [(0, 10, "One"), (10, 14, "Gone"), (14, 30, "Three")]
        container.set_chapters(
            [
                {
                    "id": a + 1,
                    "start": a,
                    "end": b,
                    "time_base": Fraction(1, 10),
                    "metadata": {"title": t},
                }
                for a, b, t in edges
            ]
        )
        cues = [(0.3, 0.5, "early"), (0.6, 1.8, "across"), (1.9, 2.1, "gone"), (2.3, 2.9, "late")]
        return files.subtitle_packets(container, cues)

    source, output = (
        files.write(tmp_path / "in.mkv", files.numbered(75), prepare=extras),
        tmp_path / f"out{suffix}",
    )
    edit = Edit(cuts=cuts((1.88, 2.2), (0.8, 1.6), (1, 1.2), (2.6, None)))
    assert not convert(source, output, edit=edit, start_seconds=Fraction(1, 5))
    assert files.numbers_in(output) == [*range(5, 20), *range(40, 47), *range(55, 65)]
    assert files.cues_in(output) == [
        (0.1, 0.3, "early"),
        (0.4, 0.8, "across"),
        (0.98, 1.28, "late"),
    ]
    assert chapters_in(output) == [(0, "One"), (0.6, "Three")]


def test_captions_move_along_and_catch_up(tmp_path):
    source = side_data.write(tmp_path / "in.mp4")
    convert(source, tmp_path / "out.mp4", edit=Edit(cuts=cuts((0.2, 0.4))))
    wanted = [side_data.caption(number) for number in (*range(5), *range(10, 20))]
    wanted[5] = b"\xfc\x94\x2c\xfc\x94\xae" + b"".join(map(side_data.caption, range(11)))
    assert side_data.found_in(tmp_path / "out.mp4", "A53_CC") == wanted


def test_uneven_frames_keep_their_times_across_a_cut(tmp_path):
    times = np.cumsum([0, *np.tile([0.03, 0.05, 0.04, 0.07], 10)]).tolist()
    source = files.write(tmp_path / "in.mp4", files.numbered(40), times=times)
    with open_source(source, SourceOptions(edit=Edit(cuts=cuts((0.5, 1.0))))) as edited:
        frames, (first, second) = list(edited.frames()), edited.programme.passages
    shown = {files.number_of(frame.picture): float(frame.time_seconds) for frame in frames}
    assert shown[30] == pytest.approx(times[30] - float(second.start - first.end), abs=0.001)
    ends = [frame.time_seconds + frame.duration_seconds for frame in frames]
    assert ends[:-1] == [frame.time_seconds for frame in frames[1:]]


def split(whole, folder, suffix, resets_clock):
    """As a camera does: at a keyframe, with the sound's packets going whole into either file."""
    paths = [folder / f"part{number}{suffix}" for number in (1, 2)]
    for number, path in enumerate(paths):
        with av.open(whole) as given, av.open(path, "w") as output:
            streams, firsts = [output.add_stream_from_template(s) for s in given.streams], {}
            for packet in given.demux():
                if packet.size and (packet.pts * packet.time_base >= Fraction(24, 25)) == number:
                    first = (
                        firsts.setdefault(packet.stream_index, packet.pts)
                        if number and resets_clock
                        else 0
                    )
                    packet.pts, packet.dts = packet.pts - first, packet.dts - first
                    packet.stream = streams[packet.stream_index]
                    output.mux(packet)
    return paths


@pytest.mark.parametrize(
    ("codec", "suffix"), [("aac", ".mp4"), ("ac3", ".ts"), ("pcm_s16le", ".mov")]
)
def test_a_cameras_split_files_join_with_no_gap(codec, suffix, tmp_path):
    whole = files.write(
        tmp_path / "whole.mov",
        files.numbered(50),
        sounds=[(codec, tone(2), 0.013 * (codec == "aac"))],
        settings="keyint=12:scenecut=0:bframes=0",
    )
    if codec == "pcm_s16le":
        halves = zip((0, 24), (24, 50), strict=True)
        first, second = (
            files.write(
                tmp_path / f"part{n}.mov",
                files.numbered(50)[a:b],
                sounds=[(codec, tone(2)[a * FRAME_SAMPLES : b * FRAME_SAMPLES], 0)],
            )
            for n, (a, b) in enumerate(halves, 1)
        )
    else:
        first, second = split(whole, tmp_path, suffix, resets_clock=suffix == ".mp4")
    convert(first, output := tmp_path / "out.mp4", audio=200_000, edit=Edit(joined=(second,)))
    assert files.numbers_in(output) == list(range(50))
    with open_source(output) as result:
        assert {duration for _, duration in result.frame_times()} == {Fraction(1, 25)}
    assert [title for _, title in chapters_in(output)] == ["part1", "part2"]
    heard = sound_in(output)[21 * FRAME_SAMPLES : 27 * FRAME_SAMPLES]
    unsplit = sound_in(whole)[20 * FRAME_SAMPLES : 28 * FRAME_SAMPLES]
    errors = (np.abs(heard - unsplit[lag:][: len(heard)]).max() for lag in range(1600, 2400))
    assert min(errors) < 0.02


def test_unlike_inputs_are_brought_to_the_first(tmp_path):
    card = files.write(tmp_path / "card.mp4", files.numbered(10))
    white = [clips.black(1, 48, 96)[0]._replace(y=np.full((96, 48), 255, np.uint8))] * 50
    talk = files.write(
        tmp_path / "talk.mkv",
        white,
        frame_rate=50,
        sounds=[("flac", files.beeps(1.5, [0.3, 1.2]), 0)],
        prepare=files.full_range,
    )
    notices = convert(card, output := tmp_path / "out.mp4", edit=Edit(joined=(talk, card)))
    assert "size (96×64), frame rate (25 fps), colour" in notices[0]
    pictures = clips.decode_file(output)
    assert len(pictures) == 45
    row = pictures[20].y[32].astype(int)
    assert np.abs(row[34:62] - 235).max() < 3 and np.abs(row[:30] - 16).max() < 3
    assert files.beep_times(output) == pytest.approx([0.7, 1.6], abs=0.002)
    # The last frame of the talk is held until its sound has ended.
    assert chapters_in(output) == [(0, "card"), (0.4, "talk"), (1.92, "card")]


def test_a_turned_input_is_stored_as_the_first_is(tmp_path):
    def turn(container, video):
        video.set_display_matrix([0, 1 << 16, 0, -(1 << 16), 0, 0, 0, 0, 1 << 30])

    pictures = files.numbered(3)
    turned = files.write(tmp_path / "turned.mp4", pictures, prepare=turn)
    upright = [type(p)(*(np.rot90(plane, -1).copy() for plane in p)) for p in pictures]
    edit = Edit(joined=(files.write(tmp_path / "upright.mp4", upright),))
    with open_source(turned, SourceOptions(edit=edit)) as source:
        assert [files.number_of(frame.picture) for frame in source.frames()] == [0, 1, 2] * 2


def test_any_range_gives_the_same_frames(tmp_path):
    source = files.write(tmp_path / "in.mp4", files.numbered(40))
    options = SourceOptions(edit=Edit((source,), cuts((0.3, 0.5), (1.4, 1.8))))
    with open_source(source, options) as whole:
        wanted = files.signature(whole.frames())
        assert files.signature(whole.piece(5, 50).frames()) == wanted[5:50]
    for start, stop in ((50, 60), (6, 9), (0, 7), (64, 99)):
        with open_source(source, options) as fresh:
            assert files.signature(fresh.frames(start, stop)) == wanted[start:stop]


@pytest.mark.parametrize(
    ("cut", "cause"), [((0, 9), "nothing is left"), ((5, 6), "ends at 0:00.40")]
)
def test_cuts_that_make_no_sense_are_refused(cut, cause, tmp_path):
    source = files.write(tmp_path / "in.mp4", files.numbered(10))
    with pytest.raises(InputError, match=cause):
        open_source(source, SourceOptions(edit=Edit(cuts=cuts(cut))))
