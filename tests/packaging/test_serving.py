"""`steadyenc serve`: what it answers, and its page and the report in Chromium."""

import gzip
import http.client
import shutil
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import ladders
import pytest
from rtmp_server import wait_until

from steadyenc.packaging.rungs import format_worst

pytestmark = pytest.mark.slow


def get(address, path, method="GET", **headers):
    connection = http.client.HTTPConnection(urlsplit(address).netloc)
    connection.request(method, path, headers={k.replace("_", "-"): v for k, v in headers.items()})
    response = connection.getresponse()
    return response.status, response.headers, response.read()


@pytest.fixture(scope="module")
def site(made, tmp_path_factory):
    folder = shutil.copytree(made.manifest.parent, tmp_path_factory.mktemp("served") / "site")
    (folder.parent / "private.txt").write_text("private")
    (folder / ".hidden").write_text("private")
    (folder / "link.txt").symlink_to(folder.parent / "private.txt")
    return folder


@pytest.fixture(scope="module")
def address(site):
    with ladders.served(site) as address:
        yield address


def test_files_come_with_their_types_and_in_ranges(address, site):
    types = {
        ".m3u8": "application/vnd.apple.mpegurl",
        ".mpd": "application/dash+xml",
        ".m4s": "video/iso.segment",
        ".mp4": "video/mp4",
        ".vtt": "text/vtt",
        ".jpg": "image/jpeg",
    }
    for suffix, kind in types.items():
        path = next(site.rglob(f"*{suffix}"))
        name, data = f"/{path.relative_to(site).as_posix()}", path.read_bytes()
        status, headers, body = get(address, name)
        assert (status, headers.get_content_type(), body) == (200, kind, data)
        status, headers, body = get(address, name, Range="bytes=2-9")
        assert (status, headers["Content-Range"], body) == (
            206,
            f"bytes 2-9/{len(data)}",
            data[2:10],
        )
    assert get(address, "/manifest.mpd", Range="bytes=999999-")[0] == 416
    packed = get(address, "/master.m3u8", Accept_Encoding="gzip")[2]
    assert gzip.decompress(packed) == (site / "master.m3u8").read_bytes()


def test_nothing_outside_the_folder_is_served(address, site):
    outside = site.parent / "private.txt"
    for path in ("/../private.txt", "/%2e%2e/private.txt", f"/{outside}", "/link.txt", "/.hidden"):
        assert get(address, path)[0] == 404
    assert get(address, "/a%00")[0] == get(address, f"/{next(site.glob('h264*')).name}")[0] == 404
    assert get(address, "/manifest.mpd", Host="other.invalid")[0] == 400
    assert get(address, "/manifest.mpd", "PUT")[0] == 405


def test_the_command_prints_its_address_and_serves(site):
    command = [sys.executable, "-m", "steadyenc", "serve", site]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().split()[1]
            assert address.startswith("http://127.0.0.1:") and b"<video" in get(address, "/")[2]
        finally:
            process.terminate()


def test_a_taken_port_and_a_wrong_folder_get_one_line(site, run_cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        run = run_cli("serve", site, "--port", taken.getsockname()[1])
    assert (run.code, run.err.count("\n")) == (1, 1) and "--port" in run.err
    run = run_cli("serve", site.parent)
    assert (run.code, run.err.count("\n")) == (1, 1) and "holds a ladder" in run.err


@pytest.fixture
def page(chromium):
    with chromium.new_page() as page:
        page.set_default_timeout(ladders.PATIENCE_MILLISECONDS)
        faults = []
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        yield page
        assert faults == []


def until(page, condition):
    """By polling, since the page's policy forbids the `eval` of `wait_for_function`."""
    wait_until(
        lambda: page.evaluate(f"(video => {condition})(document.querySelector('video'))"), 180
    )


def test_the_page_plays_switches_rungs_and_shows_thumbnails(page, address, made):
    page.goto(address)
    for rung in (made[1], made[-1], made[0]):
        page.select_option("#rung", rung.playlist.parent.name)
        until(page, f"video.videoHeight === {rung.height}")
    page.get_by_text(f"Showing {made[0].name}").wait_for()
    page.select_option("#sound", label="German")
    page.select_option("#subtitles", label="French")
    until(page, "video.textTracks[0].cues?.length === 2 && video.textTracks[1].cues?.length === 4")
    width = page.locator("#position").bounding_box()["width"]
    page.hover("#position", position={"x": 0.6 * width, "y": 2})
    style = page.locator("#thumbnail").get_attribute("style")
    assert "1.jpg" in style and "-256px 0px" in style and "width: 128px" in style
    page.locator("#position").fill("2.5")
    page.click("#play")
    until(page, "video.ended")
    assert page.locator("#fault").is_hidden()


def test_the_report_has_a_verdict_one_chart_of_rungs_and_the_viewer(page, made):
    page.goto((made.manifest.parent / "a.html").as_uri())
    assert format_worst(made[-1].worst_quality) in page.inner_text("h1")
    curves = page.get_by_role("img", name="Worst frame, VMAF against bitrate")
    assert all(f"{rung.height}p" in curves.text_content() for rung in made)
    page.get_by_role("button", name=made[0].name).click()
    moment = page.locator("figure.moment:visible")
    assert moment.locator(".tag").all_text_contents() == ["source", made[0].name]
    moment.get_by_role("button", name="Flip").click()
    assert moment.locator(".wipe input").input_value() == "100"
