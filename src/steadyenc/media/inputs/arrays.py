"""Frames from Python, as packets of raw video. Each is copied when it is read, and no sooner."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import chain
from typing import Any, cast

import av
import numpy as np
from av import VideoFrame

from steadyenc.errors import InputError, SettingsError
from steadyenc.media.filters.graph import Chain
from steadyenc.media.filters.planes import frame_like, has_plain_planes
from steadyenc.media.inputs.feeds import Packet
from steadyenc.media.inputs.location import Location, check_pixel_format, check_size
from steadyenc.media.inputs.options import RawVideo, SourceOptions
from steadyenc.video import Plane

NAME = "the input"
# By the number of channels, for uint8 and for uint16.
_BY_CHANNELS = {1: ("gray", "gray16le"), 3: ("rgb24", "rgb48le"), 4: ("rgba", "rgba64le")}
_NOTHING = object()


@dataclass(frozen=True)
class Frames:
    items: Sequence[Any] | Iterator[Any]
    pixel_format: str | None
    example: VideoFrame

    @property
    def count(self) -> int | None:
        return None if isinstance(self.items, Iterator) else len(self.items)

    def packets(self, first: int) -> Iterator[Packet]:
        items = self.items
        rest = (
            items if isinstance(items, Iterator) else (items[n] for n in range(first, len(items)))
        )
        for number, item in enumerate(rest, first):
            frame = _as_frame(item, self.pixel_format, number)
            if (found := _describe(frame)) != (wanted := _describe(self.example)):
                raise InputError(
                    f"frame {number}, {_name(item)}, is {found}, but the first is {wanted}; "
                    "give every frame the same shape and type"
                )
            yield _as_packet(frame)


def locate_frames(given: Any, options: SourceOptions) -> Location:
    """A sequence can be read many times, like a file. Any other iterable is like a pipe."""
    rate = options.input_rate or (options.raw and options.raw.frame_rate)
    if not rate:
        raise SettingsError("frames from Python have no rate; give one, as raw_fps=30")
    if isinstance(given, np.ndarray) and (given.ndim < 3 or given.shape[2:] in ((3,), (4,))):
        raise InputError(f"the source, {_name(given)}, is not a run of frames; put it in a list")
    is_repeatable = isinstance(given, Sequence | np.ndarray)
    items = iter(given)
    if (first := next(items, _NOTHING)) is _NOTHING:
        raise InputError("the source has no frames; an iterator can be used only once")
    pixel_format = _pixel_format(first, options)
    example = _as_frame(first, pixel_format, 0)
    raw = RawVideo(example.width, example.height, Fraction(rate), example.format.name)
    if options.raw and replace(options.raw, pixel_format=raw.pixel_format) != raw:
        raise InputError(
            f"frame 0, {_name(first)}, is {_describe(example)}, but raw_size is "
            f"{options.raw.width}x{options.raw.height}; leave raw_size out"
        )
    frames = Frames(given if is_repeatable else chain([first], items), pixel_format, example)
    header = partial(io.BytesIO, bytes(_as_packet(example)))
    return Location(NAME, None, not is_repeatable, options, given, header, frames, raw)


def _pixel_format(first: object, options: SourceOptions) -> str | None:
    name = options.array_format or (options.raw and options.raw.pixel_format)
    if not name:
        return None
    check_pixel_format(name)
    # With a size, yuv420p is only the default.
    is_planar = isinstance(first, np.ndarray) and first.ndim == 2
    is_taller = is_planar and options.raw and len(cast(Plane, first)) > options.raw.height
    return name if options.array_format or name != "yuv420p" or is_taller else None


def _name(item: object) -> str:
    if isinstance(item, np.ndarray):
        return f"an array of shape {item.shape} and type {item.dtype}"
    if _are_planes(item):
        planes = cast(Sequence[Plane], item)
        shapes = ", ".join(str(plane.shape) for plane in planes)
        return f"planes of shapes {shapes} and type {planes[0].dtype}"
    return f"of type {type(item).__name__}"


def _describe(frame: VideoFrame) -> str:
    return f"{frame.width}×{frame.height} {frame.format.name}"


def _are_planes(item: object) -> bool:
    is_three = isinstance(item, tuple | list) and len(item) == 3
    return is_three and all(isinstance(part, np.ndarray) for part in cast(Iterable[Any], item))


def _as_frame(item: Any, pixel_format: str | None, number: int) -> VideoFrame:
    subject = f"frame {number}, {_name(item)},"
    if isinstance(item, VideoFrame):
        check_size(f"frame {number}", item.width, item.height)
        return item
    if not isinstance(item, np.ndarray) and not _are_planes(item):
        raise InputError(f"{subject} is not a picture; give a NumPy array or an av.VideoFrame")
    arrays = [item] if isinstance(item, np.ndarray) else list(item)
    if any(array.dtype not in (np.uint8, np.uint16) for array in arrays):
        raise InputError(f"{subject} is not of uint8 or uint16; scale it to 0-255 and convert it")
    frame = None
    if all(array.size and array.ndim in (2, 3) for array in arrays):
        frame = _from_arrays(arrays, pixel_format)
    if frame is None:
        wanted = f"does not suit {pixel_format}; check raw_format" if pixel_format else ""
        usual = "has the wrong shape; give (height, width), or (height, width, 3) for RGB"
        raise InputError(f"{subject} {wanted or usual}")
    check_size(f"frame {number}", frame.width, frame.height)
    return frame


def _from_arrays(arrays: list[Plane], pixel_format: str | None) -> VideoFrame | None:
    if len(arrays) == 3:
        return _from_planes(arrays, pixel_format)
    array = arrays[0][..., 0] if arrays[0].shape[2:] == (1,) else arrays[0]
    if pixel_format is None:
        names = _BY_CHANNELS.get(array.shape[2] if array.ndim == 3 else 1)
        if names is None:
            return None
        pixel_format = names[array.itemsize - 1]
    elif pixel_format.startswith(("yuv420p", "yuvj420p")) and array.ndim == 2:
        height, width = len(array) * 2 // 3, array.shape[1]
        if len(array) % 3 or width % 2:
            return None
        chroma = array[height:].reshape(2, height // 2, width // 2)
        return _from_planes([array[:height], *chroma], pixel_format)
    elif pixel_format.startswith(("yuv444p", "yuvj444p")) and array.ndim == 3:
        planes = list(np.moveaxis(array, 2, 0) if array.shape[2] == 3 else array)
        return _from_planes(planes, pixel_format)
    try:
        return VideoFrame.from_ndarray(np.ascontiguousarray(array), pixel_format)
    except (ValueError, AssertionError):
        return None


def _from_planes(planes: list[Plane], pixel_format: str | None) -> VideoFrame | None:
    """Y, U and V. Samples of uint16 have 10 bits, unless the format says otherwise."""
    if any(plane.ndim != 2 for plane in planes):
        return None
    depth = "10le" if planes[0].itemsize == 2 else ""
    for name in [pixel_format] if pixel_format else [f"yuv{k}p{depth}" for k in (420, 422, 444)]:
        model = VideoFrame(planes[0].shape[1], planes[0].shape[0], name)
        bits = model.format.components[0].bits
        shapes = [(plane.height, plane.width) for plane in model.planes]
        if has_plain_planes(model.format) and shapes == [plane.shape for plane in planes]:
            is_deep_enough = all(
                plane.itemsize == 1 + (bits > 8) and (bits == 8 or not int(plane.max()) >> bits)
                for plane in planes
            )
            return frame_like(model, planes) if is_deep_enough else None
    return None


def _as_packet(frame: VideoFrame) -> Packet:
    (own,) = Chain(frame, []).push(frame)  # encoding would change the times of the caller's frame
    packer = av.CodecContext.create("rawvideo", "w")
    packer.width, packer.height, packer.pix_fmt = frame.width, frame.height, frame.format.name
    packer.time_base, packer.thread_count = Fraction(1, 25), 1
    (packet,) = packer.encode(own)
    return packet
