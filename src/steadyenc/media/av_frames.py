"""Pictures and their formats, as FFmpeg's frames and encoders take them."""

from __future__ import annotations

from fractions import Fraction
from typing import cast

import av
from av import VideoFrame

from steadyenc.media.frame_metadata import rows_of
from steadyenc.video import Picture, VideoFormat


def pixel_format(video: VideoFormat) -> str:
    return "yuv420p" if video.bit_depth == 8 else "yuv420p10le"


def to_av_frame(picture: Picture, video: VideoFormat) -> VideoFrame:
    frame = VideoFrame(video.width, video.height, pixel_format(video))
    for plane, samples in zip(frame.planes, picture, strict=True):
        rows_of(plane, video.sample_type)[:, : plane.width] = samples
    return frame


def describe(context: av.VideoCodecContext, video: VideoFormat) -> None:
    """Tell an encoder, or a stream for packets made elsewhere, the form of its pictures."""
    context.width, context.height, colour = video.width, video.height, video.colour
    context.pix_fmt, context.sample_aspect_ratio = pixel_format(video), video.pixel_aspect
    context.color_range, context.colorspace = 1 + colour.full_range, colour.matrix
    context.color_primaries, context.color_trc = colour.primaries, colour.transfer


def image_bytes(frame: VideoFrame, codec: str, pixels: str, options: dict[str, str]) -> bytes:
    """One picture as a file, such as a JPEG."""
    encoder = cast(av.VideoCodecContext, av.CodecContext.create(codec, "w"))
    encoder.width, encoder.height, encoder.pix_fmt = frame.width, frame.height, pixels
    encoder.time_base, encoder.thread_count, encoder.options = Fraction(1, 25), 1, options
    return b"".join(map(bytes, [*encoder.encode(frame), *encoder.encode(None)]))
