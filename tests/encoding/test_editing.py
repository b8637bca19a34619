"""The editing options, as users give them to `encode` and `ladder`."""

import io
from fractions import Fraction

import av
import clips
import long_clips
import numpy as np
import pytest
from media import files

import steadyenc
from steadyenc.encoding.editing import excerpt_zones, output_zones
from steadyenc.encoding.excerpts import open_excerpts
from steadyenc.encoding.keywords import EncodeKeywords
from steadyenc.encoding.parsing import parse_settings
from steadyenc.media import open_source

FAST = {"preset": "superfast", "effort": "fast", "metric": "psnr"}
KEPT = [*range(5, 10), *range(15, 25), *range(20)]


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    folder, sounds = tmp_path_factory.mktemp("parts"), [("aac", files.beeps(1, [0.7]), 0)]
    return [files.write(folder / f"{n}.mp4", files.numbered(25), sounds=sounds) for n in "ab"]


def settings_for(**keywords):
    return parse_settings(EncodeKeywords(keywords.pop("source", "in.mp4"), "out.mp4", **keywords))


def picture_in(path):
    return files.first_frame(path).to_ndarray(format="rgb24").astype(int)


def test_a_lecturers_command(parts, run_cli, tmp_path):
    output, poster = tmp_path / "talk.mp4", tmp_path / "talk.jpg"
    edits = "--join --start 0.2 --cut 0:00.4-0:00.6 --end 1.8 --loudness -16 --title Thé"
    side_files = "--poster", poster, "--poster-at", 1.2, "--report", tmp_path / "talk.html"
    run = run_cli(
        "encode", *parts, "-o", output, *edits.split(), *side_files, "--preset", "superfast"
    )
    assert run.code == 0, run.err
    assert files.numbers_in(output) == KEPT
    assert files.beep_times(output) == pytest.approx([0.3, 1.3], abs=0.002)
    assert files.numbers_in(poster) == [5]
    with av.open(output) as container:
        assert container.metadata["title"] == "Thé"


@pytest.mark.parametrize(
    "target",
    [
        {"codec": "hevc", "size": "30kB"},
        {"codec": "av1", "bitrate": "150k"},
        {"live": True, "qp": 25},
    ],
)
def test_every_codec_and_target_takes_an_edit(parts, target, tmp_path):
    output, edits = tmp_path / "out.mkv", {"start": 0.2, "cut": [(0.4, 0.6)], "duration": 1.4}
    options = {} if "qp" in target else FAST
    result = steadyenc.encode(parts, output, join=True, **edits, **target, **options)
    assert files.numbers_in(output) == KEPT and result.size_bytes <= 60_000
    assert files.beep_times(output) == pytest.approx([0.3, 1.3], abs=0.025)


@pytest.mark.parametrize("start", [0.19, 0.21])
def test_the_end_falls_on_a_frame_and_its_sound_is_copied(parts, start, tmp_path):
    output = tmp_path / "out.mp4"
    result = steadyenc.encode(parts[0], output, start=start, end=0.61, qp=25)
    assert files.numbers_in(output) == list(range(5, 15)) and not result.notes
    with av.open(output) as container:
        sound = container.streams.audio[0]
        assert sound.duration * sound.time_base == Fraction(2, 5)


def test_loudness_without_sound_gets_a_note(tmp_path):
    source = files.write(tmp_path / "in.mp4", files.numbered(3))
    (note,) = steadyenc.encode(source, tmp_path / "out.mp4", qp=25, loudness=-16).notes
    assert "has no sound" in note


def test_an_open_file_is_cut_too(parts, tmp_path):
    steadyenc.encode(io.BytesIO(parts[0].read_bytes()), tmp_path / "out.mp4", cut="-0.8", qp=25)
    assert files.numbers_in(tmp_path / "out.mp4") == list(range(20, 25))


def test_a_ladder_takes_an_edit(parts, tmp_path):
    (words := tmp_path / "talk.pt-BR.srt").write_text("0:01,000 --> 0:01,500\n{\\an8}<sighs>\n")
    edits = {"join": True, "cut": "0.2-0.6", "loudness": -20, "poster": tmp_path / "talk.png"}
    ladder = steadyenc.ladder(
        parts, tmp_path / "site", rungs="64p:100k", add_subtitles=words, **edits
    )
    assert files.numbers_in(ladder[0].playlist) == [*range(5), *range(15, 25), *range(25)]
    assert files.beep_times(ladder.sounds[0].playlist) == pytest.approx([0.3, 1.3], abs=0.002)
    text = (ladder.subtitles[0].playlist.parent / "all.vtt").read_text()
    assert "00:00:00.600 --> 00:00:01.100 line:0\n&lt;sighs&gt;\n" in text
    assert 'LANGUAGE="pt-BR"' in ladder.master_playlist.read_text()
    assert picture_in(tmp_path / "talk.png").shape == (64, 96, 3)


