"""The report, in a real browser."""

import base64
import io
import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import av
import clips
import numpy as np
import pytest

import steadyenc
from steadyenc.choices import FrameType
from steadyenc.quality.flicker import Flicker
from steadyenc.records import FrameRecord
from steadyenc.report.comparison import Comparison
from steadyenc.report.evidence import Evidence, Exhibits, Footage
from steadyenc.report.page import write_page
from steadyenc.report.pictures import rgb
from steadyenc.report.statistics import About, Statistics
from steadyenc.vbv import BufferLimit
from steadyenc.video import Picture, VideoFormat

BROWSER_NAMES = ("chromium", "chromium-browser", "google-chrome")
QUIET_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
PATIENCE_MILLISECONDS = 180_000  # a busy machine is no fault of the page
pytestmark = pytest.mark.slow
MARKUP_NAME = '<img src=x onerror=alert(1)> & "%{x}" <!--<script>.mp4'


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    program = next(filter(None, map(shutil.which, BROWSER_NAMES)), None)
    if program is None:
        pytest.skip("there is no Chromium on PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET_FLAGS)


@pytest.fixture
def visit(browser):
    """Opens a page, and fails the test on any console message, error or request."""
    faults = []

    def open_page(path, **options):
        page = browser.new_page(offline=True, **options)
        page.set_default_timeout(PATIENCE_MILLISECONDS)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on(
            "request", lambda request: request.is_navigation_request() or faults.append(request)
        )
        page.goto(path.as_uri())
        return page

    yield open_page
    assert faults == []


def assert_lines_are_drawn(page, selector, count):
    boxes = [line.bounding_box() for line in page.locator(f"{selector} .curve").all()]
    assert sum(box["width"] > 100 and box["height"] > 10 for box in boxes) >= count


def test_the_page_works(visit, tmp_path, source, pictures, make_encode):
    encoded = make_encode(pictures).rename(tmp_path / MARKUP_NAME)
    path = tmp_path / "page.html"
    result = steadyenc.measure(source, encoded, maxrate="60k", report=path)
    page = visit(path)
    assert page.locator(".subject b").first.inner_text() == MARKUP_NAME
    assert page.evaluate("[...document.images].every(image => image.naturalWidth === 96)")
    assert_lines_are_drawn(page, ".chart.time", 3)
    assert page.locator(".chart .keyframe").count() == result.summary.keyframe_count

    chart = page.locator(".chart .plot")
    chart.hover(position={"x": 400, "y": 100})
    label = page.locator(".readings").text_content()
    score, index = re.search(r"([\d.]+) VMAF · frame (\d+)", label).groups()
    assert float(score) == pytest.approx(result.frames[int(index)].vmaf, abs=0.006)
    assert "kbit in the buffer" in label

    def seconds_shown():
        first, *_, last = chart.locator(".tick").all_text_contents()
        return float(last[2:]) - float(first[2:])

    page.mouse.down()
    chart.hover(position={"x": 600, "y": 100}, force=True)
    page.mouse.up()
    assert seconds_shown() < 0.6
    page.click(".whole")
    assert seconds_shown() > 1.7

    wipe = page.locator(".wipe:visible")
    before = wipe.screenshot()
    wipe.click(position={"x": 40, "y": 100})
    assert wipe.locator(".handle").bounding_box()["x"] - wipe.bounding_box()["x"] < 60
    assert wipe.screenshot() != before
    page.wait_for_function("() => getComputedStyle(document.querySelector('.turn')).opacity == 0")


def test_curves_fit_a_dark_phone(visit, tmp_path, source):
    path = tmp_path / "page.html"
    rates = ["60k", "90k", "140k", "240k"]
    steadyenc.compare(
        source, bitrates=rates, methods="fixed-qp", preset="ultrafast", metrics="psnr", report=path
    )
    page = visit(path, color_scheme="dark", viewport={"width": 360, "height": 740})
    assert "or the same worst frames" in page.inner_text("h1")
    assert_lines_are_drawn(page, ".chart.bitrate", 4)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(20, 23, 27)"
    page.locator("main > .tabs button").last.click()
    page.get_by_role("button", name="x264 two-pass", exact=True).click()
    assert "All figures of x264 two-pass" in page.inner_text("article:visible")
    assert_lines_are_drawn(page, ".chart.time:visible", 2)


# For each table in view: whether it is cut off, whether it says so, and its rows' directions.
TABLES = """[...document.querySelectorAll(".table")]
  .filter(table => table.checkVisibility()).map(table => ({
    isCut: table.querySelector("table").offsetWidth > table.clientWidth + 1,
    hasHint: table.querySelector(".more").checkVisibility(),
    rows: [...table.querySelectorAll("tbody th")].map(cell => cell.textContent),
}))"""
STRAYS = """[...document.querySelectorAll("main *")]
  .filter(part => !part.closest(".scroll, svg")
    && part.getBoundingClientRect().right > innerWidth).length"""


def picture_on_page(image):
    data = base64.b64decode(image.get_attribute("src").partition(",")[2])
    with av.open(io.BytesIO(data)) as container:
        return next(container.decode(video=0)).to_ndarray(format="gray").astype(float)


def test_every_encode_is_shown_on_the_same_frame(visit, tmp_path, source, pictures, make_encode):
    def spoilt(index):
        blank = pictures[index]._replace(y=pictures[index].y // 32 * 32 + 16)
        return [*pictures[:index], blank, *pictures[index + 1 :]]

    # The second lacks two frames, so its own indices are not the source's.
    files = (
        make_encode(spoilt(7), "a.mp4", crf="12"),
        make_encode(spoilt(20)[2:], "b.mp4", crf="12"),
    )
    steadyenc.compare(source, files, metrics="psnr,ssim", report=tmp_path / "page.html")
    page = visit(tmp_path / "page.html", viewport={"width": 360, "height": 740})
    assert "b.mp4, which alone has missing frames at 0:00.000." in page.inner_text("h1")
    assert "more bits" in page.inner_text("header")
    for place, (index, name) in enumerate([(7, "a.mp4"), (20, "b.mp4")]):
        page.locator(".moments button").nth(place).click()
        moment = page.locator(".moment:visible")
        assert f"Here {name} loses most" in moment.inner_text()
        wanted = (pictures[index].y - 16.0) * 255 / 219
        errors = [np.abs(picture_on_page(i) - wanted).mean() for i in moment.locator("img").all()]
        assert [error > 6 for error in errors] == [False, name == "a.mp4", name == "b.mp4"]

    moment.locator("select.left").select_option("a.mp4")
    for shown in ("a.mp4", "b.mp4"):
        moment.locator(".flip").click()
        assert moment.locator(".tag:visible").all_inner_texts() == [shown]
    assert moment.locator("img.left").get_attribute("alt") == "a.mp4, frame 20"

    panes = "it => [...it.querySelectorAll('.magnifier canvas')].map(pane => pane.toDataURL())"
    moment.locator(".wipe").hover(position={"x": 5, "y": 5})
    first = moment.evaluate(panes)
    moment.locator(".wipe").hover(position={"x": 300, "y": 200})
    assert len({*first, *moment.evaluate(panes)}) == 6

    tables = page.evaluate(TABLES)
    assert any(table["isCut"] for table in tables) and page.evaluate(STRAYS) == 0
    assert all(table["hasHint"] == table["isCut"] for table in tables)
    rows = [row for table in tables for row in table["rows"]]
    assert all(row.endswith(" is better") for row in rows)
    assert {"PSNR mean higher is better", "PSNR spread lower is better"} <= set(rows)


def clip_on_page(path):
    data = re.search(r"data:video/webm;base64,([^\"]+)", path.read_text(encoding="utf-8"))[1]
    return planes_of(io.BytesIO(base64.b64decode(data)))


def planes_of(file):
    with av.open(file) as container:
        return [
            [np.frombuffer(p, np.uint8).reshape(p.height, -1)[:, : p.width] for p in frame.planes]
            for frame in container.decode(video=0)
        ]


@pytest.fixture
def glitched(tmp_path, source, pictures, make_encode):
    """A page on two encodes, of which the second lacks two frames and has a white one."""
    white = pictures[20]._replace(y=np.full_like(pictures[20].y, 235))
    spoilt = [*pictures[:10], *pictures[12:20], white, *pictures[21:]]
    files = make_encode(pictures, "a.mp4"), make_encode(spoilt, "b.mp4", crf="12")
    steadyenc.compare(source, files, metrics="psnr", report=tmp_path / "page.html")
    return tmp_path / "page.html", files


def test_what_plays_is_the_encodes_own_pixels_in_step(source, glitched):
    path, files = glitched
    wanted, first, second = (planes_of(str(file)) for file in (source, *files))
    second[10:10] = [second[9]] * 2  # a viewer would go on seeing the frame before the gap
    for played, *frames in zip(clip_on_page(path), wanted, first, second, strict=True):
        for plane, parts in zip(played, zip(*frames, strict=True), strict=True):
            assert np.array_equal(plane, np.vstack(parts))


def test_the_page_of_one_encode_opens_on_its_damage(tmp_path, source, pictures, make_encode):
    u = pictures[20].u.copy()
    u[8:16, 24:32] = 20  # which PSNR, of luma, does not see
    encoded = make_encode([*pictures[:20], pictures[20]._replace(u=u), *pictures[21:]])
    steadyenc.measure(source, encoded, metrics="psnr", report=tmp_path / "page.html")
    text = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert re.search(r'"button"><b>(.*?)</button>', text)[1] == "0:00.800</b> A glitch"


# The left and the right picture under the slider, each as its mean green.
GREENS = """figure => [...figure.querySelectorAll(".wipe canvas")].map(canvas => {
    const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
    copy.drawImage(canvas, 0, 0);
    const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
    return data.reduce((sum, level, at) => sum + level * (at % 4 === 1), 0) / (data.length / 4);
})"""


def test_every_moment_that_is_named_opens_and_plays(visit, glitched, pictures):
    page = visit(glitched[0])
    named = re.findall(r"(?<!to )\d:\d\d\.\d{3}", page.inner_text("header"))
    links = page.locator("header a").all()
    assert named and [link.inner_text().split()[0] for link in links] == named
    for link in links:
        link.click()
        assert link.inner_text() in page.inner_text(".moment:visible > p")

    moment = page.locator(".moment:visible")
    moment.locator("select.left").select_option("source")
    moment.locator("select.right").select_option("b.mp4")
    moment.locator(".play").click()
    page.wait_for_function("() => document.querySelector('video').currentTime > 0")
    page.locator("video").first.evaluate(
        "video => new Promise(done => { video.pause(); video.onseeked = done;"
        " video.currentTime = 20.5 / 25; })"
    )
    page.wait_for_function(f"it => ({GREENS})(it)[1] > 235", arg=moment.element_handle())
    still = rgb(pictures[20], VideoFormat(96, 64, 25))[..., 1].mean()
    assert moment.evaluate(GREENS)[0] == pytest.approx(still, abs=2)


def test_a_piped_source_makes_a_page(tmp_path, pictures, make_encode):
    piped = make_encode(pictures[:12], "source.ts", crf="5").read_bytes()
    command = ["measure", "-", make_encode(pictures[:12]), "--report", tmp_path / "page.html", "-q"]
    subprocess.run([sys.executable, "-m", "steadyenc", *command], input=piped, check=True)
    assert 'alt="source, frame' in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_encode_writes_a_page_of_its_own_figures(tmp_path, source):
    path = tmp_path / "page.html"
    result = steadyenc.encode(source, tmp_path / "out.mp4", qp=34, preset="ultrafast", report=path)
    values = charted(path, "PSNR")["y"]
    assert values == pytest.approx([frame.psnr_y for frame in result.frames], abs=0.006)


def test_a_single_small_frame_makes_a_page(tmp_path):
    clip = clips.write_clip(tmp_path / "one.mp4", clips.snow(1, 12, 8))
    steadyenc.measure(clip, clip, report=tmp_path / "page.html")
    assert "no flicker to map" in (tmp_path / "page.html").read_text(encoding="utf-8")


def charted(path, title):
    text = re.search(r'application/json">(.*?)</script>', path.read_text(encoding="utf-8"))[1]
    return next(p["lines"][0] for p in json.loads(text)["choices"] if p["title"] == title)


def test_a_film_stays_small_and_keeps_its_dips(tmp_path):
    random, count = np.random.default_rng(0), 2 * 3600 * 24
    dips = {1001: 41.0, 99_999: 35.5, count - 1: 50.25}
    records = [
        FrameRecord(
            i, i / 24, 1 / 24, FrameType.B if i % 20 else FrameType.IDR, 123_456, vmaf=score
        )
        for i, score in enumerate(random.uniform(90, 99, count).tolist())
    ]
    for index, score in dips.items():
        records[index] = replace(records[index], vmaf=score)
    film = Statistics(About("film.mp4", "master.mov", buffer=BufferLimit(5e6, 9e6)), records)
    # The least compressible of pictures.
    noise = Picture(*(random.integers(0, 256, (544 // n, 960 // n), np.uint8) for n in (1, 2, 2)))
    evidence = Evidence(VideoFormat(960, 544, 24), "vmaf")
    for record in records[19:21]:
        evidence.add(record, noise, noise, Flicker(np.ones((34, 60)), np.ones((34, 60), bool)))
    shown = Exhibits(evidence, Footage(evidence.video, *[lambda a, b: [noise] * (b - a)] * 2))
    write_page(tmp_path / "film.html", Comparison((), (film,)), [shown])

    assert (tmp_path / "film.html").stat().st_size < 10_000_000
    series = charted(tmp_path / "film.html", "VMAF")
    points = set(zip(series["x"], series["y"], strict=True))
    assert {(round(index / 24, 3), score) for index, score in dips.items()} <= points
