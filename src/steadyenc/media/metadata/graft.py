"""Moves what FFmpeg's muxer cannot write from one MP4 or MOV into another, box for box.

That is XMP, cameras' own notes, and whole tracks of kinds that FFmpeg does not know, such as a
phone's spatial sound and an action camera's telemetry.
"""

from __future__ import annotations

import copy
import io
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple, cast

import numpy as np
from av.container import InputContainer
from numpy.typing import NDArray

from steadyenc.media.boxes import (
    Box,
    chunk_offsets,
    chunk_sizes,
    places,
    set_chunk_offsets,
)
from steadyenc.media.containers import Container
from steadyenc.media.inputs.location import Location
from steadyenc.media.metadata.user_data import UserData, read_user_data, xmp_of

_VIDEO_ID = 1  # the muxer numbers tracks from one, and the video is first
_BLOCK_BYTES = 2**22
_MDAT_HEADER_BYTES = 16


class _Track(NamedTuple):
    box: Box
    offsets: NDArray[np.int64]
    sizes: NDArray[np.int64]


@dataclass
class Graft:
    location: Location
    user_data: UserData
    tracks: dict[int, _Track] = field(default_factory=dict)  # by their IDs in the input
    time_scale: int = 1
    video_id: int = 0

    def kind_of(self, track_id: int) -> bytes | None:
        return _kind(self.tracks[track_id].box) if track_id in self.tracks else None

    def keep_tracks(self, ids: Collection[int]) -> None:
        self.tracks = {number: self.tracks[number] for number in ids}

    @property
    def most_bytes(self) -> int:
        """What it adds to a file."""
        boxes = [track.box for track in self.tracks.values()]
        samples = sum(int(t.sizes.sum()) + 4 * len(t.sizes) for t in self.tracks.values())
        size = self.user_data.size_bytes + sum(len(bytes(box)) for box in boxes) + samples
        return size and size + 3 * _MDAT_HEADER_BYTES

    def apply(self, path: Path, container: Container) -> None:
        """To a finished file whose index comes before its samples."""
        if not self.most_bytes:
            return
        with path.open("r+b") as file:
            place = next(place for place in places(file) if place.kind == b"moov")
            movie, end = Box.read(file, place), file.seek(0, io.SEEK_END)
            self.user_data.add_to(movie, container)
            is_wide = end + self.most_bytes + len(bytes(movie)) >= 2**32
            offsets = [chunk_offsets(track) for track in movie.all(b"trak")]
            if self.tracks:
                offsets += self._append_samples(file)
                self._add_tracks(movie)
            growth = 0
            for _ in range(2):  # the first round gives the index its size
                for track, own in zip(movie.all(b"trak"), offsets, strict=True):
                    set_chunk_offsets(track, own + growth, is_wide)
                growth = len(bytes(movie)) - (place.end - place.start)
            _shift(file, place.end, growth)
            file.seek(place.start)
            file.write(bytes(movie))
            file.seek(0, io.SEEK_END)
            file.writelines(map(bytes, self.user_data.last_boxes(container)))

    def _append_samples(self, file: BinaryIO) -> list[NDArray[np.int64]]:
        """Returns where each track's chunks now lie."""
        size = _MDAT_HEADER_BYTES + sum(int(track.sizes.sum()) for track in self.tracks.values())
        file.write((1).to_bytes(4) + b"mdat" + size.to_bytes(8))
        offsets = []
        with cast(Path, self.location.path).open("rb") as original:
            for track in self.tracks.values():
                offsets.append(file.tell() + np.cumsum(track.sizes) - track.sizes)
                for offset, length in zip(track.offsets, track.sizes, strict=True):
                    original.seek(offset)
                    file.write(original.read(length))
        return offsets

    def _add_tracks(self, movie: Box) -> None:
        header = movie.one(b"mvhd")
        first = header.number(len(header.data) - 4)
        ids = {old: first + n for n, old in enumerate(self.tracks)}
        header.set_number(len(header.data) - 4, first + len(ids))
        place = movie.children.index(movie.all(b"trak")[-1]) + 1
        boxes = [copy.deepcopy(track.box) for track in self.tracks.values()]
        for box in boxes:
            _renumber(box, {self.video_id: _VIDEO_ID, **ids})
            _rescale(box, header.number(header.after_dates) / self.time_scale)
        movie.children[place:place] = boxes


def read_graft(location: Location, opened: InputContainer, video_id: int) -> Graft:
    """All that an input offers. Only an MP4 or MOV that is a file has more than XMP."""
    if location.is_pipe or not (location.path and opened.format.name.startswith("mov,")):
        return Graft(location, UserData(xmp_of(location, opened)))
    with location.path.open("rb") as file:
        found = (Box.read(file, place) for place in places(file) if place.kind == b"moov")
        movie = next(found, Box(b"moov"))
        graft = Graft(location, read_user_data(file, movie))
        length = file.seek(0, io.SEEK_END)
    graft.user_data.xmp = graft.user_data.xmp or xmp_of(location, opened)
    if movie.all(b"mvhd") and not movie.all(b"mvex"):  # fragments have no index
        header = movie.one(b"mvhd")
        graft.time_scale, graft.video_id = header.number(header.after_dates) or 1, video_id
        graft.tracks = _whole_tracks(movie, length)
    return graft


def _whole_tracks(movie: Box, file_bytes: int) -> dict[int, _Track]:
    tracks = {}
    for box in movie.all(b"trak"):
        try:
            header, track = box.one(b"tkhd"), _Track(box, chunk_offsets(box), chunk_sizes(box))
            if track.sizes.min() >= 0 and (track.offsets + track.sizes).max() <= file_bytes:
                tracks[header.number(header.after_dates)] = track
        except (IndexError, ValueError):
            continue  # it is damaged or empty, and will be named as lost
    return tracks


def _kind(track: Box) -> bytes:
    return b"".join(box.data[8:12] for box in track.all(b"mdia", b"hdlr"))


def _renumber(track: Box, ids: dict[int, int]) -> None:
    header = track.one(b"tkhd")
    header.set_number(header.after_dates, ids[header.number(header.after_dates)])
    if _kind(track) in (b"soun", b"vide"):
        header.set_number(0, header.number(0) & ~1)  # not enabled, so that ours are what plays
    for references in track.all(b"tref"):
        for box in references.children:
            old = (box.number(offset) for offset in range(0, len(box.data), 4))
            box.data = b"".join(ids[number].to_bytes(4) for number in old if number in ids)
        references.children = [box for box in references.children if box.data]


def _rescale(track: Box, factor: float) -> None:
    """A track's duration and its edits are counted in the movie's time scale."""
    header = track.one(b"tkhd")
    fields = [(header, header.after_dates + 8)]
    for edits in track.all(b"edts", b"elst"):
        fields += [(edits, n) for n in range(8, len(edits.data), 2 * edits.time_bytes + 4)]
    for box, offset in fields:
        size = box.time_bytes
        box.set_number(offset, min(round(box.number(offset, size) * factor), 256**size - 1), size)


def _shift(file: BinaryIO, start: int, distance: int) -> None:
    """Moves all from `start` on towards the end, in place."""
    end = file.seek(0, io.SEEK_END)
    while end > start:
        begin = file.seek(max(end - _BLOCK_BYTES, start))
        block = file.read(end - begin)
        file.seek(begin + distance)
        file.write(block)
        end = begin
