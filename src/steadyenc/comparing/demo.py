"""The demo: a made-up clip, encoded by steadyenc and by the stock encoder, with its report."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from steadyenc.choices import Codec
from steadyenc.comparing.contest import Contest, file_name, has_two_passes
from steadyenc.measuring.demo_clip import DemoClip
from steadyenc.measuring.judging import Judging
from steadyenc.measuring.run import write_report
from steadyenc.measuring.session import Session
from steadyenc.measuring.stock import StockSettings, encode_crf
from steadyenc.report.comparison import Comparison
from steadyenc.report.entrants import CRF_METHOD, EQUAL_TIME_METHOD, STOCK_METHOD, method_of
from steadyenc.report.statistics import About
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
        with closing(Session(clip, Judging(), keeps_pictures=True, is_comparison=True)) as session:
            contest = Contest(
                source=clip,
                session=session,
                folder=scratch,
                about=About("", SOURCE_NAME),
                keyint_frames=KEYINT_FRAMES,
                options={},
                names_codecs=False,
                entry_count=3 + has_two_passes(codec),
                progress=progress,
                notify=notify,
            )
            ours = contest.method("steady", codec, bitrate=bitrate_bps)
            rivals = contest.rivals(codec, ours)
            equal = tuple(contest.equal_time(codec, ours, rivals[-1]))
            comparison = Comparison(((ours, *rivals),), equal_time=(equal,))
            write_report(folder / REPORT_NAME, comparison, contest.measured, overwrite=True)
        clip.replace(folder / SOURCE_NAME)
        for method in map(method_of, comparison.entries):
            (scratch / file_name(method, codec)).replace(folder / ENCODE_NAMES[method])
    return comparison
