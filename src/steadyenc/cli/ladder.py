"""`steadyenc ladder`. Values pass to `steadyenc.ladder` as they were written, which checks them."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import steadyenc
from steadyenc.cli import edit_options, encode_options
from steadyenc.cli.display import Display
from steadyenc.cli.reporting import print_document, print_lines, printable
from steadyenc.cli.sections import SectionedCommand, switch, value
from steadyenc.units import format_bitrate, format_clock, format_size

if TYPE_CHECKING:
    from steadyenc.packaging.result import Ladder
    from steadyenc.packaging.rungs import Rung


PASSES = "passes every rule that can be checked from its files"


def _as_in_encode(names: str) -> list[click.Option]:
    known = {one.name: one for options in encode_options.SECTIONS.values() for one in options}
    return [known[name] for name in names.split()]


SECTIONS: dict[str, list[click.Option]] = {
    "Common options": [
        value("-o --output", "FOLDER", "Where the manifests and segments go."),
        switch("--plan", "Print the rungs, their sizes and the likely time; write nothing."),
        value("--top-quality", "SCORE", "The top rung's worst VMAF. Default: 93.", float),
        value("--min-bitrate", "RATE", "Of the lowest rung. Default: 145k or less."),
        value("--max-bitrate", "RATE", "The most for the highest rung."),
        value("--fit", "1080p", "Bound the shorter side of the highest rung."),
        value("--rungs", "SIZE:RATE,...", "Or set them by hand, as 1080p:5M,720p:3M,360p:800k."),
        value("--segment", "TIME", "The length of a segment and of a GOP. Default: 4s."),
        value("--codec", "NAME,...", "As h264,av1. Default: h264, and hevc for HDR rungs."),
        value("--report", "FILE", "Write a page of each rung's curve and worst moments: .html."),
        switch(
            "--verify", "Check the result against Apple's rules. INPUT may be a ladder's folder."
        ),
        switch("--overwrite", "Replace a ladder that is there."),
        switch("--json as_json", "Print the result as JSON."),
        switch("-q --quiet", "Print only notes and errors."),
    ],
    "Picture": [
        *_as_in_encode("start duration fps crop rotate deinterlace denoise video_stream"),
        switch("--sdr", "Leave out the HDR rungs."),
    ],
    "Tracks": [
        value("--audio", "RATE|none", "Of stereo; surround gets as much a channel. Default: 128k."),
        *_as_in_encode("audio_tracks subtitle_tracks add_subtitles"),
        switch("--stereo", "Leave out the surround renditions."),
    ],
    "Editing": edit_options.SHARED_OPTIONS,
    "Encoding": _as_in_encode("effort preset deflicker workers work_dir cluster"),
}


@click.command(
    "ladder",
    cls=SectionedCommand,
    sections=SECTIONS,
    short_help="Write a video for adaptive streaming, by HLS and DASH.",
)
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
def command(inputs: tuple[str, ...], as_json: bool, quiet: bool, **options: Any) -> None:
    """Encode INPUT at the sizes and bitrates that suit it, into one set of segments with an HLS
    playlist and a DASH manifest, ready for any static web server."""
    options["source"] = inputs if inputs[1:] or options["join"] else inputs[0]
    if options["verify"] and options["output"] is None and os.path.isdir(inputs[0]):  # noqa: PTH112
        return _verify(Path(inputs[0]), quiet)
    given = {name: choice for name, choice in options.items() if choice not in (None, ())}
    with Display(quiet) as display:
        ladder = steadyenc.ladder(progress=display.progress, notify=display.notify, **given)
    if as_json:
        print_document(ladder.to_dict())
    elif options["plan"] or not quiet:
        print_lines(_closing_lines(ladder))
        if options["verify"] and not options["plan"]:
            print_lines([f"It {PASSES}"])


def _verify(folder: Path, quiet: bool) -> None:
    from steadyenc.packaging.rules.verification import verify_ladder

    with Display(quiet) as display:
        verify_ladder(folder, folder, "make it again, with --overwrite", display.notify)
    if not quiet:
        click.echo(printable(f"{folder} {PASSES}"))


def _closing_lines(ladder: Ladder) -> Iterator[str]:
    from steadyenc.report.typesetting import table_lines

    rows = [_row(rung, ladder.duration_seconds) for rung in reversed(ladder)]
    titles = [title for title in rows[0] if any(row[title] for row in rows)]
    yield from table_lines([titles, *([row[title] for title in titles] for row in rows)])
    if any(rung.is_sampled for rung in ladder):
        yield "~ is the worst of a sample of the frames; --verify scores them all."
    for kind, tracks in (("Sound", ladder.sounds), ("Subtitles", ladder.subtitles)):
        names = [
            f"{track.name} (surround)" if (track.channels or 0) > 2 else track.name
            for track in tracks
        ]
        if names:
            yield f"{kind}: {', '.join(names)}"
    size, length = format_size(ladder.size_bytes), format_clock(ladder.duration_seconds)
    if ladder.expected_seconds is None:
        yield f"Wrote {ladder.master_playlist} and {ladder.manifest}: {length}, {size} in all"
    else:
        yield (
            f"Expect about {size} in all for {length} of video, and about"
            f" {format_clock(max(ladder.expected_seconds, 1))} of encoding on this machine."
        )


def _row(rung: Rung, duration_seconds: float) -> dict[str, str]:
    from steadyenc.packaging.rungs import format_worst

    forecast = None if rung.playlist else rung.expected_quality
    return {
        "Codec": str(rung.family),
        "Picture": str(rung.size),
        "Bitrate": format_bitrate(rung.average_bps or rung.bitrate_bps),
        "Peak": format_bitrate(rung.peak_bps) if rung.peak_bps else "",
        "Size": format_size(rung.size_bytes or rung.bitrate_bps * duration_seconds / 8),
        "Worst VMAF in trial": "" if forecast is None else f"{forecast:.0f}",
        "Worst VMAF": "~" * rung.is_sampled + format_worst(rung.worst_quality),
    }
