"""`measure` on two folders."""

import json
import shutil
import sys
from pathlib import Path

import clips
import pytest

import steadyenc

QUICK = ("--metrics", "psnr")
PICTURES = clips.moving_texture(12)


@pytest.fixture
def trees(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("in/2020", "out/2020"):
        Path(folder).mkdir(parents=True)


def reasons(**options):
    files = steadyenc.audit("in", "out", metrics="psnr", **options).files
    return {file.source.name: [fault.kind for fault in file.verdict.reasons] for file in files}


def test_every_kind_of_bad_copy_fails_and_the_rest_go_on(trees, run_cli):
    for name in ("good", "same", "short", "mute", "absent", "junk", "empty", "other"):
        clips.write_clip(f"in/2020/{name}.mov", PICTURES, tone=True)
    clips.write_clip("out/2020/GOOD.mp4", PICTURES, tone=True)
    shutil.copy("in/2020/same.mov", "out/2020")
    clips.write_clip("out/2020/short.mp4", PICTURES[:4], tone=True)
    clips.write_clip("out/2020/mute.steady.mp4", PICTURES)
    clips.write_clip("out/2020/other.mp4", clips.still_detail(12, seed=3), tone=True)
    Path("out/2020/junk.mp4").write_text("junk")
    Path("out/2020/empty.mp4").touch()
    assert reasons() == {
        "good.mov": [],
        "same.mov": [],
        "short.mov": ["missing-frames"],
        "mute.mov": ["lost-sound"],
        "other.mov": ["other-video"],
        **{f"{name}.mov": ["unreadable"] for name in ("absent", "junk", "empty")},
    }
    code, out, _ = run_cli("measure", "in", "out", *QUICK)
    assert (code, out.splitlines()[-1]) == (3, "The audit FAILED for 6 of 8 videos.")
    printed = json.loads(run_cli("measure", "in", "out", *QUICK, "--json").out)
    assert printed == steadyenc.audit("in", "out", metrics="psnr").to_dict()
    assert (printed["format"], printed["passed"]) == ("steadyenc-audit", False)


def test_one_copy_does_not_serve_two_originals(trees):
    for name in ("in/a.mov", "in/a.mp4", "out/a.mp4"):
        clips.write_clip(name, PICTURES)
    assert reasons() == {"a.mov": ["unreadable"], "a.mp4": []}
    shutil.copy("out/a.mp4", "out/a.mov.mp4")
    assert reasons() == {"a.mov": [], "a.mp4": []}


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege there")
def test_a_link_to_the_original_is_no_copy(trees):
    Path("out/a.mp4").symlink_to(Path(clips.write_clip("in/a.mp4", PICTURES)).resolve())
    assert reasons() == {"a.mp4": ["unreadable"]}


def test_our_own_batch_passes_until_a_sidecar_is_lost(trees, run_cli):
    clips.write_clip("in/2020/a.mov", PICTURES, tone=True)
    Path("in/2020/a.xmp").write_text("five stars")
    Path("in/photo.jpg").write_text("a photo")
    assert run_cli("encode", "in", "-o", "out", "--qp", 14, "--preset", "ultrafast").code == 0
    code, out, _ = run_cli("measure", "in", "out", *QUICK)
    assert code == 0 and "photo.jpg" in out
    assert out.endswith("passed, but the copies lack 1 other file.\n")
    assert run_cli("measure", "in", "out", *QUICK, "--fail-under", 70).code == 3
    Path("out/2020/a.xmp").unlink()
    assert reasons() == {"a.mov": ["lost-sidecars"]}
    assert reasons(allow="lost-sidecars") == {"a.mov": []}
