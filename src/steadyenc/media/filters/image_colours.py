"""Gives images in linear light, or with an ICC profile, the colours of ordinary sRGB images.

Players ignore a profile inside a video, and show linear light far too dark.
"""

from __future__ import annotations

import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial

import numpy as np
from av import VideoFrame

from steadyenc.media.filters.interface import Filter, Render, Window
from steadyenc.media.filters.planes import Unpacker, depth_of, frame_like, planes_of
from steadyenc.media.frame_metadata import BT709, FULL_RANGE, has_alpha, is_yuv
from steadyenc.media.native import side_data
from steadyenc.video import UNSPECIFIED, Plane

IMAGE_CODECS = {"exr", "gif", "hdr", "jpeg2000", "mjpeg", "png", "psd", "tiff", "webp"}
_LINEAR, _RGB_MATRIX = 8, 0  # H.273's codes
_PEAK = 65535
_BYTE = _PEAK // 255

Transform = Callable[[Plane], Plane]  # of 8-bit RGB, with the colours on the last axis


@dataclass(frozen=True)
class ImageColours(Filter):
    def start(self) -> Render:
        return partial(self._render, Unpacker())

    def _render(self, unpacker: Unpacker, window: Window, place: int) -> VideoFrame:
        frame = window.at(0)
        if not needs_recolouring(frame):
            return frame
        unpacked = unpacker.to(frame, "gbrap16le" if has_alpha(frame) else "gbrp16le")
        green, blue, red, *alpha = planes_of(unpacked)
        rgb = np.stack([red, green, blue], axis=-1)
        if is_linear(frame):
            if alpha and _is_float(frame):  # OpenEXR stores its colours multiplied by alpha
                straight = rgb * (_PEAK / np.maximum(alpha[0], 1)[..., None])
                rgb = np.minimum(straight, _PEAK).astype(np.uint16)
            rgb = _srgb_curve()[rgb]
        elif transform := _transform_of(frame):
            rgb = _transformed(rgb, transform, depth_of(frame) > 8)
        result = frame_like(unpacked, [rgb[..., 1], rgb[..., 2], rgb[..., 0], *alpha])
        result.colorspace, result.color_range, result.color_trc = _RGB_MATRIX, FULL_RANGE, BT709
        return result


def needs_recolouring(frame: VideoFrame) -> bool:
    return is_linear(frame) or _transform_of(frame) is not None


def _is_float(frame: VideoFrame) -> bool:
    return "f16" in frame.format.name or "f32" in frame.format.name


def is_linear(frame: VideoFrame) -> bool:
    is_implied = frame.color_trc == UNSPECIFIED and _is_float(frame)
    return not is_yuv(frame) and (frame.color_trc == _LINEAR or is_implied)


@cache
def _srgb_curve() -> Plane:
    """IEC 61966-2-1, for each 16-bit value."""
    light = np.linspace(0, 1, _PEAK + 1)
    signal = np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    return np.round(_PEAK * signal).astype(np.uint16)


def _transform_of(frame: VideoFrame) -> Transform | None:
    """Colour tags overrule a profile, as PNG's specification has it."""
    profile = side_data(frame).get("ICC_PROFILE") if frame.color_trc == UNSPECIFIED else None
    return _transform(profile) if profile else None


@lru_cache(4)
def _transform(profile: bytes) -> Transform | None:
    """None for sRGB itself, and for a profile that is not of RGB or grey or cannot be read."""
    from PIL import Image, ImageCms

    mode = "L" if profile[16:20] == b"GRAY" else "RGB"
    try:
        cms = ImageCms.buildTransform(
            io.BytesIO(profile),
            ImageCms.createProfile("sRGB"),
            mode,
            "RGB",
            ImageCms.Intent.RELATIVE_COLORIMETRIC,
            flags=ImageCms.Flags.NOCACHE,  # several threads may use it
        )
    except ImageCms.PyCMSError:
        return None

    def transform(rgb: Plane) -> Plane:
        return np.asarray(cms.apply(Image.fromarray(rgb).convert(mode)))

    grid = np.indices((6, 6, 6), np.uint8).reshape(3, 1, -1).T * np.uint8(51)
    is_srgb = np.abs(transform(grid).astype(int) - grid).max() <= 1
    return None if is_srgb else transform


def _transformed(rgb: Plane, transform: Transform, is_deep: bool) -> Plane:
    """Pillow transforms 8 bits, so a finer value is placed between its two neighbours."""
    if not is_deep:
        return transform((rgb >> 8).astype(np.uint8)).astype(np.uint16) * np.uint16(_BYTE)
    lower = np.minimum(rgb // _BYTE, 254).astype(np.uint8)
    below, above = (transform(each).astype(np.int32) for each in (lower, lower + np.uint8(1)))
    between: Plane = _BYTE * below + (above - below) * (rgb - _BYTE * lower.astype(np.int32))
    return np.clip(between, 0, _PEAK).astype(np.uint16)
