"""The options that choose the rate control method, and tune it."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from steadyenc import units
from steadyenc.choices import Effort, Metric, Structure
from steadyenc.encoding.arguments import FileName, chosen, flag, parse_path, parsed
from steadyenc.errors import InputError, SettingsError
from steadyenc.methods.registry import MethodTraits, all_methods, find_method

MOST_DEFLICKER = 100


@dataclass(frozen=True, kw_only=True)
class MethodKeywords:
    method: str | None = None
    metric: str | None = None
    effort: str | None = None
    deflicker: float | None = None
    no_temporal_filter: bool = False
    structure: str | None = None
    model: FileName | None = None
    no_clip: bool = False
    static_threshold: float | None = None


@dataclass(frozen=True)
class Tuning:
    metric: Metric | None  # None leaves it to the method
    structure: Structure
    effort: Effort
    deflicker: float
    temporal_filter: bool
    model: Path | None
    clip_intra_qp: bool
    static_threshold: float | None


def parse_method(given: MethodKeywords, has_qp: bool, live: bool) -> MethodTraits:
    """Refuses any keyword of `given`, of whichever group, that only other methods take."""
    usual = "fixed-qp" if has_qp else "steady"
    method = find_method(usual if given.method is None else given.method, live)
    methods = all_methods().values()
    for keyword, value in vars(given).items():
        option = flag(keyword)
        owners = [other.name for other in methods if option in other.options]
        is_off = value is None or value is False or (keyword, value) == ("deflicker", 0)
        if owners and not is_off and option not in method.options:
            if method.name in owners:
                raise SettingsError(f"{option} does not go with --live; leave one of them out")
            raise SettingsError(
                f"{option} does not go with the method {method.name};"
                f" leave it out, or use --method {' or '.join(owners)}"
            )
    return method


def parse_tuning(given: MethodKeywords, method: MethodTraits) -> Tuning:
    deflicker = parsed(given, "deflicker", units.parse_number, 0, MOST_DEFLICKER)
    return Tuning(
        metric=_allowed(method, "--metric", chosen(given, "metric", Metric), method.metrics),
        structure=_allowed(
            method, "--structure", chosen(given, "structure", Structure), method.structures
        )
        or method.structures[0],
        effort=chosen(given, "effort", Effort) or Effort.NORMAL,
        deflicker=1.0 if deflicker is None else deflicker,
        temporal_filter=not given.no_temporal_filter,
        model=parsed(given, "model", _parse_model),
        clip_intra_qp=not given.no_clip,
        static_threshold=parsed(given, "static_threshold", units.parse_number, 0),
    )


def _allowed(
    method: MethodTraits, option: str, value: units.Name | None, allowed: tuple[units.Name, ...]
) -> units.Name | None:
    if value is not None and value not in allowed:
        raise SettingsError(
            f"{option} {value} does not go with the method {method.name};"
            f" use {' or '.join(allowed)}, or another --method"
        )
    return value


def _parse_model(value: FileName, option: str) -> Path:
    path = parse_path(value, option)
    if not os.path.isfile(path):  # noqa: PTH113 (never raises)
        raise InputError(f"there is no model '{path}'; `steadyenc train` makes one")
    return path
