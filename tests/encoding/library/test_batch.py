"""Folders of videos: what is written where, and that the originals stay as they were."""

import json
import os
import shutil
from pathlib import Path

import av
import clips
import numpy as np
import pytest
from media import files

from steadyenc.encoding.library.record import RECORD_NAME
from steadyenc.encoding.run import run_encode

QUICK = ("--qp", 40, "--preset", "ultrafast")
LONG_AGO_SECONDS = 1_000_000_000


def tree(folder):
    paths = (path for path in Path(folder).rglob("*") if path.name != RECORD_NAME)
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in paths if p.is_file()}


@pytest.fixture
def library(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lib/2020/.cache").mkdir(parents=True)
    Path("lib/photos").mkdir()
    clips.write_clip("lib/a.mp4", clips.moving_texture(4))
    clips.write_clip("lib/a.mov", clips.still_detail(3))
    for name in ("2020/B.MP4", "2020/.cache/c.mp4", "2020/._B.MP4"):
        shutil.copy("lib/a.mp4", f"lib/{name}")
    Path("lib/photos/x.jpg").write_text("a photo")
    Path("lib/loop").symlink_to(".")
    os.utime("lib/2020/B.MP4", (LONG_AGO_SECONDS, LONG_AGO_SECONDS))


def test_a_tree_is_mirrored_with_its_dates(library, run_cli):
    before = tree("lib")
    code, out, _ = run_cli("encode", "lib", *QUICK)
    written = tree("lib.steady")
    assert code == 0 and tree("lib") == before
    assert sorted(written) == ["2020/B.mp4", "a.mov.mp4", "a.mp4"]
    assert [len(clips.decode_file(f"lib.steady/{name}")) for name in sorted(written)] == [4, 3, 4]
    assert Path("lib.steady/2020/B.mp4").stat().st_mtime == LONG_AGO_SECONDS
    read_bytes = sum(len(before[name]) for name in ("a.mp4", "a.mov", "2020/B.MP4"))
    total = next(line for line in out.splitlines() if line.startswith("total"))
    assert f"{(read_bytes - sum(map(len, written.values()))) / 1000:.1f} kB" in total
    assert "3 encoded, 4 other files passed over" in total
    assert all(name in out for name in ("x.jpg", "c.mp4", "loop"))
    assert "NOT the 4 other files" in out.splitlines()[-1]


def test_a_stopped_batch_goes_on_and_never_walks_its_own_output(library, run_cli):
    command = ("encode", "lib", "-o", "lib/out", *QUICK)
    assert run_cli(*command).code == 0
    Path("lib/out/a.mp4").unlink()
    finished = Path("lib/out/a.mov.mp4").stat().st_ino
    code, _, err = run_cli(*command)
    assert code == 1 and "--skip-existing" in err
    code, out, _ = run_cli(*command, "--skip-existing")
    assert code == 0 and "1 encoded, 2 already there" in out
    assert sorted(tree("lib/out")) == ["2020/B.mp4", "a.mov.mp4", "a.mp4"]
    assert Path("lib/out/a.mov.mp4").stat().st_ino == finished


def test_no_bad_file_stops_the_rest(library, run_cli):
    Path("lib/0-text.mp4").write_text("no video")
    Path("lib/photos/gone.mov").symlink_to("nowhere")
    clips.write_clip("lib/1-short.mp4", clips.black(1))  # refused as a fault of --start
    code, out, err = run_cli("encode", "lib", "-o", "out", "--start", "0.05", *QUICK)
    assert code == 1 and "3 of 6" in err and "3 encoded, 3 failed" in out
    assert sorted(os.listdir("out")) == [RECORD_NAME, "2020", "a.mov.mp4", "a.mp4"]  # noqa: PTH208


def test_an_original_that_is_smaller_is_copied_under_its_own_suffix(library, run_cli):
    assert run_cli("encode", "lib/a.mp4", "-o", "lib/small.mkv", *QUICK).code == 0
    command = ("encode", "lib", "-o", "out", "--keep-smaller", "--qp", 20, "--preset", "ultrafast")
    code, out, _ = run_cli(*command, "--stats", "out/{name}.csv")
    assert code == 0 and "3 encoded, 1 original kept" in out
    assert tree("out")["small.mkv"] == Path("lib/small.mkv").read_bytes()
    assert "small.mp4" not in tree("out") and "2020/B.csv" in tree("out")
    assert "4 already there" in run_cli(*command, "--skip-existing").out


def test_an_output_never_lands_on_another_original(library, run_cli):
    Path("lib/2020/2020").mkdir()
    shutil.copy("lib/a.mov", "lib/2020/2020/d.mov")
    shutil.copy("lib/a.mp4", "lib/2020/d.mp4")
    before = tree("lib")
    code, _, err = run_cli("encode", "lib/2020", "-o", "lib", "--overwrite", *QUICK)
    assert code == 1 and "same file as the input" in err and tree("lib") == before


def test_several_folders_keep_their_names(library, run_cli):
    shutil.copytree("lib/2020", "more")
    assert run_cli("encode", "lib/2020", "more", "-o", "out", "-q", *QUICK) == (0, "", "")
    assert sorted(tree("out")) == ["2020/B.mp4", "more/B.mp4"]


@pytest.fixture
def rerun(tmp_path, monkeypatch, run_cli):
    """A folder with one video that has been encoded, and the command to go on with it."""
    monkeypatch.chdir(tmp_path)
    Path("lib").mkdir()
    clips.write_clip("lib/a.mov", clips.moving_texture(4))

    def run(*more, folder="lib"):
        return run_cli("encode", folder, "-o", "out/", "--skip-existing", *QUICK, *more)

    assert run().out.endswith("Every original is fully represented.\n")
    return run


def frame_counts():
    return {path.name: len(clips.decode_file(path)) for path in Path("out").glob("[!.]*")}


def test_the_record_names_the_input_its_settings_and_its_scores(rerun):
    entry = json.loads(Path("out", RECORD_NAME).read_text())
    assert (entry["version"], entry["input"]["path"]) == (1, "../lib/a.mov")
    assert entry["settings"] == {"preset": "ultrafast", "qp": 40}
    assert f"{entry['metric'].upper()} {entry['worst']:.2f}" in rerun().out


def test_a_new_twin_never_takes_the_name_of_an_earlier_output(rerun):
    Path("lib/a.mov").unlink()  # as its owner would, once it is encoded
    clips.write_clip("lib/a.mp4", clips.still_detail(3))
    assert rerun().code == 0 and "1 already there" in rerun().out
    assert frame_counts() == {"a.mp4": 4, "a.mp4.mp4": 3}


def test_a_changed_input_replaces_its_output_but_another_video_is_not_lost(rerun):
    first = Path("out/a.mp4").read_bytes()
    clips.write_clip("lib/a.mov", clips.still_detail(3))
    assert "1 encoded" in rerun().out and frame_counts() == {"a.mp4": 3}
    assert [path.read_bytes() for path in Path("out").glob(".*.replaced")] == [first]


def test_an_edit_that_keeps_the_size_and_the_date_is_seen(rerun):
    path = Path("lib/a.mov")
    before = path.stat()
    path.write_bytes(path.read_bytes().replace(b"VideoHandler", b"Five stars!!"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "1 encoded" in rerun().out and "1 already there" in rerun().out


def test_a_trial_of_a_part_is_not_taken_for_the_whole(rerun):
    Path("out/a.mp4").unlink()
    assert "1 encoded" in rerun("--duration", 0.05).out and frame_counts()["a.mp4"] < 4
    out = rerun("--duration", 0.05).out
    assert "1 already there" in out and out.endswith("1 file lost what --duration left out.\n")
    assert not json.loads(rerun("--duration", 0.05, "--json").out)["is_fully_represented"]
    assert "1 encoded" in rerun().out and frame_counts() == {"a.mp4": 4}
    assert "1 already there" in rerun("--duration", 0.05).out and frame_counts() == {"a.mp4": 4}


def test_making_an_output_again_spares_a_strangers_file(rerun):
    Path("out/a.mp4").unlink()
    rerun("--duration", 0.05, "--container", "mkv")
    Path("out/a.mp4").write_text("somebody's own")
    assert rerun().code == 1 and tree("out")["a.mp4"] == b"somebody's own"


def test_a_part_that_was_taken_over_is_not_taken_for_the_whole(rerun):
    Path("out/a.mp4").unlink()
    rerun("--duration", 0.05)
    Path("out", RECORD_NAME).unlink()
    assert "1 already there" in rerun("--duration", 0.05).out
    assert "1 encoded" in rerun().out and frame_counts() == {"a.mp4": 4}


def test_an_output_with_its_positions_is_not_taken_for_one_to_share(rerun):
    before = tree("out")
    code, out, _ = rerun("--share")
    assert code == 1 and "another folder" in out and tree("out") == before


def test_a_card_that_uses_its_names_again_costs_no_earlier_file(rerun):
    for card, video in (("first", clips.moving_texture(4)), ("second", clips.still_detail(3))):
        clips.write_clip("lib/a.mov", video)
        for name in ("a.xmp", "b.jpg"):
            Path("lib", name).write_text(f"{card} {name}")
        assert rerun("--copy-others").code == 0
    kept = set(tree("out").values())
    assert {b"first a.xmp", b"first b.jpg", b"second a.xmp", b"second b.jpg"} <= kept


def test_an_input_that_changes_while_it_is_read_is_not_called_saved(rerun, monkeypatch):
    def encode_then_grow(*arguments):
        result = run_encode(*arguments)
        with Path("lib/a.mov").open("ab") as file:
            file.write(b"\0\0\0\x08free")
        return result

    Path("out/a.mp4").unlink()
    with monkeypatch.context() as patch:
        patch.setattr("steadyenc.encoding.library.videos.run_encode", encode_then_grow)
        code, out, _ = rerun()
    assert code == 1 and "INCOMPLETE" in out and "1 encoded" in rerun().out


def test_twins_keep_their_own_sidecars(rerun):
    clips.write_clip("lib/a.mp4", clips.still_detail(3))
    for name in ("a.mov.xmp", "a.mp4.xmp"):
        Path("lib", name).write_text(name)
    assert rerun().code == 0
    sidecars = {name: data for name, data in tree("out").items() if name.endswith(".xmp")}
    assert sidecars == {"a.mp4.xmp": b"a.mov.xmp", "a.mp4.mp4.xmp": b"a.mp4.xmp"}


def only_file_of(folder, run_cli, *more):
    out = run_cli("encode", folder, "--preset", "ultrafast", "--json", *more).out
    (file,) = json.loads(out)["files"]
    return file


@pytest.mark.parametrize("codec", ["png", "rawvideo"])
@pytest.mark.parametrize(
    ("alphas", "status"), [([128], "kept"), ([255, 255, 128], "kept"), ([255], "encoded")]
)
def test_a_video_that_would_lose_its_transparency_is_kept(alphas, status, codec, tmp_path, run_cli):
    (folder := tmp_path / "lib").mkdir()
    pixels = np.random.default_rng(0).integers(100, 110, (64, 96, 4), np.uint8)
    with av.open(folder / "logo.mov", "w") as container:
        stream = container.add_stream(codec, 25, width=96, height=64, pix_fmt="rgba")
        for alpha in alphas:
            pixels[..., 3] = alpha
            container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels.copy(), "rgba")))
        container.mux(stream.encode())
    file = only_file_of(folder, run_cli)
    assert (file["status"], file["losses"]) == (status, [])


