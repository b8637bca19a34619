"""Sizes of frames in flight. HM has none: it knows each size before it plans the next picture."""

from __future__ import annotations

QP_PER_HALVING = 6  # the quantiser step doubles, and as a rule of thumb the bits halve
NEWEST_SHARE = 0.5  # a guess, the same as HM's smoothing of the key picture's λ


class SizeForecast:
    """Expects a picture to cost what its level has lately cost, allowing for the QP."""

    def __init__(self) -> None:
        self._bits_at_qp_zero: dict[int, float] = {}

    def expected_bits(self, level: int, qp: float, target_bits: int) -> int:
        if level not in self._bits_at_qp_zero:
            return target_bits
        return int(self._bits_at_qp_zero[level] / 2 ** (qp / QP_PER_HALVING))

    def learn(self, level: int, qp: float, bits: int) -> None:
        newest = bits * 2 ** (qp / QP_PER_HALVING)
        before = self._bits_at_qp_zero.get(level, newest)
        self._bits_at_qp_zero[level] = before + NEWEST_SHARE * (newest - before)
