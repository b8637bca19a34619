"""Which files a batch reads, and the names of what it writes."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

from steadyenc.encoding.arguments import parse_path
from steadyenc.encoding.library.contents import Sidecars, read_contents
from steadyenc.encoding.library.record import Record, VideoEntry
from steadyenc.encoding.names import (
    DEFAULT_SUFFIX,
    MARK,
    OPEN_CONTAINERS,
    OtherNames,
    default_folder,
    default_output,
)
from steadyenc.errors import InputError, OutputError, SettingsError
from steadyenc.media.options import STANDARD_STREAM
from steadyenc.runtime.destinations import file_identity


@dataclass
class Item:
    source: Path
    output: Path
    name: str  # what {name} stands for in --stats and --report
    record: Record
    is_found: bool = False  # in a folder, where it was not named itself
    other_names: OtherNames = field(default_factory=OtherNames)
    sidecars: Sequence[Path] = ()
    entry: VideoEntry | None = None  # of an earlier run

    @property
    def names(self) -> list[Path]:
        """All that its video may take, and the one that it took before."""
        others = self.other_names
        earlier = self.record.path(self.entry.output) if self.entry else None
        names = (earlier, self.output, *others.by_container.values(), others.copy)
        return list(dict.fromkeys(filter(None, names)))


class Other(NamedTuple):
    """A file in a folder that is no video to encode."""

    source: Path
    copy: Path
    record: Record


@dataclass
class Layout:
    items: list[Item] = field(default_factory=list)
    others: list[Other] = field(default_factory=list)
    unreadable: list[tuple[Path, InputError]] = field(default_factory=list)  # folders


def lay_out_one(source: Path, output: Path, is_named: bool, is_recorded: bool) -> Layout:
    record = Record.open(output.parent) if is_recorded else Record(output.parent)
    item = Item(source, output, source.stem, record)
    _add_other_names([item], set(), is_open=not is_named)
    if (entry := record.entry_for(source)) and record.path(entry.output) in item.names:
        item.entry = entry
    return Layout([item])


def lay_out(
    inputs: Sequence[str],
    folder: Path | None,
    container: str | None,
    are_sequences: bool = False,
    is_resumed: bool = False,
) -> Layout:
    """Without a folder, each output goes beside its input."""
    layout, sidecars, record_in = Layout(), Sidecars(), cache(Record.open)
    suffix = container or DEFAULT_SUFFIX
    for text in inputs:
        if text == STANDARD_STREAM:
            raise SettingsError("standard input has no name to use in a folder; give -o a file")
        source = parse_path(text, "the input")
        if not are_sequences and not os.path.exists(source):  # noqa: PTH110 (never raises)
            raise InputError(f"there is no file '{source}'; check its name")
        if not are_sequences and source.is_dir():
            inner = Path(source.resolve().name if folder and len(inputs) > 1 else "")
            _add_folder(layout, source, record_in(folder or default_folder(source)), inner, suffix)
        elif folder:
            output = folder / f"{source.stem}.{suffix}"
            layout.items.append(Item(source, output, source.stem, record_in(folder)))
        elif not (is_resumed and MARK in source.suffixes):  # *.mp4 now matches our outputs too
            output = default_output(source, suffix, are_sequences)
            layout.items.append(Item(source, output, source.stem, record_in(output.parent)))
    if not layout.items and not layout.unreadable and os.path.isdir(inputs[0]):  # noqa: PTH112
        raise InputError(
            f"there is no video in the folder '{inputs[0]}'; for images, add --image-sequence"
        )
    _add_other_names(layout.items, _tell_apart(layout.items), is_open=container is None)
    for item in layout.items:
        if not are_sequences and item.output.parent.resolve() != item.source.parent.resolve():
            item.sidecars = sidecars.of(item.source)
    return layout


def _add_folder(layout: Layout, source: Path, record: Record, inner: Path, suffix: str) -> None:
    mirror = record.folder
    if file_identity(mirror / inner) == file_identity(source):
        raise OutputError(f"the output folder '{mirror}' holds the originals; choose another")
    contents = read_contents(source, mirror)
    for path in contents.videos:
        name = (inner / path.relative_to(source)).with_suffix("")
        layout.items.append(Item(path, mirror / f"{name}.{suffix}", str(name), record, True))
    for path in contents.others:
        layout.others.append(Other(path, mirror / inner / path.relative_to(source), record))
    layout.unreadable += contents.unreadable


def _folded(path: Path) -> str:
    """Case is ignored, as many disks ignore it."""
    return os.path.abspath(path).casefold()  # noqa: PTH100 (links must not be followed)


def _stem(item: Item) -> Path:
    return item.output.with_suffix("")


def _tell_apart(items: Sequence[Item]) -> set[str]:
    """Beside a.mp4, a.mov becomes a.mov.mp4. A name stays with the input that first had it.

    Returns the paths that belong to one input or another.
    """
    stems, paths = set[str](), set[str]()
    for record in {item.record for item in items}:
        for known in record.videos.values():
            if os.path.lexists(path := record.path(known.output)):
                stems.add(_folded(record.folder / known.stem))
                paths.add(_folded(path))
    twins = Counter(_folded(item.output) for item in items)
    for item in items:
        entry = item.record.entry_for(item.source)
        stem = entry and item.record.folder / entry.stem
        is_in_place = stem and _folded(stem).startswith(_folded(_stem(item)))
        if entry and stem and is_in_place and os.path.lexists(item.record.path(entry.output)):
            item.entry = entry
            _rename(item, stem)
    for item in items:
        if not item.entry:
            is_second = twins[_folded(item.output)] > 1 and item.source.suffix != item.output.suffix
            free = (
                stem
                for stem in islice(_stems_for(item), is_second, None)
                if _folded(stem) not in stems
                and _folded(Path(f"{stem}{item.output.suffix}")) not in paths
            )
            _rename(item, next(free))
        stems.add(_folded(_stem(item)))
        paths.add(_folded(item.output))
    return paths


def _stems_for(item: Item) -> Iterator[Path]:
    yield (stem := _stem(item))
    yield Path(f"{stem}{item.source.suffix}")
    yield from (Path(f"{stem}-{number}{item.source.suffix}") for number in count(2))


def _rename(item: Item, stem: Path) -> None:
    item.name += stem.name.removeprefix(item.output.stem)
    item.output = Path(f"{stem}{item.output.suffix}")


def _add_other_names(items: Sequence[Item], taken: set[str], is_open: bool) -> None:
    """A copy has the first claim to a name, so that a.mov can stay a.mov."""

    def claim(item: Item, choices: Iterable[Path]) -> Path | None:
        own = set(map(_folded, item.names))
        path = next((p for p in choices if _folded(p) in own or _folded(p) not in taken), None)
        taken.update([_folded(path)] if path else [])
        return path

    for item in items:
        stem, suffix = _stem(item), item.source.suffix
        if suffix.lower() != item.output.suffix.lower():
            own_name = [stem] if stem.name == item.source.name else []
            item.other_names = OtherNames(copy=claim(item, [*own_name, Path(f"{stem}{suffix}")]))
    for item in items if is_open else ():
        stem, own = _stem(item), item.source.suffix
        by_container = {
            container: path
            for container, end in OPEN_CONTAINERS.items()
            if (path := claim(item, [Path(f"{stem}{end}"), Path(f"{stem}{own}{end}")]))
        }
        item.other_names = OtherNames(by_container, item.other_names.copy)
