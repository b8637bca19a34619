"""Drives libx265 through its table of functions."""

from __future__ import annotations

import ctypes
import functools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from ctypes import CFUNCTYPE, POINTER, byref, c_char_p, c_int, c_int64, c_uint32, c_void_p
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from steadyenc.choices import HIGHEST_QP, FrameType
from steadyenc.codecs.annex_b import join_units, split_units
from steadyenc.codecs.headers import Claim
from steadyenc.codecs.hevc.headers import PROFILE_BYTES, HevcHeaders
from steadyenc.codecs.hevc.parameters import x265_parameters
from steadyenc.codecs.interface import EncodedFrame, EncoderConfig, FrameRequest
from steadyenc.codecs.native import FRAME_TYPES, NativeEncoder, check_parsed
from steadyenc.errors import EncoderError, SettingsError
from steadyenc.libraries import REINSTALL_ADVICE, load_bundled, plane_at
from steadyenc.video import Picture

# Build number and size of x265_picture, for releases 4.1 to 4.3. They share the offsets below.
KNOWN_BUILDS = {215: 16880, 216: 16896, 217: 16904}
OLDEST_TABLE_VERSION = 51
I420 = 1
MOST_CLOSING_SECONDS = 5.0  # closing usually takes milliseconds

# Opening fills tables that all encoders of a process share, without a lock of its own.
_OPENING = threading.Lock()


class _Picture(ctypes.Structure):
    _fields_ = (
        ("pts", c_int64),
        ("_times_and_user_data", c_int64 * 3),
        ("planes", c_void_p * 4),
        ("strides", c_int * 4),
        ("bit_depth", c_int),
        ("type", c_int),
        ("_order", c_int),
        ("colour_space", c_int),
        ("qp_plus_1", c_int),
        ("_analysis", c_int * 3923),
        ("block_offsets", c_void_p),
        ("mean_qp", ctypes.c_double),
        ("_rest", c_int64 * 137),
    )


class _Nal(ctypes.Structure):
    _fields_ = (("type", c_uint32), ("size_bytes", c_uint32), ("payload", c_void_p))


@dataclass(frozen=True)
class Api:
    build: int
    param_alloc: Callable[..., int]
    param_free: Callable[..., None]
    param_parse: Callable[..., int]
    param_apply_profile: Callable[..., int]
    param_default_preset: Callable[..., int]
    picture_init: Callable[..., None]
    encoder_open: Callable[..., int | None]
    encoder_encode: Callable[..., int]
    encoder_close: Callable[..., None]


def check_build(build: int, picture_bytes: int) -> None:
    """x265 hands its table to any caller, compatible or not."""
    if KNOWN_BUILDS.get(build) != picture_bytes:
        raise EncoderError(f"x265 build {build} is not one of 215 to 217; {REINSTALL_ADVICE}.")


@functools.cache
def api(bit_depth: int) -> Api:
    query = load_bundled("x265").x265_api_query
    query.restype = c_void_p
    table = query(bit_depth, OLDEST_TABLE_VERSION, None)
    if not table:
        raise EncoderError(f"This x265 has no {bit_depth}-bit encoder; {REINSTALL_ADVICE}.")
    _, build, _, picture_bytes = (c_int * 4).from_address(table)
    check_build(build, picture_bytes)

    def function(offset_bytes: int, result: Any, *arguments: Any) -> Any:
        return CFUNCTYPE(result, *arguments)(c_void_p.from_address(table + offset_bytes).value or 0)

    return Api(
        build=build,
        param_alloc=function(48, c_void_p),
        param_free=function(56, None, c_void_p),
        param_parse=function(72, c_int, c_void_p, c_char_p, c_char_p),
        param_apply_profile=function(88, c_int, c_void_p, c_char_p),
        param_default_preset=function(96, c_int, c_void_p, c_char_p, c_char_p),
        picture_init=function(120, None, c_void_p, c_void_p),
        encoder_open=function(128, c_void_p, c_void_p),
        encoder_encode=function(176, c_int, *(c_void_p,) * 5),
        encoder_close=function(200, None, c_void_p),
    )