@pytest.mark.parametrize(("sides", "status"), [((64, 128), "kept"), ((128, 64), "encoded")])
def test_a_video_whose_picture_grows_midway_is_kept(sides, status, tmp_path, run_cli):
    (folder := tmp_path / "lib").mkdir()
    pictures = (clips.moving_texture(3, side, side) for side in sides)
    parts = (files.write(tmp_path / "part.h264", each, settings="qp=4") for each in pictures)
    (folder / "call.h264").write_bytes(b"".join(part.read_bytes() for part in parts))
    assert only_file_of(folder, run_cli)["status"] == status


def test_interlaced_video_keeps_every_field_and_passes_the_audit(tmp_path, run_cli):
    (folder := tmp_path / "lib").mkdir()
    fields = clips.moving_texture(24, 192, 128, speed=4)
    for first, second in zip(fields[::2], fields[1::2], strict=True):
        first.y[1::2] = second.y[1::2]
    files.write(folder / "tape.mp4", fields[::2], settings="qp=1:tff=1")
    file = only_file_of(folder, run_cli, "--quality", 93)
    assert len(clips.decode_file(file["output"])) == 24 and not file["losses"]
    assert run_cli("measure", folder, tmp_path / "lib.steady", "--fail-under", 93).code == 0


def test_a_library_that_is_moved_and_touched_is_still_done(rerun):
    Path("lib").rename("moved")
    os.utime("moved/a.mov", (LONG_AGO_SECONDS, LONG_AGO_SECONDS))
    assert "1 already there" in rerun(folder="moved").out and frame_counts() == {"a.mp4": 4}


