"""What photo managers and cameras add to a file, and FFmpeg does not pass on."""

from __future__ import annotations

import io
import re
from dataclasses import dataclass, field
from typing import BinaryIO

from av.container import InputContainer

from steadyenc.media.boxes import Box, Place, places
from steadyenc.media.containers import Container
from steadyenc.media.inputs.location import Location

XMP_TAG = "XMP"  # where Matroska keeps it
_XMP_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")  # XMP Specification, part 3
_XMP_TEXT = re.compile(rb"<x:x(?:mp|ap)meta\b.*?</x:x(?:mp|ap)meta>", re.DOTALL)
_HOLD_XMP_AT_AN_END = ("avi", "asf", "flv")
_END_BYTES = 2**20
# User data that FFmpeg passes on as tags and chapters, or that describes the old streams.
_NOT_NOTES = {b"XMP_", b"chpl", b"free", b"hinf", b"hnti", b"loci", b"meta", b"name", b"skip"}
_QUICKTIME_TAG_SIGN = b"\xa9"
# XMP, and Sony's description of the old streams.
_NOT_NOTE_UUIDS = (_XMP_UUID, b"PROF")
_STRUCTURE = {
    *(b"ftyp", b"moov", b"mdat", b"free", b"skip", b"wide", b"junk", b"pnot", b"PICT", b"pdin"),
    *(b"moof", b"mfra", b"sidx", b"ssix", b"styp", b"prft", b"emsg"),
}
_C2PA_UUID = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")  # a signature of the old bytes
_MOST_BOX_BYTES = 2**26  # they are held in memory; a guess, far above any that cameras write
_INSTA360_MARK = b"8db42d694ccc418790edff439fe026bf"  # ends gyroscope data that is in no box


@dataclass
class UserData:
    xmp: bytes = b""
    notes: list[Box] = field(default_factory=list)  # of the movie's user data
    movie_notes: list[Box] = field(default_factory=list)  # beside its tracks, as Canon's
    outer_notes: list[Box] = field(default_factory=list)  # beside the movie, as Sony's
    immovable: set[str] = field(default_factory=set)  # the names of what no new file can hold

    @property
    def _boxes(self) -> list[Box]:
        return [*self.notes, *self.movie_notes, *self.outer_notes]

    @property
    def size_bytes(self) -> int:
        return len(self.xmp) + sum(len(bytes(box)) for box in self._boxes)

    def drop_notes(self) -> set[str]:
        """Returns the names of all but the XMP."""
        names = self.immovable | {_name(box.kind) for box in self._boxes}
        self.notes, self.movie_notes, self.outer_notes, self.immovable = [], [], [], set()
        return names

    def add_to(self, movie: Box, container: Container) -> None:
        xmp = [Box(b"XMP_", self.xmp)] if self.xmp and container is Container.MOV else []
        if notes := self.notes + xmp:
            if not movie.all(b"udta"):
                movie.children.append(Box(b"udta"))
            movie.one(b"udta").children += notes
        movie.children += self.movie_notes

    def last_boxes(self, container: Container) -> list[Box]:
        """XMP comes first, as Samsung's notes are found from the end of the file."""
        has_xmp = bool(self.xmp) and container is Container.MP4
        return [Box(b"uuid", _XMP_UUID + self.xmp)] * has_xmp + self.outer_notes


def xmp_of(location: Location, opened: InputContainer) -> bytes:
    """For any input but an MP4 or MOV, whose own comes from `read_user_data`."""
    if opened.format.name not in _HOLD_XMP_AT_AN_END or location.is_pipe or not location.path:
        return opened.metadata.get(XMP_TAG, "").encode(errors="replace")
    with location.path.open("rb") as file:
        head = file.read(_END_BYTES)
        found = _XMP_TEXT.findall(head) + _XMP_TEXT.findall(_tail(file, _END_BYTES))
    return found[-1] if found else b""


def read_user_data(file: BinaryIO, movie: Box) -> UserData:
    found = UserData()
    outer = [place for place in places(file) if _may_be_note(place)]
    small = [place for place in outer if place.end - place.start <= _MOST_BOX_BYTES]
    found.immovable = {_name(place.kind) for place in outer if place not in small}
    if movie.all(b"gps "):  # a dashcam's list of places among the old samples
        found.immovable.add("gps")
    if not small and _tail(file, len(_INSTA360_MARK)) == _INSTA360_MARK:
        found.immovable.add("gyroscope")
    inner = [box for parent in movie.all(b"udta") for box in parent.children]
    for boxes, kept in (
        (inner, found.notes),
        (movie.all(b"uuid"), found.movie_notes),
        ([Box.read(file, place) for place in small], found.outer_notes),
    ):
        for box in boxes:
            if box.kind == b"XMP_" or box.data.startswith(_XMP_UUID):
                found.xmp = box.data.removeprefix(_XMP_UUID)
            elif box.data.startswith(_C2PA_UUID):
                found.immovable.add("content credentials")
            elif not box.data.startswith(_NOT_NOTE_UUIDS) and not (boxes is inner and _is_tag(box)):
                kept.append(box)
    return found


def _may_be_note(place: Place) -> bool:
    """Padding and the remains of a damaged file have no readable name."""
    return place.kind not in _STRUCTURE and re.fullmatch(rb"[\w ]{4}", place.kind) is not None


def _is_tag(box: Box) -> bool:
    return box.kind in _NOT_NOTES or box.kind.startswith(_QUICKTIME_TAG_SIGN)


def _name(kind: bytes) -> str:
    return kind.decode("latin-1").strip()


def _tail(file: BinaryIO, size_bytes: int) -> bytes:
    file.seek(max(file.seek(0, io.SEEK_END) - size_bytes, 0))
    return file.read()
