"""Reads the source once for what GOPs are laid out by: times, changes and cuts."""

from __future__ import annotations

from array import array
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from steadyenc.analysis.cuts import CutDetector
from steadyenc.analysis.layout import Analysis
from steadyenc.errors import InputError
from steadyenc.quality.static_blocks import absolute_change
from steadyenc.quality.vmaf import ChangeMeter
from steadyenc.video import Frame, Plane, VideoFormat

MOST_WAITING_FRAMES = 8
# Of a cut's change over the pictures' detail. Filmed cuts measure 4 or more, and jumps within a
# page of text about 1: the same letters in other places, which are cheaper to copy than to code.
LEAST_CUT_CHANGE = 2.0
# A quarter of even a dense page stays blank. Between two textures that step is twice this or more.
BACKGROUND_SHARE, MOST_BACKGROUND_STEP = 0.25, 0.2


class Scanner:
    """Takes frames in order, and can carry on after an analysis is taken."""

    def __init__(self, video: VideoFormat) -> None:
        self._cut_detector = CutDetector(video.bit_depth)
        self._change_meter = ChangeMeter(video)
        self._durations_seconds, self._changes, self._details = array("d"), array("d"), array("d")
        self._cuts: list[int] = []
        self._start_seconds = 0.0
        self._before: Plane = np.zeros((0, 0), np.uint8)
        self._level = 1 << video.bit_depth - 8

    def push(self, frame: Frame) -> None:
        luma, detail_before = frame.picture.y, self._cut_detector.grain
        is_unlike = self._cut_detector.push(luma)
        change, detail = self._change_meter.push(luma), self._cut_detector.grain
        if is_unlike and not self._is_same_page(luma, change, min(detail_before, detail)):
            self._cuts.append(len(self._changes))
        self._before = luma
        self._durations_seconds.append(float(frame.duration_seconds))
        self._changes.append(change)
        self._details.append(detail)
        # With no frames before it, any change looks sudden. One that goes on is motion.
        if frame.index == 2 and self._cuts == [1] and 2 * self._changes[2] > self._changes[1]:
            self._cuts.clear()

    def _is_same_page(self, luma: Plane, change: float, detail: float) -> bool:
        """Two fine textures differ as little, but have no background that stays."""
        if change >= LEAST_CUT_CHANGE * detail:
            return False
        step = np.quantile(absolute_change(luma, self._before), BACKGROUND_SHARE) / self._level
        return bool(step < MOST_BACKGROUND_STEP * detail)

    def analysis(self) -> Analysis:
        durations_seconds, changes = np.array(self._durations_seconds), np.array(self._changes)
        details = np.array(self._details)
        return Analysis(durations_seconds, changes, details, tuple(self._cuts), self._start_seconds)

    def forget(self, frame_count: int) -> None:
        """Drop the first frames. The rest are counted from 0 again."""
        self._start_seconds += sum(self._durations_seconds[:frame_count])
        del self._durations_seconds[:frame_count], self._changes[:frame_count]
        del self._details[:frame_count]
        self._cuts = [cut - frame_count for cut in self._cuts if cut >= frame_count]


def scan(frames: Iterable[Frame], video: VideoFormat, on_frame: Callable[[int], None]) -> Analysis:
    """`on_frame` is told how many frames have been read."""
    scanner = Scanner(video)
    for frame in frames:
        scanner.push(frame)
        on_frame(frame.index + 1)
    return scanner.analysis()


def scan_beside_decoding(
    frames: Iterable[Frame], video: VideoFormat, on_frame: Callable[[int], None]
) -> Analysis:
    """As `scan`, with the measuring on a second thread."""
    scanner, waiting = Scanner(video), deque[Future[None]]()
    with ThreadPoolExecutor(1) as pool:
        for frame in frames:
            waiting.append(pool.submit(scanner.push, frame))
            if len(waiting) > MOST_WAITING_FRAMES:
                waiting.popleft().result()
            on_frame(frame.index + 1)
        for future in waiting:
            future.result()
    return scanner.analysis()


def no_frames_error() -> InputError:
    return InputError("the input has no frames to encode; check it, and --start and --duration")
