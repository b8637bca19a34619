"""Remakes report.png from the demo's page. Needs the development extras and Chromium on PATH."""

import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

WIDTH = 1000
OFFLINE_FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    subprocess.run([sys.executable, "-m", "steadyenc", "demo", "-o", folder], check=True)
    flags = [*OFFLINE_FLAGS, "--disable-gpu", "--disable-sync", "--no-first-run"]
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
    page = browser.new_page(viewport={"width": WIDTH, "height": 800}, offline=True)
    page.goto(Path(folder, "report.html").as_uri())
    bottom = page.locator("figure.chart.time").first.bounding_box()
    region = {"x": 0, "y": 0, "width": WIDTH, "height": bottom["y"] + bottom["height"] + 8}
    screenshot = Image.open(io.BytesIO(page.screenshot(full_page=True, clip=region)))
screenshot.save(Path(__file__).with_name("report.png"), optimize=True)
