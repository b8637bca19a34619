"""Finds faults of interlacing that reading the encode has mended, and that a player would show."""

from __future__ import annotations

from collections.abc import Iterator

from steadyenc.media import Source
from steadyenc.media.filters.options import Deinterlace, FieldOrder, ScanKind
from steadyenc.media.sources.encodes import flagged_field_order
from steadyenc.report.faults import Fault, FaultKind

COMBED = (ScanKind.INTERLACED, ScanKind.MIXED, ScanKind.TELECINE)


def field_faults(source: Source, encode: Source) -> Iterator[Fault]:
    had, has = source.options.scan, encode.options.scan
    if (
        not had
        or not has
        or has.kind not in COMBED
        or encode.options.deinterlace is Deinterlace.OFF
    ):
        return
    if had.kind is ScanKind.PROGRESSIVE:
        evidence = "the encode's two fields are from different moments, and the source's are not"
        yield Fault(FaultKind.FIELDS, "combing", evidence)
    elif _is_misflagged(encode) and not _is_misflagged(source):
        evidence = "the encode names the wrong field as its first, so its motion will judder"
        yield Fault(FaultKind.FIELDS, "swapped fields throughout", evidence)


def _is_misflagged(video: Source) -> bool:
    seen = video.options.scan
    if not seen or seen.order is FieldOrder.FLAGGED or not video.is_repeatable:
        return False
    return flagged_field_order(video) not in (None, seen.order)
