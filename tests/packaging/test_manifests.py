"""The manifests against the bytes, by other people's parsers and by FFmpeg."""

import io
import re
import shutil
import subprocess
from fractions import Fraction
from pathlib import Path
from xml.etree import ElementTree

import av
import ladders
import pytest
from media import files

import steadyenc
from steadyenc.packaging.renditions import Rendition, Segment

pytestmark = pytest.mark.slow


@pytest.fixture
def site(made):
    return made.master_playlist.parent


def test_the_rungs_are_as_asked(made, site):
    assert [(rung.width, rung.height, rung.bitrate_bps) for rung in made] == [
        (64, 36, 50_000),
        (96, 54, 90_000),
        (128, 72, 150_000),
    ]
    stated = {each.stream_info.resolution for each in ladders.master_of(site).playlists}
    assert stated == {(64, 36), (96, 54), (128, 72)}
    assert not [path for path in site.iterdir() if path.name.startswith(".")]


def test_hls_states_the_real_rates(site):
    master = ladders.master_of(site)
    assert master.is_independent_segments
    for variant in master.playlists:
        kinds = [
            [variant],
            *([m for m in variant.media if m.type == t] for t in ("AUDIO", "SUBTITLES")),
        ]
        rates = [[ladders.rates_of(ladders.playlist_of(each)) for each in kind] for kind in kinds]
        peak, average = (sum(max(rate[n] for rate in kind) for kind in rates) for n in (0, 1))
        info = variant.stream_info
        assert peak <= info.bandwidth <= peak + 5
        assert average <= info.average_bandwidth <= average + 5
        assert (info.frame_rate, info.video_range) == (25, "SDR")


def test_a_short_last_segment_counts_only_with_the_one_before():
    segments = [Segment(Fraction(4), 1000), Segment(Fraction(4), 2000), Segment(Fraction(1), 3000)]
    assert Rendition(folder=Path(), segments=segments).peak_bps(4) == 8 * 5000 / 5


def test_all_playlists_agree_on_time(site):
    master = ladders.master_of(site)
    for playlist in map(ladders.playlist_of, [*master.playlists, *master.media]):
        seconds = [segment.duration for segment in playlist.segments]
        assert playlist.is_endlist and playlist.playlist_type == "vod"
        assert round(max(seconds)) <= playlist.target_duration == 1
        assert sum(seconds) == pytest.approx(4, abs=0.025)


def test_dash_lists_the_same_files_at_their_real_times(site):
    master = ladders.master_of(site)
    entries = [*master.playlists, *(each for each in master.media if each.type == "AUDIO")]
    by_hls = {Path(s.absolute_uri) for each in entries for s in ladders.playlist_of(each).segments}
    by_dash, root = set(), ElementTree.parse(site / "manifest.mpd").getroot()
    head_start = float(root.get("minBufferTime").strip("PTS"))
    for group in (*ladders.sets_of(site, "video"), *ladders.sets_of(site, "audio")):
        for member in group.representations:
            header = (site / member.segment_templates[0].initialization).read_bytes()
            sent_bits = 0
            for address, start, seconds in ladders.timeline_of(member):
                by_dash.add(site / address)
                data = (site / address).read_bytes()
                with av.open(io.BytesIO(header + data)) as alone:
                    packets = list(alone.demux())
                    assert packets[0].pts * packets[0].time_base == start
                    frames = [frame for packet in packets for frame in packet.decode()]
                if group.content_type == "video":
                    assert len(frames) == 25 * seconds and frames[0].key_frame
                # With the head start of minBufferTime, it arrives before it is due.
                sent_bits += 8 * len(data)
                assert sent_bits <= member.bandwidth * (head_start + start)
    assert by_dash == by_hls


def test_codecs_are_those_of_the_streams(site):
    in_dash = {
        member.id: member.codecs for member in ladders.sets_of(site, "video")[0].representations
    }
    for variant in ladders.master_of(site).playlists:
        with av.open(variant.absolute_uri) as container:
            context = container.streams.video[0].codec_context
            assert context.profile == "High"
            video = f"avc1.6400{context.level:02x}"
        assert variant.stream_info.codecs == f"{video},mp4a.40.2"
        assert in_dash[variant.uri.split("/")[0]] == video


