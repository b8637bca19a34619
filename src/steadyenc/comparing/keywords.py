"""The keywords of `measure`, `audit` and `compare` as users give them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from steadyenc.encoding.arguments import FileName
from steadyenc.encoding.picture_options import FilterKeywords
from steadyenc.measuring.gate_options import GateKeywords
from steadyenc.measuring.judging import ScoringKeywords

Values = str | float | Sequence[str | float]


@dataclass(frozen=True, kw_only=True)
class FigureKeywords:
    maxrate: str | float | None = None
    bufsize: str | float | None = None
    stats: FileName | None = None
    report: FileName | None = None
    overwrite: bool = False


@dataclass(frozen=True)
class MeasureKeywords(FigureKeywords, FilterKeywords, GateKeywords):
    source: FileName
    encoded: FileName
    _: KW_ONLY
    start: str | float | None = None
    duration: str | float | None = None


@dataclass(frozen=True)
class AuditKeywords(FilterKeywords, GateKeywords):
    originals: FileName
    copies: FileName


@dataclass(frozen=True)
class CompareKeywords(FigureKeywords, ScoringKeywords):
    source: FileName
    encoded: FileName | Sequence[FileName] = ()
    _: KW_ONLY
    bitrates: Values = ()
    crf: Values = ()
    quality: Values = ()
    methods: str | Sequence[str] = ()
    codec: str | Sequence[str] | None = None
    preset: str | None = None
    keyint: str | int | None = None
    whole: bool = False
    equal_time: bool = True
    keep: FileName | None = None
