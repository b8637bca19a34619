"""Turns values into compressed MessagePack and back. Unlike a pickle, reading it runs no code."""

from __future__ import annotations

import io
import zlib
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np
from msgspec import msgpack

Value = TypeVar("Value")

FRACTION, ARRAY = 0, 1  # our codes for MessagePack's extension types


def pack(value: object) -> bytes:
    return zlib.compress(msgpack.encode(value, enc_hook=_extension), 1)


def unpack(kind: type[Value], data: bytes) -> Value:
    """Builds only what `kind`'s annotations name. Raises ValueError if the data do not fit them."""
    return msgpack.decode(
        zlib.decompress(data), type=kind, ext_hook=_extended, dec_hook=lambda _, value: value
    )


def _extension(value: Any) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Fraction):
        return msgpack.Ext(FRACTION, str(value).encode())
    np.save(file := io.BytesIO(), value, allow_pickle=False)
    return msgpack.Ext(ARRAY, file.getvalue())


def _extended(code: int, data: memoryview) -> object:
    return Fraction(str(data, "ascii")) if code == FRACTION else np.load(io.BytesIO(data))
