"""Reads the source once for what GOPs are laid out by: times, changes and cuts."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterable

import numpy as np

from steadyenc.analysis.cuts import CutDetector
from steadyenc.control.steady.layout import Timeline
from steadyenc.quality.vmaf import ChangeMeter
from steadyenc.video import Frame, VideoFormat


class Scanner:
    """Takes frames in order, and remembers enough to carry on after a timeline is taken."""

    def __init__(self, video: VideoFormat) -> None:
        self._cut_detector = CutDetector(video.bit_depth)
        self._change_meter = ChangeMeter(video.bit_depth)
        self._durations_seconds, self._changes = array("d"), array("d")
        self._cuts: list[int] = []

    def push(self, frame: Frame) -> None:
        if self._cut_detector.push(frame.picture.y):
            self._cuts.append(len(self._changes))
        self._durations_seconds.append(float(frame.duration_seconds))
        self._changes.append(self._change_meter.push(frame.picture.y))

    def timeline(self, start: int = 0) -> Timeline:
        """Of the frames from `start` on, counted from there."""
        cuts = tuple(cut - start for cut in self._cuts if cut >= start)
        return Timeline(
            np.array(self._durations_seconds[start:]), np.array(self._changes[start:]), cuts
        )


def scan(frames: Iterable[Frame], video: VideoFormat, on_frame: Callable[[int], None]) -> Timeline:
    scanner = Scanner(video)
    for frame in frames:
        scanner.push(frame)
        on_frame(frame.index)
    return scanner.timeline()
