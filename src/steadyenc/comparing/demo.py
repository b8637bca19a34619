"""The demo: a made-up clip, encoded by steadyenc and by the stock encoder, with its report."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from pathlib import Path

from steadyenc.choices import Codec
from steadyenc.comparing.contest import file_name
from steadyenc.comparing.run import compare
from steadyenc.measuring.demo_clip import DemoClip
from steadyenc.measuring.stock import StockSettings, encode_crf
from steadyenc.report.comparison import Comparison
from steadyenc.report.entrants import CRF_METHOD, EQUAL_TIME_METHOD, STOCK_METHOD, method_of
from steadyenc.runtime.destinations import writing

KEYINT_FRAMES = 25
SOURCE_CRF = 8  # far finer than the encodes that are made from it
SOURCE_NAME, REPORT_NAME = "source.mp4", "report.html"
ENCODE_NAMES = {
    "steady": "steadyenc.mp4",
    STOCK_METHOD: "stock.mp4",
    CRF_METHOD: "stock-crf.mp4",
    EQUAL_TIME_METHOD: "stock-equal-time.mp4",
}


def run_demo(
    folder: Path,
    frame_count: int,
    codec: Codec,
    bitrate_bps: float,
    progress: Callable[[str, float], None],
    notify: Callable[[str], None],
) -> Comparison:
    """The files appear in `folder` together, at the end."""
    with writing(folder), tempfile.TemporaryDirectory(dir=folder) as name:
        scratch = Path(name)
        clip = scratch / SOURCE_NAME
        progress("Making the clip", 0)
        encode_crf(DemoClip(frame_count), clip, StockSettings(preset="veryfast"), SOURCE_CRF)
        comparison = compare(
            clip,
            bitrates=f"{bitrate_bps:f}bps",
            codec=codec,
            keyint=KEYINT_FRAMES,
            keep=scratch,
            report=folder / REPORT_NAME,
            overwrite=True,
            progress=progress,
            notify=notify,
        )
        clip.replace(folder / SOURCE_NAME)
        for method in map(method_of, comparison.entries):
            (scratch / file_name(method, codec)).replace(folder / ENCODE_NAMES[method])
    return comparison
