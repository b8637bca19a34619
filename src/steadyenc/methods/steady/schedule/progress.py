"""Adds up the work of the scan and of the passes over every chunk into one share."""

from __future__ import annotations

import threading
from collections.abc import Callable
from enum import StrEnum

from steadyenc.methods.steady.coding.setup import Setup


class Pass(StrEnum):
    SCAN = "scanning"
    FIRST = "first pass"
    TRIAL = "trial pass"
    REAL = "encoding"


WRITING_SHARE = 0.01
REAL_PASS_COST_FOR_A_QUALITY = 1.3  # every frame is scored, and a few are coded twice


def time_shares(setup: Setup) -> dict[Pass, float]:
    scan, first = setup.tuning.early_costs[setup.effort]
    real = 1 if setup.quality is None else REAL_PASS_COST_FOR_A_QUALITY
    costs = {Pass.SCAN: scan, Pass.FIRST: first, Pass.TRIAL: setup.has_trial_pass, Pass.REAL: real}
    total = sum(costs.values()) / (1 - WRITING_SHARE)
    return {stage: cost / total for stage, cost in costs.items()}


class Progress:
    """Any thread may say how far it is, but only the one that made this calls `report`."""

    def __init__(self, report: Callable[[str, float], None], setup: Setup) -> None:
        self._shares = time_shares(setup)
        self._report, self._thread = report, threading.current_thread()
        self._finished_work = self._shown_share = 0.0
        self._running_work: dict[int, float] = {}
        self._scanned_frames = 0
        self.frame_count: int | None = None  # None: a stream of unknown length
        self.stage_name = Pass.SCAN.value

    @property
    def share(self) -> float:
        if not self.frame_count:
            return 0.0
        work = self._finished_work + sum(self._running_work.copy().values())
        work += self._shares[Pass.SCAN] * min(self._scanned_frames, self.frame_count)
        return max(min(work / self.frame_count, 1 - WRITING_SHARE), self._shown_share)

    def scanned(self, frame_count: int) -> None:
        self._scanned_frames = frame_count
        self.show()

    def coding(self, stage: Pass, chunk: int, frame_count: int) -> None:
        self._running_work[chunk] = self._shares[stage] * frame_count
        if threading.current_thread() is self._thread:
            self.show()

    def coded(self, stage: Pass, chunk: int, frame_count: int) -> None:
        self._running_work.pop(chunk, None)
        self._finished_work += self._shares[stage] * frame_count

    def show(self) -> None:
        self._shown_share = self.share
        self._report(self.stage_name, self._shown_share)

    def written(self, frame_count: int) -> None:
        if self.frame_count:
            self._report("writing", 1 - WRITING_SHARE * (1 - frame_count / self.frame_count))
