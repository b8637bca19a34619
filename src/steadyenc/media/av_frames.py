"""Pictures as FFmpeg's frames."""

from __future__ import annotations

import numpy as np
from av import VideoFrame

from steadyenc.video import Picture, VideoFormat


def pixel_format(video: VideoFormat) -> str:
    return "yuv420p" if video.bit_depth == 8 else "yuv420p10le"


def to_av_frame(picture: Picture, video: VideoFormat) -> VideoFrame:
    frame = VideoFrame(video.width, video.height, pixel_format(video))
    for plane, samples in zip(frame.planes, picture, strict=True):
        rows = np.frombuffer(memoryview(plane), video.sample_type).reshape(plane.height, -1)
        rows[:, : plane.width] = samples
    return frame
