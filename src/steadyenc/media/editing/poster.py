"""A still picture that stands for the video."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from steadyenc.media.av_frames import image_bytes, to_av_frame
from steadyenc.media.editing.fitting import light_of, scaler_tags
from steadyenc.media.filters.graph import Chain
from steadyenc.media.frame_metadata import BT709
from steadyenc.media.sources.source import Source
from steadyenc.quality.tone_mapping import ToneMap, tone_map
from steadyenc.runtime.cancelling import raise_if_cancelled
from steadyenc.video import Colour, Floats, Picture, VideoFormat

# By the file's suffix: FFmpeg's encoder, the pixels that it takes, and its options.
FORMATS = {
    ".jpg": ("mjpeg", "yuvj420p", {"qmin": "2", "qmax": "2"}),
    ".jpeg": ("mjpeg", "yuvj420p", {"qmin": "2", "qmax": "2"}),
    ".png": ("png", "rgb24", {}),
}
_CANDIDATES, _NEIGHBOURS = 24, 3  # places in the video, and frames at each
_ENDS = 0.05  # of the video at either end, where fades and credits are
_BINS = 32


class _Look(NamedTuple):
    index: int  # type: ignore[assignment]
    sharpness: float
    tones: Floats  # the share of the picture at each brightness


def poster_frame(source: Source) -> int:
    """Of frames from all over the video, one that is sharp, rich in tones and like the others."""
    count = source.count_frames()
    starts = np.linspace(_ENDS * count, (1 - _ENDS) * count, _CANDIDATES, endpoint=False)
    looks = [
        _look(frame.index, frame.picture, source.format)
        for start in sorted(set(starts.astype(int).tolist()))
        for frame in source.frames_without_subtitles(start, start + _NEIGHBOURS)
    ]
    usual = np.mean([look.tones for look in looks], axis=0)

    def worth(look: _Look) -> float:
        tones = look.tones[look.tones > 0]
        richness, likeness = -(tones * np.log2(tones)).sum(), np.minimum(look.tones, usual).sum()
        return float(look.sharpness * richness * likeness)

    return max(looks, key=worth).index


def _look(index: int, picture: Picture, video: VideoFormat) -> _Look:
    """Sharpness is the mean second difference in the direction that has less: motion blurs one."""
    raise_if_cancelled()
    luma = picture.y.astype(np.float32)
    bends = (
        np.abs(np.diff(luma, 2, axis)).mean() if luma.shape[axis] > 2 else 0 for axis in (0, 1)
    )
    counts = np.bincount((picture.y // ((1 << video.bit_depth) // _BINS)).ravel(), minlength=_BINS)
    # The root keeps a frame of noise or foliage from outweighing all else.
    return _Look(index, float(min(bends)) ** 0.5, counts[:_BINS] / luma.size)


def frame_at(source: Source, output_seconds: Fraction) -> int:
    times = [time for time, _ in source.frame_times()]
    return max(bisect_right(times, output_seconds + Fraction(1, 1000)) - 1, 0)


def poster_bytes(source: Source, index: int, suffix: str) -> bytes:
    """Upright, in square pixels and in SDR, as a browser shows it."""
    (frame,) = source.frames_without_subtitles(index, index + 1)
    picture, video = frame.picture, source.format
    if video.colour.is_hdr:
        deep = Picture(*(plane.astype(np.uint16) << 10 - video.bit_depth for plane in picture))
        picture = tone_map(deep, ToneMap.of(video.colour), 8)
        video = replace(video, bit_depth=8, colour=Colour(False, BT709, BT709, BT709))
    scale = f"flags=bicubic+accurate_rnd+full_chroma_int:{scaler_tags(video, 'in')}"
    if (primaries := light_of(video.colour)[0]) != BT709:
        scale += f":in_primaries={primaries}:out_primaries={BT709}:in_transfer=1:out_transfer=1"
    shown = source.turn.format(video)
    width, height, aspect = shown.width, shown.height, shown.pixel_aspect
    given = to_av_frame(source.turn.upright(picture), shown)
    codec, pixels, options = FORMATS[suffix.lower()]
    size = f"{round(width * max(aspect, Fraction(1)))}:{round(height / min(aspect, Fraction(1)))}"
    steps = [("scale", f"{size}:{scale}"), ("format", "rgb24")]
    steps += [("scale", "out_color_matrix=bt470bg"), ("format", pixels), ("setsar", "1")]
    (still,) = Chain(given, steps).push(given)
    return image_bytes(still, codec, pixels, {**options, "flags": "+bitexact"})
