"""A few seconds of the source and of each encode as one lossless video, for the viewer to play.

Stills cannot show flicker, and a lossy copy would hide some and add its own. The panes are stacked
in each frame, so they cannot fall out of step. VP9 is the lossless codec that all browsers play.
"""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np

from steadyenc.media.av_frames import to_av_frame
from steadyenc.report.pictures import Region, display_format, displayed
from steadyenc.video import Picture, VideoFormat

TICK_SECONDS = Fraction(1, 1000)
BT709_PRIMARIES, SRGB_TRANSFER = 1, 13  # so that a browser shows the levels as it does a still's
LOSSLESS = {"lossless": "1", "deadline": "realtime", "cpu-used": "6", "lag-in-frames": "0"}


def cropped(picture: Picture, video: VideoFormat, region: Region) -> Picture:
    """A copy, so that the whole picture can be let go."""
    halves = tuple(slice(side.start // 2, side.stop // 2) for side in region)
    part = Picture(picture.y[region].copy(), picture.u[halves].copy(), picture.v[halves].copy())
    return displayed(part, video)


def clip_address(
    panes: Sequence[Iterable[Picture]], times_seconds: Sequence[float], video: VideoFormat
) -> str:
    """`panes` has the `cropped` pictures of each, one for each time. The clip starts at 0."""
    data, shown = io.BytesIO(), display_format(video)
    with av.open(data, "w", "webm") as container:
        stream = container.add_stream("libvpx-vp9", video.frame_rate, LOSSLESS)
        context = stream.codec_context
        context.time_base, context.colorspace = TICK_SECONDS, shown.colour.matrix
        context.color_primaries, context.color_trc = BT709_PRIMARIES, SRGB_TRANSFER
        context.color_range, last_tick = 2 if shown.colour.full_range else 1, -1
        for seconds, *pictures in zip(times_seconds, *panes, strict=True):
            stack = Picture(*map(np.vstack, zip(*pictures, strict=True)))
            height, width = stack.y.shape
            if not context.is_open:
                context.width, context.height = width, height
            frame = to_av_frame(stack, replace(shown, width=width, height=height))
            last_tick = max(round((seconds - times_seconds[0]) / TICK_SECONDS), last_tick + 1)
            frame.pts, frame.time_base = last_tick, TICK_SECONDS
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return f"data:video/webm;base64,{base64.b64encode(data.getvalue()).decode()}"
