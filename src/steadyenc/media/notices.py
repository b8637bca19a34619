"""Lines for the user, each said once however often a file is read."""

from __future__ import annotations

from fractions import Fraction

from steadyenc.media.options import Loss, Notify, silent

MOST_DAMAGE_NOTICES = 5
DAMAGE_SPACING_SECONDS = 2  # one fault spoils the frames up to the next keyframe


def clock_text(seconds: Fraction) -> str:
    minutes, hundredths = divmod(max(round(seconds * 100), 0), 6000)
    hours = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else f"{minutes}"
    return f"{hours}:{hundredths / 100:05.2f}"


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
