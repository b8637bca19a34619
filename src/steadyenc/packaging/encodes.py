"""Encodes the rungs of every family from the top down, scores them, and keeps the useful ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from steadyenc.encoding.recorder import Notes
from steadyenc.packaging import stages
from steadyenc.packaging.choosing.dominance import doubtful_winners, useful_rungs
from steadyenc.packaging.choosing.rung_choice import RungChoice
from steadyenc.packaging.choosing.top_rung import rungs_under
from steadyenc.packaging.rung_encoder import EncodedRung, Order, RungEncoder, grouped_orders
from steadyenc.packaging.rungs import Family, Rung, format_worst, new_rung
from steadyenc.packaging.settings import LadderSettings, without_foreign_advice

# Fills in `worst_quality`. It is told whether a sample of the frames will do.
Score = Callable[[Sequence[EncodedRung], bool], list[EncodedRung]]


def usual_cost(family: Family) -> float:
    return stages.CODEC_COSTS[family.codec] * (1 + stages.USUAL_LOWER_RUNGS)


def _scored(encoded: Sequence[EncodedRung], score: Score) -> list[EncodedRung]:
    scored = score(encoded, True)
    if doubtful := doubtful_winners([each.rung for each in scored]):
        again = [old for old, new in zip(encoded, scored, strict=True) if new.rung in doubtful]
        sure = {each.path: each for each in score(again, False)}
        return [sure.get(each.path, each) for each in scored]
    return scored


@dataclass
class Encodes:
    settings: LadderSettings
    encoder: RungEncoder
    choice: RungChoice
    stages: stages.Stages
    notes: Notes
    _begun_count: int = field(default=0, init=False)
    _total_count: int = field(default=0, init=False)
    _resumed_count: int = field(default=0, init=False)
    _said: set[str] = field(default_factory=set, init=False)

    def run(self, score: Score) -> list[EncodedRung]:
        """By family, and in each from the lowest up."""
        self._said, self._total_count = set(self.notes.lines), len(self.choice.rungs)
        settings, encoded = self.settings, list[EncodedRung]()
        families = [list(group) for _, group in groupby(self.choice.rungs, lambda r: r.family)]
        for *lower, planned in families:
            self.stages.expect(stages.CODEC_COSTS[planned.codec] - usual_cost(planned.family))
            self.stages.expect(sum(map(self._lower_cost, lower)))
        for *lower, planned in families:
            top = self._top(planned)
            if not settings.rungs:
                lower = self._replanned(top.rung, lower)
            orders = grouped_orders(lower, settings.lower_effort)
            encoded += [*(self._encode(each, self._lower_cost(each.rung)) for each in orders), top]
        self._tell_of_resuming()
        scored = _scored(encoded, score)
        for rung in {each.rung.family: each.rung for each in scored}.values():
            self._tell_of_shortfall(rung)
        useful = useful_rungs([each.rung for each in scored], bool(settings.rungs), self.notes.add)
        return [each for each in scored if each.rung in useful]

    def _top(self, planned: Rung) -> EncodedRung:
        """For the top quality, unless that would take it past a bound on its bitrate."""
        settings, limits = self.settings, self.settings.limits
        effort, cost = settings.encoding.tuning.effort, stages.CODEC_COSTS[planned.codec]
        if settings.rungs or planned.bitrate_bps >= self.choice.ceilings_bps[planned.codec]:
            return self._encode(Order(planned, effort), cost)
        top = self._encode(Order(planned, effort, limits.top_quality), cost)
        bitrate_bps = max(top.rung.bitrate_bps, limits.least_bps or 0)
        bitrate_bps = min(bitrate_bps, self.choice.ceilings_bps[planned.codec])
        if bitrate_bps == top.rung.bitrate_bps:
            return top
        self._total_count += 1
        self.stages.expect(cost)
        bounded = new_rung(planned.family, planned.size, bitrate_bps, settings.segment_seconds)
        return self._encode(Order(bounded, effort), cost)

    def _replanned(self, top: Rung, planned: Sequence[Rung]) -> list[Rung]:
        settings = self.settings
        rungs = rungs_under(top, planned, settings.limits.least_bps, settings.segment_seconds)
        self._total_count += len(rungs) - len(planned)
        self.stages.expect(sum(map(self._lower_cost, rungs)) - sum(map(self._lower_cost, planned)))
        return rungs

    def _lower_cost(self, rung: Rung) -> float:
        share = rung.size.samples / self.encoder.source_size.samples + stages.READING
        return stages.CODEC_COSTS[rung.codec] * stages.LOWER_RUNG * share

    def _encode(self, order: Order, cost: float) -> EncodedRung:
        self._begun_count += 1
        if encoded := self.encoder.earlier(order):
            self._resumed_count += 1
            self.stages.expect(-cost)
        else:
            self._tell_of_resuming()
            rung, place = order.rung, f"{self._begun_count} of {self._total_count}"
            name = f"encoding rung {place}, {rung.family} {rung.size}"
            encoded = self.encoder.encode(order, self.stages.begin(name, cost))
        for line in map(without_foreign_advice, encoded.notes):
            if line not in self._said:  # every rung reads the one source, and finds the same
                self._said.add(line)
                self.notes.add(f"{encoded.rung.name}: {line}")
        return encoded

    def _tell_of_resuming(self) -> None:
        if count := self._resumed_count:
            self.notes.add(f"resuming: {count} of {self._total_count} rungs are already encoded")
            self._resumed_count = 0

    def _tell_of_shortfall(self, top: Rung) -> None:
        limits, worst = self.settings.limits, top.worst_quality
        if self.settings.rungs or worst is None or worst >= limits.top_quality:
            return
        line = f"the top {top.family} rung's worst frame scores {format_worst(worst)}"
        if top.bitrate_bps < round(self.choice.ceilings_bps[top.codec]):
            self.notes.add(f"{line}, as the encoder could not bring it to {limits.top_quality:g}")
        elif limits.heeds_source:
            self.notes.add(
                f"{line}, as more would outgrow the source; --top-quality"
                f" {limits.top_quality:g} spends what it takes"
            )
        else:
            self.notes.add(f"{line}, which is what --max-bitrate allows")
