"""Runs the passes over all chunks, and skips what the store already holds."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import TypeVar

import numpy as np

from steadyenc.analysis.layout import Gop, frame_count_of
from steadyenc.methods.job import Job
from steadyenc.methods.steady.coding.first_pass import FirstPassResult, FirstPassTask
from steadyenc.methods.steady.coding.real_pass import CodedChunk, Handover, RealPassTask
from steadyenc.methods.steady.coding.trial_pass import TrialPassTask, TrialResult
from steadyenc.methods.steady.coding.workplace import Task
from steadyenc.methods.steady.model.stats import GopInput, GopStats
from steadyenc.methods.steady.rate.allocation import GopPlan, total_bits
from steadyenc.methods.steady.rate.gop_control import Goal, RateState, Terms
from steadyenc.methods.steady.schedule import targets
from steadyenc.methods.steady.schedule.executor import ChunkExecutor
from steadyenc.methods.steady.schedule.progress import Pass, Progress
from steadyenc.methods.steady.schedule.sequences import group_into_sequences
from steadyenc.methods.steady.schedule.store import ChunkStore
from steadyenc.runtime.interrupts import WAKE_SECONDS
from steadyenc.video import Floats

PROMISED_FULLNESS = 0.75  # of the buffer: what a sequence leaves for the next, which cannot wait

Result = TypeVar("Result")


@dataclass(frozen=True)
class Span:
    """The chunks to be coded, and how they meet the video around them."""

    chunks: Sequence[list[Gop]]
    goal: Goal | None
    gaps_seconds: Floats  # between the decoding times of all their packets
    zone_scores: Floats
    handover: Handover
    has_more: bool = False


class Passes:
    def __init__(
        self, job: Job, span: Span, executor: ChunkExecutor, store: ChunkStore, progress: Progress
    ) -> None:
        self._job, self._span, self._chunks = job, span, span.chunks
        self._executor, self._store, self._progress = executor, store, progress
        self._first_store = ChunkStore(job.shared_pass.checkpoints) if job.shared_pass else store
        self._setup = targets.setup_for(job)
        self._gops = [gop for chunk in span.chunks for gop in chunk]
        self._sequences = group_into_sequences(span.chunks)
        self._first_gops = [0, *accumulate(map(len, span.chunks))]
        self._stats: dict[Pass, dict[int, list[GopStats]]] = {Pass.FIRST: {}, Pass.TRIAL: {}}
        self._next_chunks = [sequence.start for sequence in self._sequences]
        self.handover = span.handover  # what the last chunk leaves, if it was coded in this run

    def restore(self) -> None:
        for stage, kind in ((Pass.FIRST, FirstPassResult), (Pass.TRIAL, TrialResult)):
            for number in range(len(self._chunks)):
                if found := self._store_of(kind).find(kind, number):
                    self._measured(stage, number, found)
        self._next_chunks = list(map(self._first_to_code, self._sequences))
        for sequence, first in zip(self._sequences, self._next_chunks, strict=True):
            for number in range(sequence.start, first):
                self._progress.coded(Pass.REAL, number, frame_count_of(self._chunks[number]))

    def run(self) -> None:
        goal, chunks = self._span.goal, self._chunks
        seconds = sum(gop.seconds for gop in self._gops)
        if goal and (shared := self._job.shared_pass):
            goal = replace(goal, bits=shared.bitrate_bps * seconds)
        guessed_qp = targets.guessed_qp(self._job, self._gops, goal)
        rate_bps = goal.bits / seconds if goal else None
        terms, plans = self._plan_from(
            Pass.FIRST,
            lambda n: FirstPassTask(self._setup, chunks[n], guessed_qp, rate_bps, len(chunks) > 1),
        )
        if self._setup.has_trial_pass:
            terms, plans = self._plan_from(Pass.TRIAL, partial(self._trial_task, terms, plans))
        self._real_pass(terms, plans)

    def _store_of(self, kind: type[FirstPassResult]) -> ChunkStore:
        return self._first_store if kind is FirstPassResult else self._store

    def _plan_from(
        self, stage: Pass, make_task: Callable[[int], Task[FirstPassResult]]
    ) -> tuple[Terms, list[GopPlan]]:
        waiting = [n for n in range(len(self._chunks)) if n not in self._stats[stage]]
        for number, result in self._run_all(stage, waiting, make_task):
            self._store_of(type(result)).put(number, result)
            self._measured(stage, number, result)
        inputs = self._inputs(self._stats[stage])
        return targets.plan_job(self._job, inputs, self._span.goal, self._progress.show)

    def _measured(self, stage: Pass, number: int, result: FirstPassResult) -> None:
        self._stats[stage][number] = result.stats
        self._progress.coded(stage, number, frame_count_of(self._chunks[number]))

    def _trial_task(self, terms: Terms, plans: list[GopPlan], number: int) -> TrialPassTask:
        own = plans[self._first_gops[number] : self._first_gops[number + 1]]
        first_pass = self._first_store.get(FirstPassResult, number)
        return TrialPassTask(self._setup, self._chunks[number], first_pass, terms, own)

    def _first_to_code(self, sequence: range) -> int:
        missing = (n for n in sequence if self._store.find(CodedChunk, n) is None)
        first = next(missing, sequence.stop)
        can_go_on = first not in sequence[1:] or self._store.find(Handover, first) is not None
        return first if can_go_on else sequence.start

    def _inputs(self, by_chunk: dict[int, list[GopStats]]) -> list[GopInput]:
        gops = self._gops
        stats = (each for number in sorted(by_chunk) for each in by_chunk[number])
        edges = [gop.start - gops[0].start for gop in gops[1:]]
        gaps, zones = (
            np.split(self._span.gaps_seconds, edges),
            np.split(self._span.zone_scores, edges),
        )
        durations = (gop.durations_seconds for gop in gops)
        return list(map(GopInput, stats, durations, gaps, zones, (g.start in g.cuts for g in gops)))

    def _real_pass(self, terms: Terms, plans: list[GopPlan]) -> None:
        waiting = [n for n, s in zip(self._next_chunks, self._sequences, strict=True) if n in s]
        make_task = partial(self._real_task, terms, plans, total_bits(plans))
        for number, (coded, handover) in self._run_all(Pass.REAL, waiting, make_task):
            if number + 1 in self._sequence_of(number):
                self._store.put(number + 1, handover)
                waiting.insert(0, number + 1)  # its decoder is at the right place
                if len(waiting) <= self._executor.size:  # the last sequences should end together
                    waiting.sort(key=self._frames_to_end_of_sequence, reverse=True)
            elif number + 1 == len(self._chunks):
                self.handover = handover
            self._store.put(number, coded)
            self._store.remove(Handover, number)
            self._progress.coded(Pass.REAL, number, frame_count_of(self._chunks[number]))

    def _real_task(
        self, terms: Terms, plans: list[GopPlan], planned_bits: float, number: int
    ) -> RealPassTask:
        sequence, limit = self._sequence_of(number), self._job.buffer
        first, own, stop = (self._first_gops[n] for n in (sequence.start, number, sequence.stop))
        if goal := terms.goal:
            share = total_bits(plans[first:stop]) / planned_bits
            goal = replace(goal, bits=share * goal.bits, tolerance_bits=share * goal.tolerance_bits)
        promised_bits = PROMISED_FULLNESS * limit.size_bits if limit else 0.0
        if number > sequence.start:
            handover = self._store.get(Handover, number)
        else:
            handover = (
                Handover(RateState(fullness_bits=promised_bits)) if number else self._span.handover
            )
        has_more = stop < len(plans) or self._span.has_more
        measured = TrialResult if self._setup.has_trial_pass else FirstPassResult
        return RealPassTask(
            self._setup,
            self._chunks[number],
            self._store_of(measured).get(measured, number),
            replace(terms, goal=goal),
            plans[own:stop],
            promised_bits * has_more,
            handover,
        )

    def _frames_to_end_of_sequence(self, number: int) -> int:
        return sum(map(frame_count_of, self._chunks[number : self._sequence_of(number).stop]))

    def _sequence_of(self, number: int) -> range:
        return next(sequence for sequence in self._sequences if number in sequence)

    def _run_all(
        self, stage: Pass, waiting: list[int], make_task: Callable[[int], Task[Result]]
    ) -> Iterator[tuple[int, Result]]:
        """Results as they come. The caller may add to `waiting` on the way."""
        running: dict[Future[Result], int] = {}
        self._progress.stage_name = stage.value
        while waiting or running:
            abreast = min(self._executor.size, len(running) + len(waiting))
            for _ in range(abreast - len(running)):
                number = waiting.pop(0)
                on_frame = partial(self._report, stage, number)
                running[self._executor.start(make_task(number), abreast, on_frame)] = number
            for future in wait(running, WAKE_SECONDS, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
            self._progress.show()

    def _report(self, stage: Pass, number: int, index: int) -> None:
        self._progress.coding(stage, number, index - self._chunks[number][0].start)
