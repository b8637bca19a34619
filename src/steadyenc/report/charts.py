"""What a chart holds. `assets/charts.js` chooses its axes and draws it as SVG, on any page.

A chart library would add megabytes to every page, and more to the install, for lines on two axes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Line:
    name: str
    x: Sequence[float]  # rising, in seconds or in bits a second
    y: Sequence[float | None]  # None leaves a gap
    colour: int = 0  # the place of its encode among those on the page
    style: Literal["line", "points", "faint"] = "line"  # points are joined; faint is background
    tags: Sequence[str] = ()  # printed beside each point
    details: Sequence[str] = ()  # told of each point under the pointer
    keyframes: Sequence[float] = ()  # marked along the bottom


@dataclass(frozen=True)
class Panel:
    """Lines over one vertical axis."""

    title: str
    decimals: int
    lines: Sequence[Line]
    hint: str = ""
    cuts: Sequence[float] = ()  # drawn as upright dashed lines
    includes_zero: bool = False


@dataclass(frozen=True)
class Chart:
    across: Literal["time", "bitrate"]  # time can be zoomed into, and bitrate is logarithmic
    choices: Sequence[Panel]  # one is shown at a time, with a button for each
    below: Sequence[Panel] = ()  # always shown, and less tall
