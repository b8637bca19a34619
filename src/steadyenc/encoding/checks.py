"""Options that contradict each other, and files that cannot be used, found before any work."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, cast

from steadyenc.choices import Structure
from steadyenc.encoding.settings import Settings
from steadyenc.errors import SettingsError
from steadyenc.media.inputs.options import Input
from steadyenc.media.options import STANDARD_STREAM
from steadyenc.runtime.destinations import check_destinations, check_standard_output


def check_streaming(settings: Settings) -> None:
    if settings.writing.verify and settings.output is None and settings.streaming.server:
        raise SettingsError("--verify reads the output again; record one with -o")
    if settings.editing.zones and (settings.live or settings.method.name != "steady"):
        raise SettingsError("--zone sets a floor for the method steady, and not live; leave it out")
    if settings.live and settings.editing.poster:
        raise SettingsError(
            "--poster looks at the whole video, which --live never does; leave it out"
        )
    if settings.live:
        if settings.tuning.structure is not Structure.LOW_DELAY:
            raise SettingsError("--live has no B frames; leave out --structure")
        if settings.method.is_controller and settings.budget.target.qp is None:
            raise SettingsError(f"with --live, {settings.method.name} cannot search; give --qp")
        refuse_second_reading(settings, "--live never looks ahead or back")
    if settings.writes_to_pipe:
        cause = "a pipe or standard output cannot be taken back"
        refuse_second_reading(replace(settings, auto_scale=False, spool=False), cause)
        if settings.writing.verify:
            raise SettingsError("--verify reads the output again, so it cannot go to a pipe")


def refuse_second_reading(settings: Settings, cause: str) -> None:
    """Refuse the options that need the whole of the input, or the output, more than once."""
    for option, advice in settings.rereading_options.items():
        raise SettingsError(f"{option} needs whole files, and {cause}; {advice}")


def check_outputs(settings: Settings, images: Iterable[Path] = ()) -> None:
    if settings.writes_to_standard_output:
        check_standard_output()
    others = [*images, *settings.other_inputs]
    source = settings.source_path or _descriptor(settings.source)
    inputs = [each for each in (source, *others) if each is not None]
    output = None if settings.writes_to_pipe else settings.output
    outputs = {
        "--output": output,
        "--stats": settings.records.stats,
        "--report": settings.records.report,
        "--poster": settings.editing.poster,
    }
    check_destinations(inputs, outputs, settings.overwrite)


def _descriptor(source: Input) -> int | None:
    """Of standard input, or of a file that the caller has opened."""
    try:
        return 0 if source is STANDARD_STREAM else cast(BinaryIO, source).fileno()
    except (AttributeError, OSError, ValueError):
        return None
