import shutil

import ladders
import pytest

import steadyenc

BROWSER_NAMES = ("chromium", "chromium-browser", "google-chrome")
FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync", "--mute-audio"),
    *("--disable-background-networking", "--disable-component-update"),
    "--autoplay-policy=no-user-gesture-required",
]


@pytest.fixture(scope="module")
def chromium():
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    program = next(filter(None, map(shutil.which, BROWSER_NAMES)), None)
    if program is None:
        pytest.skip("there is no Chromium on PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


@pytest.fixture(scope="session")
def film(tmp_path_factory):
    return ladders.write_film(tmp_path_factory.mktemp("film") / "film.mkv")


@pytest.fixture(scope="session")
def made(film):
    """One ladder for all the tests that only read."""
    folder = film.parent / "site" / "film"
    return steadyenc.ladder(
        film, folder, rungs=ladders.RUNGS, segment="1s", report=folder / "a.html", **ladders.QUICK
    )
