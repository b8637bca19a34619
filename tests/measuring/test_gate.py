"""The gate, on damage that is made here. PSNR is the only judge, and no score must be reached."""

import json
from fractions import Fraction

import av
import clips
import numpy as np
import pytest

import steadyenc
from steadyenc.report.statistics import read_statistics

RATE = 16_000


def kinds(source, encoded, **options):
    verdict = steadyenc.measure(source, encoded, metrics="psnr", **options).verdict
    assert verdict.passed == (not verdict.reasons)
    return [fault.kind for fault in verdict.reasons]


def with_green_block(picture):
    u, v = picture.u.copy(), picture.v.copy()
    u[8:16, 24:32], v[8:16, 24:32] = 40, 30
    return picture._replace(u=u, v=v)


def with_fields_swapped(picture):
    return picture._replace(y=picture.y.reshape(-1, 2, 96)[:, ::-1].reshape(-1, 96))


def changed(pictures, indices, change):
    return [change(p) if index in indices else p for index, p in enumerate(pictures)]


DAMAGE = {
    "glitch": lambda ps: changed(ps, [20], with_green_block),
    "frozen-frames": lambda ps: changed(ps, range(10, 18), lambda _: ps[9]),
    "missing-frames": lambda ps: ps[:12],
    "extra-frames": lambda ps: ps[:15] + [ps[14]] * 5 + ps[15:],
    "colour": lambda ps: [p._replace(u=p.v, v=p.u) for p in ps],
    "levels": lambda ps: changed(ps, range(30, 50), lambda p: p._replace(y=p.y + 6)),
    "fields": lambda ps: [with_fields_swapped(p) for p in ps],
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_damage_fails_under_its_own_name_alone(source, pictures, make_encode, kind):
    encoded = make_encode(DAMAGE[kind](pictures), crf="12", g="250")
    assert kinds(source, encoded) == [kind]
    assert kinds(source, encoded, allow=kind.replace("-", " ").upper()) == []


@pytest.mark.parametrize("crf", ["0", "18"])
def test_compression_is_no_fault(source, pictures, make_encode, crf):
    assert kinds(source, make_encode(pictures, crf=crf, g="250")) == []


def test_a_still_ending_is_not_taken_for_extra_frames(source, pictures, make_encode):
    encoded = make_encode(pictures[2:], crf="12")
    (reason,) = steadyenc.measure(source, encoded, metrics="psnr").verdict.reasons
    assert reason.evidence == "the encode lacks the source's first 2 frames"


def test_a_freeze_shows_in_a_slow_scene(tmp_path, make_encode):
    ramp = np.linspace(0, 6, 96) + np.zeros((64, 1))
    slow = [clips.make_picture(128 + 60 * np.sin(ramp + n / 200)) for n in range(40)]
    source = clips.write_clip(tmp_path / "slow.mkv", slow)
    assert kinds(source, make_encode(slow, crf="12", g="250")) == []
    frozen = make_encode(slow[:10] + [slow[9]] * 20 + slow[30:], crf="12", g="250")
    assert kinds(source, frozen) == ["frozen-frames"]


@pytest.mark.parametrize(("step", "rate"), [(2, Fraction(25, 2)), (1, 30)])
def test_fewer_or_faster_frames_fail(source, pictures, make_encode, step, rate):
    encoded = make_encode(pictures[::step], rate=rate, crf="12", g="250")
    assert kinds(source, encoded) == ["frame-rate"]


def test_an_excerpt_passes_once_it_is_named(source, pictures, make_encode):
    encoded = make_encode(pictures[5:20], crf="12", g="250")
    assert kinds(source, encoded, start=0.2) == ["missing-frames"]
    assert kinds(source, encoded, start=0.2, duration=0.6) == []


def test_the_json_says_why_and_where(run_cli, tmp_path, source, pictures, make_encode):
    encoded, stats = make_encode(DAMAGE["glitch"](pictures), crf="12", g="250"), tmp_path / "s.json"
    command = ["measure", source, encoded, "--metrics", "psnr,colour", "-q"]
    run = run_cli(*command, "--fail-under", "20", "--json", "--stats", stats)
    document, place = json.loads(run.out), {"x": 48, "y": 16, "width": 16, "height": 16}
    assert run.code == 3 and "a glitch at 0:00.800" in run.err and "--allow glitch" in run.err
    (reason,) = document["verdict"]["reasons"]
    assert (document["verdict"]["passed"], reason["kind"]) == (False, "glitch")
    assert (reason["time_seconds"], reason["place"]) == (0.8, place)
    assert document["summary"]["colour"]["worst_moments"][0]["place"] == place
    assert all(moment["place"] for moment in document["summary"]["psnr_y"]["worst_moments"])
    assert read_statistics(stats).to_dict()["verdict"] == document["verdict"]
    assert run_cli(*command).code == 0
    assert run_cli(*command, "--fail-under", "20", "--allow", "glitch").code == 0
    assert run_cli(*command, "--fail-under", "70", "--allow", "glitch").code == 3


def bursts(seed=0, seconds=2):
    """Noise whose loudness changes as that of speech does, in two channels."""
    random = np.random.default_rng(seed)
    loudness = np.repeat(random.uniform(0.02, 0.5, 12 * seconds) ** 2, RATE // 12 + 1)
    return (random.normal(size=(2, seconds * RATE)) * loudness[: seconds * RATE]).astype("f4")


TONE = np.tile(0.2 * np.sin(np.arange(2 * RATE) * 0.17, dtype="f4"), (2, 1))


def with_sound(path, video, *tracks, codec="aac", start_seconds=0):
    with av.open(str(video)) as given, av.open(str(path), "w") as output:
        copy = output.add_stream_from_template(given.streams.video[0])
        layouts = ["mono" if len(samples) == 1 else "stereo" for samples in tracks]
        streams = [output.add_stream(codec, RATE, layout=layout) for layout in layouts]
        for packet in given.demux():
            if packet.size:
                packet.stream = copy
                output.mux(packet)
        for stream, samples, layout in zip(streams, tracks, layouts, strict=True):
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples, "f4"), "fltp", layout)
            frame.sample_rate, frame.time_base = RATE, Fraction(1, RATE)
            frame.pts = round(start_seconds * RATE)
            output.mux([*stream.encode(frame), *stream.encode(None)])
    return path


