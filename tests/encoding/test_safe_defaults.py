"""With no options, an output is never larger than its input and loses no track."""

import os
from fractions import Fraction

import av
import clips
import numpy as np
import pytest
from media import files

import steadyenc

LEAN = "crf=42:keyint=25:bframes=3"
SOUND = [("aac", files.beeps(0.8, [0.3]), 0)]


def lean(path, count=20, **options):
    return files.write(path, clips.moving_texture(count, 192, 128), settings=LEAN, **options)


def shown(path):
    with av.open(path) as container:
        frames = list(container.decode(video=0))
        return [(round(f.time - frames[0].time, 3), f.to_ndarray().tobytes()) for f in frames]


def test_a_lean_input_is_copied_under_its_own_suffix(tmp_path):
    path = lean(tmp_path / "in.mkv")
    result = steadyenc.encode(path, preset="ultrafast")
    assert result.output == tmp_path / "in.steady.mkv" and result.method == "copy"
    assert result.output.read_bytes() == path.read_bytes()
    assert (result.frame_count, result.worst) == (20, 100) and len(result.notes) == 1
    assert files.names_in(tmp_path) == ["in.mkv", "in.steady.mkv"]


@pytest.mark.parametrize("codec", ["libx264", "libx265"])
@pytest.mark.parametrize(("given", "named"), [("mkv", "mp4"), ("mov", "mkv"), ("ts", "mp4")])
def test_a_lean_video_goes_into_the_named_container_as_it_is(given, named, codec, tmp_path):
    path, output = (
        lean(tmp_path / f"in.{given}", codec=codec, sounds=SOUND),
        tmp_path / f"o.{named}",
    )
    result = steadyenc.encode(path, output, preset="ultrafast")
    assert result.method == "copy" and not result.losses
    assert shown(output) == shown(path)
    assert lead_of_sound(output) == pytest.approx(lead_of_sound(path), abs=0.005)


@pytest.mark.parametrize(
    ("name", "codec"), [("in.avi", "libx264"), ("in.h264", "libx264"), ("in.avi", "mpeg4")]
)
def test_reordered_packets_that_state_no_times_are_kept_in_step(name, codec, tmp_path):
    def coarsely(container, video):
        video.codec_context.bit_rate, video.codec_context.qmin = 0, 28

    path, output = lean(tmp_path / name, codec=codec, prepare=coarsely), tmp_path / "out.mp4"
    assert steadyenc.encode(path, output, preset="ultrafast").method == "copy"
    with av.open(path) as container:
        pictures = [frame.to_ndarray().tobytes() for frame in container.decode(video=0)]
    assert shown(output) == [(round(n / 25, 3), picture) for n, picture in enumerate(pictures)]


def lead_of_sound(path):
    return files.beep_times(path)[0] - files.first_frame(path).time


@pytest.mark.parametrize("count", [50, 200])
def test_a_lean_input_is_kept_after_excerpts_alone(count, tmp_path):
    stages = set()
    path = lean(tmp_path / "in.mp4", count, frame_rate=10)
    result = steadyenc.encode(path, preset="ultrafast", progress=lambda s, _: stages.add(s))
    assert result.method == "copy"
    assert stages == {"trying excerpts", "keeping the original", "done"}


@pytest.mark.parametrize(
    ("asked", "grows"),
    [
        ({"rotate": 180}, False),
        ({"codec": "hevc"}, False),
        ({"share": True}, False),
        ({"quality": 93}, True),
        ({"scale": "288x192"}, True),
    ],
)
def test_an_encode_that_is_needed_grows_only_if_more_was_asked(asked, grows, tmp_path):
    path = files.write(tmp_path / "in.mp4", clips.moving_texture(12, 192, 128), settings="crf=30")
    result = steadyenc.encode(path, preset="ultrafast", **asked)
    assert result.method == "steady" and len(shown(result.output)) == result.frame_count == 12
    assert (result.output.stat().st_size > path.stat().st_size) == grows
    assert any("--quality 93" in loss for loss in result.losses) != grows


def test_a_long_encode_that_is_made_again_says_only_that(tmp_path):
    pictures = clips.moving_texture(100, 64, 48)
    path = files.write(tmp_path / "in.mp4", pictures, settings="crf=34", frame_rate=5)
    result = steadyenc.encode([path, path], tmp_path / "out.mp4", join=True, preset="ultrafast")
    assert result.size_bytes <= 2 * path.stat().st_size and len(result.notes) == 1
    assert files.names_in(tmp_path) == ["in.mp4", "out.mp4"]


def test_a_picture_is_not_ruined_for_the_sake_of_its_size(tmp_path):
    path = lean(tmp_path / "in.mp4", 5)
    result = steadyenc.encode(path, tmp_path / "out.ts", preset="ultrafast")
    assert result.worst >= 93 and "larger than the input" in result.notes[-1]


