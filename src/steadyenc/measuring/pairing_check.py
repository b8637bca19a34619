"""Watches paired frames go by, for what the user should know and for faults of timing."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import median

import numpy as np

from steadyenc.measuring.expected_pairs import SAME_RATE_TOLERANCE
from steadyenc.measuring.freezes import LEAST_MOTION, FreezeWatch
from steadyenc.measuring.thumbnails import Thumbnail, are_alike
from steadyenc.report.details import FROZEN, UNLIKE
from steadyenc.report.faults import Fault, FaultKind
from steadyenc.report.wording import timestamp
from steadyenc.units import counted

MOST_PLACES_NAMED = 3
# Guesses, tried on natural and screen clips from lossless to QP 51.
WINDOW_FRAMES = 24
MOTION_RATIO = 4
LEAST_CORRELATION = 0.2  # of the two files' changes: near 1 in step, near 0 out of it
RANGE_STRETCH = 255 / 219
STRETCH_TOLERANCE = 0.04


@dataclass
class _Places:
    """A count of frames, and the first few times at which runs of them begin."""

    frames: int = 0
    runs: int = 0
    seconds: tuple[float, ...] = ()
    is_running: bool = False

    def add(self, frames: int, seconds: float) -> None:
        """No frames end a run."""
        if frames and not self.is_running:
            self.runs += 1
            self.seconds = (*self.seconds, seconds)[:MOST_PLACES_NAMED]
        self.frames, self.is_running = self.frames + frames, frames > 0

    def __str__(self) -> str:
        more = self.runs - len(self.seconds)
        named = ", ".join(map(timestamp, self.seconds))
        return named + (f" and {counted(more, 'more place')}" if more else "")


class PairingCheck:
    def __init__(self, is_resampled: bool) -> None:
        self.notes: list[str] = []  # these two are filled by `finish`
        self.faults: list[Fault] = []
        self._is_resampled = is_resampled
        self._first_index = self._last_index = self._last_expected = -1
        self._pair_count = self._moving_count = self._skipped_count = self._excused_count = 0
        self._missing, self._extra = _Places(), _Places()
        self._unlike, self._out_of_step, self._frozen = _Places(), _Places(), _Places()
        self._freezes = FreezeWatch()
        self._before: tuple[Thumbnail, Thumbnail] | None = None
        self._correlations: list[float] = []
        self._window_seconds = self._last_seconds = 0.0
        self._contrasts = np.zeros((2, 2))  # sums of products

    def add_extra(self, seconds: float, is_padding: bool) -> None:
        """An encoded frame that shows no frame of the source."""
        self._extra.add(1, seconds)
        self._excused_count += is_padding

    def add_pair(
        self, seconds: float, index: int, expected_index: int, source: Thumbnail, shown: Thumbnail
    ) -> tuple[str, ...]:
        """The indices are the source's. Return the details that mark this frame."""
        if self._first_index < 0:
            self._first_index = index
        else:
            skipped = max(index - self._last_index - 1, 0)
            self._skipped_count += skipped
            # Another frame rate skips some on purpose, and rounds by one either way.
            is_meant = self._is_resampled and skipped <= expected_index - self._last_expected
            self._missing.add(0 if is_meant else skipped, seconds)
        self._last_index, self._last_expected, self._last_seconds = index, expected_index, seconds
        self._pair_count += 1
        centred = source - source.sum() / source.size, shown - shown.sum() / shown.size
        self._contrasts += _products(*centred)
        self._extra.add(0, seconds)
        self._unlike.add(not are_alike(*centred), seconds)
        self._frozen.add(self._freezes.is_frozen(source, shown), seconds)
        if self._before:
            self._add_change(seconds, source - self._before[0], shown - self._before[1])
        self._before = source, shown
        return (UNLIKE,) * self._unlike.is_running + (FROZEN,) * self._frozen.is_running

    def _add_change(self, seconds: float, source: Thumbnail, shown: Thumbnail) -> None:
        (wanted, both), (_, got) = _products(source, shown).tolist()
        # Only frames that move about as much in both tell of step; the rest is coding noise.
        if wanted > LEAST_MOTION and 1 / MOTION_RATIO < got / wanted < MOTION_RATIO:
            if not self._correlations:
                self._window_seconds = seconds
            self._correlations.append(both / (wanted * got) ** 0.5)
            self._moving_count += 1
        if len(self._correlations) == WINDOW_FRAMES:
            self._close_window()

    def _close_window(self) -> None:
        is_out_of_step = median(self._correlations) < LEAST_CORRELATION
        self._out_of_step.add(is_out_of_step * len(self._correlations), self._window_seconds)
        self._correlations.clear()

    def finish(self, source_frame_count: int) -> None:
        if len(self._correlations) >= WINDOW_FRAMES / 2:
            self._close_window()
        left_over = source_frame_count - self._last_index - 1
        if self._unlike.frames > self._pair_count / 2:
            words = (
                f"these look like different videos: {self._unlike.frames} of {self._pair_count} "
                "frames do not resemble the source"
            )
            self._fault(FaultKind.OTHER_VIDEO, "another video", words)
            self.notes.append(
                f"{words}, so the scores mean little; if the encode is an excerpt, give --start"
            )
        elif left_over and self._out_of_step.frames > self._moving_count / 2:
            lacking = counted(source_frame_count - self._pair_count, "frame")
            words = f"the encode lacks {lacking} and could not be aligned"
            self._fault(FaultKind.OTHER_VIDEO, "frames that do not line up", words)
            self.notes.append(
                f"{words}, so the scores may be too low; if it is an excerpt, give --start"
            )
        else:
            self._check_missing(left_over)
            self._check_timing()
            self.notes += self._picture_notes()
            if self._frozen.frames and source_frame_count == self._pair_count + self._extra.frames:
                # In a slow scene, part of a freeze is taken for a stall and then a skip.
                parts = FaultKind.MISSING_FRAMES, FaultKind.EXTRA_FRAMES
                self.faults = [fault for fault in self.faults if fault.kind not in parts]

    @property
    def is_frame_for_frame(self) -> bool:
        return not self._skipped_count and self._extra.frames == self._excused_count

    def _fault(self, kind: FaultKind, name: str, words: str, seconds: float | None = None) -> None:
        phrase = name if seconds is None else f"{name} at {timestamp(seconds)}"
        self.faults.append(Fault(kind, phrase, words, seconds))

    def _check_missing(self, left_over: int) -> None:
        # At a lower frame rate, some source frames are left at either end.
        stride = (self._last_index + 1) / max(self._pair_count, 1)
        slack = math.ceil(stride) if self._is_resampled else 0
        lacks = []
        if self._first_index > slack:
            lacks.append((0.0, f"the source's first {counted(self._first_index, 'frame')}"))
        if missing := self._missing.frames:
            lacks.append(
                (self._missing.seconds[0], f"{counted(missing, 'frame')} at {self._missing}")
            )
        if left_over > slack:
            lacks.append((self._last_seconds, f"the source's last {counted(left_over, 'frame')}"))
        if lacks:
            words = f"the encode lacks {', and '.join(part for _, part in lacks)}"
            self._fault(FaultKind.MISSING_FRAMES, "missing frames", words, lacks[0][0])
            self.notes.append(f"{words}; the rest was aligned")

    def _check_timing(self) -> None:
        if self._is_resampled:
            self.notes.append(
                "the frame rates differ; each frame is paired with the source's at its time"
            )
            share = (self._skipped_count - self._missing.frames) / (self._last_index + 1 or 1)
            if share > SAME_RATE_TOLERANCE:
                words = f"the encode leaves out {share:.0%} of the source's frames"
                self._fault(FaultKind.FRAME_RATE, "a lower frame rate", words)
        if extra := self._extra.frames:
            words = f"the encode has {counted(extra, 'extra frame')} at {self._extra}"
            self.notes.append(f"{words}; the rest was aligned, and only that is scored")
            # Converters round the length up by a frame.
            if extra > self._excused_count + self._extra.is_running:
                self._fault(FaultKind.EXTRA_FRAMES, "extra frames", words, self._extra.seconds[0])
        if self._out_of_step.frames:
            words = f"the encode does not move in step with the source at {self._out_of_step}"
            self.notes.append(
                f"{words}; its motion is lost there, or its frames are shifted and score too low"
            )
            seconds = self._out_of_step.seconds[0]
            self._fault(FaultKind.OUT_OF_STEP, "motion out of step", words, seconds)

    def _picture_notes(self) -> list[str]:
        notes = []
        if self._unlike.frames:
            count = counted(self._unlike.frames, "frame")
            notes.append(f"the encode does not resemble the source in {count}, at {self._unlike}")
        if self._frozen.frames:
            notes.append(
                f"the encode stands still for {counted(self._frozen.frames, 'frame')} while the "
                f"source moves, at {self._frozen}; they are scored as they are shown"
            )
        (source, both), (_, shown) = self._contrasts
        is_faithful = both > 0 and both**2 > 0.99 * source * shown
        if (
            is_faithful
            and abs(abs(np.log(both / source)) - np.log(RANGE_STRETCH)) < STRETCH_TOLERANCE
        ):
            notes.append(
                "the contrast differs as full range does from limited range, but the files' tags "
                "do not say so; the scores are low because a player would show it too"
            )
        return notes


def _products(source: Thumbnail, shown: Thumbnail) -> Thumbnail:
    """The mean products of the two with themselves and each other."""
    both = np.array([source, shown]).reshape(2, -1)
    products: Thumbnail = np.vecdot(both[:, None], both) / source.size
    return products
