"""What a filter is: each output frame is a function of a few input frames, and of nothing else.

So a frame comes out the same from any seek, chunk or machine, and only frames that are used are
worked on.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Container
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from av import VideoFrame


@dataclass(frozen=True)
class Form:
    """Of the picture as stored, before any turn that a player gives it."""

    width: int
    height: int
    pixel_aspect: Fraction
    frame_rate: Fraction


class Cadence(NamedTuple):
    """Each cycle takes so many frames, and shares their time evenly among those that it gives."""

    taken: int = 1
    given: int = 1

    def output_count(self, input_count: int) -> int:
        return (2 * input_count * self.given + self.taken) // (2 * self.taken)


class Reach(NamedTuple):
    """The frames of context that a cycle needs on either side."""

    before: int = 0
    after: int = 0


def shape_of(frame: VideoFrame) -> tuple[int, int, str, int, int]:
    return frame.width, frame.height, frame.format.name, frame.colorspace, frame.color_range


@dataclass(eq=False)
class Window:
    """A cycle's frames and their context. The cycle begins at offset 0."""

    at: Callable[[int], VideoFrame]
    offsets: Container[int] = (0,)

    def beside(self, offset: int, step: int) -> VideoFrame | None:
        """The frame at `offset + step`, if there is one of the same shape as that at `offset`."""
        if offset + step not in self.offsets:
            return None
        other = self.at(offset + step)
        return other if shape_of(other) == shape_of(self.at(offset)) else None


Render = Callable[[Window, int], VideoFrame]  # also given the frame's place in its cycle


def alone(render: Render, frame: VideoFrame) -> VideoFrame:
    """Run a filter that needs no context."""
    return render(Window(lambda _: frame), 0)


class Filter(ABC):
    """Settings alone, so that it can be sent to another machine."""

    @property
    def cadence(self) -> Cadence:
        return Cadence()

    @property
    def reach(self) -> Reach:
        return Reach()

    @property
    def only_flagged(self) -> bool:
        """Whether it passes on, unseen, every frame that is not flagged as interlaced."""
        return False

    def output_form(self, form: Form) -> Form:
        return form

    @abstractmethod
    def start(self) -> Render:
        """For one thread. It may keep tables and buffers, but never changes an input frame."""
