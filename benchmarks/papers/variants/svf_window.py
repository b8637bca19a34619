"""Xu's equations 7, 8 and 10 without equation 5: the window and the λ clip alone."""

from __future__ import annotations

from steadyenc.control.controller import Gop
from steadyenc.control.one_pass.svf import SceneVariation


class WindowOnly(SceneVariation):
    def gop_terms(self, gop: Gop) -> tuple[float, float]:
        _, window = super().gop_terms(gop)
        return self.average_bits, window


CONTROLLER = WindowOnly