class X265Encoder(NativeEncoder):
    def __init__(self, config: EncoderConfig) -> None:
        super().__init__(config)
        self._api = api(config.format.bit_depth)
        self._input, self._output = _Picture(), _Picture()
        self._nals, self._nal_count = POINTER(_Nal)(), c_uint32()
        self._last_request: FrameRequest | None = None
        # x265 can return with the MMX registers in use, and then x87 arithmetic on that thread,
        # such as a float's remainder, gives NaN. So its calls get a thread of their own.
        self._caller = ThreadPoolExecutor(1)
        parameters = self._api.param_alloc()
        try:
            self._fill(parameters)
            self._prepare_pictures(parameters)
            with _OPENING:
                self._handle = self._api.encoder_open(parameters)
        finally:
            self._api.param_free(parameters)
        if not self._handle:
            raise SettingsError("x265 refuses these settings; check the size, level and options.")

    def _fill(self, parameters: int) -> None:
        config = self.config
        if self._api.param_default_preset(parameters, config.preset.encode(), None):
            raise SettingsError(f"x265 has no preset {config.preset!r}; try medium.")
        for name, value in x265_parameters(config):
            status = self._api.param_parse(parameters, name.encode(), value.encode())
            check_parsed(status, "x265", name, value)
        if config.profile:
            self._api.param_apply_profile(parameters, config.profile.encode())

    def _prepare_pictures(self, parameters: int) -> None:
        for picture in (self._input, self._output):
            self._api.picture_init(parameters, byref(picture))
            if (picture.bit_depth, picture.colour_space) != (self.config.format.bit_depth, I420):
                raise EncoderError(f"This x265 lays out its pictures anew; {REINSTALL_ADVICE}.")

    def flush(self) -> Iterator[EncodedFrame]:
        if self._last_request and self._inside:
            offsets = np.zeros(self.config.format.block_grid, np.float32)
            for request in self._padding(self._last_request):
                if self._send(request, offsets if self.config.block_offsets else None):
                    yield self._finished()
        yield from super().flush()

    def _padding(self, last: FrameRequest) -> Iterator[FrameRequest]:
        """Cheap frames that follow the real ones in, one for each frame thread, and never come out.

        Each call asks the lookahead for a frame. When none is left and its thread has yet to say
        that it is done, as happens on a busy machine, x265 waits for ever.
        """
        parameters = dict(x265_parameters(self.config))
        frame_type, picture = FrameType.P, last.picture
        # A blank IDR takes longer, but no B frame refers to it and cutree learns nothing from it.
        may_be_b = last.frame_type is None or last.frame_type.is_bidirectional
        if may_be_b or parameters.get("cutree") != "0":
            frame_type, picture = FrameType.IDR, Picture(*map(np.zeros_like, picture))
        for number in range(1, int(parameters["frame-threads"]) + 1):
            yield FrameRequest(last.index + number, picture, HIGHEST_QP, frame_type)
            frame_type = FrameType.P

    def _send(self, request: FrameRequest | None, offsets: NDArray[np.float32] | None) -> bool:
        picture = self._input
        if request:
            self._last_request = request
            self._load(picture, request, offsets, request.qp)
        picture_count = self._caller.submit(
            self._api.encoder_encode,
            self._handle,
            byref(self._nals),
            byref(self._nal_count),
            byref(picture) if request else None,
            byref(self._output),
        ).result()
        if picture_count < 0:
            raise EncoderError("x265 failed on a frame; check free memory and encoder options.")
        return picture_count > 0

    def _received(self) -> tuple[int, FrameType, bytes, Picture]:
        video, output = self.config.format, self._output
        nals = self._nals[: self._nal_count.value]
        data = b"".join(self._unit(nal) for nal in nals)
        planes = (
            plane_at(
                output.planes[number],
                output.strides[number],
                (video.height // divisor, video.width // divisor),
                video.sample_type,
            ).copy()
            for number, divisor in enumerate((1, 2, 2))
        )
        return output.pts, FRAME_TYPES[output.type], data, Picture(*planes)

    def _unit(self, nal: _Nal) -> bytes:
        config, data = self.config, ctypes.string_at(nal.payload, nal.size_bytes)
        if not (config.chooses_qps and config.level and nal.type in PROFILE_BYTES):
            return data
        claim = Claim(config.level, is_high_tier="bitrate" in dict(config.options))
        return join_units(HevcHeaders().claiming(unit, claim) for unit in split_units(data))

    def _chosen_qp(self) -> float:
        """x265 tells only the mean over the blocks, after cutree and adaptive quantisation."""
        return float(self._output.mean_qp)

    def close(self) -> None:
        """A frame thread that is held up can miss x265's one call to stop, and never ends.

        Every packet is out by then, so such an encoder is left behind.
        """
        self._caller.shutdown()  # after Ctrl-C, a call may still be running
        handle, self._handle = self._handle, None
        if handle:
            closing = threading.Thread(target=self._api.encoder_close, args=[handle], daemon=True)
            closing.start()
            closing.join(MOST_CLOSING_SECONDS)
