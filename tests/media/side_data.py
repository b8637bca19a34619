"""Makes video whose frames carry captions and dynamic HDR metadata that state their number."""

import re
from fractions import Fraction

import av
import clips
from media import files

PQ, BT2020 = 16, 9


def _packed(*fields):
    """From (value, bits), or a bare value for an Exp-Golomb code."""
    text = ""
    for field in fields:
        value, bits = (
            field if isinstance(field, tuple) else (field + 1, 2 * (field + 1).bit_length() - 1)
        )
        text += f"{value:0{bits}b}"
    text += "0" * (-len(text) % 8)
    return int(text, 2).to_bytes(len(text) // 8)


def _escaped(data):
    return re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", data)


def caption(number):
    return bytes([0xFC, 0x20 + number, 0x20])


def _caption_message(number):
    return b"GA94\x03\x41\xff" + caption(number) + b"\xff"


def _hdr10_plus(number):
    """SMPTE ST 2094-40, with one window and no curve."""
    fields = (1, 8), (1, 2), (400, 27), (0, 1), *3 * [(1000, 17)], (number, 17), (0, 17)
    return b"\xb5\x00\x3c\x00\x01\x04" + _packed(*fields)


def _dolby_rpu(number, bars):
    """Profile 8, with the identity for a mapping."""
    header = (2, 6), (18, 11), (1, 4), (0, 4), (1, 1), (0, 3), 23, (1, 2), (0, 1), 2, 2, 4
    flags = (0, 5), (1, 1), (1, 1), (0, 1), 0, 0, 0
    curves = *3 * (0, (0, 10), (1023, 10)), 0, 0, *3 * (0, 0, (0, 1), 0, (0, 23), 1, (0, 23))
    colours = 0, 0, 1, (0, 384), (65535, 16), (0, 64), (12, 5), (1, 6), (7, 12), (3000 + number, 12)
    body = _packed(*header, *flags, *curves, *colours, (42, 10), 2 if bars else 0)
    if bars:  # a block of brightness, then the active area: left, right, top and bottom
        light = 5, (1, 8), (0, 12), (3000, 12), (1200, 12), (0, 4)
        body += _packed(*light, 7, (5, 8), *((bar, 13) for bar in bars), (0, 4))
    check = 0xFFFFFFFF
    for byte in body:
        check ^= byte << 24
        for _ in range(8):
            check = check << 1 ^ (0x104C11DB7 if check >> 31 else 0)
    return b"\0\0\0\1\x7c\x01" + _escaped(b"\x19" + body + check.to_bytes(4) + b"\x80")


def _marked(data, codec, number, bars):
    if codec == "mpeg2video":
        return data.replace(b"\0\0\1\1", b"\0\0\1\xb2" + _caption_message(number) + b"\0\0\1\1", 1)
    messages = [b"\xb5\x00\x31" + _caption_message(number)]
    header, slices, rpu = b"\x06", b"\x01\x21\x41\x65", b""
    if codec == "libx265":
        messages.append(_hdr10_plus(number))
        header, slices, rpu = b"\x4e\x01", bytes(range(0, 44, 2)), _dolby_rpu(number, bars)
    body = b"".join(bytes([4, len(message)]) + message for message in messages) + b"\x80"
    start = next(f.start() for f in re.finditer(b"\0\0\1", data) if data[f.end()] in slices)
    return data[:start] + b"\0\0\1" + header + _escaped(body) + data[start:] + rpu


def write(path, codec="libx264", count=20, bars=None):
    """With B frames. HEVC is HDR, and has HDR10+ and Dolby Vision beside its captions."""
    encoder = av.CodecContext.create(codec, "w")
    encoder.width, encoder.height, encoder.pix_fmt = 96, 64, "yuv420p"
    encoder.time_base, encoder.framerate, encoder.thread_count = files.PERIOD, Fraction(25), 1
    encoder.max_b_frames = 2
    if codec == "libx265":
        encoder.pix_fmt, encoder.color_trc = "yuv420p10le", PQ
        encoder.color_primaries = encoder.colorspace = BT2020
        encoder.options = {"preset": "ultrafast", "x265-params": "log-level=none:pools=none"}
    packets = []
    for number, picture in enumerate(files.numbered(count)):
        frame = clips.to_av_frame(picture)
        frame.pts, frame.time_base = number, files.PERIOD
        packets += encoder.encode(frame)
    with av.open(f"file:{path}", "w") as container:
        stream = container.add_mux_stream(codec, 25, width=96, height=64)
        for packet in [*packets, *encoder.encode(None)]:
            marked = av.Packet(_marked(bytes(packet), codec, packet.pts, bars))
            marked.stream, marked.time_base, marked.duration = stream, files.PERIOD, 1
            marked.pts, marked.dts, marked.is_keyframe = packet.pts, packet.dts, packet.is_keyframe
            container.mux(marked)
    return path


def found_in(path, kind):
    """What FFmpeg's decoder gives with each frame."""
    with av.open(f"file:{path}") as container:
        found = [frame.side_data.get(kind) for frame in container.decode(video=0)]
        return [None if data is None else bytes(data) for data in found]
