"""What the controller asks of one take of a GOP."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from steadyenc.choices import FrameType
from steadyenc.video import Floats


@dataclass(frozen=True)
class Order:
    """One figure for each frame, in display order."""

    qps: Floats
    types: tuple[FrameType, ...] | None = None  # None leaves them to the encoder
    softening: NDArray[np.int_] | None = None  # steps of blur, where no QP fits the buffer
