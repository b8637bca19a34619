"""Every word of a cue stays, through each format and container."""

import shutil
import subprocess
from pathlib import Path

import av
import pytest
from hypothesis import given
from hypothesis import strategies as st
from media import files
from media.remux import convert

from steadyenc.choices import Codec
from steadyenc.errors import InputError
from steadyenc.media import open_source
from steadyenc.media.inputs.edits import Edit, TextEncodings
from steadyenc.media.subtitles.ass import read_event, read_styles
from steadyenc.media.subtitles.cue_lists import read_cue_list
from steadyenc.media.subtitles.cues import Run, Tag, Words, tidy
from steadyenc.media.subtitles.files import open_subtitle_file
from steadyenc.media.subtitles.markup import (
    read_subrip,
    read_webvtt,
    subrip_text,
    webvtt_settings,
    webvtt_text,
)
from steadyenc.media.subtitles.stored import placed_cues, stored_tracks
from steadyenc.media.subtitles.timed_text import read_timed_text, split_sample, timed_text_sample

PICTURES = files.numbered(25)
TRICKY = [
    "a List<Item> of Vec<U>",
    "<sighs> Fine",
    "a < b && c > d",
    "{x} and {y: 1}",
    "R&D&copy",
    "<a href>",
    r'printf("{\n}") and 2{\pi}r',
]
CLEAN = "1\n00:00:01,000 --> 00:00:02,500\nOne\n7\n\n2\n00:00:03,000 --> 00:00:04,000\n42\n"


def cues_of(path):
    with open_source(path) as source, source.location.open() as container:
        parts = stored_tracks(source, container.streams.subtitles[0])
        return placed_cues(parts, source.programme, set())


@pytest.mark.parametrize("text", TRICKY)
def test_what_only_looks_like_markup_stays(text):
    assert read_subrip(text).runs == read_webvtt(text, "").runs == (Run(text),)


@pytest.mark.parametrize(
    ("subrip", "webvtt"),
    [
        ("it&#39;s &quot;x&quot; &amp;lt;", 'it\'s "x" &amp;lt;'),
        ("<I>a <b>b</b></I><br>c", "<i>a <b>b</b></i>\nc"),
        ('<font face="A" color="#FFFF00">a</font> <i>b', "<c.yellow>a</c> <i>b</i>"),
        (r"{\pos(1,2)\c&HFF&}a{\r}{\fs20}b", "<c.red>a</c>b"),
        (r"{\i1}a{\i0} -->", "<i>a</i> --&gt;"),
    ],
)
def test_real_markup_is_read_once(subrip, webvtt):
    assert webvtt_text(read_subrip(subrip)) == webvtt


def test_webvtt_keeps_its_own_markup():
    text = "<v.loud Ann Lee><c.sign>Go</c> <ruby>東<rt>ひがし</rt></ruby></v>"
    words = read_webvtt(text.replace("Go", "G<00:01.000>o"), "line:10% align:start")
    assert (webvtt_text(words), webvtt_settings(words)) == (text, "line:10% align:start")
    assert subrip_text(words) == r"{\an8}Go 東(ひがし)"


@given(
    st.lists(
        st.builds(
            Run,
            st.lists(st.sampled_from([*"<>&{}\\/;\n ib😀", "<i>", "&lt;", r"{\an8}"])).map("".join),
            st.sampled_from([(), (Tag("i"),), (Tag("b"), Tag("u")), (Tag("font", "#ff0000"),)]),
        ),
        max_size=4,
    )
)
def test_any_text_comes_back_from_every_format(runs):
    words = Words(tidy(runs))
    data, boxes = split_sample(timed_text_sample([words]))
    assert read_timed_text(data.decode(), boxes) == words
    assert read_webvtt(webvtt_text(words), "") == words
    assert read_subrip(subrip_text(words)) == words


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (r"{\p1}m 0 0 l 100 0{\p0}", ""),
        (r"{\pos(1,2)\p4\i1}m 0 0{\c&HFF&}l 9 9{\p0}Sign", "<i><c.red>Sign</c></i>"),
        (r"{\pbo2}One{a remark}\htwo", "One\N{NO-BREAK SPACE}two"),
        (r"a < b{\b1\bord2}\N\N-->{\r}&", "a &lt; b\n<b>--&gt;</b>&amp;"),
    ],
)
def test_only_the_words_of_ass_become_words(text, words):
    assert webvtt_text(read_event(f"0,0,Default,,0,0,0,,{text}", {}, True)[0]) == words