def delayed(samples, seconds):
    return np.pad(samples, [(0, 0), (round(seconds * RATE), 0)])[:, : samples.shape[1]]


@pytest.mark.parametrize("sound", [bursts(), TONE], ids=["bursts", "tone"])
@pytest.mark.parametrize(
    ("change", "start_seconds", "words"),
    [
        (lambda s: [s], 0, None),
        (lambda s: [0.1 * s[:1]], 0, None),
        (lambda s: [delayed(s, 0.02)], 0, None),
        (lambda s: [], 0, "Lost sound: the source has 1 sound track, and the encode none."),
        (lambda s: [0 * s], 0, "Silent sound at 0:00.000: the sound is silent for"),
        (lambda s: [s * (abs(np.arange(2 * RATE) - RATE) > RATE / 4)], 0, "Silent sound at 0:00."),
        (lambda s: [s * [[1], [0]]], 0, "one channel of the sound is silent"),
        (lambda s: [delayed(s, 0.2)], 0, "Shifted sound throughout: the sound is 200 ms late."),
        (lambda s: [s], 0.3, " ms late."),
    ],
)
def test_sound_must_be_there_and_in_time(tmp_path, source, sound, change, start_seconds, words):
    original = with_sound(tmp_path / "in.mkv", source, sound, codec="flac")
    copy = with_sound(tmp_path / "out.mp4", source, *change(sound), start_seconds=start_seconds)
    reasons = steadyenc.measure(original, copy, metrics="psnr").verdict.reasons
    assert [words in fault.sentence for fault in reasons] == ([True] if words else [])


def test_sound_tracks_may_change_places_but_not_content(tmp_path, source):
    original = with_sound(tmp_path / "in.mp4", source, bursts(1), bursts(2))
    assert kinds(original, with_sound(tmp_path / "a.mp4", source, bursts(2), bursts(1))) == []
    assert kinds(original, with_sound(tmp_path / "b.mp4", source, bursts(2))) == ["lost-sound"]
    cut = with_sound(tmp_path / "cut.mp4", source, bursts(1), bursts(2)[:, :RATE])
    assert kinds(original, cut) == ["silent-sound"]
    other = with_sound(tmp_path / "c.mp4", source, bursts(1), bursts(3))
    assert kinds(original, other) == ["shifted-sound"]
