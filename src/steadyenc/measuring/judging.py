"""Which judges a measurement uses, from the options as people give them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from steadyenc import units
from steadyenc.errors import SettingsError
from steadyenc.quality.judges import JUDGES
from steadyenc.quality.measure import MeasureOptions, VmafModel
from steadyenc.quality.scorer import Scorer
from steadyenc.runtime.public_calls import CallerKeywords
from steadyenc.video import VideoFormat

FLICKER = "flicker"  # can be chosen like a judge, but cannot rank frames
EVERYTHING = (*JUDGES, FLICKER)
USUAL = frozenset({FLICKER, *(name for name, judge in JUDGES.items() if not judge.is_extra)})
VMAF_JUDGES = ("vmaf", "vmaf_v1")  # what --no-vmaf skips
ALIASES = {"cambi": "banding", "color": "colour", "psnr_y": "psnr", "vmafv1": "vmaf_v1"}


@dataclass(frozen=True, kw_only=True)
class ScoringKeywords(CallerKeywords):
    metric: str | None = None
    metrics: str | Iterable[str] | None = None
    vmaf: bool = True
    vmaf_model: str | None = None


@dataclass(frozen=True)
class Judging:
    leading: str = "vmaf"  # ranks the frames
    names: frozenset[str] = USUAL
    named: frozenset[str] = frozenset()  # those that were asked for by name
    options: MeasureOptions = field(default_factory=MeasureOptions)
    gated: frozenset[str] = frozenset()  # those that have a score to reach

    def scorer(self, video: VideoFormat) -> Scorer:
        scorer = Scorer(video, self.names - {FLICKER}, self.options)
        if self.leading in scorer.left_out:
            raise SettingsError(f"{too_small(self.leading, scorer)}; choose another --metric")
        if lacking := self.gated.intersection(scorer.left_out):
            raise SettingsError(f"{too_small(min(lacking), scorer)}; take it out of --fail-under")
        return scorer


def too_small(name: str, scorer: Scorer) -> str:
    size = f"{scorer.video.width}x{scorer.video.height}"
    return f"a picture of {size} is too small for {name}, which needs {scorer.left_out[name]}"


def as_list(given: Any) -> list[Any]:
    """None, one value or several."""
    if given is None:
        return []
    return [given] if isinstance(given, str | float | int | os.PathLike) else list(given)


def split_list(given: Any) -> list[Any]:
    """As `as_list`, and a string may hold several with commas."""
    lists = (item.split(",") if isinstance(item, str) else [item] for item in as_list(given))
    parts = (part.strip() if isinstance(part, str) else part for each in lists for part in each)
    return [part for part in parts if part != ""]


def parse_judge(value: str, option: str, choices: Iterable[str] = tuple(JUDGES)) -> str:
    name = re.sub(r"[\s-]+", "_", str(value).strip().lower())
    return units.parse_choice(choices, ALIASES.get(name, name), option)


def parse_judging(given: ScoringKeywords) -> Judging:
    metric, metrics, vmaf = given.metric, given.metrics, given.vmaf
    listed = [parse_judge(word, "--metrics", (*EVERYTHING, "all")) for word in split_list(metrics)]
    if metrics not in (None, ()) and not listed:
        raise SettingsError(f"--metrics names no judge; choose from {', '.join(EVERYTHING)}")
    chosen = None if metric is None else parse_judge(metric, "--metric")
    named = {name for name in (*listed, chosen) if name in EVERYTHING}
    if not vmaf and (unwanted := sorted(named.intersection(VMAF_JUDGES))):
        option = "--metric" if chosen in unwanted else "--metrics"
        raise SettingsError(f"{option} {unwanted[0]} does not go with --no-vmaf; leave one out")
    names = named if listed and "all" not in listed else {*USUAL, *named}
    names = names if vmaf else names - set(VMAF_JUDGES)
    candidates = (chosen, "vmaf", *listed, "psnr")
    leading = next((name for name in candidates if name in names and name in JUDGES), "psnr")
    for name in names & JUDGES.keys():
        JUDGES[name].check_installed()
    model = units.parse_choice(VmafModel, given.vmaf_model or "default", "--vmaf-model")
    if model is not VmafModel.DEFAULT and not names.intersection(VMAF_JUDGES):
        raise SettingsError(f"--vmaf-model {model} needs VMAF among the judges; leave it out")
    all_names = frozenset({*names, leading})
    return Judging(leading, all_names, frozenset(named), MeasureOptions(model))
