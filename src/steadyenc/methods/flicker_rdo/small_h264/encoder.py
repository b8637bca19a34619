"""The small encoder behind the common interface. Each picture comes back at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from steadyenc.choices import HIGHEST_QP, LOWEST_QP, Codec, FrameType, Structure
from steadyenc.codecs.h264.levels import H264_LEVELS
from steadyenc.codecs.interface import EncodedFrame, Encoder, EncoderConfig, FrameRequest
from steadyenc.codecs.levels import lowest_level
from steadyenc.compilation import Integers, Records, on_compilation
from steadyenc.errors import SettingsError
from steadyenc.methods.flicker_rdo.small_h264 import headers
from steadyenc.methods.flicker_rdo.small_h264.bits import CODES
from steadyenc.methods.flicker_rdo.small_h264.deblocking import deblock
from steadyenc.methods.flicker_rdo.small_h264.inter_prediction import make_reference
from steadyenc.methods.flicker_rdo.small_h264.macroblock import (
    MACROBLOCK,
    SLICE,
    TARGET,
    plane_size,
)
from steadyenc.methods.flicker_rdo.small_h264.mode_decision import MOST_MACROBLOCK_BITS
from steadyenc.methods.flicker_rdo.small_h264.slice_coding import code_slice
from steadyenc.quality.static_blocks import block_change
from steadyenc.video import BLOCK_SIZE, Picture, Plane

# T of equation 2, which the paper does not give. A larger one only costs more (docs/papers.md).
STATIC_THRESHOLD = 1000.0
COMPILING_NOTICE = "Compiling the flicker-rdo encoder, which takes about 20 s the first time only."
_NO_REFERENCE = np.zeros((0, 0, 0), dtype=np.int16)


@dataclass(frozen=True)
class ModeDecision:
    flicker_weight: float = 1.0  # W; 0 is the ordinary decision, and 1 the paper's
    static_threshold: float = STATIC_THRESHOLD
    dc_only: bool = False  # for table 1 of the paper
    fixed_lambda: float | None = None  # for its figure 1: macroblocks then choose their own QP


@dataclass(frozen=True)
class _History:
    """All that one picture leaves to the next. Pictures are padded to whole macroblocks."""

    source: Picture
    shown: Picture
    frames_since_idr: int
    idr_id: int


class SmallH264Encoder(Encoder):
    def __init__(
        self,
        config: EncoderConfig,
        decision: ModeDecision | None = None,
        notify: Callable[[str], None] = lambda line: None,
    ) -> None:
        _check(config)
        self._config = config
        self._decision = decision or ModeDecision()
        self._notify = notify
        self._parameter_sets = headers.parameter_sets(config.format, _level(config))
        rows, columns = config.format.block_grid
        self._targets = np.zeros((rows, columns), dtype=TARGET)
        self._macroblocks = np.zeros((rows + 2, columns + 2), dtype=MACROBLOCK)
        self._history: _History | None = None
        self._earlier_history: _History | None = None

    @property
    def macroblock_qps(self) -> Integers:
        """The last picture's QPs, as a decoder sees them."""
        return self._macroblocks["qp"][1:-1, 1:-1].copy()

    def encode(self, request: FrameRequest) -> EncodedFrame:
        before = self._history
        since_idr, idr_id = _place_in_stream(request, before)
        qp = min(max(request.qp, LOWEST_QP), HIGHEST_QP)
        source = self._padded(request.picture)
        self._aim(source, self._wanted_qps(qp, request))
        if before and since_idr == 0:
            self._weigh_flicker(source.y, before)
        reference = make_reference(before.shown) if before and since_idr else _NO_REFERENCE
        with on_compilation(lambda: self._notify(COMPILING_NOTICE)):
            data = self._code_picture(since_idr, idr_id, round(qp), reference)
            shown = Picture(*(self._deblocked(plane) for plane in range(3)))
        self._earlier_history, self._history = before, _History(source, shown, since_idr, idr_id)
        return EncodedFrame(
            request.index,
            FrameType.P if since_idr else FrameType.IDR,
            qp if self._config.block_offsets else round(qp),
            data,
            Picture(*map(_cropped, shown, request.picture)),
        )

    def forget_last_frame(self) -> None:
        """Go on as if the last picture had not been coded, since it is left out of the stream."""
        self._history = self._earlier_history

    def flush(self) -> Iterator[EncodedFrame]:
        return iter(())

    def close(self) -> None:
        self._history = self._earlier_history = None

    def _padded(self, picture: Picture) -> Picture:
        rows, columns = self._targets.shape
        planes = []
        for plane, samples in enumerate(picture):
            size, (height, width) = plane_size(plane), samples.shape
            margins = (0, rows * size - height), (0, columns * size - width)
            planes.append(np.pad(samples, margins, mode="edge"))
        return Picture(*planes)

    def _wanted_qps(self, qp: float, request: FrameRequest) -> Integers:
        if not self._config.block_offsets:
            return np.array(round(qp))
        offsets = 0.0 if request.block_offsets is None else request.block_offsets
        exact = np.broadcast_to(np.clip(qp + offsets, LOWEST_QP, HIGHEST_QP), self._targets.shape)
        # Rounding the running sum hands each macroblock's fraction on to the next.
        running = np.floor(exact.cumsum(dtype=np.float64) + 0.5)
        whole: Integers = np.diff(running, prepend=0).reshape(exact.shape)
        return whole.clip(LOWEST_QP, HIGHEST_QP)

    def _aim(self, source: Picture, qps: Integers) -> None:
        self._targets["qp"] = qps
        self._targets["flicker_weight"] = 0
        for plane, samples in enumerate(source):
            size = plane_size(plane)
            self._targets["source"][:, :, plane, :size, :size] = _tiles(samples, size)

    def _weigh_flicker(self, luma: Plane, before: _History) -> None:
        if self._decision.flicker_weight == 0:
            return
        change = block_change(before.source.y, luma)
        is_candidate = change < self._decision.static_threshold  # equation 2
        self._targets["flicker_weight"] = self._decision.flicker_weight * is_candidate
        self._targets["source_before"] = _tiles(before.source.y, BLOCK_SIZE)
        self._targets["shown_before"] = _tiles(before.shown.y, BLOCK_SIZE)

    def _code_picture(self, since_idr: int, idr_id: int, qp: int, reference: Integers) -> bytes:
        header = headers.slice_header(since_idr, idr_id, qp)
        start = headers.to_bytes(header)
        data = np.zeros(len(start) + (self._targets.size + 1) * MOST_MACROBLOCK_BITS // 8, np.uint8)
        data[: len(start)] = list(start)
        state = self._new_slice(since_idr == 0, qp, len(header))
        code_slice(state, np.zeros(1, CODES), self._targets, reference, self._macroblocks, data)
        payload = data[: -(-state["written_bits"][0] // 8)].tobytes()
        if since_idr:
            return headers.nal_unit(headers.SLICE, payload)
        return self._parameter_sets + headers.nal_unit(headers.IDR_SLICE, payload)

    def _new_slice(self, is_intra: bool, qp: int, header_bits: int) -> Records:
        state = np.zeros(1, dtype=SLICE)
        state["is_intra"] = is_intra
        state["dc_only"] = self._decision.dc_only
        state["fixed_lambda"] = self._decision.fixed_lambda or 0
        state["qp_before"] = qp
        state["written_bits"] = header_bits
        return state

    def _deblocked(self, plane: int) -> Plane:
        size = plane_size(plane)
        tiles = self._macroblocks["samples"][1:-1, 1:-1, plane, :size, :size]
        samples = tiles.swapaxes(1, 2).flatten()
        deblock(self._macroblocks, plane, samples)
        return samples.reshape(len(tiles) * size, -1).astype(np.uint8)


def _check(config: EncoderConfig) -> None:
    if config.codec is not Codec.H264 or config.format.bit_depth != 8:
        raise SettingsError("flicker-rdo writes only 8-bit H.264; choose another --method")
    if config.structure is not Structure.LOW_DELAY:
        raise SettingsError("flicker-rdo has no B frames; use --structure low-delay")


def _level(config: EncoderConfig) -> str:
    if config.level:
        return config.level
    # x264's fastest preset asks the same of a level: one reference, and no High profile.
    fitted = lowest_level(replace(config, preset="ultrafast"), None, None)
    return fitted.level if fitted and fitted.level else max(H264_LEVELS)


def _place_in_stream(request: FrameRequest, before: _History | None) -> tuple[int, int]:
    """Frames since the last IDR, and that IDR's id, in which neighbouring IDRs must differ."""
    if before is None:
        return 0, 0
    if request.frame_type is not None and request.frame_type.is_keyframe:
        return 0, 1 - before.idr_id
    return before.frames_since_idr + 1, before.idr_id


def _tiles(samples: Plane, size: int) -> Plane:
    rows, columns = samples.shape[0] // size, samples.shape[1] // size
    return samples.reshape(rows, size, columns, size).swapaxes(1, 2)


def _cropped(padded: Plane, like: Plane) -> Plane:
    return padded[: like.shape[0], : like.shape[1]].copy()