def test_a_poster_is_sharp_and_not_black(tmp_path):
    sharp = files.numbered(20)
    blurred = [p._replace(y=np.repeat(p.y[:, ::8], 8, axis=1)) for p in sharp]
    source = files.write(
        tmp_path / "in.mp4", [*clips.black(8), *blurred[:9], sharp[9], *blurred[10:]]
    )
    steadyenc.encode(source, tmp_path / "out.mp4", qp=40, poster=tmp_path / "poster.png")
    with av.open(source) as container:
        wanted = list(container.decode(video=0))[17].to_ndarray(format="rgb24")
    assert np.abs(picture_in(tmp_path / "poster.png") - wanted).mean() < 3


def test_zones_move_with_the_cuts(parts):
    zones = ["0.8-end=70", "0.08-0.5=80", (0.55, 0.58, 60)]
    settings, notes = settings_for(source=parts[0], cut="0.2-0.6", zone=zones), []
    with open_source(settings.source, settings.reading) as source:
        found = output_zones(settings, source, notes.append)
    frames = [(zone.frames(np.full(15, 0.04)), zone.quality) for zone in found]
    assert frames == [(range(2, 5), 80), (range(10, 15), 70)] and len(notes) == 1


def test_a_zone_has_its_own_floor(tmp_path):
    source = files.write(tmp_path / "in.mp4", clips.moving_texture(40))
    edits = {"cut": "0.2-0.6", "zone": "1-end=32", "keyint": 15}
    result = steadyenc.encode(source, tmp_path / "out.mp4", quality=40, **edits, **FAST)
    given, shown = clips.decode_file(source), clips.decode_file(result.output)
    scores = long_clips.psnrs_db(given[:5] + given[15:], shown)
    assert scores[:15].min() >= 40 and scores[15:].min() >= 32 and scores[15:].mean() < 37
    assert not result.missed


def test_excerpts_keep_the_zones_that_they_show(parts):
    settings = settings_for(source=parts, join=True, zone="1.48-end=70")
    with (
        open_source(settings.source, settings.reading) as source,
        open_excerpts(settings.source, source, lambda seconds: 2, Fraction(1, 5)) as excerpts,
    ):
        (zone,) = excerpt_zones(settings, excerpts.parts)
    assert zone == pytest.approx((0.28, 0.4, 70))


@pytest.mark.parametrize(
    "text",
    ["31:10-36:00", " 31:10 – 36:00", "1870..2160", "31m10s-36m", "00:31:10,000 --> 00:36:00,000"],
)
def test_a_passage_as_people_write_it(text):
    assert settings_for(cut=text).reading.edit.cuts == ((1870, 2160),)


def test_the_end_is_a_time_in_the_input():
    assert settings_for(start="0:42", end="1:00.5").reading.duration_seconds == Fraction(37, 2)


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("--cut 5", "31:10-36:00"),
        ("--cut 9-5", "earlier time first"),
        ("--start 9 --end 5", "after --start"),
        ("--end 5 --duration 5", "only one"),
        ("--join", "two or more"),
        ("--loudness 16", "minus"),
        ("--loudness -16 --audio none", "only one"),
        ("--zone 1-2", "score"),
        ("--zone 1-3=80 --zone 2-4=70", "overlap"),
        ("--poster a.gif", ".jpg"),
        ("--poster-at 1", "--poster"),
        ("--poster a.jpg --poster-at 0.3 --cut 0.2-0.4", "outside any cut"),
        ("--burn-subtitles none.srt", "no file"),
        ("--burn-subtitles en", "matches no track"),
        ("--subtitle-encoding ansi-ish", "windows-1252"),
        ("-to 5", "--end"),
        ("-af loudnorm=I=-16", "--loudness"),
        ("-f concat", "--join"),
        ("-vf subtitles=a.srt", "--burn-subtitles"),
        ("--subtitle-burned", "--burn-subtitles"),
    ],
)
def test_mistakes_get_a_way_forward(parts, words, advice, run_cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = run_cli("encode", parts[0], "-o", "out.mp4", "-q", *words.split())
    assert run.code and advice in run.err and len(run.err.splitlines()) == 1
    assert not files.names_in(tmp_path)


def test_no_joined_input_is_overwritten(parts):
    with pytest.raises(steadyenc.SteadyencError, match="input"):
        steadyenc.encode(parts, parts[1], join=True, overwrite=True)
