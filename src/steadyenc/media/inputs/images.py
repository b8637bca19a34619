"""Numbered images as one video."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from steadyenc.errors import InputError
from steadyenc.media.inputs.feeds import Packet, packet_of
from steadyenc.media.inputs.location import Location, is_image, locate, unreadable
from steadyenc.media.inputs.options import SourceOptions
from steadyenc.media.notices import Notices

_NUMBERED = re.compile(r"(.*?)([0-9]+)([^0-9]*)", re.DOTALL)  # of a stem: its last number
_PLACEHOLDER = re.compile(r"%[0-9]*d|#+|\*")


@dataclass(frozen=True)
class Images:
    paths: tuple[Path, ...]
    example = None

    @property
    def count(self) -> int:
        return len(self.paths)

    def packets(self, first: int) -> Iterator[Packet]:
        for path in self.paths[first:]:
            try:
                data = path.read_bytes()
            except OSError as error:
                raise InputError(unreadable(path, error)) from error
            packet = packet_of(data or b"\0")  # an empty packet would end the decoding
            packet.is_keyframe = True  # else a PNG is added to the one before
            yield packet


def locate_images(
    name: str | os.PathLike[str], options: SourceOptions, notices: Notices
) -> Location:
    """From a folder, the first image, or a pattern such as f%04d.png, f####.png or f*.png."""
    path = Path(name)
    if os.path.isdir(path):  # noqa: PTH112 - Path's would raise for a name that is too long
        numbered = _in_folder(path)
    elif os.path.lexists(path) or not _PLACEHOLDER.search(path.name):
        locate(path, options)
        numbered = _from_first(path)
    else:
        before, after = _PLACEHOLDER.split(path.name, 1)
        numbered = _matching(path.parent, before, after)
    if not numbered:
        raise InputError(
            f"there are no numbered images at {name}; "
            "name their folder, the first of them, or a pattern such as frame%04d.png"
        )
    _check_numbers(numbered, notices)
    paths = tuple(image.absolute() for _, image in numbered)
    first = locate(numbered[0][1], options)
    return replace(first, name=str(name), given=name, pictures=Images(paths))


def _listing(folder: Path) -> list[Path]:
    try:
        return [path for path in folder.iterdir() if not path.name.startswith(".")]
    except OSError as error:
        raise InputError(unreadable(folder, error)) from error


def _matching(folder: Path, before: str, after: str) -> list[tuple[int, Path]]:
    """A pattern that is all placeholder, as *.png is, allows any text before the number."""
    shape = re.compile(f"{re.escape(before)}({'' if before else '.*?'})([0-9]+){re.escape(after)}")
    matches = [(match, path) for path in _listing(folder) if (match := shape.fullmatch(path.name))]
    plain = [pair for pair in matches if not pair[0][1]] or matches
    _check_one_series(folder, {f"{before}{match[1]}%d{after}" for match, _ in plain})
    return sorted((int(match[2]), path) for match, path in plain)


def _from_first(path: Path) -> list[tuple[int, Path]]:
    match = _NUMBERED.fullmatch(path.stem)
    if not match or not is_image(path):
        return []
    numbered = _matching(path.parent, match[1], match[3] + path.suffix)
    return [(number, image) for number, image in numbered if number >= int(match[2])]


def _in_folder(folder: Path) -> list[tuple[int, Path]]:
    series = defaultdict(list)
    for path in _listing(folder):
        if is_image(path) and (match := _NUMBERED.fullmatch(path.stem)):
            series[f"{match[1]}%d{match[3]}{path.suffix}"].append((int(match[2]), path))
    _check_one_series(folder, set(series))
    return sorted(pair for numbered in series.values() for pair in numbered)


def _check_one_series(folder: Path, patterns: set[str]) -> None:
    if len(patterns) > 1:
        one, other = sorted(patterns)[:2]
        raise InputError(
            f"{folder} holds more than one sequence, such as {one} and {other}; "
            f"name one, as {folder / one}"
        )


def _check_numbers(numbered: list[tuple[int, Path]], notices: Notices) -> None:
    steps = [(b - a, first, second) for (a, first), (b, second) in pairwise(numbered)]
    for step, first, second in steps:
        if not step:
            raise InputError(f"{first} and {second.name} have the same number; rename one of them")
    usual = min((step for step, _, _ in steps), default=1)
    if gaps := [(first, second) for step, first, second in steps if step > usual]:
        more = f", and in {len(gaps) - 1} more" if len(gaps) > 1 else ""
        notices.say(
            f"images are missing in the gap from {gaps[0][0].name} to {gaps[0][1].name}{more}; "
            "the rest follow without a pause"
        )
