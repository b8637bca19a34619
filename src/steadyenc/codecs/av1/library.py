"""The C interface of SVT-AV1."""

from __future__ import annotations

import ctypes
import functools
import re
import threading
from collections.abc import Iterable
from ctypes import POINTER, byref, c_char_p, c_int, c_int64, c_uint8, c_uint32, c_void_p
from typing import NamedTuple

from steadyenc.errors import EncoderError, SettingsError
from steadyenc.libraries import REINSTALL_ADVICE, load_bundled, scheduling_kept
from steadyenc.video import Picture

# The structures below are those of EbSvtAv1.h in these releases, on 64-bit systems.
KNOWN_RELEASES = ("4.2", "4.3")
CONFIGURATION_BYTES = 4096  # it needs 664, and is filled by name alone
KEY_PICTURE, ANY_PICTURE = 3, 255
END_OF_STREAM = 1
QUEUE_IS_EMPTY = 0x80002033

# Opening fills tables that all encoders of a process share, without a lock of its own.
_OPENING = threading.Lock()
_ABANDONED = threading.local()  # the thread that frees a worker's last encoder


class _Planes(ctypes.Structure):
    _fields_ = (("planes", c_void_p * 3), ("strides_samples", c_uint32 * 3), ("_rest", c_int * 8))


class _Header(ctypes.Structure):
    _fields_ = (
        ("size_bytes", c_uint32),
        ("content", c_void_p),
        ("content_bytes", c_uint32),
        ("_allocation_and_times", c_int64 * 4),
        ("pts", c_int64),
        ("layer", c_uint8),
        ("qp", c_uint32),
        ("_mean_qp", c_uint32),
        ("type", c_uint32),
        ("_errors", c_int64 * 3),
        ("flags", c_uint32),
        ("_rest", c_int64 * 4),
    )


class Packet(NamedTuple):
    """A temporal unit. The layer and QP are those of the picture that it shows."""

    data: bytes
    is_keyframe: bool
    layer: int
    qp: int


def build_of(version: str) -> int:
    """Release 4.3.0 is build 40300."""
    found = re.match(r"v?((\d+)\.(\d+))\.(\d+)", version)
    if not found or found[1] not in KNOWN_RELEASES or ctypes.sizeof(c_void_p) != 8:
        raise EncoderError(f"SVT-AV1 {version} is not a 64-bit 4.2 or 4.3; {REINSTALL_ADVICE}.")
    return int(found[2]) * 10_000 + int(found[3]) * 100 + int(found[4])


def library_build() -> int:
    svt = load_bundled("SvtAv1Enc")
    svt.svt_av1_get_version.restype = c_char_p
    return build_of(svt.svt_av1_get_version().decode())


@functools.cache
def library() -> ctypes.CDLL:
    """Loaded and silenced, also for FFmpeg's use of it in this process."""
    library_build()
    svt = load_bundled("SvtAv1Enc")
    # Any C function that does nothing will do. One in Python would have its threads wait for the
    # interpreter's lock.
    svt.svt_av1_set_log_callback(svt.svt_av1_get_version, None)
    svt.svt_av1_enc_get_packet.restype = c_uint32
    return svt


class Session:
    """One instance of the encoder. Packets come out in display order, one for each picture."""

    def __init__(self, parameters: Iterable[tuple[str, str]]) -> None:
        self._svt, self._handle = library(), c_void_p()
        self._sent_count, self._has_ended = 0, False
        configuration = ctypes.create_string_buffer(CONFIGURATION_BYTES)
        if freeing := getattr(_ABANDONED, "thread", None):
            freeing.join()  # or a GOP that begins again would double the memory
        with _OPENING:
            with scheduling_kept():
                _check(self._svt.svt_av1_enc_init_handle(byref(self._handle), configuration))
            try:
                self._configure(configuration, parameters)
                _check(self._svt.svt_av1_enc_init(self._handle))
            except BaseException:
                self._svt.svt_av1_enc_deinit_handle(self._handle)
                raise

    def _configure(self, configuration: object, parameters: Iterable[tuple[str, str]]) -> None:
        parse = self._svt.svt_av1_enc_parse_parameter
        for name, value in parameters:
            if parse(configuration, name.encode(), value.encode()):
                # It fails alike for a wrong name and a wrong value, but most options take 1.
                if parse(configuration, name.encode(), b"1"):
                    raise SettingsError(
                        f"SVT-AV1 has no option {name!r} that takes {value!r}; see its manual."
                    )
                raise SettingsError(
                    f"SVT-AV1 rejects {value!r} for {name!r}; see its manual for values."
                )
        if self._svt.svt_av1_enc_set_parameter(self._handle, configuration):
            raise SettingsError("SVT-AV1 refuses these settings; check the size and options.")

    def send(self, picture: Picture, qp: int, is_keyframe: bool) -> None:
        """The picture is copied before this returns. Its chroma planes must have equal strides."""
        planes = _Planes()
        for number, plane in enumerate(picture):
            planes.planes[number] = plane.ctypes.data
            planes.strides_samples[number] = plane.strides[0] // plane.itemsize
        header = _Header(ctypes.sizeof(_Header), ctypes.addressof(planes))
        header.content_bytes = sum(plane.nbytes for plane in picture)
        header.pts, header.qp = self._sent_count, qp
        header.type = KEY_PICTURE if is_keyframe else ANY_PICTURE
        self._sent_count += 1
        _check(self._svt.svt_av1_enc_send_picture(self._handle, byref(header)))

    def end(self) -> None:
        if not self._has_ended:
            self._has_ended = True
            header = _Header(ctypes.sizeof(_Header), type=ANY_PICTURE, flags=END_OF_STREAM)
            _check(self._svt.svt_av1_enc_send_picture(self._handle, byref(header)))

    def receive(self) -> Packet | None:
        """It waits for a packet in low delay and after `end`, and otherwise returns at once."""
        pointer = POINTER(_Header)()
        status = self._svt.svt_av1_enc_get_packet(self._handle, byref(pointer), self._has_ended)
        if status == QUEUE_IS_EMPTY:
            return None
        _check(status)
        header = pointer.contents
        data = ctypes.string_at(header.content, header.content_bytes)
        packet = Packet(data, header.type == KEY_PICTURE, header.layer, header.qp)
        self._svt.svt_av1_enc_release_out_buffer(byref(pointer))
        return packet if data else None

    def close(self) -> None:
        """The library cannot drop the pictures that are still inside, and takes seconds to code
        them. A cancelled caller must not wait for that, so it then happens on another thread."""
        if self._handle:
            is_abandoned = not self._has_ended and self._sent_count > 0
            self.end()
            handle, self._handle = self._handle, c_void_p()
            if is_abandoned:
                _ABANDONED.thread = threading.Thread(None, self._free, args=[handle], daemon=False)
                _ABANDONED.thread.start()
            else:
                self._free(handle)

    def _free(self, handle: c_void_p) -> None:
        self._svt.svt_av1_enc_deinit(handle)
        self._svt.svt_av1_enc_deinit_handle(handle)


def _check(status: int) -> None:
    if status:
        raise EncoderError("SVT-AV1 failed; check free memory and encoder options.")
