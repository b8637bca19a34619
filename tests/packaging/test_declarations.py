"""What a source holds beside its pictures is in the segments, and both manifests say so."""

import re
from fractions import Fraction
from xml.etree import ElementTree

import av
import clips
import ladders
import numpy as np
import pytest
from media import files, side_data

import steadyenc
from steadyenc.media.native import set_stream_side_data
from steadyenc.packaging.features import caption_channels
from steadyenc.packaging.frame_rate import highest_frame_rate, playable_rate
from steadyenc.packaging.rules.verification import check_ladder
from steadyenc.packaging.settings import without_foreign_advice

RUNGS = "64p:150k,32p:60k"


def ladder_of(source, **options):
    """`verify` holds each of these to all the rules."""
    options = {"rungs": RUNGS, "verify": True, **ladders.QUICK, **options}
    return steadyenc.ladder(source, source.parent / "out", **options)


def manifests(ladder):
    return ladder.master_playlist.read_text(), ElementTree.parse(ladder.manifest)


def descriptors(manifest, tag):
    return {(e.get("schemeIdUri"), e.get("value")) for e in manifest.findall(f".//{{*}}{tag}")}


@pytest.mark.slow
def test_captions_dolby_vision_and_hdr10_plus_are_declared(tmp_path, monkeypatch):
    monkeypatch.setattr(side_data, "caption", lambda number: b"\xfc\x94\x20")
    ladder = ladder_of(side_data.write(tmp_path / "in.mkv", "libx265", 6))
    master, manifest = manifests(ladder)
    assert re.search(r'CLOSED-CAPTIONS,.*LANGUAGE="und".*INSTREAM-ID="CC1"', master)
    assert master.count('CLOSED-CAPTIONS="captions"') == 4
    assert ("urn:scte:dash:cc:cea-608:2015", "CC1=und") in descriptors(manifest, "Accessibility")
    supplements = re.findall(r'SUPPLEMENTAL-CODECS="dvh1.08.01/db1p,hvc1[\w.]+/cdm4"', master)
    assert len(supplements) == 4  # both HDR rungs, and their I-frame playlists
    stated = manifest.find(f".//{{*}}Representation[@id='{ladder[-1].playlist.parent.name}']")
    assert {"dvh1.08.01", "db1p cdm4"} <= set(stated.attrib.values())
    assert stated.find("{*}SupplementalProperty").get("value") == "SMPTE2094-40"
    top = ladders.joined(ladder[-1], tmp_path)
    assert all(box in top.read_bytes()[:2000] for box in (b"dvvC", b"db1pcdm4"))
    for kind in ("A53_CC", "DYNAMIC_HDR_PLUS", "DOVI_RPU_BUFFER"):
        assert all(side_data.found_in(top, kind))
    assert not [note for note in ladder.notes if "--metric" in note]

    ladder.master_playlist.write_text(re.sub(r'SUPPLEMENTAL-CODECS=".*?",|.*"CC1".*\n', "", master))
    ladder.manifest.write_text(re.sub("cea-608|urn:scte|dashif", "x", ladder.manifest.read_text()))
    found = {finding.rule for finding in check_ladder(ladder.manifest.parent)}
    assert {"Apple 4.4", "Apple 9.1", "SCTE 214-1", "DASH-IF IOP"} <= found


def test_caption_channels_are_told_from_padding():
    padding = [b"\xfc\x80\x80", b"\xfd\x80\x80", b"\xfa\0\0", b"\xf8\x94\x20", b"\xff\x01\0"]
    assert not list(caption_channels(padding))
    old = [b"\xfc\x1c\x20", b"\xfd\x15\x20"]
    new = [b"\xff\x04\x21", b"\xfe\x41\xe1", b"\xfe\x09\x42", b"\xfe\0\0"]
    assert list(caption_channels(old + new)) == ["CC2", "CC3", "SERVICE1", "SERVICE9"]


@pytest.mark.slow
def test_a_sphere_is_declared(tmp_path):
    flat = clips.write_clip(tmp_path / "flat.mp4", clips.moving_texture(4, 128, 64))
    with av.open(flat) as reader, av.open(tmp_path / "in.mkv", "w") as writer:
        set_stream_side_data(reader.streams.video[0], "spherical", bytes(36))
        stream = writer.add_stream_from_template(reader.streams.video[0])
        for packet in (packet for packet in reader.demux(video=0) if packet.size):
            packet.stream = stream
            writer.mux(packet)
    ladder = ladder_of(tmp_path / "in.mkv")
    master, manifest = manifests(ladder)
    assert master.count('REQ-VIDEO-LAYOUT="CH-MONO/PROJ-EQUI"') == 4 and "VERSION:12" in master
    assert descriptors(manifest, "SupplementalProperty") == {("urn:mpeg:mpegI:omaf:2017:pf", None)}
    assert all(b"sv3d" in rung.playlist.with_name("init.mp4").read_bytes() for rung in ladder)


