"""Turns the picture by quarters."""

from __future__ import annotations

from dataclasses import dataclass, replace

from steadyenc.media.filters.graph import Step, each_frame
from steadyenc.media.filters.interface import Filter, Form, Render
from steadyenc.media.frame_metadata import Orientation

_STEPS: dict[int, list[Step]] = {
    90: [("transpose", "clock")],
    180: [("vflip", None), ("hflip", None)],
    270: [("transpose", "cclock")],
}


@dataclass(frozen=True)
class Rotate(Filter):
    degrees: int  # clockwise

    @property
    def orientation(self) -> Orientation:
        return Orientation(self.degrees != 180, self.degrees != 270, self.degrees != 90)

    def output_form(self, form: Form) -> Form:
        if self.degrees == 180:
            return form
        return replace(
            form, width=form.height, height=form.width, pixel_aspect=1 / form.pixel_aspect
        )

    def start(self) -> Render:
        return each_frame(lambda frame: _STEPS[self.degrees])
