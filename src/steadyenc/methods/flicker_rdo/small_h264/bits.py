"""Lists of codes. The mode decision counts the very codes that are later packed into the stream."""

from __future__ import annotations

from typing import Annotated

import numpy as np

from steadyenc.compilation import Integers, kernel, record_type

_MOST_CODES = 1024  # a macroblock has at most 27 blocks of 33 codes, and a header of under 30


class Codes:
    total_codes: Annotated[int, np.int64]
    total_bits: Annotated[int, np.int64]
    values: Annotated[Integers, np.int32, (_MOST_CODES,)]
    lengths: Annotated[Integers, np.int32, (_MOST_CODES,)]


CODES = record_type(Codes)


@kernel
def clear(codes: Codes) -> None:
    codes.total_codes = 0
    codes.total_bits = 0


@kernel
def put(codes: Codes, value: int, length: int) -> None:
    index = codes.total_codes
    codes.values[index] = value
    codes.lengths[index] = length
    codes.total_codes = index + 1
    codes.total_bits += length


@kernel
def unsigned_length(value: int) -> int:
    """The length of an Exp-Golomb code (clause 9.1)."""
    digits = 1
    while (value + 1) >> digits:
        digits += 1
    return 2 * digits - 1


@kernel
def signed_code_number(value: int) -> int:
    """Table 9-3: 0, 1, −1, 2, −2 and so on."""
    return 2 * value - 1 if value > 0 else -2 * value


@kernel
def put_unsigned(codes: Codes, value: int) -> None:
    put(codes, value + 1, unsigned_length(value))


@kernel
def pack(codes: Codes, data: Integers, position: int) -> int:
    """Write the codes into zeroed bytes from a bit position on, and return the next position."""
    for index in range(codes.total_codes):
        for bit in range(codes.lengths[index] - 1, -1, -1):
            data[position >> 3] |= ((codes.values[index] >> bit) & 1) << (7 - (position & 7))
            position += 1
    return position
