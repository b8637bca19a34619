"""What the releases promised still holds. Things may be added; removing one fails here.

The files in released/VERSION/ were written by that release, from the clip that `ramp` makes.
"""

import csv
import inspect
import json
import re
import shutil
import signal
import time
from pathlib import Path

import clips
import numpy as np
import pytest
from released import promises

import steadyenc
from steadyenc.choices import Codec, Metric, Structure
from steadyenc.cli.app import Stopped, app
from steadyenc.control import one_pass
from steadyenc.control.model_file import read_model
from steadyenc.methods.registry import all_methods
from steadyenc.report.statistics import read_statistics

RELEASES = FIRST, SECOND = [Path(__file__).with_name("released") / n for n in ("0.1.0", "0.2.0")]

ENCODE = (
    "encode ramp.y4m -o own.mp4 --method lirc-qc --bitrate 100k --maxrate 200k --bufsize 200k"
    " --preset ultrafast --model model.json"
)


@pytest.fixture
def ramp(tmp_path, monkeypatch):
    """The current folder holds ramp.y4m, its subtitles and the released model."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(FIRST / "model.json", tmp_path)
    rows, columns = np.indices((48, 64))
    with Path("ramp.y4m").open("wb") as file:
        file.write(b"YUV4MPEG2 W64 H48 F25:1 Ip\n")
        for moved in (columns + 2 * frame for frame in range(8)):
            luma = (moved**2 + rows * moved + 3 * rows**2) // 8 % 200 + 20
            file.write(b"FRAME\n" + luma.astype(np.uint8).tobytes() + bytes([128]) * 32 * 48)
    Path("ramp.en.srt").write_text("1\n00:00:00,100 --> 00:00:00,300\nHello\n")
    return Path("ramp.y4m")


def slowly():
    """Frames for long enough that a live encode reports its status."""
    for _ in range(4):
        yield np.zeros((48, 64, 3), np.uint8)
        time.sleep(0.3)


def lacks(value, names):
    return [name for name in names.split() if not hasattr(value, name)]


def fields(document, path=""):
    """The path of every field that holds something, with the kind of its value."""
    if isinstance(document, dict):
        return {each for key, value in document.items() for each in fields(value, f"{path}/{key}")}
    if isinstance(document, list):
        return {each for item in document for each in fields(item, path)}
    return {(path, isinstance(document, str))} if document is not None else set()


def columns(path):
    with path.open(encoding="utf-8", newline="") as file:
        return set(next(csv.reader(file)))


def attributes(manifest):
    return set(re.findall(r"[\w-]+(?==)", manifest.read_text(encoding="utf-8")))


def assert_holds_the_released_fields(name, release=FIRST):
    released, written = (json.loads(path.read_bytes()) for path in (release / name, Path(name)))
    assert written["format"] == released["format"]
    assert written["version"] == released["version"] == 1
    assert {each for each in fields(released) - fields(written) if "/notes" not in each[0]} == set()


def test_the_public_names():
    assert set(promises.NAMES.split()) <= set(steadyenc.__all__) and not lacks(
        steadyenc, promises.NAMES
    )
    for name in ("EncoderError", "InputError", "OutputError", "SettingsError"):
        assert issubclass(getattr(steadyenc, name), steadyenc.SteadyencError)
    assert issubclass(steadyenc.SettingsError, ValueError)


@pytest.mark.parametrize("function", promises.KEYWORDS)
def test_the_parameters_and_their_defaults(function):
    parameters = inspect.signature(getattr(steadyenc, function)).parameters
    first = list(parameters.values())[:2]
    for each, (name, default) in zip(first, promises.POSITIONAL[function].items(), strict=True):
        assert each.name == name and default in (
            promises.REQUIRED,
            each.default,
        )  # it may gain a default
    assert all(each.kind is each.POSITIONAL_OR_KEYWORD for each in first)
    for default, names in promises.KEYWORDS[function].items():
        assert {name: parameters[name].default for name in names.split()} == dict.fromkeys(
            names.split(), default
        )
    assert all(each.default is not promises.REQUIRED for each in list(parameters.values())[2:])


@pytest.mark.parametrize("command", promises.FLAGS)
def test_the_flags(command):
    flags = {
        name + ("" if option.is_flag else "=")
        for option in app.get_command(None, command).params
        for name in option.opts + option.secondary_opts
        if name.startswith("-")
    }
    assert set(promises.FLAGS[command].split()) - flags == set()


def test_the_methods_and_the_judges(ramp):
    steadyenc.measure(ramp, ramp, metrics=promises.JUDGES.split())
    assert set(promises.METHODS.split()) <= set(all_methods())


def test_the_exit_codes(ramp, run_cli, monkeypatch):
    quick = ["-o", "out.mp4", "--qp", "40", "--preset", "ultrafast"]
    assert run_cli("encode", "absent.mp4", *quick).code == 1
    assert run_cli("encode", ramp, *quick, "--keyint", "often").code == 2
    assert run_cli("encode", ramp, *quick).code == 0
    assert run_cli("measure", ramp, "out.mp4", "--metric", "psnr", "--fail-under", "60").code == 3
    for stop, code in ((KeyboardInterrupt(), 130), (Stopped(signal.SIGTERM), 143)):

        def interrupted(*arguments, stop=stop, **options):
            raise stop

        monkeypatch.setattr("steadyenc.methods.one_pass.method.encode_one_pass", interrupted)
        assert run_cli("encode", ramp, *quick, "--overwrite").code == code


def test_the_results_attributes(ramp):
    result = steadyenc.encode(ramp, "out.mp4", qp=30, preset="ultrafast")
    statistics = steadyenc.measure(ramp, "out.mp4", maxrate="200k")
    comparison = steadyenc.compare(ramp, ["out.mp4"], vmaf=False)
    assert isinstance(result, steadyenc.EncodeResult)
    assert isinstance(statistics, steadyenc.Statistics)
    assert isinstance(comparison, steadyenc.Comparison)
    summary = statistics.summary
    ladder = steadyenc.ladder(ramp, "ladder", rungs="48p:100k", preset="ultrafast")
    assert isinstance(ladder, steadyenc.Ladder) and isinstance(ladder[0], steadyenc.Rung)
    estimate = steadyenc.estimate(ramp, quality=80, preset="ultrafast")
    assert isinstance(estimate, steadyenc.Estimate)
    statuses = []
    steadyenc.encode(slowly(), "live.ts", live=True, qp=30, raw_fps=25, status=statuses.append)
    for value, names in (
        (ladder, promises.LADDER),
        (ladder[0], promises.RUNG),
        (estimate, promises.ESTIMATE),
        (statuses[0], promises.LIVE_STATUS),
        (summary.qualities["vmaf"], promises.QUALITY),
        (result, promises.RESULT),
        (result.frames[0], promises.RECORD),
        (result.summary, promises.SUMMARY),
        (statistics, promises.STATISTICS),
        (statistics.about, promises.ABOUT),
        (statistics.frames[0], promises.RECORD),
        (summary, promises.SUMMARY),
        (summary.vmaf, promises.QUALITY),
        (summary.vmaf.worst_moments[0], promises.MOMENT),
        (summary.buffer, promises.BUFFER),
        (comparison, promises.COMPARISON),
    ):
        assert not lacks(value, names)


def test_the_flicker_figures(tmp_path):
    still = clips.write_clip(tmp_path / "still.y4m", clips.still_detail(3))
    assert not lacks(steadyenc.measure(still, still, vmaf=False).summary.flicker, promises.FLICKER)


def test_statistics_are_still_written_with_every_field(ramp, run_cli):
    assert run_cli(*ENCODE.split(), "--stats", "statistics.json").code == 0
    assert_holds_the_released_fields("statistics.json")
    assert run_cli("measure", ramp, "own.mp4", "--stats", "statistics.csv").code == 0
    for release in RELEASES:
        assert columns(release / "statistics.csv") <= columns(Path("statistics.csv"))


def test_the_default_methods_statistics_and_info_keep_their_fields(ramp, run_cli):
    options = "--bitrate 100k --maxrate 200k --preset ultrafast --add-subtitles ramp.en.srt"
    run = run_cli("encode", ramp, "-o", "own.mp4", *options.split(), "--stats", "statistics.json")
    assert run.code == 0
    assert_holds_the_released_fields("statistics.json", SECOND)
    Path("info.json").write_text(run_cli("info", "own.mp4", "--json").out)
    assert_holds_the_released_fields("info.json", SECOND)


def test_a_released_ladder_is_replaced_by_one_that_says_as_much(ramp, run_cli):
    """The stored ladder lacks its video, which the repository does not hold."""
    shutil.copytree(SECOND / "ladder", "ladder")
    (released_subtitles,) = Path("ladder").glob("text*")
    Path("ramp.en.srt").write_text("1\n00:00:00,100 --> 00:00:00,300\nGoodbye\n")
    options = "--rungs 48p:100k --add-subtitles ramp.en.srt --preset ultrafast --overwrite"
    assert run_cli("ladder", ramp, "-o", "ladder", *options.split()).code == 0
    assert not released_subtitles.exists()
    for name in ("master.m3u8", "manifest.mpd"):
        assert attributes(SECOND / "ladder" / name) <= attributes(Path("ladder", name))


@pytest.mark.slow
def test_a_comparison_is_still_written_with_every_field(ramp):
    rates = ["40k", "60k", "90k", "140k"]
    options = {"methods": ["r-lambda"], "preset": "ultrafast", "stats": "comparison.json"}
    comparison = steadyenc.compare(ramp, bitrates=rates, metrics="psnr,xpsnr", **options)
    assert not lacks(comparison.deltas[0], promises.DELTA)
    assert_holds_the_released_fields("comparison.json", SECOND)
    steadyenc.compare(ramp, bitrates=rates, overwrite=True, vmaf=False, **options)
    assert_holds_the_released_fields("comparison.json")


@pytest.mark.parametrize("name", ["statistics.json", "statistics.csv"])
def test_released_statistics_open(name):
    summary = read_statistics(FIRST / name).summary
    assert (summary.frame_count, summary.keyframe_count) == (8, 1)
    assert summary.bitrate_bps == pytest.approx(81_800, abs=50)
    assert (summary.psnr_y.mean, summary.psnr_y.worst) == pytest.approx((44.70, 42.22), abs=0.005)


@pytest.mark.parametrize("name", ["statistics.json", "statistics.csv"])
def test_the_later_judges_of_released_statistics_open(name):
    statistics = read_statistics(SECOND / name)
    assert statistics.summary.bitrate_bps == pytest.approx(101_350, abs=50)
    assert statistics.summary.qualities["vmaf"].worst == pytest.approx(96.92, abs=0.005)
    if name.endswith("csv"):  # which `measure` wrote
        first = statistics.frames[0]
        assert (first.xpsnr, first.colour, first.texture) == (52.866167, 100, 98.532286)


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_the_encodes_of_a_released_comparison_open(release, tmp_path):
    encodes = json.loads((release / "comparison.json").read_bytes())["encodes"]
    assert len(encodes) == 8
    for encode in encodes:
        (tmp_path / "one.json").write_text(json.dumps(encode))
        assert read_statistics(tmp_path / "one.json").summary.bits == encode["summary"]["bits"]


def test_a_released_model_predicts_as_it_did():
    model = read_model(FIRST / "model.json", Codec.H264, Structure.LOW_DELAY, Metric.PSNR)
    predicted = model.first.predict([0.5]), model.later.predict([0.5, 30, 2])
    assert predicted == pytest.approx((36.4930, 33.7859), abs=1e-4)


@pytest.mark.slow
def test_released_labels_spare_the_encodes(ramp, run_cli, monkeypatch):
    pytest.importorskip("sklearn")
    shutil.copytree(FIRST / "labels", "labels")
    monkeypatch.setattr("steadyenc.training.train.TARGET_QPS", (30, 33, 36))
    monkeypatch.setattr("steadyenc.training.sweeps.run_sweep", None)
    options = "-o model.json --overwrite --preset ultrafast --accuracy 90 --work-dir labels"
    run = run_cli("train", ramp, *options.split())
    assert run.code == 0 and "3 samples" in run.out
    assert_holds_the_released_fields("model.json")


def test_the_released_controller_example_works(ramp, monkeypatch):
    monkeypatch.setattr(one_pass, "__path__", [*one_pass.__path__, str(FIRST)])
    result = steadyenc.encode(ramp, "out.mp4", bitrate="40k", method="leaky-bucket")
    assert result.frames[0].qp == 30 < result.frames[1].qp
    assert result.frames[1].details["debt_seconds"] > 0
