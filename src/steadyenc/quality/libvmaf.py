"""The few calls of libvmaf that scoring needs. Its FFmpeg filter reports only when it is freed."""

from __future__ import annotations

import ctypes
import functools
import weakref
from collections.abc import Mapping, Sequence
from ctypes import byref, c_char_p, c_double, c_int, c_ssize_t, c_uint, c_uint64, c_void_p

import numpy as np

from steadyenc.errors import EncoderError
from steadyenc.libraries import REINSTALL_ADVICE, load_bundled, plane_at
from steadyenc.video import Plane

KNOWN_MAJOR_VERSION = b"3."
LUMA_ONLY = 4  # VMAF_PIX_FMT_YUV400P
NO_CLIPPING = 1  # VMAF_MODEL_FLAG_DISABLE_CLIP
FRAMES_PER_CONTEXT = 4096  # a context keeps every score it made, so it is renewed now and then
SMALLEST_SIDE = 48  # the coarsest of four scales reads outside much smaller pictures


class _Configuration(ctypes.Structure):
    _fields_ = (("_log_threads_and_subsampling", c_uint * 3), ("_processor_masks", c_uint64 * 2))


class _ModelConfiguration(ctypes.Structure):
    _fields_ = (("name", c_char_p), ("flags", c_uint64))


class _Picture(ctypes.Structure):
    _fields_ = (
        ("_format_depth_and_sizes", c_int * 8),
        ("strides", c_ssize_t * 3),
        ("planes", c_void_p * 3),
        ("_private", c_void_p * 2),
    )


@functools.cache
def _library() -> ctypes.CDLL:
    library = load_bundled("vmaf")
    library.vmaf_import_feature_score.argtypes = (c_void_p, c_char_p, c_double, c_uint)
    # Release builds name their version; builds from a checkout name a commit.
    library.vmaf_version.restype = c_char_p
    version = library.vmaf_version()
    if b"." in version and not version.lstrip(b"v").startswith(KNOWN_MAJOR_VERSION):
        raise EncoderError(f"libvmaf {version.decode()} is not version 3; {REINSTALL_ADVICE}.")
    return library


def _check(status: int) -> None:
    if status:
        raise EncoderError(f"libvmaf failed with code {status}; check free memory.")


@functools.cache
def _model(version: str) -> c_void_p:
    model, configuration = c_void_p(), _ModelConfiguration(b"vmaf", NO_CLIPPING)
    _check(_library().vmaf_model_load(byref(model), byref(configuration), version.encode()))
    return model


def _picture(luma: Plane, bit_depth: int) -> _Picture:
    if min(luma.shape) < SMALLEST_SIDE:
        luma = np.pad(luma, [(0, max(SMALLEST_SIDE - side, 0)) for side in luma.shape], "symmetric")
    picture, (height, width) = _Picture(), luma.shape
    _check(_library().vmaf_picture_alloc(byref(picture), LUMA_ONLY, bit_depth, width, height))
    plane_at(picture.planes[0], picture.strides[0], (height, width), luma.dtype.type)[:] = luma
    return picture


class Context:
    """Runs feature extractors, or a model, on one frame after another. For one thread at a time."""

    def __init__(self, extractors: Sequence[str] = ()) -> None:
        """Each extractor is its name, then any of its options that should be on."""
        self._library, self._handle, self._index = _library(), c_void_p(), -1
        _check(self._library.vmaf_init(byref(self._handle), _Configuration()))
        # At exit another thread may still be inside the library.
        weakref.finalize(self, self._library.vmaf_close, self._handle).atexit = False
        for name, *switches in (words.encode().split() for words in extractors):
            options = c_void_p()  # the library takes it over
            for switch in switches:
                _check(self._library.vmaf_feature_dictionary_set(byref(options), switch, b"true"))
            _check(self._library.vmaf_use_feature(self._handle, name, options))

    @property
    def is_full(self) -> bool:
        return self._index >= FRAMES_PER_CONTEXT

    def read(self, source: Plane, shown: Plane, bit_depth: int) -> None:
        self._index += 1
        pictures = byref(_picture(source, bit_depth)), byref(_picture(shown, bit_depth))
        _check(self._library.vmaf_read_pictures(self._handle, *pictures, self._index))

    def feature(self, name: bytes) -> float:
        """Of the pair that was read last."""
        value, lookup = c_double(), self._library.vmaf_feature_score_at_index
        _check(lookup(self._handle, name, byref(value), self._index))
        return value.value

    def predict(self, version: str, features: Mapping[bytes, float]) -> float:
        self._index += 1
        for name, value in features.items():
            _check(self._library.vmaf_import_feature_score(self._handle, name, value, self._index))
        score, model = c_double(), _model(version)
        _check(self._library.vmaf_score_at_index(self._handle, model, byref(score), self._index))
        return score.value
