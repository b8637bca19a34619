"""Tells Matroska how much of a copied sound track is its encoder's warm-up.

MP4 hides those samples with an edit list. Without Matroska's CodecDelay they would be played,
and the video would start late by as much. PyAV can set that field only from a template stream,
so this makes one: a Matroska header with a single track.
"""

from __future__ import annotations

import io
import struct
from fractions import Fraction

import av
from av.audio.stream import AudioStream
from av.container import OutputContainer

CODEC_IDS = {"aac": b"A_AAC", "ac3": b"A_AC3", "eac3": b"A_EAC3", "mp3": b"A_MPEG/L3"}


def _element(identifier: str, *parts: bytes) -> bytes:
    content = b"".join(parts)
    return bytes.fromhex(identifier) + struct.pack(">Q", 1 << 56 | len(content)) + content


def add_delayed_stream(
    source: AudioStream, output: OutputContainer, delay_seconds: Fraction
) -> AudioStream:
    context = source.codec_context
    track = _element(
        "AE",
        _element("D7", b"\1"),  # TrackNumber
        _element("83", b"\2"),  # TrackType: audio
        _element("86", CODEC_IDS[context.codec.canonical_name]),
        _element("63A2", context.extradata or b""),  # CodecPrivate
        _element("56AA", struct.pack(">Q", round(delay_seconds * 10**9))),  # CodecDelay
        _element(
            "E1",
            _element("B5", struct.pack(">d", context.sample_rate)),
            _element("9F", bytes([context.channels])),
        ),
    )
    header = _element("1A45DFA3", _element("4282", b"matroska"))
    segment = _element("18538067", _element("1654AE6B", track), _element("1F43B675"))
    with av.open(io.BytesIO(header + segment), "r", "matroska") as template:
        return output.add_stream_from_template(template.streams.audio[0])
