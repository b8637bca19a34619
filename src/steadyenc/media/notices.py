"""Lines for the user, each said once however often a file is read."""

from __future__ import annotations

from fractions import Fraction
from functools import partial

from steadyenc.media.options import Loss, Notify, silent
from steadyenc.units import format_clock

MOST_DAMAGE_NOTICES = 5
DAMAGE_SPACING_SECONDS = 2  # one fault spoils the frames up to the next keyframe


clock_text = partial(format_clock, decimals=2)


class Notices:
    def __init__(self, notify: Notify = silent) -> None:
        self._notify = notify
        self._topics: dict[str, object] = {}
        self._damage: list[Fraction] = []

    def __reduce__(self) -> tuple[type[Notices], tuple[()]]:
        """A copy in another process has nobody to tell."""
        return Notices, ()

    def say(self, line: str, topic: str | None = None) -> None:
        claim = object()
        if self._topics.setdefault(topic or line, claim) is claim:  # atomic among threads
            self._notify(line)

    def damage(self, subject: str, seconds: Fraction) -> None:
        if self._damage and seconds < self._damage[-1] + DAMAGE_SPACING_SECONDS:
            return
        if len(self._damage) == MOST_DAMAGE_NOTICES:
            self.say(f"{subject} has more damage from {clock_text(seconds)} on", "more damage")
            return
        self._damage.append(seconds)
        self.say(
            Loss(f"{subject} is damaged near {clock_text(seconds)}; keeping what can be decoded")
        )
