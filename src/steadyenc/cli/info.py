"""`steadyenc info`."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from steadyenc.cli.encode_options import SECTIONS
from steadyenc.cli.reporting import print_lines
from steadyenc.cli.sections import SectionedCommand, switch, value
from steadyenc.units import format_clock

if TYPE_CHECKING:
    from collections.abc import Iterator

    from steadyenc.media.output.preview import Preview

FORMAT_VERSION = 1
_BORROWED = {"codec", "fit", "start", "duration", "video_stream"}  # from `encode`
_SECTIONS = {
    "Options": [
        value("-o --output", "PATH", "The output that you plan; nothing is written. Default: MP4."),
        switch("--json", "Print the same as JSON."),
        *(one for options in SECTIONS.values() for one in options if one.name in _BORROWED),
        *SECTIONS["Tracks"],
    ],
    "Picture": SECTIONS["Picture"],
    "Other inputs": [one for one in SECTIONS["Other inputs"] if one.name not in _BORROWED],
}


@click.command(
    "info",
    cls=SectionedCommand,
    sections=_SECTIONS,
    short_help="List a file's tracks, and what an encode would do with each.",
)
@click.argument("source", metavar="FILE")
def command(source: str, output: str | None, **given: Any) -> None:
    """List the tracks of FILE, and what `encode` would do with each under the same options."""
    from steadyenc.codecs.registry import default_codec
    from steadyenc.encoding.keywords import EncodeKeywords
    from steadyenc.encoding.parsing import parse_settings
    from steadyenc.media import open_source
    from steadyenc.media.output.preview import preview

    as_json = given.pop("json")
    options = {name: setting for name, setting in given.items() if setting not in (None, ())}
    settings = parse_settings(EncodeKeywords(source, output or "output.mp4", **options))
    notes: list[str] = []
    with open_source(settings.source, settings.reading, notes.append) as opened:
        writing = replace(
            settings.writing, codec=settings.encoder.codec or default_codec(opened.format)
        )
        found = preview(opened, settings.container, writing, notes.append)
    if as_json:
        tracks = [track._asdict() for track in found.tracks]
        about = {**found._asdict(), "tracks": tracks, "notes": notes}
        click.echo(json.dumps({"version": FORMAT_VERSION, **about}, indent=2))
        return
    print_lines(_lines(opened.name, found, settings.container.label))
    print_lines(f"Note: {note}" for note in notes)


def _lines(name: str, found: Preview, container: str) -> Iterator[str]:
    length = f", {format_clock(found.duration_seconds)}" if found.duration_seconds else ""
    yield f"{name}: {found.format}{length}"
    yield ""
    rows = [("Track", "In the input", f"In {container}")]
    for track in found.tracks:
        title = track.title and f'"{track.title}"'
        facts = (track.codec, track.form, track.language, title, *track.flags)
        rows.append((f"{track.kind} {track.number}", ", ".join(filter(None, facts)), track.outcome))
    widths = [max(len(row[column]) for row in rows) for column in (0, 1)]
    for track_name, held, outcome in rows:
        yield f"{track_name:{widths[0]}}  {held:{widths[1]}}  {outcome}"
    yield ""
    if found.picture_metadata:
        yield f"Kept with the video: {', '.join(found.picture_metadata)}"
    if found.chapters:
        yield f"Chapters: {found.chapters}"
    for tag, text in found.tags.items():
        yield f"Tag {tag}: {text}"
