"""`steadyenc demo`: a made-up clip, encoded by steadyenc and by the stock encoder."""

from __future__ import annotations

from pathlib import Path

import click

from steadyenc.choices import Codec
from steadyenc.cli.display import Display
from steadyenc.cli.reporting import print_lines, terminal_width
from steadyenc.runtime.destinations import check_destinations, writing
from steadyenc.units import format_bitrate, parse_bitrate, parse_choice, parse_number


@click.command("demo", short_help="Encode a made-up clip with steadyenc and the stock encoder.")
@click.option("-o", "--output", default="steadyenc-demo", metavar="FOLDER", show_default=True)
@click.option("--bitrate", default="300k", metavar="RATE", show_default=True)
@click.option("--codec", default="h264", metavar="h264|hevc|av1", show_default=True)
@click.option("--seconds", default=8.0, metavar="LENGTH", show_default=True)
@click.option("--overwrite", is_flag=True, help="Replace the files of an earlier demo.")
def command(output: str, bitrate: str, codec: str, seconds: float, overwrite: bool) -> None:
    """Make a clip with cuts and still areas, encode it each way, and compare the results."""
    from steadyenc.comparing.demo import ENCODE_NAMES, REPORT_NAME, SOURCE_NAME, run_demo
    from steadyenc.measuring.demo_clip import FORMAT
    from steadyenc.report.tables import comparison_lines

    bitrate_bps, chosen = parse_bitrate(bitrate), parse_choice(Codec, codec, "--codec")
    frame_count = round(parse_number(seconds, "--seconds", 0.2, 600) * float(FORMAT.frame_rate))
    folder = Path(output)
    with writing(folder):
        folder.mkdir(exist_ok=True)
    names = (SOURCE_NAME, *ENCODE_NAMES.values(), REPORT_NAME)
    check_destinations([], {name: folder / name for name in names}, overwrite)
    with Display() as display:
        comparison = run_demo(
            folder, frame_count, chosen, bitrate_bps, display.progress, display.notify
        )
    files = (
        ENCODE_NAMES[str(encode.about.settings["method"])] for encode in comparison.line_ups[0]
    )
    print_lines(
        [
            f"{frame_count} frames in four scenes, as {chosen} at {format_bitrate(bitrate_bps)}",
            "",
            *comparison_lines(comparison, terminal_width()),
            "",
            f"The columns are {', '.join(files)}.",
            f"Open {folder / REPORT_NAME} to see the worst moments of each.",
        ]
    )
