"""What reading and writing both take from their callers."""

from __future__ import annotations

from collections.abc import Callable

Notify = Callable[[str], None]

STANDARD_STREAM = "-"


def silent(line: str) -> None:
    """Take a notice that nobody will read."""


class Loss(str):
    """A note that names something of the input that the output lacks."""


class LostPicture(Loss):
    """Transparency that is really used, or the pixels of frames that outgrow the first."""


class GraveLoss(Loss):
    """A loss of frames or of a whole track, after which the output cannot replace its input."""


class LostFrames(GraveLoss):
    """Frames that the input itself has lost, so that even a copy of it lacks them."""
