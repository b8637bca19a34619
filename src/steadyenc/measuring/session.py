"""Opens an encode and its source, and scores one against the other."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from steadyenc.errors import InputError
from steadyenc.measuring.field_check import field_faults
from steadyenc.measuring.judging import FLICKER, Judging, too_small
from steadyenc.measuring.pairing import Pairing
from steadyenc.measuring.scoring import Panel, score_frames
from steadyenc.measuring.sound_check import sound_faults
from steadyenc.media import Input, Source, SourceOptions, open_source
from steadyenc.media.filters.options import Deinterlace
from steadyenc.media.frame_metadata import Orientation
from steadyenc.media.sound.envelopes import track_counts
from steadyenc.records import FrameRecord
from steadyenc.report.evidence import Evidence, Exhibits, Footage
from steadyenc.report.statistics import About, Statistics
from steadyenc.report.summary import METRIC_FIELDS, score_of
from steadyenc.video import UNSPECIFIED, Picture

FileName = str | os.PathLike[str]

# Opening a file tells of these, but they concern only an encode that is made from it.
ENCODING_NOTES = ("not kept from", "4:2:0 needs even sides")
ENCODING_ADVICE = " (see --fps)"


class Measured(NamedTuple):
    statistics: Statistics
    exhibits: Exhibits | None


@dataclass
class Session:
    """Scores encodes of one source.

    Where it keeps pictures, the files stay open for the report until this closes."""

    source: Input
    judging: Judging
    keeps_pictures: bool
    reading: SourceOptions = field(default_factory=SourceOptions)
    is_comparison: bool = False  # there may be several encodes, to be shown on the same frames
    _open: ExitStack = field(default_factory=ExitStack, init=False)

    def close(self) -> None:
        self._open.close()

    def measure(
        self,
        encoded: FileName,
        about: About,
        is_own: bool = False,
        report_share: Callable[[float], None] = lambda share: None,
        amend: Callable[[FrameRecord], FrameRecord] = lambda record: record,
    ) -> Measured:
        """`is_own`: the encode was just made from these very frames."""
        notes: list[str] = []
        with ExitStack() as stack:
            original, encode = self._open_both(stack, encoded, is_own, notes.append)
            pairing, panel = Pairing(original, encode, is_own), self._panel(original, encode)
            evidence = exhibits = None
            if self.keeps_pictures:
                evidence = Evidence(original.format, about.metric, not original.is_repeatable)
            records = score_frames(pairing, panel, report_share, evidence, amend)
            mismatches = pairing.faults
            if not is_own and not self.is_comparison:  # a comparison is of the pictures alone
                mismatches += field_faults(original, encode)
                mismatches += sound_faults(original, encode, pairing.clock)
                if original.pipe and track_counts(original)["audio"]:
                    notes.append("the source is a pipe, so its sound tracks are only counted")
            if evidence and original.is_repeatable:
                footage = Footage(original.format, partial(_pictures, original), pairing.shown)
                exhibits = Exhibits(evidence, footage)
                self._open.push(stack.pop_all())
            elif evidence:
                exhibits = Exhibits(evidence, evidence.held_footage())
        if all(score_of(record, METRIC_FIELDS[about.metric]) is None for record in records):
            raise InputError(f"no frame of {encode.name} is in {original.name}; check the names")
        scorer = panel.scorer
        notes += [too_small(name, scorer) for name in scorer.left_out if name in self.judging.named]
        notes = [
            note.removesuffix(ENCODING_ADVICE)
            for note in pairing.notes + notes
            if not note.startswith(ENCODING_NOTES)
        ]
        about = replace(
            about,
            reorder_depth=max(about.reorder_depth, _reorder_depth(records)),
            vmaf_model=self.judging.options.vmaf_model,
            left_out=scorer.left_out,
        )
        statistics = Statistics(about, records, tuple(dict.fromkeys(notes)), tuple(mismatches))
        return Measured(statistics, exhibits)

    def _panel(self, original: Source, encode: Source) -> Panel:
        # `encode` judges rotated video as it is stored. Several encodes need one way for all.
        turn = Orientation() if self.is_comparison else encode.conversion.orientation
        scorer = self.judging.scorer(turn.format(original.format))
        return Panel(scorer, FLICKER in self.judging.names or self.keeps_pictures, turn)

    def _open_both(
        self, stack: ExitStack, encoded: FileName, is_own: bool, notify: Callable[[str], None]
    ) -> tuple[Source, Source]:
        if os.fspath(encoded) == "-" or Path(encoded).is_fifo():
            raise InputError("the encode cannot come through a pipe; save it to a file first")
        reading = replace(self.reading, upright=True)
        # A source that was told how to treat its fields gave a progressive encode.
        is_progressive = is_own or reading.deinterlace is not Deinterlace.AUTO
        fields = Deinterlace.OFF if is_progressive else Deinterlace.AUTO
        playing = SourceOptions(upright=True, deinterlace=fields, without_grain=True)
        encode = stack.enter_context(open_source(encoded, playing, notify))
        reading = reading if is_own else reading.for_encode_at(encode.format.frame_rate)
        original = stack.enter_context(open_source(self.source, reading, notify))
        colour, other = original.format.colour, encode.format.colour
        # An encode without tags may well still be HDR; only a stated transfer tells otherwise.
        is_mapped = colour.is_hdr and not other.is_hdr and other.transfer != UNSPECIFIED
        if is_mapped and original.is_repeatable:
            notify(
                "the source is HDR and the encode is not, so the source was tone-mapped as by --sdr"
            )
            mapped = open_source(self.source, replace(reading, sdr=True), notify)
            original = stack.enter_context(mapped)
        return original, encode


def _pictures(source: Source, start: int, stop: int) -> Iterator[Picture]:
    return (frame.picture for frame in source.frames(start, stop))


def _reorder_depth(records: Sequence[FrameRecord]) -> int:
    """The most frames by which one is coded later than it is shown."""
    return max(place - record.index for place, record in enumerate(records))
