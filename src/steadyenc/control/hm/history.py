"""The clips that keep a picture's λ and QP near those of the pictures before it."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

from steadyenc.choices import HIGHEST_QP, LOWEST_QP
from steadyenc.control.hm.models import HIGHEST_LAMBDA, LOWEST_LAMBDA, clip

HISTORY_PICTURES = 33


@dataclass(frozen=True)
class Entry:
    level: int
    lambda_: float
    qp: float


class History:
    def __init__(self) -> None:
        self.entries: deque[Entry] = deque(maxlen=HISTORY_PICTURES)

    def clip_lambda(self, lambda_: float, level: int, widening: float) -> float:
        if same_level := self._latest(level):
            last = clip(same_level.lambda_, LOWEST_LAMBDA, HIGHEST_LAMBDA)
            lambda_ = clip(lambda_, last / 2, last * 2)
        if not self.entries:
            return clip(lambda_, LOWEST_LAMBDA, HIGHEST_LAMBDA)
        last = clip(self.entries[-1].lambda_, LOWEST_LAMBDA, 2000)
        reach = 2 ** (10 / 3) * widening  # Xu's eq. (9), and with η as the widening, eq. (10)
        return max(clip(lambda_, last / reach, last * reach), LOWEST_LAMBDA)

    def clip_qp(self, qp: float, level: int) -> float:
        if same_level := self._latest(level):
            qp = clip(qp, same_level.qp - 3, same_level.qp + 3)
        if self.entries:
            qp = clip(qp, self.entries[-1].qp - 10, self.entries[-1].qp + 10)
        return clip(qp, LOWEST_QP, HIGHEST_QP)

    def _latest(self, level: int) -> Entry | None:
        return next((entry for entry in reversed(self.entries) if entry.level == level), None)
