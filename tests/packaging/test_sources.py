"""Sources that are not plain: turned, anamorphic, uneven, HDR, surround, trimmed."""

import re
import shutil
import subprocess
from fractions import Fraction

import av
import clips
import ladders
import numpy as np
import pytest
from media import files

import steadyenc

pytestmark = pytest.mark.slow


def ladder_of(source, rungs="64p:150k,32p:60k", **options):
    return steadyenc.ladder(
        source, source.parent / "out", rungs=rungs, verify=True, **ladders.QUICK, **options
    )


def variants_of(ladder):
    variants = ladders.master_of(ladder.manifest.parent).playlists
    by_folder = {variant.uri.split("/")[0]: variant.stream_info for variant in variants}
    return [by_folder[rung.playlist.parent.name] for rung in ladder]


def test_a_turned_source_becomes_upright_pixels(tmp_path):
    def prepare(container, video):
        video.set_display_rotation(90)

    source = files.write(tmp_path / "in.mp4", clips.gradient(3), settings="qp=0", prepare=prepare)
    ladder = ladder_of(source, "1080p:150k,32p:60k")
    assert [info.resolution for info in variants_of(ladder)] == [(32, 48), (64, 96)]
    assert "the rung 1080p:150k is larger than the source; making it 64x96" in ladder.notes
    frame = ladders.decoded(ladder[-1].playlist)[0]
    shown = clips.from_av_frame(frame).y.astype(int)
    assert frame.rotation == 0 and np.abs(shown - np.rot90(clips.gradient(1)[0].y)).mean() < 2


def test_an_anamorphic_source_keeps_its_shape_in_both_codecs(tmp_path):
    def prepare(container, video):
        video.codec_context.sample_aspect_ratio = Fraction(4, 3)

    source = files.write(tmp_path / "in.mp4", clips.moving_texture(6, 192, 128), prepare=prepare)
    ladder = ladder_of(source, "128p:300k,64p:100k", codec="h264, av1")
    assert [rung.size for rung in ladder] == 2 * [(128, 64), (192, 128)]
    assert [info.resolution for info in variants_of(ladder)] == 2 * [(128, 64), (256, 128)]
    assert re.fullmatch(r"av01\.0\.\d\dM\.08", variants_of(ladder)[-1].codecs)
    groups = ladders.sets_of(tmp_path / "out", "video")
    assert [[member.sar for member in group.representations] for group in groups] == 2 * [
        ["1:1", "4:3"]
    ]
    for rung in ladder:
        header = rung.playlist.with_name("init.mp4").read_bytes()
        across, down = np.frombuffer(header, ">u4", 2, header.index(b"pasp") + 4).tolist()
        assert Fraction(across, down) * rung.width / rung.height == 2
        assert len(ladders.decoded(rung.playlist)) == 6


def test_uneven_frames_keep_their_times(tmp_path):
    times = [0.5 + n / 50 if n < 30 else n / 10 for n in range(40)]
    sounds = [("flac", files.beeps(4, [3.5]), 0)]
    pictures = ladders.flashing(40, 35)
    source = files.write(tmp_path / "in.mkv", pictures, times=times, sounds=sounds)
    ladder = ladder_of(source, segment="1s")
    keyframes = set()
    for rung in ladder:
        frames = ladders.decoded(rung.playlist)
        assert [frame.time for frame in frames] == pytest.approx([0, *times[1:]], abs=0.001)
        assert ladders.flash_seconds(frames) == pytest.approx(3.5, abs=0.001)
        keyframes.add(tuple(frame.time for frame in frames if frame.key_frame))
    assert files.beep_times(ladder.sounds[0].playlist) == pytest.approx([3.5], abs=0.002)
    (starts,) = keyframes
    member = ladders.sets_of(tmp_path / "out", "video")[0].representations[0]
    assert [start for _, start, _ in ladders.timeline_of(member)] == pytest.approx(starts)
    playlist = ladders.playlist_of(ladders.master_of(tmp_path / "out").playlists[0])
    assert playlist.target_duration == round(max(each.duration for each in playlist.segments))


