"""The one interface of all encoders: picture, type and QP in; packet and reconstruction out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from steadyenc.choices import Codec, FrameType, Structure
from steadyenc.quality.psnr import psnr_db
from steadyenc.video import Picture, VideoFormat

EncoderOptions = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class EncoderConfig:
    """Equal configurations write equal parameter sets, so their closed GOPs can be joined."""

    codec: Codec
    format: VideoFormat
    preset: str = "medium"
    structure: Structure = Structure.ADAPTIVE
    threads: int = 1  # never adds delay to Structure.LOW_DELAY
    block_offsets: bool = False  # whether requests may carry offsets and fractional QPs
    open_gop: bool = False
    profile: str | None = None
    level: str | None = None
    options: EncoderOptions = ()  # in the encoder's own names, applied last
    # In the encoder's own scale. Under forced QPs it matters to SVT-AV1 alone, which tunes its
    # search by it, and filters over time only if it has one. It changes no parameter set.
    crf: float | None = None
    chooses_qps: bool = False  # by the CRF, as the stock encoder does; requests' QPs are ignored
    grain: int = 0  # the strength of synthesised film grain; see CodecSpec.grain


@dataclass(frozen=True)
class FrameRequest:
    """A picture to code. Requests come in display order, and the first is a keyframe."""

    index: int  # rises with each request
    picture: Picture
    # On the common scale (see qp_scale.py) for every codec and depth, and rounded to one of the
    # codec's own unless block offsets are on.
    qp: float
    frame_type: FrameType | None = None  # None: the encoder chooses P or B, never a keyframe
    block_offsets: NDArray[np.float32] | None = None  # QP offsets on VideoFormat.block_grid


@dataclass(frozen=True)
class EncodedFrame:
    index: int
    frame_type: FrameType
    qp: float  # as used, on the common scale; the encoder's own offsets move blocks away from it
    data: bytes  # the packet for this frame's time; keyframes carry their parameter sets
    reconstruction: Picture  # what a decoder will show, less any grain; the caller's to keep
    layer: int = 0  # in the hierarchy of references: 0 for keyframes and P frames
    # AV1 sends hidden pictures ahead, in an earlier frame's packet. These bits are the picture's
    # own less its packet's, so they add up to nothing over a GOP.
    displaced_bits: int = 0
    # The picture that went in, and each plane's PSNR against it, where the encoder measures them.
    measured: tuple[Picture, tuple[float, ...]] | None = None

    def psnrs_db(self, source: Picture, bit_depth: int) -> tuple[float, ...]:
        """Of Y, U and V. The encoder's own figures serve if it was given this very picture."""
        if self.measured and self.measured[0] is source:
            return self.measured[1]
        planes = zip(source, self.reconstruction, strict=True)
        return tuple(psnr_db(wanted, got, bit_depth) for wanted, got in planes)

    @property
    def bits(self) -> int:
        """Of the packet: what the decoder's buffer sees."""
        return 8 * len(self.data)

    @property
    def picture_bits(self) -> int:
        """What this picture cost, in whichever packet it travelled."""
        return self.bits + self.displaced_bits


class Encoder(ABC):
    """Frames come back in packet order, and late unless the structure is low delay."""

    @abstractmethod
    def encode(self, request: FrameRequest) -> EncodedFrame | None:
        """Take one picture, and return the next finished frame if there is one."""

    @abstractmethod
    def flush(self) -> Iterator[EncodedFrame]:
        """Finish the frames still inside. No request may follow."""

    @abstractmethod
    def close(self) -> None:
        """Free the encoder. Safe to call twice."""

    def encode_all(self, requests: Iterable[FrameRequest]) -> Iterator[EncodedFrame]:
        for request in requests:
            if frame := self.encode(request):
                yield frame
        yield from self.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
