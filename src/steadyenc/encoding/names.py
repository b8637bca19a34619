"""The output's name, where the user gives none."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from steadyenc.choices import Codec
from steadyenc.errors import InputError, SettingsError
from steadyenc.media.containers import Container

MARK = ".steady"
DEFAULT_SUFFIX = "mp4"
# For an output whose container is left open: the usual one, and two that hold more.
OPEN_CONTAINERS = {Container.MP4: ".mp4", Container.MKV: ".mkv", Container.MOV: ".mov"}


@dataclass(frozen=True)
class OtherNames:
    """The names that an output may take instead of its own."""

    by_container: Mapping[Container, Path] = field(default_factory=dict)
    copy: Path | None = None  # for a copy of the input, which keeps its suffix


@dataclass(frozen=True)
class Keeping:
    """What may be done where an encode would be larger than its input."""

    may_keep_video: bool  # as it is; else the encode is held to the input's size
    copy: Path | None = None  # where a copy of the whole file may go, if the options let one serve
    codec: Codec | None = None  # that the video must already be in
    avoids_losses: bool = False  # by copying the file, whatever its size


def other_default_names(source: Path, output: Path) -> OtherNames:
    others = {container: output.with_suffix(end) for container, end in OPEN_CONTAINERS.items()}
    return OtherNames(others, output.with_name(output.stem + source.suffix))


def default_output(source: Path, suffix: str = DEFAULT_SUFFIX, is_sequence: bool = False) -> Path:
    """talk.mov gives talk.steady.mp4, beside it."""
    stem = source.stem
    if is_sequence and os.path.isdir(source):  # noqa: PTH112 (never raises)
        source = source.resolve()
        stem = source.name
    elif is_sequence:
        stem = re.sub(r"[-_. ]*%\d*d", "", stem) or "images"
    elif not os.path.lexists(source):
        raise InputError(f"there is no file '{source}'; check its name")
    elif not os.path.isfile(source):  # noqa: PTH113
        raise SettingsError(f"'{source}' is not an ordinary file, so name the output with -o")
    return source.parent / f"{stem}{MARK}.{suffix}"


def default_folder(source: Path) -> Path:
    """videos/ gives videos.steady/, beside it."""
    named = source.resolve() if source.name in ("", "..") else source
    return named.parent / f"{named.name}{MARK}"
