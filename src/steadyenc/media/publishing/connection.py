"""One RTMP connection, through the bundled FFmpeg's own interface.

PyAV holds Python's lock while it connects and cannot give up, so a silent server would stop the
encoder and the recording with it.
"""

from __future__ import annotations

import ctypes
import functools
import ssl
import sys
import time
from ctypes import POINTER, byref, c_char_p, c_int, c_int64, c_void_p

import av
import certifi

from steadyenc.libraries import load_bundled
from steadyenc.media.publishing.address import ServerAddress

PATIENCE_SECONDS = 5.0  # for the handshake, and for each packet; an admitted guess
_FAREWELL_SECONDS = 1.0
_FOR_WRITING = 2  # AVIO_FLAG_WRITE

_ShouldStop = ctypes.CFUNCTYPE(c_int, c_void_p)


class _Interrupt(ctypes.Structure):
    _fields_ = (("should_stop", _ShouldStop), ("_opaque", c_void_p))


class _Context(ctypes.Structure):
    """The start of AVIOContext, as it has been since FFmpeg 5."""

    _fields_ = (
        ("_pointers", c_void_p * 9),
        ("_position", c_int64),
        ("_is_at_end", c_int),
        ("error", c_int),
    )


@functools.cache
def _libraries() -> tuple[ctypes.CDLL, ctypes.CDLL]:
    avformat, avutil = load_bundled("avformat"), load_bundled("avutil")
    avformat.avio_write.argtypes = (c_void_p, c_char_p, c_int)
    return avformat, avutil


def _options(address: ServerAddress) -> dict[str, str]:
    options = {"protocol_whitelist": "rtmp,rtmps,tcp,tls", "tcp_nodelay": "1"}
    if address.is_encrypted:
        options["tls_verify"] = "1"
        # Windows and macOS ask their own store of authorities. On macOS FFmpeg would open a
        # ca_file by the `file` protocol, which must stay off the whitelist.
        if sys.platform == "linux":
            options["ca_file"] = ssl.get_default_verify_paths().cafile or certifi.where()
    return options


class Connection:
    """Raises ConnectionError with a reason that does not hold the address."""

    def __init__(self, address: ServerAddress) -> None:
        self._avformat, avutil = _libraries()
        self._context = POINTER(_Context)()
        self._deadline = time.monotonic() + PATIENCE_SECONDS
        self._interrupt = _Interrupt(_ShouldStop(lambda _: time.monotonic() > self._deadline))
        options = c_void_p()
        for name, value in _options(address).items():
            avutil.av_dict_set(byref(options), name.encode(), value.encode(), 0)
        status = self._avformat.avio_open2(
            byref(self._context),
            address.url.encode(),
            _FOR_WRITING,
            byref(self._interrupt),
            byref(options),
        )
        avutil.av_dict_free(byref(options))
        self._check(status)

    def send(self, data: bytes) -> None:
        """Takes the bytes of an FLV file, in order."""
        self._deadline = time.monotonic() + PATIENCE_SECONDS
        self._avformat.avio_write(self._context, data, len(data))
        self._avformat.avio_flush(self._context)
        self._check(self._context.contents.error)

    def close(self) -> None:
        self._deadline = time.monotonic() + _FAREWELL_SECONDS
        self._avformat.avio_closep(byref(self._context))

    def _check(self, status: int) -> None:
        if status < 0 and time.monotonic() > self._deadline:
            raise ConnectionError(f"no answer for {PATIENCE_SECONDS:g} s")
        try:
            av.error.err_check(status)
        except (av.EOFError, av.error.ConnectionResetError, av.error.BrokenPipeError):
            raise ConnectionError("it closed the connection") from None
        except av.FFmpegError as error:
            raise ConnectionError(str(error.strerror).lower()) from None
