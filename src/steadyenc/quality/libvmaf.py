"""The few calls of libvmaf that scoring needs. Its FFmpeg filter reports only when it is freed."""

from __future__ import annotations

import ctypes
import functools
import threading
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from ctypes import byref, c_char_p, c_double, c_int, c_ssize_t, c_uint, c_uint64, c_void_p

import numpy as np

from steadyenc.errors import EncoderError
from steadyenc.libraries import REINSTALL_ADVICE, load_bundled, plane_at
from steadyenc.quality.static_blocks import padded_to
from steadyenc.video import Picture, Plane

KNOWN_MAJOR_VERSION = b"3."
WITH_CHROMA, LUMA_ONLY = 1, 4  # VMAF_PIX_FMT_YUV420P and YUV400P
NO_CLIPPING = 1  # VMAF_MODEL_FLAG_DISABLE_CLIP
TRANSFORMED = 2  # VMAF_MODEL_FLAG_ENABLE_TRANSFORM
FRAMES_PER_CONTEXT = 4096  # a context keeps every score it made, so it is renewed now and then
SMALLEST_SIDE = 48  # the coarsest of four scales reads outside much smaller pictures
ALL_INSTRUCTIONS = 2**64 - 1
LEAST_SAFE_WIDTH = 576  # from here on, the border that ADM leaves out covers `has_vector_fault`

# A loaded model holds the working memory of its predictions, and the whole process shares it.
_lock = threading.Lock()
# The choice of plain or vector code is the whole process's too. An extractor keeps the choice that
# stands when it reads its first frame.
_starting = threading.Lock()


class _Configuration(ctypes.Structure):
    _fields_ = (
        ("_log_threads_and_subsampling", c_uint * 3),
        ("unused_instructions", c_uint64),
        ("_gpu_mask", c_uint64),
    )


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
def _model(version: str, flags: int) -> c_void_p:
    model, configuration = c_void_p(), _ModelConfiguration(b"vmaf", flags)
    _check(_library().vmaf_model_load(byref(model), byref(configuration), version.encode()))
    return model


def _planes(samples: Plane | Picture) -> Sequence[Plane]:
    return samples if isinstance(samples, Picture) else [padded_to(samples, SMALLEST_SIDE)]


def _is_same(first: Plane, second: Plane) -> bool:
    """A few rows settle it for nearly all pictures that differ."""
    few = slice(None, None, len(first) // 8 + 1)
    return np.array_equal(first[few], second[few]) and np.array_equal(first, second)


def _picture(samples: Plane | Picture, bit_depth: int) -> _Picture:
    planes = _planes(samples)
    layout = WITH_CHROMA if len(planes) > 1 else LUMA_ONLY
    picture, (height, width) = _Picture(), planes[0].shape
    _check(_library().vmaf_picture_alloc(byref(picture), layout, bit_depth, width, height))
    for plane, address, stride in zip(planes, picture.planes, picture.strides, strict=False):
        plane_at(address, stride, (plane.shape[0], plane.shape[1]), plane.dtype.type)[:] = plane
    return picture


def has_vector_fault(width: int) -> bool:
    """Whether ADM's vector code is wrong at this width (Netflix/vmaf issue 1564).

    A wavelet band's last column is not mirrored if it is the one left over after whole vectors.
    """
    bands = (-(-width >> scale) for scale in range(1, 5))
    lanes = (16, 4, 4, 4)
    return width < LEAST_SAFE_WIDTH and any(n % m == 1 for n, m in zip(bands, lanes, strict=True))


def _opened(*, is_plain: bool = False) -> c_void_p:
    # A log level of 0 also keeps the library's warnings off the terminal.
    handle, setup = c_void_p(), _Configuration(unused_instructions=ALL_INSTRUCTIONS * is_plain)
    _check(_library().vmaf_init(byref(handle), setup))
    return handle


@contextmanager
def _first_frame(width: int) -> Iterator[None]:
    """Opening a context is the library's only way to choose between plain and vector code."""
    with _starting:
        _library().vmaf_close(_opened(is_plain=has_vector_fault(width)))
        yield


class Context:
    """Runs feature extractors, or a model, on one frame after another. For one thread at a time."""

    def __init__(self, extractors: Sequence[str] = ()) -> None:
        """Each extractor is its name, then its options, as `name=value` or a switch's bare name."""
        self._library, self._index = _library(), -1
        with _starting:
            self._handle = _opened()
        # At exit another thread may still be inside the library.
        weakref.finalize(self, self._library.vmaf_close, self._handle).atexit = False
        for name, *settings in (words.encode().split() for words in extractors):
            options = c_void_p()  # the library takes it over
            for key, _, value in (setting.partition(b"=") for setting in settings):
                add = self._library.vmaf_feature_dictionary_set
                _check(add(byref(options), key, value or b"true"))
            _check(self._library.vmaf_use_feature(self._handle, name, options))

    @property
    def is_full(self) -> bool:
        return self._index >= FRAMES_PER_CONTEXT

    def read(self, source: Plane | Picture, shown: Plane | Picture, bit_depth: int) -> None:
        self._index += 1
        pictures = byref(_picture(source, bit_depth)), byref(_picture(shown, bit_depth))
        with nullcontext() if self._index else _first_frame(_planes(source)[0].shape[1]):
            _check(self._library.vmaf_read_pictures(self._handle, *pictures, self._index))

    def feature(self, name: bytes) -> float:
        """Of the pair that was read last."""
        value, lookup = c_double(), self._library.vmaf_feature_score_at_index
        _check(lookup(self._handle, name, byref(value), self._index))
        return value.value

    def predict(self, model: c_void_p, features: Mapping[bytes, float]) -> float:
        self._index += 1
        for name, value in features.items():
            _check(self._library.vmaf_import_feature_score(self._handle, name, value, self._index))
        score = c_double()
        _check(self._library.vmaf_score_at_index(self._handle, model, byref(score), self._index))
        return score.value


class Features:
    """Extracts features from pairs of one size. Threads may share it."""

    def __init__(self, extractors: Sequence[str], names: Sequence[bytes], bit_depth: int) -> None:
        self._extractors, self._names, self._bit_depth = extractors, names, bit_depth
        self._idle: list[Context] = []
        self._last: tuple[Sequence[Plane], tuple[float, ...]] | None = None

    def of(self, source: Plane | Picture, shown: Plane | Picture) -> tuple[float, ...]:
        """A pair that repeats the last one, as on slides, is not worked on again."""
        planes, last = (*_planes(source), *_planes(shown)), self._last
        if last and all(map(_is_same, planes, last[0])):
            return last[1]
        with _lock:
            context = self._idle.pop() if self._idle else Context(self._extractors)
        context.read(source, shown, self._bit_depth)
        features = tuple(context.feature(name) for name in self._names)
        if not context.is_full:
            self._idle.append(context)
        self._last = planes, features
        return features


class Model:
    """One of the built-in models, which may pass 100. Threads may share it."""

    def __init__(self, version: str, is_transformed: bool = False) -> None:
        with _lock:
            self._model = _model(version, NO_CLIPPING | TRANSFORMED * is_transformed)
            self._context = Context()

    def predict(self, features: Mapping[bytes, float]) -> float:
        with _lock:
            if self._context.is_full:
                self._context = Context()
            return self._context.predict(self._model, features)
