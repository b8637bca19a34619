"""What the drivers share: checks, and for x264 and x265 the rounding of QPs and the loop."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from steadyenc.choices import HIGHEST_QP, LOWEST_QP, FrameType
from steadyenc.codecs.interface import EncodedFrame, Encoder, EncoderConfig, FrameRequest
from steadyenc.errors import EncoderError, SettingsError
from steadyenc.video import Picture, VideoFormat

# Both encoders number their picture types alike, with 0 for "choose".
TYPE_CODES: dict[FrameType | None, int] = {
    None: 0,
    FrameType.IDR: 1,
    FrameType.INTRA: 2,
    FrameType.P: 3,
    FrameType.B_REFERENCE: 4,
    FrameType.B: 5,
}
FRAME_TYPES = {code: frame_type for frame_type, code in TYPE_CODES.items() if frame_type}
LAYERS = {FrameType.B_REFERENCE: 1, FrameType.B: 2}
UNKNOWN_NAME = -1  # X264_PARAM_BAD_NAME and X265_PARAM_BAD_NAME


def check_parsed(status: int, library: str, name: str, value: str) -> None:
    if status == UNKNOWN_NAME:
        raise SettingsError(f"{library} has no option {name!r}; see its manual for the names.")
    if status:
        raise SettingsError(f"{library} rejects {value!r} for {name!r}; see its manual for values.")


class NativeEncoder(Encoder):
    def __init__(self, config: EncoderConfig) -> None:
        self.config = config
        self._inside: dict[int, tuple[float | None, Picture]] = {}  # forced QPs, and pictures

    @abstractmethod
    def _send(self, request: FrameRequest | None, offsets: NDArray[np.float32] | None) -> bool:
        """Make one encoding call, with a whole QP or with None to flush. True if a frame came."""

    @abstractmethod
    def _received(self) -> tuple[int, FrameType, bytes, Picture]:
        """The index, type, packet and reconstruction that the last call gave."""

    @abstractmethod
    def _chosen_qp(self) -> float:
        """The QP that the encoder chose for the frame that the last call gave."""

    def _psnrs_db(self) -> tuple[float, ...]:
        """Of the frame that the last call gave, if the encoder measures them."""
        return ()

    def _load(
        self, picture: Any, request: FrameRequest, offsets: NDArray[np.float32] | None, qp: float
    ) -> None:
        """Both libraries' structures name these fields alike. They point into the arrays."""
        picture.type, picture.pts = TYPE_CODES[request.frame_type], request.index
        picture.qp_plus_1 = 0 if self.config.chooses_qps else int(qp) + 1
        # An array must come with every picture or with none, or x265 crashes.
        picture.block_offsets = None if offsets is None else offsets.ctypes.data
        for number, plane in enumerate(request.picture):
            picture.planes[number] = plane.ctypes.data
            picture.strides[number] = plane.strides[0]

    def encode(self, request: FrameRequest) -> EncodedFrame | None:
        qp, whole_qp, fraction = None, None, 0.0
        if not self.config.chooses_qps:
            qp = min(max(request.qp, LOWEST_QP), HIGHEST_QP)
            whole_qp = int(qp + 0.5)
            fraction = qp - whole_qp
        offsets = None
        if self.config.block_offsets:
            # There is no fractional frame QP, but each block rounds its own sum of offsets.
            offsets = np.full(self.config.format.block_grid, fraction, np.float32)
            if request.block_offsets is not None:
                offsets += request.block_offsets
        elif request.block_offsets is not None:
            raise ValueError("block offsets need EncoderConfig.block_offsets")
        self._inside[request.index] = whole_qp if offsets is None else qp, request.picture
        picture = readable(request.picture, self.config.format)
        whole = FrameRequest(request.index, picture, whole_qp or 0, request.frame_type)
        return self._finished() if self._send(whole, offsets) else None

    def flush(self) -> Iterator[EncodedFrame]:
        # With frame threads, x264 gives nothing for up to one call a thread.
        empty_calls = 0
        while self._inside:
            if self._send(None, None):
                empty_calls = 0
                yield self._finished()
            elif (empty_calls := empty_calls + 1) > self.config.threads + 1:
                raise EncoderError("The encoder lost frames; try without encoder options.")

    def _finished(self) -> EncodedFrame:
        index, frame_type, data, reconstruction = self._received()
        forced_qp, picture = self._inside.pop(index)
        qp = self._chosen_qp() if forced_qp is None else forced_qp
        measured = (picture, psnrs_db) if (psnrs_db := self._psnrs_db()) else None
        layer = LAYERS.get(frame_type, 0)
        return EncodedFrame(index, frame_type, qp, data, reconstruction, layer, measured=measured)


def readable(picture: Picture, video: VideoFormat) -> Picture:
    """C reads through raw pointers, so a wrong shape or type must never reach it."""
    chroma_shape = (video.height // 2, video.width // 2)
    shapes = ((video.height, video.width), chroma_shape, chroma_shape)
    planes = []
    for plane, shape in zip(picture, shapes, strict=True):
        if plane.shape != shape or plane.dtype != video.sample_type:
            raise ValueError(f"a {plane.dtype} plane of {plane.shape} does not fit {video}")
        has_plain_rows = plane.strides[1] == plane.itemsize and plane.strides[0] >= plane[0].nbytes
        planes.append(plane if has_plain_rows else np.ascontiguousarray(plane))
    return Picture(*planes)
