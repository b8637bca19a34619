"""From decoded frames of any kind to 4:2:0 pictures of one size and one set of colours."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np
from av import VideoFrame
from av.video.reformatter import Colorspace, Interpolation, VideoReformatter

from steadyenc.errors import InputError
from steadyenc.media import frame_metadata
from steadyenc.media.filters.graph import each_frame
from steadyenc.media.filters.interface import alone
from steadyenc.media.filters.planes import planes_of
from steadyenc.media.frame_metadata import Orientation
from steadyenc.media.notices import Notices
from steadyenc.media.options import LostPicture
from steadyenc.quality.tone_mapping import ToneMap, tone_map
from steadyenc.video import Colour, Picture, Plane, VideoFormat

_RESAMPLING = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INP
_SWSCALE_MATRICES = {1: "ITU709", 4: "FCC", 5: "ITU601", 6: "ITU601", 7: "SMPTE240M", 9: "BT2020"}
_SHAPE_TOLERANCE = 0.03  # a guess: 426×240 and 854×480 both mean 16:9


@dataclass(frozen=True)
class Conversion:
    """Sizes are of the picture as stored, before it is turned."""

    name: str
    source_size: tuple[int, int]
    scaled_size: tuple[int, int]  # odd sides gain a repeated row or column afterwards
    colour: Colour  # before tone mapping
    orientation: Orientation
    tone_map: ToneMap | None
    format: VideoFormat


class Converter:
    """Holds scaling tables, so each thread needs its own."""

    def __init__(self, conversion: Conversion, notices: Notices) -> None:
        self._plan = conversion
        self._notices = notices
        self._has_shrunk = False
        self._reformatter = VideoReformatter()
        self._bit_depth = 10 if conversion.tone_map else conversion.format.bit_depth
        self._pixels = "yuv420p" if self._bit_depth == 8 else "yuv420p10le"
        # The scaler goes by a frame's own tags: it would centre chroma, and scale fields apart.
        siting = frame_metadata.CHROMA_LOCATIONS[conversion.colour.chroma_location]
        tags = f"field_mode=prog:chroma_location={siting}"
        self._tag = each_frame(lambda frame: [("setparams", tags)])

    def convert(self, frame: VideoFrame) -> Picture:
        plan = self._plan
        size = self._size_for(frame)
        if not self._is_ready(frame, size):
            frame = self._reformat(frame, size)
        picture = Picture(*planes_of(frame))
        if size != plan.scaled_size:
            picture = self._letterbox(picture)
        if picture.y.shape[0] % 2 or picture.y.shape[1] % 2:
            extra = [(0, side % 2) for side in picture.y.shape]
            picture = picture._replace(y=np.pad(picture.y, extra, mode="edge"))
        if plan.tone_map:
            picture = tone_map(picture, plan.tone_map, plan.format.bit_depth)
        return plan.orientation.upright(picture)

    def _size_for(self, frame: VideoFrame) -> tuple[int, int]:
        plan = self._plan
        if (frame.width, frame.height) == plan.source_size:
            return plan.scaled_size
        width, height = plan.scaled_size
        line = (
            f"the picture size of {plan.name} changes; fitting every frame into "
            f"{plan.format.width}×{plan.format.height}"
        )
        self._has_shrunk |= frame.width > plan.source_size[0] or frame.height > plan.source_size[1]
        self._notices.say(LostPicture(f"{line}, which shrinks some") if self._has_shrunk else line)
        widening = Fraction(frame.width, frame.height) / Fraction(*plan.source_size)
        # Broadcasts change the width alone, and the pixel aspect with it.
        if abs(widening - 1) < _SHAPE_TOLERANCE or plan.format.pixel_aspect != 1:
            return plan.scaled_size
        if widening > 1:
            return width, max(int(height / widening) // 2 * 2, min(height, 2))
        return max(int(width * widening) // 2 * 2, min(width, 2)), height

    def _changes_matrix(self, frame: VideoFrame) -> bool:
        wanted = _SWSCALE_MATRICES.get(self._plan.colour.matrix)
        return wanted is not None and _SWSCALE_MATRICES.get(frame.colorspace, wanted) != wanted

    def _is_ready(self, frame: VideoFrame, size: tuple[int, int]) -> bool:
        return (
            frame.format.name.replace("yuvj", "yuv") == self._pixels
            and (frame.width, frame.height) == size
            and frame_metadata.is_full_range(frame) == self._plan.colour.full_range
            and not self._changes_matrix(frame)
        )

    def _reformat(self, frame: VideoFrame, size: tuple[int, int]) -> VideoFrame:
        colour = self._plan.colour
        source_matrix = target_matrix = _SWSCALE_MATRICES.get(colour.matrix, "ITU601")
        if frame_metadata.is_yuv(frame) and self._changes_matrix(frame):
            source_matrix = _SWSCALE_MATRICES[frame.colorspace]
        is_full = frame_metadata.is_full_range(frame) or not frame_metadata.is_yuv(frame)
        try:
            return self._reformatter.reformat(
                alone(self._tag, frame),
                *size,
                self._pixels,
                src_colorspace=Colorspace[source_matrix],
                dst_colorspace=Colorspace[target_matrix],
                src_color_range="JPEG" if is_full else "MPEG",
                dst_color_range="JPEG" if colour.full_range else "MPEG",
                interpolation=_RESAMPLING,
                threads=1,
            )
        except av.FFmpegError as error:
            raise InputError(
                f"the {frame.format.name} pictures of {self._plan.name} cannot be made 4:2:0; "
                "convert the file with another program first"
            ) from error

    def _letterbox(self, picture: Picture) -> Picture:
        width, height = self._plan.scaled_size
        top, left = (height - picture.y.shape[0]) // 4, (width - picture.y.shape[1]) // 4
        gain = 1 << self._bit_depth - 8
        black = 0 if self._plan.colour.full_range else 16 * gain

        def place(plane: Plane, step: int, fill: int) -> Plane:
            canvas = np.full((-(-height * step // 2), -(-width * step // 2)), fill, plane.dtype)
            canvas[top * step :, left * step :][: plane.shape[0], : plane.shape[1]] = plane
            return canvas

        chroma = (place(plane, 1, 128 * gain) for plane in picture[1:])
        return Picture(place(picture.y, 2, black), *chroma)