def test_an_output_without_a_record_counts_only_if_it_shows_the_input(rerun):
    Path("out", RECORD_NAME).write_text('{"version": 1, "kind": "vid')
    assert "1 already there" in rerun().out
    Path("out/a.mp4").write_bytes(b"")
    assert "1 encoded" in rerun().out
    foreign = clips.write_clip("out/a.mp4", clips.moving_texture(4, seed=5))
    before = Path(foreign).read_bytes()
    code, out, _ = rerun()
    assert code == 1 and "1 failed" in out and Path(foreign).read_bytes() == before


def test_sidecars_follow_their_video_and_other_files_on_request(rerun):
    for name in ("a.en.srt", "a.mov.xmp", "A.AAE", "notes.txt", ".DS_Store"):
        Path("lib", name).write_text(name)
    assert "Passed over in lib: notes.txt" in rerun().out
    assert sorted(tree("out")) == ["a.AAE", "a.en.srt", "a.mp4", "a.mp4.xmp"]
    Path("lib/a.mov.xmp").write_text("five stars")
    assert rerun("--copy-others").out.endswith("Every original is fully represented.\n")
    assert (tree("out")["a.mp4.xmp"], tree("out")["notes.txt"]) == (b"five stars", b"notes.txt")
    Path("out/notes.txt").write_text("edited in the copy")
    assert rerun("--copy-others").code == 1 and tree("out")["notes.txt"] == b"edited in the copy"