def test_the_styles_of_ass_count():
    styles = read_styles("[V4+ Styles]\nFormat: Name, Italic, Alignment\nStyle: Sign,-1,8\n")
    words, _ = read_event("0,0,Sign,,0,0,0,,Exit, here", styles, True)
    assert (webvtt_text(words), webvtt_settings(words)) == ("<i>Exit, here</i>", "line:0")


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\r\n"),
        CLEAN.replace("\n", "\n\n"),
        CLEAN.replace("\n\n", "\n"),
        CLEAN[2:].replace("\n2\n", "\n"),
        CLEAN.replace(",500", ".5").replace(" --> ", "->").replace("00:00:03", "0:03"),
        f"WEBVTT\n{CLEAN[2:]}",
        f"WEBVTT x\n\nNOTE at 0:01\nand 5\n\nSTYLE\n::cue {{}}\n\nfirst{CLEAN[1:]}\nNOTE end\n",
    ],
)
def test_a_file_as_people_save_it_is_read(text):
    events = read_cue_list(text, "film", text.startswith("WEBVTT"))
    assert [event[:3] for event in events] == [(1, 1.5, b"One\n7"), (3, 1, b"42")]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("00:00:03,000", "00:00:O3,000", "line 7 .* write its times"),
        (" --> 00:00:04,000", "", "line 7 .* write its times"),
        ("3,000 --> ", "3,000 to ", "line 7 .* write its times"),
        ("3,000 --> ", "3,000 ", "line 7 .* write its times"),
        ("00:00:04,000", "00:00:02,000", "line 7 .* end after"),
        ("1\n", "Title\n\n1\n", "line 1 .* before the first"),
    ],
)
def test_a_line_that_cannot_be_read_is_named(old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_cue_list(CLEAN.replace(old, new, 1), "film", False)


@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".mkv", ".webm"])
def test_words_styles_and_languages_reach_every_container(suffix, tmp_path):
    source, output = files.write(tmp_path / "in.mp4", PICTURES), tmp_path / f"out{suffix}"
    path, text = tmp_path / "in.zh-Hant.srt", "\n".join(TRICKY)
    path.write_text(f"00:00:00,200 --> 00:00:00,600\n{{\\an8}}{text} <i>世界</i>\n", "utf-8")
    codec = Codec.AV1 if suffix == ".webm" else Codec.H264
    notices = convert(source, output, codec, writing={"added_subtitles": (path,)})
    ((_, _, words),) = cues_of(output)
    assert words.runs == (Run(f"{text} "), Run("世界", (Tag("i"),)))
    assert words.is_top == (suffix in (".mkv", ".webm")) == (not notices)
    assert all(word in files.cues_in(output)[0][2] for word in ("Item", "sighs", "href"))
    with open_source(output) as read, read.location.open() as container:
        stream = container.streams.subtitles[0]
        assert (stream.language, stream.disposition) == ("zh-Hant", av.stream.Disposition(0))


def test_webvtt_as_mkvmerge_stores_it_is_read(tmp_path):
    mkvmerge = shutil.which("mkvmerge") or pytest.skip("needs mkvmerge")
    video, words = files.write(tmp_path / "in.mp4", PICTURES), tmp_path / "in.vtt"
    words.write_text("WEBVTT\n\nfirst\n00:00.200 --> 00:00.600 line:0\na &lt; <i>b</i>\n")
    subprocess.run([mkvmerge, "-q", "-o", source := tmp_path / "in.mkv", video, words], check=True)
    ((_, _, read),) = cues_of(source)
    assert (webvtt_text(read), webvtt_settings(read)) == ("a &lt; <i>b</i>", "line:0")


def test_a_region_chooses_among_tracks_and_survives(tmp_path):
    source, both = files.write(tmp_path / "in.mp4", PICTURES), tmp_path / "both.mkv"
    paths = tuple(tmp_path / f"in.{tag}.srt" for tag in ("pt-PT", "pt-BR"))
    for path in paths:
        path.write_text(f"00:00:00,200 --> 00:00:00,600\n{path.name}\n")
    convert(source, both, writing={"added_subtitles": paths})
    for wanted, count in (("pt-BR", 1), ("pt", 2), ("pt-AO", 2)):
        assert not convert(both, tmp_path / f"{wanted}.mp4", writing={"subtitle_tracks": (wanted,)})
        assert files.stream_kinds(tmp_path / f"{wanted}.mp4").count("mov_text") == count
    assert files.cues_in(tmp_path / "pt-BR.mp4") == [(0.2, 0.6, "in.pt-BR.srt")]
    assert b"elng\0\0\0\0pt-BR\0" in (tmp_path / "pt-BR.mp4").read_bytes()


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_a_track_in_another_encoding_is_never_guessed(suffix, tmp_path):
    def legacy(container, video):
        return files.subtitle_packets(container, [(0.2, 0.6, "Привет")], encoding="cp1251")

    source, output = (
        files.write(tmp_path / "in.mkv", PICTURES, prepare=legacy),
        tmp_path / f"out{suffix}",
    )
    with pytest.raises(InputError, match="--subtitle-encoding 0="):
        convert(source, tmp_path / "refused.mp4")
    convert(source, output, edit=Edit(encodings=TextEncodings(of_tracks="windows-1251")))
    assert files.cues_in(output) == [(0.2, 0.6, "Привет")]


@pytest.mark.parametrize(
    ("name", "language"),
    [
        ("cat.srt", None),
        ("cat.pt_br.srt", "pt-BR"),
        ("cat.zh-Hant-TW.srt", "zh-Hant-TW"),
        ("cat.en.hi.srt", "en"),
        ("cat.hi.srt", "hi"),
        ("2_English.srt", "en"),
        ("my-words.srt", None),
        ("Catch.The.Man.srt", None),
    ],
)
def test_a_files_name_gives_its_language(name, language, tmp_path):
    Path(tmp_path, name).write_text(CLEAN, "utf-16")
    file = open_subtitle_file(tmp_path / name, TextEncodings(), "videos/cat.mp4")
    assert file.metadata.get("language") == language


def test_an_empty_file_is_called_so(tmp_path):
    (path := tmp_path / "film.srt").touch()
    with pytest.raises(InputError, match="is empty"):
        open_subtitle_file(path, TextEncodings())
