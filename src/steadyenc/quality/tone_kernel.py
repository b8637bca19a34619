"""The inner loops of tone mapping. They stand apart so that only HDR pays for loading Numba.

Each step runs along a whole row, so that all but the look-ups become vector instructions.
"""

from __future__ import annotations

import numpy as np

from steadyenc.compilation import entry_point, kernel
from steadyenc.video import Plane

HALF = np.float32(0.5)


@kernel
def _mix(matrix: Plane, rows: Plane, mixed: Plane) -> None:
    """Each row of the matrix has three gains and an offset."""
    first, second, third = rows[0], rows[1], rows[2]
    for n in range(len(matrix)):
        a, b, c, offset, out = matrix[n, 0], matrix[n, 1], matrix[n, 2], matrix[n, 3], mixed[n]
        for x in range(len(out)):
            out[x] = a * first[x] + b * second[x] + c * third[x] + offset


@kernel
def _look_up(table: Plane, row: Plane, places: Plane, by_root: bool) -> None:
    """In place. A table that is steep near 0 is laid out by the root of its argument."""
    steps = np.float32(len(table) - 1)
    for x in range(len(row)):
        value = min(max(row[x], np.float32(0)), np.float32(1))
        places[x] = np.int32((np.sqrt(value) if by_root else value) * steps + HALF)
    for x in range(len(row)):
        row[x] = table[np.uint32(places[x])]


@kernel
def _scale(rows: Plane, gains: Plane) -> None:
    for n in range(3):
        row = rows[n]
        for x in range(len(row)):
            row[x] *= gains[x]


@kernel
def _map_row(matrices: Plane, tables: Plane, is_hlg: bool, work: Plane, places: Plane) -> None:
    """From HDR codes in the first three rows of `work` to SDR codes in the next three."""
    codes, light, gains = work[:3], work[3:6], work[6]
    _mix(matrices[0], codes, light)
    for n in range(3):
        _look_up(tables[0], light[n], places, False)
    if is_hlg:
        _mix(matrices[1, :1], light, work[6:])
        _look_up(tables[1], gains, places, True)
        _scale(light, gains)
    red, green, blue = light[0], light[1], light[2]
    for x in range(len(gains)):  # one gain for all three channels keeps the hue
        gains[x] = max(red[x], green[x], blue[x])
    _look_up(tables[2], gains, places, True)
    _scale(light, gains)
    _mix(matrices[2], light, codes)
    for n in range(3):
        _look_up(tables[3], codes[n], places, True)
    _mix(matrices[3], codes, light)


@entry_point
def map_picture(
    hdr: tuple[Plane, Plane, Plane],
    sdr: tuple[Plane, Plane, Plane],
    matrices: Plane,
    tables: Plane,
    is_hlg: bool,
    work: Plane,
    places: Plane,
) -> None:
    """`tone_mapping` says what the matrices and tables are. `work` has room for 7 double rows."""
    width = hdr[0].shape[1]
    for y in range(len(hdr[1])):
        for below in range(2):
            luma, codes = hdr[0][2 * y + below], work[0, below * width :]
            for x in range(width):
                codes[x] = luma[x]
        for n in range(1, 3):
            chroma, upper, lower = hdr[n][y], work[n], work[n, width:]
            for x in range(width // 2):
                upper[2 * x] = upper[2 * x + 1] = lower[2 * x] = lower[2 * x + 1] = chroma[x]
        _map_row(matrices, tables, is_hlg, work, places)
        for below in range(2):
            luma, codes = sdr[0][2 * y + below], work[3, below * width :]
            for x in range(width):
                luma[x] = np.int32(codes[x] + HALF)
        for n in range(1, 3):
            chroma, upper, lower = sdr[n][y], work[3 + n], work[3 + n, width:]
            for x in range(width // 2):
                total = upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]
                chroma[x] = np.int32(total * HALF * HALF + HALF)