@pytest.mark.parametrize(
    ("gaps", "nominal", "stated"),
    [
        ([1001 / 30000] * 90, Fraction(30000, 1001), Fraction(30000, 1001)),
        ([0.033, 0.034, 0.033] * 30, 120, 30),
        ([0.5] * 8 + [1 / 60] * 70 + [0.5] * 8, 60, 60),
        ([0.001] + [1 / 60] * 30, 60, 60),
        ([0.1] * 30, 1000, 10),
        ([0.04], 25, 25),
    ],
)
def test_the_stated_rate_is_the_real_one(gaps, nominal, stated):
    assert highest_frame_rate(np.array(gaps), Fraction(nominal)) == stated


@pytest.mark.parametrize(
    ("rate", "nominal", "lower"), [(120, 120, 60), (100, 100, 50), (70, 90, 60)]
)
def test_a_high_rate_is_brought_down(rate, nominal, lower):
    assert playable_rate(Fraction(rate), Fraction(nominal)) == lower


@pytest.mark.slow
def test_no_rung_has_over_60_frames_a_second(tmp_path):
    ladder = ladder_of(files.write(tmp_path / "in.mp4", files.numbered(24), frame_rate=120))
    master, manifest = manifests(ladder)
    assert set(re.findall(r"FRAME-RATE=([\d.]+)", master)) == {"60.000"}
    assert manifest.find(".//{*}AdaptationSet").get("frameRate") == "60"
    assert set(np.diff(files.numbers_in(ladders.joined(ladder[-1], tmp_path)))) == {2}


@pytest.mark.slow
def test_sound_is_cut_with_the_video_and_thumbnails_show_their_moments(tmp_path):
    sounds = [("flac", files.beeps(30, [29.5]), 0)]
    source = files.write(tmp_path / "in.mkv", files.numbered(60), frame_rate=2, sounds=sounds)
    ladder = ladder_of(source, segment="2s", rungs="64p:30k,32p:15k")
    master = ladders.master_of(tmp_path / "out")
    assert master.media[0].language == "und"
    lengths = [each.duration for each in ladders.playlist_of(master.media[0]).segments]
    assert np.cumsum(lengths) == pytest.approx(range(2, 31, 2), abs=512 / clips.SAMPLE_RATE + 1e-4)
    assert files.beep_times(ladder.sounds[0].playlist) == pytest.approx([29.5], abs=0.002)

    cues = re.findall(r"00:(\d+)\.000 --> .*\n(.*)#xywh=(.*)", ladder.thumbnails.read_text())
    assert [int(second) for second, _, _ in cues] == list(range(30))
    for second, address, region in cues:
        x, y, width, height = map(int, region.split(","))
        with av.open(tmp_path / "out" / address) as sheet:
            tile = next(sheet.decode()).to_ndarray(format="gray")[y : y + height, x : x + width]
        assert files.number_of(clips.make_picture(tile)) == 2 * int(second) + 1
    (images,) = ladders.sets_of(tmp_path / "out", "image")
    (member,) = images.representations
    assert (images.segment_templates[0].duration, member.width, member.height) == (25, 480, 320)
    assert member.essential_properties[0].value == "5x5"


@pytest.mark.slow
def test_a_track_that_cannot_be_decoded_is_passed_over(tmp_path):
    sounds = [(codec, files.beeps(0.4, [0.2]), 0) for codec in ("ac3", "flac")]
    source = files.write(tmp_path / "in.mkv", clips.moving_texture(10), sounds=sounds)
    source.write_bytes(source.read_bytes().replace(b"A_AC3", b"A_XYZ"))
    ladder = ladder_of(source)
    (sound,) = ladder.sounds
    assert files.beep_times(sound.playlist) == pytest.approx([0.2], abs=0.002)
    assert "left out sound track 0" in ladder.notes[0] and "DEFAULT=YES" in manifests(ladder)[0]


@pytest.mark.slow
def test_a_full_subtitle_track_holds_the_forced_cues_too(tmp_path):
    texts = {"a.fr.srt": (1, "Bonjour"), "a.fr.forced.srt": (3, "Qapla'")}
    for name, (tenths, text) in texts.items():
        (tmp_path / name).write_text(f"1\n00:00:00,{tenths}00 --> 00:00:00,{tenths}90\n{text}\n")
    source = clips.write_clip(tmp_path / "a.y4m", clips.moving_texture(10))
    ladder = ladder_of(source, add_subtitles=[tmp_path / name for name in texts])
    full, forced = (each.playlist.with_name("1.vtt").read_text() for each in ladder.subtitles)
    assert "Bonjour" in full and "Qapla'" in full and "Bonjour" not in forced


def test_notes_advise_only_options_that_a_ladder_has():
    assert without_foreign_advice("a; --metric b; try --sdr") == "a; try --sdr"
    assert without_foreign_advice("a; taking 25 fps (see --raw-fps)") == "a; taking 25 fps"
