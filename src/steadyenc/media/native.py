"""Fields of FFmpeg's containers, streams and frames that PyAV does not reach."""

from __future__ import annotations

import ctypes
from fractions import Fraction

from av import VideoFrame
from av.container import Container
from av.packet import PktSideDataT, packet_sidedata_type_from_literal
from av.sidedata.sidedata import Type
from av.stream import Stream
from av.subtitles.subtitle import BitmapSubtitle

from steadyenc.errors import EncoderError
from steadyenc.libraries import REINSTALL_ADVICE, load_bundled

_WORD = ctypes.sizeof(ctypes.c_void_p)
# Byte offsets on 64-bit systems, the same in libavformat and libavcodec 62 and 63.
_CONTEXT_STREAM_COUNT = 44
_STREAM_PARAMETERS, _STREAM_ASPECT = 16, 72
_PARAMETERS_SIDE_DATA, _PARAMETERS_SIDE_DATA_COUNT = 32, 40
_PARAMETERS_CHROMA_LOCATION = 116  # in 62; the PyAV that bundles 63 has a property for it
_FRAME_POINTER = 3 * _WORD  # in PyAV's object, after Python's header and a table of methods
_FRAME_WIDTH = 104
_RECTANGLE_PALETTE = 32  # AVSubtitleRect's data[1]
_MOST_HDR10_PLUS_BYTES = 907  # AV_HDR_PLUS_MAX_PAYLOAD_SIZE


class _SideData(ctypes.Structure):
    _fields_ = (("data", ctypes.c_void_p), ("size", ctypes.c_size_t))


class _FrameSideData(ctypes.Structure):
    _fields_ = (("type", ctypes.c_int), ("data", ctypes.c_void_p), ("size", ctypes.c_size_t))


def _pointer_at(address: int) -> int:
    return ctypes.c_void_p.from_address(address).value or 0


def _pointer_before(wrapper: object, next_field: object) -> int:
    """PyAV's objects differ between releases, but each keeps its pointer before a known field."""
    words = list(
        (ctypes.c_size_t * (type(wrapper).__basicsize__ // _WORD)).from_address(id(wrapper))
    )
    address: int = words[words.index(id(next_field)) - 1] if id(next_field) in words else 0
    return address


def _unknown_layout() -> EncoderError:
    return EncoderError(f"this build of PyAV is laid out in an unknown way; {REINSTALL_ADVICE}")


def _wrapped(wrapper: object, next_field: object, class_getter: str) -> int:
    get_class = getattr(load_bundled("avformat"), class_getter)
    get_class.restype = ctypes.c_void_p
    if not (address := _pointer_before(wrapper, next_field)) or _pointer_at(address) != get_class():
        raise _unknown_layout()
    return address


def subtitle_palette(bitmap: BitmapSubtitle) -> bytes:
    """Blue, green, red and opacity for each of its colours."""
    address = _pointer_before(bitmap, bitmap.type)
    fields = [bitmap.x, bitmap.y, bitmap.width, bitmap.height, bitmap.nb_colors]
    if not address or list((ctypes.c_int * len(fields)).from_address(address)) != fields:
        raise _unknown_layout()
    return ctypes.string_at(_pointer_at(address + _RECTANGLE_PALETTE), 4 * bitmap.nb_colors)


def format_context(container: Container) -> ctypes.c_void_p:
    return ctypes.c_void_p(_wrapped(container, container.name, "avformat_get_class"))


def stream_count(container: Container) -> int:
    """With those that have appeared since it was opened, which PyAV does not list."""
    address = format_context(container).value or 0
    return ctypes.c_uint.from_address(address + _CONTEXT_STREAM_COUNT).value


def _stream(stream: Stream) -> int:
    _ = stream.index  # raises if the container has been closed, and the stream freed
    return _wrapped(stream, stream.container, "av_stream_get_class")


def _parameters(stream: Stream) -> int:
    return _pointer_at(_stream(stream) + _STREAM_PARAMETERS)


def chroma_location(stream: Stream) -> int | None:
    """H.273's chroma sample location type, which is one less than FFmpeg's, if it is stated."""
    location: int | None = getattr(stream.codec_context, "chroma_sample_location", None)
    if location is None:
        location = ctypes.c_int.from_address(
            _parameters(stream) + _PARAMETERS_CHROMA_LOCATION
        ).value
    return location - 1 if location else None


def set_container_aspect(stream: Stream, pixel_aspect: Fraction) -> None:
    """Matroska's display size comes from this field, and not from the codec's."""
    terms = (ctypes.c_int * 2).from_address(_stream(stream) + _STREAM_ASPECT)
    terms[0], terms[1] = pixel_aspect.numerator, pixel_aspect.denominator


def stream_side_data(stream: Stream, kind: PktSideDataT) -> bytes | None:
    """What the container says of the whole stream, as FFmpeg's structure for that kind."""
    parameters, find = _parameters(stream), load_bundled("avcodec").av_packet_side_data_get
    find.restype = ctypes.POINTER(_SideData)
    found = find(
        ctypes.c_void_p.from_address(parameters + _PARAMETERS_SIDE_DATA),
        ctypes.c_int.from_address(parameters + _PARAMETERS_SIDE_DATA_COUNT),
        packet_sidedata_type_from_literal(kind),
    )
    return ctypes.string_at(found.contents.data, found.contents.size) if found else None


def set_stream_side_data(template: Stream, kind: PktSideDataT, data: bytes) -> None:
    """For a stream that is about to be copied: PyAV resets an output stream's as it starts."""
    parameters, create = _parameters(template), load_bundled("avcodec").av_packet_side_data_new
    create.restype = ctypes.POINTER(_SideData)
    made = create(
        ctypes.c_void_p(parameters + _PARAMETERS_SIDE_DATA),
        ctypes.c_void_p(parameters + _PARAMETERS_SIDE_DATA_COUNT),
        packet_sidedata_type_from_literal(kind),
        ctypes.c_size_t(len(data)),
        0,
    )
    ctypes.memmove(made.contents.data, data, len(data))


def side_data(frame: VideoFrame) -> dict[str, bytes]:
    """By the names of FFmpeg's kinds.

    PyAV's own `side_data` frees the name of a PNG's profile twice, which ends the process.
    """
    address = _pointer_at(id(frame) + _FRAME_POINTER)
    if not address or ctypes.c_int.from_address(address + _FRAME_WIDTH).value != frame.width:
        raise _unknown_layout()
    find = load_bundled("avutil").av_frame_get_side_data
    find.restype = ctypes.POINTER(_FrameSideData)
    return {
        kind.name: ctypes.string_at(found.contents.data, found.contents.size)
        for kind in Type
        if (found := find(ctypes.c_void_p(address), kind.value))
    }


def packed_hdr10_plus(structure: bytes) -> bytes:
    """FFmpeg's AVDynamicHDRPlus as SMPTE ST 2094-40 codes it; empty if that cannot be done."""
    room = ctypes.create_string_buffer(_MOST_HDR10_PLUS_BYTES)
    address, size = ctypes.c_void_p(ctypes.addressof(room)), ctypes.c_size_t(len(room))
    pack = load_bundled("avutil").av_dynamic_hdr_plus_to_t35
    failure = pack(structure, ctypes.byref(address), ctypes.byref(size))
    return b"" if failure else room.raw[: size.value]