def test_a_desktops_rating_follows_the_file(tmp_path):
    path = lean(tmp_path / "in.mp4", 3)
    try:
        os.setxattr(path, "user.baloo.rating", b"10")
    except (AttributeError, OSError):
        pytest.skip("this system keeps no such attributes")
    assert os.listxattr(steadyenc.encode(path, qp=40).output) == ["user.baloo.rating"]
    assert not os.listxattr(steadyenc.encode(path, tmp_path / "o.mp4", qp=40, share=True).output)


def test_keeping_the_video_still_does_what_was_asked_of_the_tracks(tmp_path):
    path = lean(tmp_path / "in.mp4")
    (cues := tmp_path / "a.srt").write_text("1\n00:00:00,100 --> 00:00:00,500\nHello\n")
    result = steadyenc.encode(path, preset="ultrafast", add_subtitles=cues)
    assert shown(result.output) == shown(path)
    assert files.cues_in(result.output) == [(0.1, 0.5, "Hello")]


def with_font(container, video):
    container.add_attachment("a.ttf", "font/ttf", b"glyphs")


def with_cue(text):
    return lambda container, _: files.subtitle_packets(container, [(0.1, 0.5, text)])


def with_track_tag(container, video):
    video.metadata["SOURCE"] = "tape 4"


@pytest.mark.parametrize(
    ("content", "suffix"),
    [
        ({"sounds": SOUND}, ".mp4"),
        ({"sounds": [("pcm_s16le", *SOUND[0][1:])]}, ".mkv"),
        ({"prepare": with_font}, ".mkv"),
        ({"prepare": with_cue(r"{\an8}At the top")}, ".mkv"),
        ({"prepare": with_track_tag}, ".mkv"),
    ],
)
def test_an_open_container_is_one_that_loses_nothing(content, suffix, tmp_path):
    path = lean(tmp_path / "in.mkv", **content)
    result = steadyenc.encode(path, qp=40, preset="ultrafast")
    assert result.output.suffix == suffix and not result.notes
    assert files.stream_kinds(result.output) == files.stream_kinds(path)


def test_plain_subtitles_are_no_reason_to_leave_mp4(tmp_path):
    path = lean(tmp_path / "in.mkv", prepare=with_cue("Hello"))
    assert steadyenc.encode(path, qp=40, preset="ultrafast").output.suffix == ".mp4"


def samples_of(path):
    with av.open(path) as container:
        resampler = av.AudioResampler("s32")
        frames = (part for frame in container.decode(audio=0) for part in resampler.resample(frame))
        return np.hstack([frame.to_ndarray() for frame in frames])


@pytest.mark.parametrize("form", ["s16", "s32"])
def test_a_camcorders_pcm_keeps_every_sample(form, tmp_path):
    def with_pcm(container, video):
        stream = container.add_stream("pcm_bluray", 48000, layout="stereo", format=form)
        noise = np.random.default_rng(0).uniform(-0.9, 0.9, (20, 240))
        return [p for n, part in enumerate(noise) for p in packets_for(stream, part, n * 240)]

    def packets_for(stream, samples, pts):
        frame = av.AudioFrame.from_ndarray(samples.astype(np.float32)[None], "fltp", "mono")
        frame.sample_rate, frame.time_base, frame.pts = 48000, Fraction(1, 48000), pts
        return stream.encode(frame)

    path = lean(tmp_path / "in.m2ts", 3, prepare=with_pcm)
    result = steadyenc.encode(path, qp=40, preset="ultrafast")
    assert files.stream_kinds(result.output) == ["h264", "flac"] and not result.losses
    assert np.array_equal(samples_of(result.output), samples_of(path))
    assert steadyenc.encode(path, tmp_path / "named.mp4", qp=40, preset="ultrafast").losses


def test_wavpack_stays_lossless(tmp_path):
    path = lean(tmp_path / "in.mkv", sounds=[("wavpack", *SOUND[0][1:])])
    result = steadyenc.encode(path, qp=40, preset="ultrafast")
    assert files.stream_kinds(result.output) == ["h264", "flac"] and not result.losses


def test_no_input_is_replaced_however_it_was_passed(tmp_path):
    path = lean(tmp_path / "in.mp4", 3)
    before = path.read_bytes()
    with (
        path.open("rb") as named,
        open(named.fileno(), "rb", closefd=False) as nameless,
        pytest.raises(steadyenc.OutputError, match="same file as the input"),
    ):
        steadyenc.encode(nameless, path, overwrite=True)
    assert path.read_bytes() == before


def test_sharing_goes_by_the_real_frame_rate(tmp_path):
    """A few close frames make FFmpeg state 120 fps for this video of 30."""
    times = [Fraction(n, 120) for n in (0, 1, 2, 3, 5, 7, *range(8, 120, 4))]
    path = files.write(tmp_path / "in.mp4", files.numbered(len(times)), times=times, frame_rate=120)
    with av.open(path) as container:
        assert container.streams.video[0].guessed_rate == 120
    assert steadyenc.encode(path, share=True, preset="ultrafast").frame_count == len(times)
