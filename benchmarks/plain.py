"""Copies the start of a clip as 8-bit Y4M, so that nobody pays for decoding or seeking."""

from pathlib import Path

from steadyenc.encoding.picture_search.sizes import size_within
from steadyenc.media import SourceOptions, open_source
from steadyenc.video import VideoFormat


def write_plain_copy(
    original: Path, copy: Path, most_frames: int | None, most_lines: int
) -> VideoFormat:
    """At a constant rate. Scaling down also hides most of the clip's earlier compression."""
    with open_source(original) as source:
        size = size_within(source.format, most_lines)
    reading = SourceOptions(bit_depth=8, scale=size)
    with open_source(original, reading) as source, copy.open("wb") as file:
        video, rate = source.format, source.format.frame_rate
        shape = f"W{video.width} H{video.height} F{rate.numerator}:{rate.denominator}"
        file.write(f"YUV4MPEG2 {shape} Ip\n".encode())
        for frame in source.frames(0, most_frames):
            file.writelines([b"FRAME\n", *(plane.tobytes() for plane in frame.picture)])
    return video
