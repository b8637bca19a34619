"""A track of bitmap subtitles, built from its segments."""

import struct
from fractions import Fraction

import av


def disc_subtitles(container, video):
    """Blu-ray's: a red box of 320×40 at 480, 600 on a canvas of 1280×720, from 0.2 to 0.6 s."""
    stream = container.add_mux_stream("hdmv_pgs_subtitle")
    stream.disposition = av.stream.Disposition.forced
    rows = b"\0\xc1\x40\x01\0\0" * 40
    composition = struct.pack(">HHBHBBB", 1280, 720, 0x10, 0, 0x80, 0, 0)
    shown = [
        (0x16, composition + struct.pack(">BHBBHH", 1, 0, 0, 0, 480, 600)),
        (0x14, bytes([0, 0, 1, 63, 240, 102, 255])),
        (0x15, b"\0\0\0\xc0" + (len(rows) + 4).to_bytes(3) + struct.pack(">HH", 320, 40) + rows),
    ]
    for time, segments in ((200, shown), (600, [(0x16, composition + b"\0")])):
        parts = (bytes([kind]) + len(data).to_bytes(2) + data for kind, data in segments)
        packet = av.Packet(b"".join(parts) + b"\x80\0\0")
        packet.stream, packet.time_base = stream, Fraction(1, 1000)
        packet.pts = packet.dts = time
        yield packet
