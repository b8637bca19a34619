"""Runs a source through the writer with a stock encoder, so that media is tested by itself."""

from fractions import Fraction

import av
import clips

from steadyenc.choices import Codec, FrameType
from steadyenc.media import SourceOptions, WriterOptions, container_for, open_source, open_writer
from steadyenc.records import CodedFrame, FrameRecord

REORDER_DEPTH = 2


def coded_frames(source, codec=Codec.H264, live=False, qp=20, keyint=12, stop=None):
    shape, colour = source.format, source.format.colour
    name = "x264" if codec == Codec.H264 else "x265"
    encoder = av.CodecContext.create(f"lib{name}", "w")
    encoder.width, encoder.height, encoder.thread_count = shape.width, shape.height, 1
    encoder.pix_fmt = "yuv420p" if shape.bit_depth == 8 else "yuv420p10le"
    encoder.time_base, encoder.framerate = 1 / shape.frame_rate, shape.frame_rate
    encoder.sample_aspect_ratio, encoder.color_range = shape.pixel_aspect, 1 + colour.full_range
    encoder.colorspace, encoder.color_trc = colour.matrix, colour.transfer
    encoder.color_primaries = colour.primaries
    settings = f"qp={qp}:keyint={keyint}:open-gop=0:bframes={0 if live else 3}"
    settings += ":log-level=none:info=0:pools=none" if codec == Codec.HEVC else ""
    encoder.options = {"preset": "ultrafast", f"{name}-params": settings}
    if live:
        encoder.options["tune"] = "zerolatency"
    times = {}

    def finish(packets):
        for packet in packets:
            time, duration = times.pop(packet.pts)
            kind = FrameType.IDR if packet.is_keyframe else FrameType.P
            record = FrameRecord(packet.pts, float(time), float(duration), kind, 8 * packet.size)
            yield CodedFrame(bytes(packet), time, duration, record)

    for frame in source.frames(0, stop):
        times[frame.index] = frame.time_seconds, frame.duration_seconds
        picture = clips.to_av_frame(frame.picture)
        picture.pts, picture.time_base = frame.index, Fraction(encoder.time_base)
        yield from finish(encoder.encode(picture))
    yield from finish(encoder.encode(None))


def convert(path, output, codec=Codec.H264, audio="copy", live=False, qp=20, **options):
    """Returns the notices."""
    notices = []
    upright = not container_for(output).holds_rotation
    reading = SourceOptions(upright=upright, live=live, **options)
    writing = WriterOptions(codec, 0 if live else REORDER_DEPTH, audio, live)
    with (
        open_source(path, reading, notices.append) as source,
        open_writer(output, source, writing, notices.append) as writer,
    ):
        for frame in coded_frames(source, codec, live, qp):
            writer.write(frame)
    return notices
