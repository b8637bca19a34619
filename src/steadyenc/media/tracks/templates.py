"""Output streams with fields that PyAV can copy from a template but cannot set.

Each template is a Matroska header of one track, which FFmpeg's demuxer turns into a stream.
"""

from __future__ import annotations

import io
import re
import struct
from collections.abc import Mapping
from fractions import Fraction

import av
from av.audio.stream import AudioStream
from av.container import InputContainer, OutputContainer
from av.packet import PktSideDataT
from av.stream import Stream
from av.video.stream import VideoStream

from steadyenc.choices import Codec
from steadyenc.codecs.registry import spec_of
from steadyenc.media.containers import Container
from steadyenc.media.native import set_stream_side_data
from steadyenc.video import Colour, VideoFormat

AUDIO_IDS = {"aac": b"A_AAC", "ac3": b"A_AC3", "eac3": b"A_EAC3", "mp3": b"A_MPEG/L3"}
# In the encoders' order: x and y of green, blue, red and white, then most and least light.
_MASTERING_ELEMENTS = [f"55D{digit}" for digit in "345612789A"]
_MASTERING_UNITS = 8 * [50_000] + 2 * [10_000]
# Matroska's siting across and down for each of H.273's types: 1 is on a luma sample, 2 between.
_CHROMA_SITINGS = {0: (1, 2), 1: (2, 2), 2: (1, 1), 3: (2, 1)}


def _element(identifier: str, *parts: bytes) -> bytes:
    content = b"".join(parts)
    return bytes.fromhex(identifier) + struct.pack(">Q", 1 << 56 | len(content)) + content


def _number(identifier: str, value: float) -> bytes:
    return _element(identifier, struct.pack(">Q" if isinstance(value, int) else ">d", value))


def _open_track(kind: int, codec_id: bytes, *fields: bytes) -> InputContainer:
    track = _element("AE", _number("D7", 1), _number("83", kind), _element("86", codec_id), *fields)
    header = _element("1A45DFA3", _element("4282", b"matroska"))
    segment = _element("18538067", _element("1654AE6B", track), _element("1F43B675"))
    return av.open(io.BytesIO(header + segment), "r", "matroska")


def add_delayed_audio(
    source: AudioStream, output: OutputContainer, delay_seconds: Fraction
) -> AudioStream:
    """MP4 hides an encoder's warm-up with an edit list; Matroska needs it as CodecDelay."""
    context = source.codec_context
    with _open_track(
        2,
        AUDIO_IDS[context.codec.canonical_name],
        _element("63A2", context.extradata or b""),  # CodecPrivate
        _number("56AA", round(delay_seconds * 10**9)),  # CodecDelay
        _element("E1", _number("B5", float(context.sample_rate)), _number("9F", context.channels)),
    ) as template:
        return output.add_stream_from_template(template.streams.audio[0])


def add_video(
    shape: VideoFormat,
    codec: Codec,
    output: OutputContainer,
    side_data: Mapping[PktSideDataT, bytes] | None = None,
) -> VideoStream:
    """A stream for packets made elsewhere, whose container repeats their HDR10 metadata."""
    size = _number("B0", shape.width), _number("BA", shape.height)
    video = _element("E0", *size, _element("55B0", *_colour_elements(shape.colour)))
    with _open_track(1, spec_of(codec).containers.matroska_id, video) as template:
        for kind, data in (side_data or {}).items():
            set_stream_side_data(template.streams.video[0], kind, data)
        return output.add_stream_from_template(template.streams.video[0], opaque=True)


def _colour_elements(colour: Colour) -> list[bytes]:
    siting = _CHROMA_SITINGS.get(colour.chroma_location, ())
    elements = list(map(_number, ("55B7", "55B8"), siting))
    if colour.content_light_nits:
        elements += map(_number, ("55BC", "55BD"), colour.content_light_nits)
    if colour.mastering_display:
        codes = re.findall(r"\d+", colour.mastering_display)
        values = (int(code) / unit for code, unit in zip(codes, _MASTERING_UNITS, strict=True))
        elements.append(_element("55D0", *map(_number, _MASTERING_ELEMENTS, values)))
    return elements


def is_accepted(stream: Stream, container: Container) -> bool:
    """Learn now, not after the encode, whether the muxer objects to a copy of this stream."""
    try:
        with av.open(io.BytesIO(), "w", container.value) as trial:
            trial.add_stream_from_template(stream, opaque=True)
            trial.start_encoding()
    except (av.FFmpegError, ValueError):
        return False
    return True
