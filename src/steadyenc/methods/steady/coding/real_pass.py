"""Codes a chunk for good, GOP by GOP, going on from the state that the chunk before left."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np

from steadyenc.analysis.layout import Gop
from steadyenc.errors import SettingsError
from steadyenc.methods.deflicker import Predecessor
from steadyenc.methods.steady.coding.attempt import GopCoder
from steadyenc.methods.steady.coding.first_encode import Blocks, code_first_pass
from steadyenc.methods.steady.coding.first_pass import FirstPassResult, is_far
from steadyenc.methods.steady.coding.gop_source import GopSource
from steadyenc.methods.steady.coding.loop import GopLoop
from steadyenc.methods.steady.coding.setup import Setup
from steadyenc.methods.steady.coding.workplace import Workplace
from steadyenc.methods.steady.model.first_qp import within_range
from steadyenc.methods.steady.model.stats import GopInput, GopStats
from steadyenc.methods.steady.rate.allocation import VBV_MARGIN, GopPlan, plan_all
from steadyenc.methods.steady.rate.gop_control import GopControl, RateState, Terms
from steadyenc.methods.steady.rate.vbv import VbvWindow
from steadyenc.records import CodedFrame
from steadyenc.video import Floats


@dataclass(frozen=True)
class Handover:
    """All that a chunk takes from the one before it in its sequence."""

    rate: RateState = field(default_factory=RateState)
    tail: Predecessor | None = None


@dataclass(frozen=True)
class CodedChunk:
    frames: list[CodedFrame]  # in decoding order
    stats: list[GopStats]
    softened_frames: int


@dataclass(frozen=True)
class RealPassTask:
    setup: Setup
    gops: list[Gop]
    first_pass: FirstPassResult
    terms: Terms
    plans: list[GopPlan]  # of these GOPs, and of all later ones in the sequence
    exit_bits: float  # the fullness of the buffer that the sequence must leave
    handover: Handover

    def run(self, place: Workplace) -> tuple[CodedChunk, Handover]:
        setup, state, tail = self.setup, self.handover.rate, self.handover.tail
        judges = setup.real_pass_judges()
        frames, stats, softened_frames = list[CodedFrame](), list[GopStats](), 0
        with closing(GopSource(place.source)) as source:
            loop = GopLoop(judges, source, place)
            for number, gop in enumerate(self.gops):
                before = tail if gop.continues_scene else None
                known, blocks, plans = self._measured_near(number, loop)
                model = self.terms.policy.response(known.stats)
                coder = GopCoder(setup, loop, gop, model, blocks, before)
                window = self._window(state, plans)
                kept, state = GopControl(self.terms, state, known, plans, window).code(
                    coder.attempt
                )
                if window and not self._is_playable(window, kept.packet_bits, len(plans) == 1):
                    raise _underflow_error(gop)
                frames += kept.frames
                stats.append(kept.stats)
                tail, softened_frames = kept.tail, softened_frames + kept.softened_frames
        return CodedChunk(frames, stats, softened_frames), Handover(state, tail)

    def _measured_near(self, number: int, loop: GopLoop) -> tuple[GopInput, Blocks, list[GopPlan]]:
        """A GOP's first pass, and the plans from it on.

        A quality's base QP is known only once all chunks are measured, so some must be again.
        """
        setup, policy, gop = self.setup, self.terms.policy, self.gops[number]
        plan, *later = self.plans[number:]
        stats, blocks = self.first_pass.stats[number], self.first_pass.blocks[number]
        known = GopInput(stats, gop.durations_seconds, plan.gaps_seconds, plan.zone_scores)
        base_qp = within_range(policy.stock_qp)
        if setup.quality and setup.all_judges and not setup.buffer and is_far(stats, base_qp):
            first_loop = replace(loop, judges=setup.first_pass_judges())
            stats, blocks = code_first_pass(setup, first_loop, gop, base_qp)
            known = replace(known, stats=stats)
            [plan] = plan_all(policy, [known], None)
        return known, blocks, [plan, *later]

    def _window(self, state: RateState, plans: Sequence[GopPlan]) -> VbvWindow | None:
        """The buffer for the GOP in hand, which must leave later ones their fair share."""
        if (limit := self.setup.buffer) is None:
            return None
        exit_bits = self.exit_bits
        if later := plans[1:]:
            rest = VbvWindow(limit, np.concatenate([p.gaps_seconds for p in later]), 0.0, exit_bits)
            bits = np.concatenate([plan.packet_bits for plan in later]) * (1 + VBV_MARGIN)
            exit_bits = min(rest.needed_entry_bits(bits), (1 - VBV_MARGIN) * limit.size_bits)
        return VbvWindow(limit, plans[0].gaps_seconds, state.fullness_bits, exit_bits)

    @staticmethod
    def _is_playable(window: VbvWindow, packet_bits: Floats, is_last: bool) -> bool:
        return (window if is_last else replace(window, exit_bits=0.0)).holds(packet_bits)


def _underflow_error(gop: Gop) -> SettingsError:
    return SettingsError(
        f"the buffer runs dry within frames {gop.start} to {gop.stop - 1}, even with"
        " the picture softened; raise --maxrate or --bufsize, or lower --scale"
    )
