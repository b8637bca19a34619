"""Drives libx264 through its C interface."""

from __future__ import annotations

import ctypes
import functools
from ctypes import POINTER, byref, c_char_p, c_double, c_int, c_int64, c_void_p

import numpy as np
from numpy.typing import NDArray

from steadyenc.choices import FrameType
from steadyenc.codecs.h264.parameters import x264_parameters
from steadyenc.codecs.interface import EncoderConfig, FrameRequest
from steadyenc.codecs.native import FRAME_TYPES, NativeEncoder, check_parsed
from steadyenc.errors import EncoderError, SettingsError
from steadyenc.libraries import REINSTALL_ADVICE, load_bundled, plane_at
from steadyenc.quality.psnr import PSNR_CAP_DB
from steadyenc.video import BLOCK_SIZE, Picture

# The structures below are those of x264.h in these builds, on 64-bit systems.
KNOWN_BUILDS = (165, 164)
I420, HIGH_DEPTH = 0x0002, 0x2000
SEI, USER_DATA_UNREGISTERED = 6, 5
LOG_NONE, LOG_INFO = -1, 2
_LOG = ctypes.CFUNCTYPE(None)
_SILENT_LOG = _LOG(lambda: None)


class _Parameters(ctypes.Structure):
    _fields_ = (
        ("_threads", c_int * 7),
        ("width", c_int),
        ("height", c_int),
        ("colour_space", c_int),
        ("bit_depth", c_int),
        ("_coding", c_int * 117),
        ("log", _LOG),
        ("_log_context", c_void_p),
        ("log_level", c_int),
        ("full_reconstruction", c_int),
        ("_rest", c_int64 * 61),
    )


class _Picture(ctypes.Structure):
    _fields_ = (
        ("type", c_int),
        ("qp_plus_1", c_int),
        ("_structure_and_keyframe", c_int * 2),
        ("pts", c_int64),
        ("_dts_and_parameters", c_int64 * 2),
        ("colour_space", c_int),
        ("plane_count", c_int),
        ("strides", c_int * 4),
        ("planes", c_void_p * 4),
        ("block_offsets", c_void_p),
        ("_hints_and_means", c_int64 * 5),
        ("psnrs_db", c_double * 3),
        ("_rest", c_int64 * 9),
    )


class _Nal(ctypes.Structure):
    _fields_ = (
        ("_priority", c_int),
        ("type", c_int),
        ("long_start_code", c_int),
        ("_macroblocks", c_int * 2),
        ("size_bytes", c_int),
        ("payload", c_void_p),
        ("_padding", c_int),
    )


def build_of(library: object) -> int:
    """Only the opener's name carries the build number."""
    for build in KNOWN_BUILDS:
        if hasattr(library, f"x264_encoder_open_{build}") and ctypes.sizeof(c_void_p) == 8:
            return build
    raise EncoderError(f"This x264 is not a 64-bit build 164 or 165; {REINSTALL_ADVICE}.")


@functools.cache
def library() -> ctypes.CDLL:
    x264 = load_bundled("x264")
    getattr(x264, f"x264_encoder_open_{build_of(x264)}").restype = c_void_p
    x264.x264_param_parse.argtypes = (c_void_p, c_char_p, c_char_p)
    x264.x264_encoder_encode.argtypes = (c_void_p,) * 5
    x264.x264_encoder_close.argtypes = (c_void_p,)
    return x264


class X264Encoder(NativeEncoder):
    def __init__(self, config: EncoderConfig) -> None:
        super().__init__(config)
        self._x264 = library()
        self._colour_space = I420 | (HIGH_DEPTH if config.format.bit_depth > 8 else 0)
        self._qp_shift = 6 * (config.format.bit_depth - 8)  # x264's scale moves with the depth
        self._input, self._output = _Picture(), _Picture()
        self._nals, self._nal_count = POINTER(_Nal)(), c_int()
        self._x264.x264_picture_init(byref(self._input))
        self._input.colour_space, self._input.plane_count = self._colour_space, 3
        parameters = _Parameters()
        try:
            self._fill(parameters)
            opener = getattr(self._x264, f"x264_encoder_open_{build_of(self._x264)}")
            self._handle: int | None = opener(byref(parameters))
        finally:
            self._x264.x264_param_cleanup(byref(parameters))
        if not self._handle:
            raise SettingsError("x264 refuses these settings; check the size, level and options.")

    def _fill(self, parameters: _Parameters) -> None:
        config, video, address = self.config, self.config.format, byref(parameters)
        if self._x264.x264_param_default_preset(address, config.preset.encode(), None):
            raise SettingsError(f"x264 has no preset {config.preset!r}; try medium.")
        parameters.width, parameters.height = video.width, video.height
        parameters.colour_space, parameters.bit_depth = self._colour_space, video.bit_depth
        parameters.full_reconstruction = 1  # else unreferenced B pictures skip deblocking
        for name, value in x264_parameters(config):
            status = self._x264.x264_param_parse(address, name.encode(), value.encode())
            check_parsed(status, "x264", name, value)
        # It measures PSNR only if it may speak of it, and misreads a partial last block of chroma.
        if parameters.log_level == LOG_NONE and video.width % BLOCK_SIZE == 0:
            parameters.log, parameters.log_level = _SILENT_LOG, LOG_INFO
            self._x264.x264_param_parse(address, b"psnr", b"1")
        if config.profile:
            self._x264.x264_param_apply_profile(address, config.profile.encode())

    def _send(self, request: FrameRequest | None, offsets: NDArray[np.float32] | None) -> bool:
        picture = self._input
        if request:
            self._load(picture, request, offsets, request.qp + self._qp_shift)
        size_bytes: int = self._x264.x264_encoder_encode(
            self._handle,
            byref(self._nals),
            byref(self._nal_count),
            byref(picture) if request else None,
            byref(self._output),
        )
        if size_bytes < 0:
            raise EncoderError("x264 failed on a frame; check free memory and encoder options.")
        return size_bytes > 0

    def _received(self) -> tuple[int, FrameType, bytes, Picture]:
        units = []
        for nal in self._nals[: self._nal_count.value]:
            unit = ctypes.string_at(nal.payload, nal.size_bytes)
            # The version banner takes 700 bytes, and no option turns it off.
            if nal.type != SEI or unit[4 + nal.long_start_code] != USER_DATA_UNREGISTERED:
                units.append(unit)
        output = self._output
        return output.pts, FRAME_TYPES[output.type], b"".join(units), self._reconstruction()

    def _chosen_qp(self) -> float:
        """Before mbtree and adaptive quantisation, as a forced QP is."""
        return float(self._output.qp_plus_1 - 1 - self._qp_shift)

    def _psnrs_db(self) -> tuple[float, ...]:
        found = self._output.psnrs_db
        return tuple(min(each, PSNR_CAP_DB) for each in found) if any(found) else ()

    def _reconstruction(self) -> Picture:
        """x264 interleaves U and V. Reading each pair as one number splits them fastest."""
        video, output = self.config.format, self._output
        sample = video.sample_type
        luma = plane_at(output.planes[0], output.strides[0], (video.height, video.width), sample)
        pair = np.uint16 if video.bit_depth == 8 else np.uint32
        chroma_shape = (video.height // 2, video.width // 2)
        pairs = plane_at(output.planes[1], output.strides[1], chroma_shape, pair)
        second = pairs >> (8 * luma.itemsize)
        return Picture(luma.copy(), pairs.astype(sample), second.astype(sample))

    def close(self) -> None:
        if self._handle:
            self._x264.x264_encoder_close(self._handle)
            self._handle = None
