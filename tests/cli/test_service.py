"""The command line as another program uses it: JSON, settings files and completion."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import steadyenc
from steadyenc.cli.app import app
from steadyenc.cli.service_options import with_config

QUICK = ("--preset", "ultrafast", "--qp", 40, "--duration", 0.4)


def events_of(text):
    events = [json.loads(line) for line in text.splitlines()]
    assert all(event["version"] == 1 for event in events)
    return events


def test_the_result_is_the_document_that_python_gives(folder, run_cli):
    code, out, err = run_cli("encode", "in.mp4", *QUICK, "--json", "--progress", "json")
    printed, events = json.loads(out), events_of(err)
    assert (code, printed["format"], printed["version"]) == (0, "steadyenc-encode", 1)
    assert printed["size_bytes"] == Path(printed["output"]).stat().st_size
    assert printed["worst"] == printed["summary"]["psnr_y"]["worst"] < printed["mean"]
    assert (events[-1]["stage"], events[-1]["share"]) == ("done", 1) and len(events) > 1
    options = {"preset": "ultrafast", "qp": 40, "duration": 0.4, "keep_frames": False}
    assert steadyenc.encode("in.mp4", overwrite=True, **options).to_dict() == printed


def test_an_estimate_as_json(folder, run_cli):
    printed = json.loads(run_cli("encode", "in.mp4", *QUICK, "--json", "--estimate").out)
    assert printed["format"] == "steadyenc-estimate" and printed["duration_seconds"] == 0.4


def test_notes_and_live_status_are_events(folder, run_cli):
    _, out, err = run_cli("encode", "in.mp4", *QUICK, "--share", "--live", "--progress=json", "-q")
    notes = [event["message"] for event in events_of(err) if event["event"] == "note"]
    assert not out and notes[0].startswith("for sharing")


@pytest.mark.parametrize(
    ("arguments", "exit_code", "code"),
    [
        ("in.mp4 --nonsense", 2, "bad_settings"),
        ("in.mp4 -crf 23", 2, "bad_settings"),
        ("in.mp4 --config none.toml", 2, "bad_settings"),
        ("in.mp4 --size 2kB", 2, "size_too_small"),
        ("gone.mp4", 1, "bad_input"),
        ("in.mp4 -o in.mp4", 1, "bad_output"),
    ],
)
def test_errors_have_codes(folder, run_cli, arguments, exit_code, code):
    run = run_cli("encode", *arguments.split(), "--json", "--progress", "json")
    event, printed = events_of(run.err)[-1], json.loads(run.out)
    assert (run.code, event["event"], event["code"]) == (exit_code, "error", code)
    assert (printed["format"], printed["code"]) == ("steadyenc-error", code)
    assert run_cli("encode", "gone.mp4").err.startswith("steadyenc: ")  # nothing lingers


def test_json_stays_out_of_a_stream(folder, run_cli):
    assert run_cli("encode", "in.mp4", "-o", "-", "--json")[:2] == (2, "")


SETTINGS = """
quality = 90
stereo = true
work_dir = "C:/work"
encoder-option = { aq-mode = 2, mbtree = false }

[share]
Size = "8MB"
stereo = false
start = 00:01:30
audio-tracks = [0, "eng"]
"""


@pytest.mark.parametrize(
    ("arguments", "wanted"),
    [
        ("--config a.toml", {"quality": "90", "stereo": True, "work_dir": "C:/work"}),
        ("--config=a.toml", {"encoder_options": ("aq-mode=2", "mbtree=false"), "size": None}),
        ("--config a.toml:share", {"quality": None, "size": "8MB", "stereo": False}),
        ("--config a.toml:share", {"start": "00:01:30", "audio_tracks": "0,eng"}),
        ("--quality 80 --no-stereo --config a.toml", {"quality": "80", "stereo": False}),
        ("--config a.toml:share --bitrate 1M", {"size": None, "quality": None, "bitrate": "1M"}),
        ("--config a.toml -x ref=1", {"encoder_options": ("ref=1",)}),
    ],
)
def test_a_section_beats_the_top_and_the_command_line_beats_both(folder, arguments, wanted):
    Path("a.toml").write_text(SETTINGS, encoding="utf-8-sig", newline="\r\n")
    command = app.get_command(None, "encode")
    words = with_config(command, ["in.mp4", *arguments.split()])
    assert command.make_context("encode", words).params.items() >= wanted.items()


def test_every_command_takes_settings(folder, run_cli):
    Path("a.toml").write_text('json = true\nprogress = "json"\nmetrics = ["psnr"]')
    code, out, err = run_cli("measure", "in.mp4", "in.mp4", "--config", "a.toml")
    assert code == 0 and json.loads(out)["summary"]["vmaf"] is None and events_of(err)


@pytest.mark.parametrize(
    ("text", "section", "advice"),
    [
        ('bitrat = "1M"', "", "no option 'bitrat'; the nearest is bitrate"),
        ("bitrate = 800k", "", "line 1"),
        ("[web]\nshare = true", "", ":web"),
        ("[web]\nshare = true", ":wbe", "choose from web"),
        ('share = "perhaps"', "", "true or false"),
        ("report = true", "", "give a name"),
        ('work-dir = "a"\nwork_dir = "b"', "", "a second time"),
    ],
)
def test_a_bad_settings_file_is_explained(folder, run_cli, text, section, advice):
    Path("a.toml").write_text(text)
    code, _, err = run_cli("encode", "in.mp4", "--config", f"a.toml{section}")
    assert (code, err.count("\n")) == (2, 1) and "'a.toml'" in err and advice in err


@pytest.mark.parametrize(
    ("line", "offer"),
    [
        ("en", "plain,encode"),
        ("encode a.mp4 --bitr", "plain,--bitrate"),
        ("encode a.mp4 -crf 1 --codec he", "plain,hevc"),
        ("ladder a", "file,a"),
    ],
)
def test_a_shell_is_told_what_may_follow(run_cli, monkeypatch, line, offer):
    monkeypatch.setenv("_STEADYENC_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", f"steadyenc {line}")
    monkeypatch.setenv("COMP_CWORD", str(len(line.split())))
    assert run_cli().out.split() == [offer]


@pytest.mark.slow
def test_standard_input_is_saved_for_a_size(folder):
    options = {"size": "22kB", "preset": "ultrafast", "effort": "fast", "metric": "psnr"}
    flags = [f"--{name}={value}" for name, value in options.items()]
    command = [sys.executable, "-m", "steadyenc", "encode", "-", "-o", "piped.mp4", *flags]
    subprocess.run(command, input=Path("in.mp4").read_bytes(), check=True)
    assert sorted(os.listdir()) == ["in.mp4", "piped.mp4"]  # noqa: PTH208
    assert Path("piped.mp4").stat().st_size <= 22_000