def test_every_rung_has_all_frames_the_same_keyframes_and_its_buffer(made):
    for rung in made:
        frames = ladders.decoded(rung.playlist)
        assert [frame.time for frame in frames] == pytest.approx([n / 25 for n in range(100)])
        assert [n for n, frame in enumerate(frames) if frame.key_frame] == [0, 25, 50, 75]
        assert min(ladders.buffer_levels(rung)) >= 0
        assert rung.peak_bps <= 2 * rung.average_bps


def test_the_flash_meets_its_beep(made):
    times = [ladders.flash_seconds(ladders.decoded(rung.playlist)) for rung in made]
    times += [time for sound in made.sounds for time in files.beep_times(sound.playlist)]
    assert times == pytest.approx([ladders.FLASH_SECONDS] * 5, abs=0.002)


@pytest.mark.parametrize("name", ["master.m3u8", "manifest.mpd"])
def test_another_ffmpeg_reads_every_rung(site, name):
    ffprobe = shutil.which("ffprobe") or pytest.skip("there is no ffprobe on PATH")
    # Its DASH reader opens no local .vtt file unless it is told to.
    allowed = ["-allowed_extensions", "mp4,m4s,vtt"] if name.endswith(".mpd") else []
    for place in range(3):
        shown = ["-select_streams", f"v:{place}", "-show_entries", "frame=pts_time", "-of", "csv"]
        probe = subprocess.run(
            [ffprobe, "-v", "error", *allowed, *shown, site / name],
            capture_output=True,
            text=True,
            check=True,
        )
        times = [float(time) for time in re.findall(r"^frame,([\d.]+)", probe.stdout, re.MULTILINE)]
        assert times == pytest.approx([n / 25 for n in range(ladders.FRAME_COUNT)])


def test_names_stay_text_and_languages_are_tags(site):
    name = "A 'cut',URI='x' #EXT-X-ENDLIST <b>&amp; { $y} été"
    assert [(m.name, m.language, m.default) for m in ladders.master_of(site).media] == [
        (name, "en", "YES"),
        ("German", "de", "NO"),
        ("French", "fr", "NO"),
    ]
    groups = ElementTree.parse(site / "manifest.mpd").findall(".//{*}Label/..")
    assert [(group.findtext("{*}Label"), group.get("lang")) for group in groups] == [
        (name, "en"),
        ("German", "de"),
        ("French", "fr"),
    ]


def test_a_cue_is_in_each_segment_that_shows_it(made, site):
    first = "00:00:00.200 --> 00:00:00.900\nFish &amp; <i>chips</i>"
    second = "00:00:01.300 --> 00:00:02.600\na --&gt; b\nZwölf"

    def cues(path):
        header, *blocks = path.read_text("utf-8").strip().split("\n\n")
        assert header.startswith("WEBVTT")
        return blocks

    folder = made.subtitles[0].playlist.parent
    assert [cues(folder / f"{n}.vtt") for n in (1, 2, 3, 4)] == [[first], [second], [second], []]
    whole = ladders.sets_of(site, "text")[0].representations[0].base_urls[0].base_url_value
    assert cues(site / whole) == [first, second]


def test_the_report_has_each_rungs_scores_and_moments(made, film, site, tmp_path):
    page = (site / "a.html").read_text("utf-8")
    assert page.count('class="chart ') == 2 and page.count('class="moment ') >= len(made)
    figures = steadyenc.measure(film, ladders.joined(made[0], tmp_path)).summary.vmaf
    row = re.search(rf'"row">{made[0].name}<.*?</tr>', page, re.DOTALL)[0]
    shown = [float(cell) for cell in re.findall(r"<td>([\d.]+)</td>", row)]
    assert shown == pytest.approx([figures.worst, figures.worst_5_percent, figures.mean], abs=0.06)
    assert made[0].worst_quality == pytest.approx(figures.worst, abs=0.01)
