"""hls.js and Shaka Player, in Chromium, against our server on loopback.

To install them: npm install --prefix tests/packaging/players --no-package-lock --ignore-scripts
"""

from pathlib import Path

import ladders
import pytest
from media import files

import steadyenc

pytestmark = pytest.mark.slow

PLAYERS = Path(__file__).with_name("players")
SCRIPTS = {
    "hls": PLAYERS / "node_modules/hls.js/dist/hls.min.js",
    "shaka": PLAYERS / "node_modules/shaka-player/dist/shaka-player.compiled.js",
}
WAYS = [("hls", "master.m3u8"), ("shaka", "manifest.mpd"), ("shaka", "master.m3u8")]


@pytest.fixture(scope="module")
def browser(chromium):
    if not all(script.exists() for script in SCRIPTS.values()):
        pytest.skip("the players are not installed; see the top of this file")
    return chromium


def play(browser, ladder, player, manifest, seek_times, returns=False):
    """`returns` makes hls.js go back to a rung that it has left. Shaka Player always does."""
    with ladders.served(ladder.manifest.parent) as address, browser.new_page() as page:
        page.set_default_timeout(ladders.PATIENCE_MILLISECONDS)
        page.goto(f"{address}/empty")
        page.set_content("<video></video>")
        for script in (SCRIPTS[player], PLAYERS / "play.js"):
            page.add_script_tag(path=script)
        page.evaluate(
            "given => { play(...given).then(r => window.seen = r, e => window.seen = `${e}`) }",
            [player, f"{address}/{manifest}", seek_times, returns],
        )
        seen = page.wait_for_function("window.seen", polling=100).json_value()
    assert isinstance(seen, dict), seen
    assert seen["faults"] == []
    return seen


@pytest.mark.parametrize(("player", "manifest"), WAYS)
def test_it_plays_through_every_rung_and_seeks(browser, made, player, manifest):
    middle = ladders.FLASH_SECONDS + 0.02
    seen = play(browser, made, player, manifest, [middle - 0.04, middle, middle + 0.04])
    assert seen["buffered"] == [pytest.approx([0, 4], abs=0.002)] and seen["reloads"] == []
    assert seen["endSeconds"] == pytest.approx(4, abs=0.03)
    assert sorted(seen["heights"]) == [36, 54, 72]
    assert [darkest > 200 for darkest in seen["brightness"]] == [False, True, False]
    assert sorted(seen["languages"]) == ["de", "en"]
    assert [tuple(cue) for cue in seen["cues"]] == [
        (pytest.approx(0.2), pytest.approx(0.9), "Fish & chips"),
        (pytest.approx(1.3), pytest.approx(2.6), "a --> b\nZwölf"),
    ]


@pytest.fixture(scope="module")
def uneven(tmp_path_factory):
    """Video that starts late, pauses, and ends before its sound."""
    folder = tmp_path_factory.mktemp("uneven")
    times = [0.3 + n / 25 + 0.9 * (n > 14) for n in range(30)]
    sounds = [("flac", files.beeps(2.8, [1]), 0)]
    source = files.write(
        folder / "in.mkv", ladders.flashing(30, 20), settings="qp=10", times=times, sounds=sounds
    )
    options = {"rungs": "72p:150k,36p:60k", "segment": "0.5s", **ladders.QUICK}
    return steadyenc.ladder(source, folder / "out", **options)


@pytest.mark.parametrize(("player", "manifest"), WAYS[:2])
def test_uneven_times_leave_no_hole(browser, uneven, player, manifest):
    """hls.js reads no edit list, so it may load a segment twice at a return or a pause."""
    seen = play(browser, uneven, player, manifest, [2.02, 1.2], returns=True)
    assert seen["buffered"] == [pytest.approx([0, 2.8], abs=0.1)]
    assert sorted(seen["heights"]) == [36, 72]
    assert [darkest > 200 for darkest in seen["brightness"]] == [True, False]
