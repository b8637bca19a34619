"""The record in an output folder: which input gave which output, how, and with what losses."""

from __future__ import annotations

import hashlib
import json
import os
import threading
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import msgspec

from steadyenc.errors import OutputError
from steadyenc.runtime import windows
from steadyenc.runtime.destinations import writing

RECORD_NAME = ".steadyenc-record.jsonl"
VERSION = 1


class Stamp(msgspec.Struct, frozen=True):
    """A file as it was. Its path is relative to the record's folder, where it can be."""

    path: str
    size_bytes: int
    modified_ns: int


class VideoEntry(msgspec.Struct, tag_field="kind", tag="video", kw_only=True):
    input: Stamp
    input_sha256: str
    input_changed_ns: int = 0  # see `changed_ns`
    output: Stamp
    stem: str  # the output's path without a suffix, which belongs to this input
    settings: dict[str, Any] = {}  # the keywords of `encode` that were given
    method: str | None = None  # None for an output that was found there
    metric: str | None = None
    mean: float | None = None
    worst: float | None = None
    notes: list[str] = []
    losses: list[str] = []  # those of the notes that name something that the output lacks
    is_incomplete: bool = False  # it lacks frames or tracks


class CopyEntry(msgspec.Struct, tag_field="kind", tag="copy"):
    """A sidecar or other file."""

    output: Stamp


def to_plain(value: object) -> Any:
    """As it reads back from the record."""
    return json.loads(json.dumps(msgspec.to_builtins(value, enc_hook=str)))


def sha256_of(path: Path) -> str:
    if not path.is_file():  # a sequence of images
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def changed_ns(path: Path) -> int:
    """Tag editors can put a file's date back after they write to it, but not this one."""
    with suppress(OSError):
        return windows.changed_ns(path)
    return 0


class Record:
    """Lines are only ever added, so a run that is killed spoils at most its last one."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.videos: dict[str, VideoEntry] = {}  # by the output's path
        self._copies: dict[str, CopyEntry] = {}
        self._by_name: defaultdict[str, list[VideoEntry]] = defaultdict(list)  # of the input
        self._lock = threading.Lock()
        self._is_stored = False

    @classmethod
    def open(cls, folder: Path) -> Self:
        record, path = cls(folder), folder / RECORD_NAME
        record._is_stored = True
        for line in path.read_bytes().splitlines() if os.path.isfile(path) else ():  # noqa: PTH113
            with suppress(ValueError, TypeError, KeyError):  # its file is then checked afresh
                fields = json.loads(line)
                if fields["version"] > VERSION:
                    raise OutputError(f"{path} is from a later steadyenc; upgrade to go on there")
                record._remember(msgspec.convert(fields, VideoEntry | CopyEntry))
        return record

    def _remember(self, entry: VideoEntry | CopyEntry) -> None:
        if isinstance(entry, CopyEntry):
            self._copies[entry.output.path] = entry
        else:
            self.videos[entry.output.path] = entry
            self._by_name[Path(entry.input.path).name].append(entry)

    def add(self, entry: VideoEntry | CopyEntry) -> None:
        # Not msgspec's own JSON, which refuses names that are not Unicode.
        fields = {"version": VERSION, **to_plain(entry)}
        path = self.folder / RECORD_NAME
        with self._lock, writing(path):
            self._remember(entry)
            if self._is_stored:
                with path.open("a+b") as file:
                    file.seek(max(file.tell() - 1, 0))
                    gap = "" if file.read(1) in (b"", b"\n") else "\n"
                    file.write(f"{gap}{json.dumps(fields)}\n".encode())

    def key(self, path: Path) -> str:
        real = path.parent.resolve() / path.name
        with suppress(ValueError):  # on Windows, a path on another drive
            real = Path(os.path.relpath(real, self.folder.resolve()))
        return real.as_posix()

    def path(self, stamp: Stamp) -> Path:
        return self.folder / stamp.path

    def stamp(self, path: Path) -> Stamp:
        try:
            status = path.stat()
        except OSError:
            return Stamp(self.key(path), 0, 0)
        return Stamp(self.key(path), status.st_size, status.st_mtime_ns)

    def is_unchanged(self, stamp: Stamp) -> bool:
        return self.stamp(self.path(stamp)) == stamp

    def is_own_copy(self, path: Path) -> bool:
        entry = self._copies.get(self.key(path))
        return entry is not None and self.is_unchanged(entry.output)

    def is_same_input(self, entry: VideoEntry, source: Path) -> bool:
        """The content is read again only if the file has been moved or touched."""
        stamp = self.stamp(source)
        is_untouched = stamp == entry.input and changed_ns(source) == entry.input_changed_ns
        if is_untouched or stamp.size_bytes != entry.input.size_bytes:
            return is_untouched
        with suppress(OSError):
            return sha256_of(source) == entry.input_sha256 != ""
        return False

    def entry_for(self, source: Path) -> VideoEntry | None:
        """The latest for this path, or else for the same file in a place that it has left."""
        key, named = self.key(source), reversed(self._by_name[source.name])
        entries = [entry for entry in named if self.videos[entry.output.path] is entry]
        moved = (
            entry
            for entry in entries
            if not os.path.lexists(self.path(entry.input)) and self.is_same_input(entry, source)
        )
        return next((e for e in entries if e.input.path == key), None) or next(moved, None)