def test_a_file_that_lost_frames_saves_nothing_on_any_run(rerun):
    data = files.write(Path("whole.avi"), files.numbered(50), "mpeg4").read_bytes()
    Path("lib/cut.avi").write_bytes(data[: len(data) // 2])
    for code, out, _ in (rerun(), rerun()):
        (row,) = (line for line in out.splitlines() if line.startswith("INCOMPLETE"))
        assert code == 1 and "nothing" in row and "frames are lost" in out
        assert out.splitlines()[-1].startswith("NOT every original")
    document = json.loads(rerun("--json").out)
    assert [file["status"] for file in document["files"]] == ["existed", "incomplete"]


def test_a_large_folder_is_estimated_from_a_few_of_its_files(rerun):
    for number in range(12):
        clips.write_clip(f"lib/{number}.mov", clips.moving_texture(4, seed=number))
    estimate = json.loads(rerun("--estimate", "--json").out)
    assert (estimate["file_count"], estimate["sampled_count"]) == (12, 2)
    written = [file for file in json.loads(rerun("--json").out)["files"] if file["result"]]
    assert estimate["input_bytes"] == sum(file["input_bytes"] for file in written)
    assert estimate["output_bytes"] == pytest.approx(sum(f["output_bytes"] for f in written), 0.2)
