"""Tells the kinds of input apart, and opens the feed that suits each."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Set
from typing import BinaryIO, cast

from steadyenc.errors import InputError, SettingsError
from steadyenc.media.inputs.arrays import locate_frames
from steadyenc.media.inputs.feeds import FileFeed, Mark, Packet, Stamp
from steadyenc.media.inputs.file_objects import locate_open_file
from steadyenc.media.inputs.images import locate_images
from steadyenc.media.inputs.location import Location, locate
from steadyenc.media.inputs.options import Input, SourceOptions
from steadyenc.media.inputs.pipes import PipeFeed
from steadyenc.media.notices import Notices
from steadyenc.runtime.cancelling import raise_if_cancelled


def locate_input(given: Input, options: SourceOptions, notices: Notices) -> Location:
    is_name, is_file = isinstance(given, str | os.PathLike), hasattr(given, "read")
    if (is_name or is_file) and options.array_format:
        raise SettingsError("raw video needs its size and rate, as --raw-size 352x288 --raw-fps 30")
    if isinstance(given, str | os.PathLike):
        is_sequence = options.image_sequence and given != "-"
        return locate_images(given, options, notices) if is_sequence else locate(given, options)
    if is_file:
        return locate_open_file(cast(BinaryIO, given), options)
    if isinstance(given, bytes | bytearray | memoryview):
        raise InputError("the source is bytes; wrap a video's bytes in io.BytesIO")
    has_frames = isinstance(given, Iterable) and not isinstance(given, Mapping | Set)
    if not has_frames and not (hasattr(given, "__getitem__") and not isinstance(given, Mapping)):
        raise InputError(
            f"the source is of type {type(given).__name__}; give a file's name, "
            "an open binary file, or an iterable of NumPy or PyAV frames"
        )
    return locate_frames(given, options)


def open_feed(location: Location) -> FileFeed | PipeFeed:
    if not location.is_pipe:
        return open_file_feed(location)
    return PipeFeed(location) if location.pictures is None else _PictureStream(location)


def open_file_feed(location: Location, entry: int | None = None) -> FileFeed:
    return FileFeed(location, entry) if location.pictures is None else _PictureList(location)


def _stamped(location: Location, first: int) -> Iterator[tuple[Stamp, Packet]]:
    assert location.pictures is not None
    for number, packet in enumerate(location.pictures.packets(first), first):
        raise_if_cancelled()
        yield Stamp(number, None, None, 0, number, packet.size, True, False, False), packet


class _PictureList(FileFeed):
    """Its container holds only the first picture, which tells the decoder what to expect."""

    def packets(self, mark: Mark | None) -> Iterator[tuple[Stamp, Packet]]:
        self._rewind()
        return _stamped(self._location, mark.packet if mark else 0)


class _PictureStream(PipeFeed):
    def packets(self, mark: Mark | None) -> Iterator[tuple[Stamp, Packet]]:
        return _stamped(self._location, 0)