def test_hdr_gets_sdr_rungs_too(tmp_path):
    def prepare(container, video):
        context = video.codec_context
        context.color_primaries, context.color_trc, context.colorspace = 9, 16, 9

    light = "master-display=G(8500,39850)B(6550,2300)R(35400,14600)WP(15635,16450)L(10000000,1)"
    pictures = clips.moving_texture(4, bit_depth=10)
    source = files.write(tmp_path / "in.mp4", pictures, "libx265", light, prepare=prepare)
    sdr, hdr = ladder = ladder_of(source, "64p:150k")
    assert [info.video_range for info in variants_of(ladder)] == ["SDR", "PQ"]
    assert re.fullmatch(r"hvc1\.2\.4\.L\d+\.\w+", variants_of(ladder)[1].codecs)
    frames = [ladders.decoded(rung.playlist)[0] for rung in (sdr, hdr)]
    assert [(f.format.name, f.color_trc) for f in frames] == [("yuv420p", 1), ("yuv420p10le", 16)]
    header = hdr.playlist.with_name("init.mp4").read_bytes()
    assert b"hvc1" in header and b"mdcv" in header
    plain, deep = ladders.sets_of(tmp_path / "out", "video")
    assert not plain.essential_properties
    assert [each.value for each in deep.essential_properties] == ["9", "16", "9"]


def test_surround_comes_with_stereo(tmp_path):
    def prepare(container, video):
        stream = container.add_stream("ac3", 48000, layout="5.1(side)")
        samples = np.tile(files.beeps(0.6, [0.2]), (6, 1)).astype(np.float32)
        frame = av.AudioFrame.from_ndarray(samples, "fltp", "5.1(side)")
        frame.sample_rate, frame.time_base, frame.pts = 48000, Fraction(1, 48000), 0
        return [*stream.encode(frame), *stream.encode(None)]

    source = files.write(tmp_path / "in.mp4", clips.moving_texture(15), prepare=prepare)
    ladder = ladder_of(source, "32p:60k")
    master = ladders.master_of(tmp_path / "out")
    assert [(m.group_id, m.channels) for m in master.media] == [("stereo", "2"), ("surround", "6")]
    assert [variant.stream_info.audio for variant in master.playlists] == ["stereo", "surround"]
    for sound in ladder.sounds:
        with av.open(str(sound.playlist)) as container:
            assert next(container.decode(audio=0)).layout.nb_channels == sound.channels


def test_a_trim_moves_sound_and_subtitles_with_the_picture(film, tmp_path):
    added = tmp_path / "film.es.forced.vtt"
    added.write_text("WEBVTT\n\n00:02.100 --> 00:09.000 line:10%\nHola\n")
    options = {"start": 2, "duration": 0.6, "audio_tracks": "de", "add_subtitles": added}
    ladder = steadyenc.ladder(film, tmp_path / "out", rungs="36p:60k", **options, **ladders.QUICK)
    frames = ladders.decoded(ladder[0].playlist)
    assert len(frames) == 15 and ladders.flash_seconds(frames) == pytest.approx(0.2)
    (sound,) = ladder.sounds
    assert files.beep_times(sound.playlist) == pytest.approx([0.2], abs=0.002)
    french, spanish = (text.playlist.with_name("1.vtt").read_text() for text in ladder.subtitles)
    assert "00:00:00.000 --> 00:00:00.600\na --&gt; b" in french and "chips" not in french
    assert "00:00:00.100 --> 00:00:00.600 line:10%\nHola" in spanish
    last = ladders.master_of(tmp_path / "out").media[-1]
    assert (last.language, last.forced) == ("es", "YES")


def test_webvtt_as_mkvmerge_stores_it_is_kept(tmp_path):
    mkvmerge = shutil.which("mkvmerge") or pytest.skip("needs mkvmerge")
    video, words = clips.write_clip(tmp_path / "a.mp4", clips.black(5)), tmp_path / "a.vtt"
    words.write_text("WEBVTT\n\n00:00.040 --> 00:00.160\nHola\n")
    subprocess.run([mkvmerge, "-q", "-o", source := tmp_path / "in.mkv", video, words], check=True)
    (text,) = ladder_of(source).subtitles
    assert "Hola" in text.playlist.with_name("1.vtt").read_text()


def test_one_frame_is_a_ladder(tmp_path):
    source = clips.write_clip(tmp_path / "in.y4m", clips.black(1))
    ladder = ladder_of(source, rungs=None)
    assert [len(ladders.decoded(rung.playlist)) for rung in ladder] == [1]
    assert ladder.duration_seconds == pytest.approx(0.04)


def test_two_frames_are_a_ladder_in_hevc_too(tmp_path):
    source = clips.write_clip(tmp_path / "in.y4m", clips.moving_texture(2))
    ladder = ladder_of(source, rungs=None, codec="hevc")
    assert {len(ladders.decoded(rung.playlist)) for rung in ladder} == {2}
